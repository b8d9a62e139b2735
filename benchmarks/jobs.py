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

ACCURACY = 1e-8  # absolute; no number that is checked is much above 1

# From AUTO on two fine meshes, refined by a separate shooting computation.
_DOUBLINGS = [0.0541563822424, 0.239525142095, 0.264710881424, 0.268485048603]
_CURVE_ENDS = [0.410750303704, 0.0861304632012]
_CANARD_FOLDS = [1.0391629654, 1.0536102808]
# The greatest S at the start of the last 12 years, from SciPy's DOP853 at a tolerance of 1e-12.
_SWEEP_PEAKS = [0.1122034309, 0.09955629848, 0.08521167505]


def _rubella_equilibrium(beta):
    susceptible = 0.347 * 0.4 / (0.047 * beta)
    infectious = 0.3 * (1 / susceptible - 1) / beta
    return [susceptible, *(infectious * np.array([0.4 / 0.047, 1, 1 / 3, 1, 1 / 2]))]


class Job(NamedTuple):
    """A job: both sides, the numbers that both must give, and the ratio of times aimed at."""

    ours: Callable
    peer: Callable
    expected: list[float]
    target: float | None


JOBS = {
    "annual": Job(ours.annual, peers.annual, _DOUBLINGS[:1], 1.25),
    "cascade": Job(ours.cascade, peers.cascade, _DOUBLINGS, 1),
    "diagram": Job(ours.diagram, peers.cascade, _DOUBLINGS, None),
    "curve": Job(ours.curve, peers.curve, _CURVE_ENDS, 1),
    "canard": Job(ours.canard, peers.canard, _CANARD_FOLDS, 3),
    # The leading 1 stands for "has at least 1,000 points".
    "equilibria": Job(ours.equilibria, peers.equilibria, [1, *_rubella_equilibrium(6)], 1.25),
    "sweep": Job(ours.sweep, peers.Xppaut, _SWEEP_PEAKS, 0.007),
    "sweep_to_the_end": Job(ours.sweep_to_the_end, peers.Xppaut, _SWEEP_PEAKS, None),
}


class WrongAnswer(Exception):
    """A side missed the accuracy, so its time means nothing."""


def _children_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(work, clock=time.perf_counter):
    """What the work returns, and the seconds that it takes."""
    before = clock()
    return work(), clock() - before


def checked_error(found, expected, who):
    if len(found) == len(expected):
        error = float(np.abs(np.subtract(found, expected)).max())
        if error <= ACCURACY:
            return error
    raise WrongAnswer(f"{who} gave {np.array(found).tolist()}, not {np.array(expected).tolist()}")


def measure(name, *, quick):
    """Time both sides in turns, and check the answers of every turn."""
    job, who = JOBS[name], f"{name}: "
    work, rounds = job.ours(), []
    with tempfile.TemporaryDirectory() as folder:
        peer, set_up = timed(lambda: job.peer(Path(folder)))
        peer_process = set_up + timed(peer.work)[1] / peer.share
        least = 4 if not quick else 1 if peer.share < 1 else 3
        deadline = time.perf_counter() + (4 if quick else 10)
        while len(rounds) < least or time.perf_counter() < deadline:
            answers, our_time = timed(work, time.process_time)
            busy, idle = (timed(step, _children_time)[1] for step in (peer.work, peer.idle))
            our_error = checked_error(answers, job.expected, who + "bifurc")
            peer_error = checked_error(peer.answers(), job.expected, who + peer.program)
            rounds.append((our_time, (busy - idle) / peer.share))
    # The first turn is the warm-up, unless the job is so long that it is the only one.
    counted = rounds[1:] or rounds
    our_time, peer_time = map(statistics.median, zip(*counted, strict=True))
    result = {
        "name": name,
        "ratio": statistics.median(one / other for one, other in counted),
        "target": job.target,
        "peer": peer.program,
        "our_seconds": our_time,
        "peer_seconds": peer_time,
        "rounds": len(rounds),
        "our_error": our_error,
        "peer_error": peer_error,
    }
    if not quick:
        command = [sys.executable, "-c", f"import ours; ours.{job.ours.__name__}()()"]
        _, our_process = timed(lambda: subprocess.run(command, cwd=peers.HERE, check=True))
        result |= {"our_process_seconds": our_process, "peer_process_seconds": peer_process}
    return result
