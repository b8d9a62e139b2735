"""Generated code under threads. Each test has its own process, since a fault here is a crash."""

import subprocess
import sys

FOUR_THREADS = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import bifurc

def sir():
    force = "beta*(1 + a*cos(2*pi*t))*S*I"
    return bifurc.Model(
        equations={"S": f"0.5*(1 - S) - {force}", "I": f"{force} - 10*I"}, infected=["I"],
        parameters={"beta": 30, "a": 0.05}, initial={"S": 0.3, "I": 0.02},
    )

def diagram(model):
    found = bifurc.diagram(model, vary={"a": (0.01, 0.1)}, search=False)
    return np.concatenate([branch.state["I"] for branch in found.branches])

def solve(model):
    return [one.state["I"] for one in bifurc.solve(model, max_period=1).solutions]

def simulate(model):
    return bifurc.simulate(model, until=5, samples=20).states["I"]

def sweep(model):
    return repr(bifurc.sweep(model, vary={"a": (0.0, 0.1, 3)}, periods=60, workers=1).to_dict())

def r0(model):
    return bifurc.r0(model).r0

JOBS, together = [diagram, solve, simulate, sweep, r0], threading.Barrier(4, timeout=200)

def in_step(model):
    results = []
    for job in JOBS:
        together.wait()
        results.append(job(model))
    return results

sys.setswitchinterval(1e-5)
model = sir()
with ThreadPoolExecutor(4) as pool:  # first, so that all code is generated under contention
    threaded = list(pool.map(in_step, [model.with_parameters(beta=30) for _ in range(4)]))
serial = [job(sir()) for job in JOBS]
assert all(np.size(result) for result in serial)
for results in threaded:
    for job, found, expected in zip(JOBS, results, serial):
        assert np.array_equal(found, expected), job.__name__
"""

CODE_OUTLIVES_ITS_MODEL = """
import ctypes, gc
import numpy as np
import bifurc
from bifurc.model import forcing_of
from bifurc.systems.codegen.compilation import Compiled

def tables(rate):
    model = bifurc.Model(equations={"x": f"{rate}*exp(x)"})
    code = Compiled(model.symbolic, forcing_of(model).limit, None, (), ())
    return code.plain.functions, code.in_lanes(code.plain, 4)

kept = tables(2)
gc.collect()
others = [tables(rate) for rate in range(3, 8)]  # which would reuse freed memory
for table, width in zip(kept, (1, 4)):
    if table is None:  # no SIMD with this release of Numba
        continue
    inputs, outputs = np.zeros((4, width)), np.zeros(width)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(int(table[0, 0]))
    function(outputs.ctypes.data, inputs.ctypes.data, int(table[0, 1]))
    assert (outputs == 2).all()
"""


def run(script):
    command = [sys.executable, "-X", "faulthandler", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr


def test_four_threads_get_the_results_of_one():
    run(FOUR_THREADS)


def test_a_table_of_addresses_keeps_its_code_alive():
    run(CODE_OUTLIVES_ITS_MODEL)
