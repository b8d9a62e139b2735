"""What a program that imports bifurc can rely on: types, pickles, threads and short reprs."""

import dataclasses
import os
import pkgutil
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import joblib
import matplotlib
import pytest
from exact_diagrams import fold_diagram

import bifurc
from bifurc.model import forcing_of
from bifurc.results.storage import RESULT_TYPES
from bifurc.views.figures.style import style

TESTS = Path(__file__).parent


@pytest.fixture
def threads():
    """Four threads, between which the interpreter switches as often as it can."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(interval)


def test_every_class_of_result_is_exported():
    for place in RESULT_TYPES.values():
        assert getattr(bifurc, place.partition(":")[2]) is pkgutil.resolve_name(place)


def test_a_function_that_uses_the_package_can_be_sent_to_another_process():
    assert cloudpickle.loads(cloudpickle.dumps(lambda: bifurc.models()))() == bifurc.models()
    model = bifurc.Model(equations={"x": "a - x"}, parameters={"a": 0})

    def solved(a):
        return bifurc.solve(model.with_parameters(a=a))

    results = joblib.Parallel(n_jobs=2)(joblib.delayed(solved)(a) for a in (1, 2))
    assert [result.solutions[0].state["x"] for result in results] == pytest.approx([1, 2])


@pytest.mark.slow
def test_mypy_accepts_every_export_and_finds_misspelt_names(tmp_path):
    right = [
        "import bifurc",
        f"exports = [{', '.join(f'bifurc.{name}' for name in bifurc.__all__)}]",
        "result: bifurc.Diagram = bifurc.diagram(bifurc.load('sir'), vary={'beta': (0, 1)})",
        "point: bifurc.Point = result.branches[0][0]",
        "value: float = result.points[0].parameters['beta'] + bifurc.show(result.model).blocks[0]"
        ".count('I')",
    ]
    wrong = ["bifurc.diagramm", "result.pointz", "point.stabel", "bifurc.load('sir', perod=1)"]
    (tmp_path / "script.py").write_text("\n".join(right + wrong))
    # A package on PYTHONPATH counts as installed, so it is read only if it has py.typed.
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "script.py"],
        cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(TESTS.parent)},
        capture_output=True, text=True, timeout=600,
    )  # fmt: skip
    faults = re.findall(r"^(.*):(\d+): error", done.stdout, re.MULTILINE)
    expected = [("script.py", str(len(right) + 1 + i)) for i in range(len(wrong))]
    assert faults == expected, done.stdout + done.stderr


@pytest.mark.parametrize("path", sorted(TESTS.glob("saved_results/*.json")), ids=lambda p: p.stem)
def test_a_result_and_its_parts_have_short_reprs(path):
    result = bifurc.read(path)
    assert repr(result).startswith(f"<{type(result).__name__} ")
    tuples = [value for value in vars(result).values() if isinstance(value, tuple)]
    for part in [result, *filter(dataclasses.is_dataclass, sum(tuples, ()))]:
        assert len(repr(part)) < 500


def test_a_repr_says_what_matters():
    result = fold_diagram(complete=False, warnings=("A branch failed.",))
    assert "warnings=<1>, complete=False" in repr(result)
    assert "label='LP1', kind='fold'" in repr(result.points[0])
    assert f"<{len(result.branches[0])}>" in repr(result.branches[0])


def test_threads_draw_the_same_figure_and_leave_rcparams_as_found(threads, tmp_path):
    result = fold_diagram()
    with matplotlib.rc_context({"font.size": 17}):
        before = matplotlib.rcParams.copy()
        alone = result.save(tmp_path / "alone.svg").read_bytes()
        paths = list(threads.map(result.save, [tmp_path / f"{i}.svg" for i in range(4)]))
        assert dict.items(matplotlib.rcParams) == dict.items(before)
    assert {path.read_bytes() for path in paths} == {alone}


def test_drawing_does_not_undo_what_another_thread_sets_meanwhile(threads):
    with matplotlib.rc_context():
        with style():
            threads.submit(matplotlib.rc, "grid", linewidth=7).result()
        assert matplotlib.rcParams["grid.linewidth"] == 7


def test_threads_evaluate_expressions_of_one_model(threads):
    model = bifurc.Model(equations={"x": "-a*x"}, parameters={"a": 2})
    values = threads.map(lambda k: float(model.evaluate(f"a*{k} + 1")), range(2000))
    assert list(values) == [2 * k + 1 for k in range(2000)]


def test_threads_get_one_classification_of_the_forcing(threads):
    for _ in range(10):
        model = bifurc.Model(equations={"x": "heav(cos(t)) - x"})
        forcings = list(threads.map(forcing_of, [model] * 4))
        assert all(forcing is forcings[0] for forcing in forcings)


def test_threads_can_be_the_first_to_use_the_package(tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor
import bifurc

jobs = {
    "r0": {}, "solve": {}, "show": {}, "simulate": {"until": 1}, "poincare": {},
    "diagram": {"vary": {"beta": (1, 6)}}, "sweep": {"vary": {"beta": (1, 6, 3)}},
}

def document(name):
    result = getattr(bifurc, name)(bifurc.load("rubella-seir-ir"), **jobs[name])
    return bifurc.read(result.save(f"{name}.json")).to_dict()

with ThreadPoolExecutor(len(jobs)) as pool:
    together = list(pool.map(document, jobs))
assert together == list(map(document, jobs))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
