"""What the settings do to tracing, and what is kept when tracing goes wrong."""

import numpy as np
import pytest
from pytest import approx

import bifurc
from bifurc.bifurcations.codim1 import Codim1Detector
from bifurc.continuation import StepInterval, correct
from bifurc.diagrams.to_results import problem_for
from bifurc.diagrams.tracing.termination import SolutionTermination
from bifurc.diagrams.tracing.window import Window
from bifurc.systems.validation import solvable_system

RANGE = {"p": (0.5, 2.0)}
LINE = bifurc.Model(equations={"x": "p - x"}, parameters={"p": 1}, initial={"x": 1})
# The orbit is x = p (cos t + sin t) / 2.
FORCED = bifurc.Model(
    equations={"x": "p*cos(t) - x"}, parameters={"p": 1}, initial={"x": 0.5}, nonnegative=[]
)


def followed(model, vary=RANGE, progress=None, **settings):
    start = bifurc.solve(model, search=False, max_period=1).solutions[0]
    settings = bifurc.Settings(**settings)
    return bifurc.follow_branch(model, start, vary=vary, settings=settings, progress=progress)


def test_a_finer_tolerance_gives_more_accurate_orbits():
    """x = p (cos 9t + 9 sin 9t) / 82 + p (cos t + sin t) / 2 needs steps that error decides."""
    model = bifurc.Model(
        equations={"x": "p*(cos(9*t) + cos(t)) - x"}, parameters={"p": 1}, initial={"x": 0.5},
        nonnegative=[],
    )  # fmt: skip
    errors = []
    for tolerance in (1e-6, 1e-12):
        [branch] = followed(model, tolerance=tolerance).branches
        errors.append(np.abs(branch.state["x"] / branch.parameters["p"] - 1 / 82 - 1 / 2).max())
    assert errors[1] < min(1e-11, errors[0] / 100)


@pytest.mark.parametrize("model", [LINE, FORCED])
def test_the_longest_step_shortens_every_step_and_the_branch_is_still_whole(model):
    usual, careful = (followed(model, longest_step=x).branches[0] for x in (1, 0.1))
    steps = [np.abs(np.diff(branch.parameters["p"])).max() for branch in (usual, careful)]
    assert steps[1] == approx(0.1 * steps[0], rel=0.1)
    assert [end.reason for end in careful.ends] == ["range", "range"]


def test_the_work_limit_ends_a_long_branch_and_says_so():
    wavy = bifurc.Model(equations={"x": "2 + sin(20*p) - x"}, parameters={"p": 1}, initial={"x": 2})
    assert followed(wavy).warnings == ()
    assert "50 steps, the limit of work" in followed(wavy, work_limit=0.01).warnings[0]


def test_the_work_limit_bounds_the_steps_in_which_the_parameter_stands_still():
    """A hundredth of the usual work is 450 segments, and this orbit has four."""
    system = solvable_system(FORCED, RANGE, bifurc.Settings(work_limit=0.01))
    fixed, u = problem_for(system, bifurc.solve(FORCED, search=False).solutions[0])
    problem, u = fixed.freeing((0,), u)
    point = correct(problem, u, np.eye(len(u))[-1], problem.scale(u))
    termination = SolutionTermination(point, Window({0: RANGE["p"]}), None)
    standing = StepInterval(point, point)
    endings = [termination.after(standing, point.evaluation) for _ in range(450 // 4 + 1)]
    assert not any(endings[:-1]) and "stands still" in endings[-1].message


def test_a_fault_ends_its_half_of_the_branch_and_keeps_the_rest(monkeypatch):
    events = Codim1Detector.events

    def faulty(self, interval):
        if interval.end.u[-1] > 1.5:
            raise IndexError("planted")
        return events(self, interval)

    monkeypatch.setattr(Codim1Detector, "events", faulty)
    result = followed(LINE)
    [branch], [warning] = result.branches, result.warnings
    assert [end.reason for end in branch.ends] == ["range", "failure"]
    assert branch.parameters["p"][0] == 0.5 and 1.4 < branch.parameters["p"][-1] <= 1.5
    assert "IndexError (planted)" in warning


def test_what_the_progress_function_raises_reaches_the_caller():
    def cancel(text):
        raise TimeoutError("enough")

    with pytest.raises(TimeoutError, match="enough"):
        followed(LINE, progress=cancel)
