"""Our side of each job, through the public interface and at default tolerances.

Each function finds the job's starting point and returns the work to be timed. The work returns
the numbers that are checked.
"""

from collections.abc import Callable
from pathlib import Path

import bifurc

Work = Callable[[], list[float]]

_BETA1 = {"beta1": (0, 0.6)}
_FURTHER_DOUBLINGS = 3

SWEEP_VALUES = 3001
CHECKED_RZERO = (9, 11, 13)  # where the attractors have periods 1, 3 and 3


def measles():
    """The model without forcing, and its endemic orbit."""
    model = bifurc.load("measles-seasonal").with_parameters(beta1=0)
    return model, interior_solution(model)


def interior_solution(model):
    found = bifurc.solve(model, max_period=1, search=False).solutions
    return next(solution for solution in found if not solution.absent)


def first_doubling(diagram, multiple):
    doublings = (p for p in diagram.points if p.kind == "period_doubling")
    on_branch = (p for p in doublings if p.period_multiple == multiple)
    return min(on_branch, key=lambda point: point.parameters["beta1"])


def _annual_doubling(model, start):
    return first_doubling(bifurc.follow_branch(model, start, vary=_BETA1), 1)


def annual() -> Work:
    model, start = measles()
    return lambda: [_annual_doubling(model, start).parameters["beta1"]]


def cascade() -> Work:
    model, start = measles()

    def work():
        points = [_annual_doubling(model, start)]
        for _ in range(_FURTHER_DOUBLINGS):
            doubled = bifurc.switch_branch(model, points[-1], vary=_BETA1, until="period_doubling")
            points.append(first_doubling(doubled, 2 * points[-1].period_multiple))
        return [point.parameters["beta1"] for point in points]

    return work


def diagram() -> Work:
    """The cascade as a user gets it, with the search and every other branch in the range."""
    model = bifurc.load("measles-seasonal")

    def work():
        result = bifurc.diagram(model, vary={"beta1": (0, 0.3)})
        point = first_doubling(result, 1)
        values = [point.parameters["beta1"]]
        for _ in range(_FURTHER_DOUBLINGS):
            born = next(i for i, b in enumerate(result.branches) if b.origin == point.label)
            further = (p for p in result.points if p.branch == born and p.kind == point.kind)
            point = min(further, key=lambda p: p.parameters["beta1"])
            values.append(point.parameters["beta1"])
        return values

    return work


def curve() -> Work:
    model, start = measles()
    point = _annual_doubling(model, start)

    def work():
        plane = bifurc.follow_curve(model, point, vary={"beta1": (0, 0.6), "beta0": (1200, 2500)})
        ends = sorted(plane.branches[0].ends, key=lambda end: end.parameters["beta0"])
        return [end.parameters["beta1"] for end in ends]

    return work


def canard() -> Work:
    model, vary = bifurc.load(Path(__file__).with_name("catalysis.toml")), {"q2": (0.5, 2)}
    points = bifurc.follow_branch(model, interior_solution(model), vary=vary).points
    hopf = max((p for p in points if p.kind == "hopf"), key=lambda point: point.parameters["q2"])

    def work():
        cycles = bifurc.switch_branch(model, hopf, vary=vary)
        arrives = all(end.reason == "joined" for end in cycles.branches[0].ends)
        folds = (p.parameters["q2"] for p in cycles.points if p.on == "cycle")
        return sorted(folds) if arrives else []

    return work


def equilibria() -> Work:
    model = bifurc.load("rubella-seir-ir").with_parameters(beta=3)
    start = interior_solution(model)

    def work():
        [branch] = bifurc.follow_branch(model, start, vary={"beta": (3, 6)}, points=1000).branches
        last = branch[int(branch.parameters["beta"].argmax())]
        return [float(len(branch) >= 1000), *last.state.values()]

    return work


def sweep(*, stop_early=True) -> Work:
    model = bifurc.load(Path(__file__).with_name("sir.ode"))
    bifurc.sweep(model, vary={"Rzero": (0, 30, 4)}, periods=650)  # loads the compiled code

    def work():
        vary = {"Rzero": (0, 30, SWEEP_VALUES)}
        result = bifurc.sweep(model, vary=vary, periods=650, stop_early=stop_early)
        values = result.parameters["Rzero"][result.point_run]
        return [result.points["S"][abs(values - rzero) < 1e-9].max() for rzero in CHECKED_RZERO]

    return work


def sweep_to_the_end() -> Work:
    return sweep(stop_early=False)
