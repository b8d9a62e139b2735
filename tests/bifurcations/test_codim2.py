"""Every point of codimension 2 on a planted form, with the curves that leave from it."""

from typing import NamedTuple

import numpy as np
import pytest
from planted_forms import P, Q, assert_located, hidden, only, spiral, twist, unfolding

import bifurc

R, S = "(u^2 + v^2)", "(a^2 + b^2)"
WINDOW = {"p": (P - 0.087, P + 0.1), "q": (Q - 0.17, Q + 0.21)}


class Planted(NamedTuple):
    """A form, and for each (kind, on, period multiple) what vanishes on its curves."""

    way: str
    form: dict
    curves: dict
    start: tuple = ()
    max_period: int = 2
    search: bool = False


def added(form, **terms):
    return {name: f"{text} + {terms[name]}" for name, text in form.items()}


FOLD, HOPF = ("fold", "equilibrium", None), ("hopf", "equilibrium", None)
CYCLE_FOLD, CYCLE_TORUS = ("fold", "cycle", 1), ("torus", "cycle", 1)
ORBIT_FOLD, FLIP, TORUS = (
    ("fold", "orbit", 1),
    ("period_doubling", "orbit", 1),
    ("torus", "orbit", 1),
)
KICK_1, KICK_2 = "(v + m + n*u + u^2 - 0.7*u*v)", "(v + m*u + n*v - u^3 - 0.7*u^2*v)"

PLANTED = {
    "cusp": Planted(
        "flow",
        {"u": "m + n*u - 1.3*u^3", "v": "-1.3*v"},
        {FOLD: lambda m, n: 27 * 1.3 * m**2 - 4 * n**3},
    ),
    "cusp-of-orbits": Planted(
        "map",
        {"u": "u + m + n*u - 0.3*u^3", "v": "0.41*v"},
        {ORBIT_FOLD: lambda m, n: 27 * 0.3 * m**2 - 4 * n**3},
    ),
    "bogdanov_takens": Planted(
        "flow",
        {"u": "v", "v": "m + n*u + 1.3*u^2 - 0.7*u*v"},
        {FOLD: lambda m, n: m - n**2 / 5.2, HOPF: lambda m, n: np.hypot(m, np.maximum(n, 0))},
        start=(-0.2,),
    ),
    "generalized_hopf": Planted(
        "flow",
        spiral(f"m + n*{R} - 0.7*{R}^2", 1.13),
        {HOPF: lambda m, n: m, CYCLE_FOLD: lambda m, n: m + n * abs(n) / 2.8},
    ),
    "zero_hopf": Planted(
        "flow",
        {"a": f"m + a^2 + 0.3*a^3 + {R}"} | spiral("n - 0.9*a", 1.73),
        {
            FOLD: lambda m, n: m,
            HOPF: lambda m, n: m + (n / 0.9) ** 2 + 0.3 * (n / 0.9) ** 3,
            CYCLE_TORUS: lambda m, n: n,
        },
        start=(-0.2,),
    ),
    "double_hopf": Planted(
        "flow",
        spiral(f"m - {R} - 0.43*{S}", 1.13) | spiral(f"n - 0.31*{R} - {S}", 2.71, "a", "b"),
        {HOPF: lambda m, n: m * n, CYCLE_TORUS: lambda m, n: (n - 0.31 * m) * (m - 0.43 * n)},
    ),
    "generalized_flip": Planted(
        "map",
        {"u": "-u*exp(m + n*u^2 - 0.7*u^4)", "v": "0.41*v"},
        {FLIP: lambda m, n: m, ("fold", "orbit", 2): lambda m, n: m + n * abs(n) / 2.8},
    ),
    "fold_flip": Planted(
        "map",
        {"u": "u + m + 0.6*u^2 + 0.5*v^2", "v": "-v*exp(n + 0.9*u)"},
        {ORBIT_FOLD: lambda m, n: m, FLIP: lambda m, n: m + 0.6 * (n / 0.9) ** 2},
        start=(-0.2,),
    ),
    "chenciner": Planted(
        "map", twist(f"m + n*{R} - 0.7*{R}^2", f"1.13 + 0.3*{R}"), {TORUS: lambda m, n: m}
    ),
    "resonance_1_1": Planted(
        "map",
        {"u": f"u + {KICK_1}", "v": KICK_1},
        {ORBIT_FOLD: lambda m, n: m - n**2 / 4, TORUS: lambda m, n: np.hypot(m, np.maximum(n, 0))},
        start=(-0.2,),
    ),
    "resonance_1_2": Planted(
        "map",
        {"u": f"-u - {KICK_2}", "v": f"-{KICK_2}"},
        {
            FLIP: lambda m, n: m,
            TORUS: lambda m, n: np.hypot(n, np.maximum(m, 0)),
            ("torus", "orbit", 2): lambda m, n: n - 0.7 * abs(m),
        },
    ),
    "resonance_1_3": Planted(
        "map",
        added(twist(f"m - {R}", "2*pi/3 + n"), u="0.23*(u^2 - v^2)", v="-0.46*u*v"),
        {TORUS: lambda m, n: m},
    ),
    # From w to i ((1 + m + i n - |w|^2) w + 0.6 conj(w)^3): the tongue is |n| < 0.75 m.
    "resonance_1_4": Planted(
        "map",
        added(spiral("-n", f"1 + m - {R}"), u="0.6*(3*u^2*v - v^3)", v="0.6*(u^3 - 3*u*v^2)"),
        {
            TORUS: lambda m, n: np.hypot(1 + m, n) - 1,
            ("fold", "orbit", 4): lambda m, n: abs(n) - 0.75 * m,
        },
        max_period=4,
        search=True,
    ),
}


@pytest.fixture(scope="module", params=PLANTED)
def plane(request):
    planted = PLANTED[request.param]
    model = hidden(planted.form, planted.way, start=planted.start)
    result = bifurc.diagram(
        model, vary=WINDOW, search=planted.search, max_period=planted.max_period
    )
    return request.param.partition("-")[0], planted, result


def test_the_point_is_found_once_and_within_its_error(plane):
    kind, planted, result = plane
    multiple = 1 if planted.way == "map" else None
    assert_located(only(result.points, kind=kind, period_multiple=multiple), 1e-6, p=P, q=Q)


def test_the_curves_follow_their_closed_forms_and_reach_the_point(plane):
    _, planted, result = plane
    for family, residual in planted.curves.items():
        curves = [b for b in result.branches if (b.kind, b.on, b.period_multiple) == family]
        assert curves, family
        for curve in curves:
            m, n = unfolding(**curve.parameters)
            assert np.abs(residual(m, n)).max() < 1e-6, family
            assert np.hypot(m, n).min() < 2e-3, family
            assert "failure" not in [end.reason for end in curve.ends], family


def test_no_curve_is_traced_twice(plane):
    # Symmetric images share their curve in the plane, so the solutions are compared too.
    exits = [
        (curve.kind, curve.on, curve.period_multiple, *np.round([*end.parameters.values()], 5))
        + tuple(np.round([*curve[index].maximum.values()], 3))
        for curve in plane[2].branches
        for index, end in zip((0, -1), curve.ends, strict=True)
        if end.reason == "range"
    ]
    assert len(set(exits)) == len(exits) > 0


@pytest.mark.parametrize(("way", "build"), [("flow", spiral), ("map", twist)])
def test_the_type_along_a_curve_changes_with_the_cubic_coefficient(way, build):
    model = hidden(build(f"m + n*{R} - 0.7*{R}^2", 1.13), way).with_parameters(q=Q - 0.1)
    [point] = bifurc.diagram(model, vary={"p": WINDOW["p"]}, search=False, max_period=1).points
    [curve] = bifurc.follow_curve(model, point, vary=WINDOW).branches
    n, types = unfolding(**curve.parameters)[1], np.array(curve.types)
    assert set(types[n < -1e-6]) == {"supercritical"}
    assert set(types[n > 1e-6]) == {"subcritical"}
