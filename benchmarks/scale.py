"""Start-up, and how time grows with the number of states and with the period."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ours
from jobs import timed

import bifurc

HERE = Path(__file__).parent
_RUBELLA = "diagram rubella-seir-ir --vary beta=1:6"
_MEASLES = "diagram measles-seasonal --vary beta1=0:0.3"
_SLOW_COMMANDS = (  # timed once
    ("diagram catalysis.toml --vary q2=0.5:2", 20),
    ("diagram measles-age --vary beta1=0:0.3", 30),
)

# A child's peak memory starts at its parent's, so a small process must stand between.
_METER = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
output = subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.PIPE, check=True).stdout
seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(json.dumps([{"seconds": seconds, "megabytes": peak / 1024}, output.decode()]))
"""


def _process(arguments, **environment):
    """Run Python in a scratch folder. Return its wall time and peak memory, and its output."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(HERE / "catalysis.toml", folder)
        command = [sys.executable, "-c", _METER, *arguments]
        done = subprocess.run(
            command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
        )
    if done.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{done.stderr}")
    return json.loads(done.stdout)


def start_up():
    """Whole commands, with the figures and files that they write."""

    def command(line, **environment):
        return _process(["-m", "bifurc", *line.split()], **environment)[0]

    rows = []
    for line, target in (("--help", 0.3), (_RUBELLA, 2.5), (_MEASLES, 5)):
        _, *runs = (command(line) for _ in range(4))  # the first fills the caches
        medians = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        rows.append({"command": line, "first_run": False, "target": target, **medians})
    for line, target in _SLOW_COMMANDS:
        rows.append({"command": line, "first_run": False, "target": target, **command(line)})
    with tempfile.TemporaryDirectory() as empty:
        first = command(_MEASLES, NUMBA_CACHE_DIR=empty)
    return [*rows, {"command": _MEASLES, "first_run": True, "target": 60, **first}]


def by_states(counts):
    """The annual branch with its first doubling, for each number of groups, in a new process."""
    rows = []
    for groups in counts:
        usage, output = _process([__file__, str(groups)])
        rows.append({"groups": groups, "states": 3 * groups, **usage, **json.loads(output)})
    return rows


def _annual_branch(groups):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ages.toml")
        path.write_text((HERE / "ages.toml").read_text().replace("GROUPS", groups))
        model = bifurc.load(path)
    start = ours.interior_solution(model)
    began = time.perf_counter()
    result = bifurc.follow_branch(model, start, vary={"beta1": (0, 0.3)})
    return {
        "branch_seconds": time.perf_counter() - began,
        "doubling": ours.first_doubling(result, 1).parameters["beta1"],
    }


def by_period(longest=32):
    """Each branch of the measles cascade, from the doubling at which it is born to beta1 = 0.3."""
    model, start = ours.measles()
    rows, step, multiple = [], bifurc.follow_branch, 1
    while multiple <= longest:

        def work(step=step, start=start):
            return step(model, start, vary={"beta1": (0, 0.3)})

        result = work()
        elapsed = statistics.median(timed(work, time.process_time)[1] for _ in range(3))
        points = sum(map(len, result.branches))
        rows.append({"period_multiple": multiple, "seconds": elapsed, "points": points})
        step, start = bifurc.switch_branch, ours.first_doubling(result, multiple)
        multiple *= 2
    return rows


if __name__ == "__main__":
    print(json.dumps(_annual_branch(sys.argv[1])))
