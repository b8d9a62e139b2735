"""Results built from closed forms, so that storage and views are tested without the engine."""

import numpy as np

from bifurc.model import Model
from bifurc.results.branches import Branch, End, Point
from bifurc.results.diagrams import Diagram

# r' = r (a - r^2), theta' = 1: the cycles have radius sqrt(a) and the multiplier exp(-4 pi a).
HOPF = Model(
    name="Hopf normal form",
    equations={"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)"},
    definitions={"energy": "x^2 + y^2"},
    parameters={"a": 0.5},
)
FOLD = Model(name="Fold", equations={"x": "a - x^2"}, parameters={"a": 0.5, "b": 0.0})


def ends(reason="range", **parameters):
    return tuple(
        End(
            reason=reason,
            message=reason,
            parameters={name: float(values[at]) for name, values in parameters.items()},
        )
        for at in (0, -1)
    )


def equilibria(a, x, *, unstable, labels=None, **others):
    """A branch of the model FOLD's shape."""
    state = {"x": np.asarray(x, dtype=float)}
    fields = {
        "on": "equilibrium",
        "origin": "start",
        "parameters": {"a": a},
        "state": state,
        "minimum": state,
        "maximum": state,
        "unstable": np.broadcast_to(unstable, len(a)).astype(np.int64),
        "spectrum": (-2 * state["x"] + 0j)[:, None],
        "labels": tuple((labels or {}).get(at, "") for at in range(len(a))),
        "ends": ends(a=a),
    }
    return Branch(**fields | others)


def special(branch, label, kind, /, **others):
    point = branch[branch.labels.index(label)]
    return Point(**vars(point) | {"kind": kind, "error": 2e-10, "branch": 0} | others)


def diagram_of(branches, points=(), **others):
    fields = {"model": FOLD, "vary": {"a": (-0.5, 1.0)}, "max_period": 8}
    return Diagram(branches=tuple(branches), points=tuple(points), **fields | others)


def fold_diagram(**others):
    """The parabola a = x^2, stable where x > 0."""
    x = np.linspace(-1, 1, 21)
    branch = equilibria(x**2, x, unstable=x < -1e-9, labels={10: "LP1"})
    return diagram_of([branch], [special(branch, "LP1", "fold")], **others)


def hopf_diagram(**others):
    a = np.linspace(-0.5, 1, 7)
    zero = {"x": np.zeros(7), "y": np.zeros(7)}
    origin = equilibria(
        a,
        zero["x"],
        unstable=2 * (a > 0),
        labels={2: "H1"},
        state=zero,
        minimum=zero,
        maximum=zero,
        spectrum=np.column_stack([a + 1j, a - 1j]),
    )
    r = np.linspace(0.1, 1, 10)
    cycles = equilibria(
        r**2,
        r,
        unstable=0,
        on="cycle",
        origin="H1",
        period_multiple=1,
        state={"x": r, "y": 0 * r},
        minimum={"x": -r, "y": -r},
        maximum={"x": r, "y": r},
        period=np.full(10, 2 * np.pi),
        spectrum=(-4 * np.pi * r**2 + 0j)[:, None],
        nodes=tuple(np.array([[0, radius, 0], [np.pi, -radius, 0]]) for radius in r),
    )
    hopf = special(origin, "H1", "hopf", type="supercritical", frequency=1.0)
    return diagram_of([origin, cycles], [hopf], **{"model": HOPF} | others)


def threshold_diagram():
    """A branch at zero, and one that leaves it and climbs through six decades."""
    a = np.linspace(0, 1, 41)
    boundary = equilibria(a, 0 * a, unstable=a > 0, absent=("x",), labels={0: "BP1"})
    rising = equilibria(a, 1e-7 * np.expm1(14 * a), unstable=0, labels={0: "BP1"})
    return diagram_of([boundary, rising], [special(boundary, "BP1", "branch_point")])


def crowded_diagram():
    """Twelve folds close together that bound stable pieces, among 30 wholly unstable branches."""
    x = np.linspace(-0.5, 0.5, 11)
    branches, points = [], []
    for index in range(42):
        label, never_stable = f"LP{index + 1}", index >= 12
        branch = equilibria(
            x**2 + 0.004 * index,
            x + 0.01 * index,
            unstable=(x < -1e-9).astype(int) + never_stable,
            labels={5: label},
            origin="search",
        )
        branches.append(branch)
        points.append(special(branch, label, "fold", branch=index))
    return diagram_of(branches, points)


def plane_diagram(**others):
    """A curve of Hopf points on b = a^2 that turns subcritical at a = 0."""
    a = np.linspace(-1, 1, 21)
    curve = equilibria(
        a,
        0 * a,
        unstable=0,
        kind="hopf",
        parameters={"a": a, "b": a**2},
        labels={10: "GH1"},
        types=("supercritical",) * 10 + ("",) + ("subcritical",) * 10,
    )
    point = special(curve, "GH1", "generalized_hopf")
    return diagram_of([curve], [point], vary={"a": (-1.0, 1.0), "b": (-0.2, 1.0)}, **others)
