"""The jobs, their right answers, and timing both sides of one."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import ours
import peers

ACCURACY = 1e-8  # absolute; every number that is checked is below 1

# From AUTO on two fine meshes, refined by a separate shooting computation.
_DOUBLINGS = [0.0541563822424, 0.239525142095, 0.264710881424, 0.268485048603]
_CURVE_ENDS = [0.410750303704, 0.0861304632012]


def _rubella_equilibrium(beta):
    susceptible = 0.347 * 0.4 / (0.047 * beta)
    infectious = 0.3 * (1 / susceptible - 1) / beta
    return [susceptible, *(infectious * np.array([0.4 / 0.047, 1, 1 / 3, 1, 1 / 2]))]


class Job(NamedTuple):
    """A job: both sides, the numbers that both must give, and the ratio of times aimed at."""

    ours: Callable
    peer: Callable
    expected: Callable[[], list[float]]
    target: float | None


JOBS = {
    "annual": Job(ours.annual, peers.annual, lambda: _DOUBLINGS[:1], 1),
    "cascade": Job(ours.cascade, peers.cascade, lambda: _DOUBLINGS, 0.5),
    "diagram": Job(ours.diagram, peers.cascade, lambda: _DOUBLINGS, None),
    "curve": Job(ours.curve, peers.curve, lambda: _CURVE_ENDS, 0.5),
    # The leading 1 stands for "has at least 1,000 points".
    "equilibria": Job(ours.equilibria, peers.equilibria, lambda: [1, *_rubella_equilibrium(6)], 1),
}


class WrongAnswer(Exception):
    """A side missed the accuracy, so its time means nothing."""


def _children_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(work, clock=time.perf_counter):
    before = clock()
    work()
    return clock() - before


def checked_error(found, expected, who):
    if len(found) == len(expected):
        error = float(np.abs(np.subtract(found, expected)).max())
        if error <= ACCURACY:
            return error
    raise WrongAnswer(f"{who} gave {np.array(found).tolist()}, not {np.array(expected).tolist()}")


def measure(name, *, budget, whole_process):
    """Check both sides, and then time them in turns for about `budget` seconds."""
    job = JOBS[name]
    expected, work = job.expected(), job.ours()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        peer = job.peer(Path(folder))
        peer.work()
        peer_whole = time.perf_counter() - began
        errors = {
            "peer_error": checked_error(peer.answers(), expected, f"{name}: {peer.program}"),
            "our_error": checked_error(work(), expected, f"{name}: bifurc"),
        }
        rounds, deadline = [], time.perf_counter() + budget
        while len(rounds) < 3 or time.perf_counter() < deadline:
            rounds.append([
                seconds(work, time.process_time),
                seconds(peer.work, _children_time),
                seconds(peer.idle, _children_time),
            ])  # fmt: skip
    our_time, busy, idle = map(statistics.median, zip(*rounds, strict=True))
    peer_time = (busy - idle) / peer.share
    result = {
        "name": name, "ratio": our_time / peer_time, "target": job.target, "peer": peer.program,
        "our_seconds": our_time, "peer_seconds": peer_time, "rounds": len(rounds), **errors,
    }  # fmt: skip
    if whole_process:
        command = [sys.executable, "-c", f"import ours; ours.{job.ours.__name__}()()"]
        fresh = seconds(lambda: subprocess.run(command, cwd=peers.HERE, check=True))
        result |= {"our_process_seconds": fresh, "peer_process_seconds": peer_whole}
    return result
