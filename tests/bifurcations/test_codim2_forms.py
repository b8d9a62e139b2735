"""The coefficients of points of codimension 2, and the curves that they start.

The published values are MatCont's for CO oxidation (Kuznetsov's MatCont Tutorial IV), and those of
BifurcationKit.jl for the extended Lorenz-84 model.
"""

import numpy as np
import pytest
from planted_forms import REAL, ROTATING, P, Q, hidden, only, spiral, stretch, twist, unfolding

import bifurc
from bifurc.bifurcations import codim2_forms, codim2_switching
from bifurc.continuation import NoSolution
from bifurc.diagrams import two_parameters
from bifurc.diagrams.to_results import problem_for
from bifurc.problems.periodic.collocation.problem import collocated
from bifurc.problems.taylor import expandable
from bifurc.systems.system import system_of
from bifurc.views import report
from bifurc.views.text.tables import terminal_text

R, S = "(u^2 + v^2)", "(a^2 + b^2)"
WINDOW = {"p": (P - 0.087, P + 0.1), "q": (Q - 0.17, Q + 0.21)}
BAUTIN = spiral(f"m + n*{R} - 0.7*{R}^2", f"1.13 + 0.3*{R}")


def curve_of(model, kind, vary=WINDOW, on=None, **values):
    """The curve through the first such point on a line in the first parameter."""
    model, name = model.with_parameters(**values), next(iter(vary))
    solutions = bifurc.solve(model, search=on == "cycle").solutions
    start = next(s for s in solutions if not s.absent and on in (None, s.on))
    points = bifurc.follow_branch(model, start, vary={name: vary[name]}).points
    point = next(point for point in points if point.kind == kind)
    return bifurc.follow_curve(model, point, vary=vary)


def planted(form, kind, meets, way="flow", start=()):
    result = curve_of(hidden(form, way, start=start), kind, p=P - 0.05, q=Q + 0.05)
    return only(result.points, kind=meets), result


@pytest.mark.parametrize(("way", "c"), [("flow", 1.3), ("forced", -0.3)])
def test_cusp(way, c):
    point, _ = planted({"u": f"m + ({c})*(u^3 - n*u)", "v": "-1.3*v"}, "fold", "cusp", way)
    assert point.coefficients == pytest.approx({"c": c / stretch(REAL) ** 2}, rel=1e-7)
    assert point.type == ("supercritical" if c < 0 else "subcritical")


@pytest.mark.parametrize(("b", "type"), [(-0.7, "supercritical"), (0.7, "subcritical")])
def test_bogdanov_takens(b, type):
    form = {"u": "v", "v": f"m + n*u + 1.3*u^2 + ({b})*u*v", "w": "-w + u^2"}
    point, _ = planted(form, "fold", "bogdanov_takens", start=(-0.2,))
    length = stretch((1, 0, 0))
    assert point.coefficients == pytest.approx({"a": 1.3 / length, "b": b / length}, rel=1e-8)
    assert point.type == type


@pytest.mark.parametrize(
    ("way", "form", "kind", "meets", "name"),
    [
        ("flow", BAUTIN, "hopf", "generalized_hopf", "l2"),
        ("forced", BAUTIN, "torus", "chenciner", "L2"),
        ("map", twist(f"m + n*{R} - 0.7*{R}^2", f"1.13 + 0.3*{R}"), "torus", "chenciner", "L2"),
    ],
)
def test_second_lyapunov_coefficient(way, form, kind, meets, name):
    point, _ = planted(form, kind, meets, way)
    assert point.coefficients == pytest.approx({name: -0.7 / stretch(ROTATING) ** 4}, rel=1e-6)
    assert point.type == "supercritical"


def test_generalized_flip():
    form = {"u": "-u*exp(m + n*u^2 + 0.7*u^4)", "v": "0.41*v"}
    point, _ = planted(form, "period_doubling", "generalized_flip", "map")
    assert point.coefficients == pytest.approx({"c2": -0.7 / stretch(REAL) ** 4}, rel=1e-8)
    assert point.type == "subcritical"


def test_chenciner_point_of_a_cycle_whose_pace_depends_on_the_state():
    across = spiral(f"m + n*{R} - 0.7*{R}^2", f"0.19 + 0.3*{R}")
    model = bifurc.Model(
        equations={"x": "pace*(du*x/r - y)", "y": "pace*(du*y/r + x)", "v": "pace*dv"},
        definitions={
            "r": "sqrt(x^2 + y^2)", "u": "r - 1", "du": across["u"], "dv": across["v"],
            "pace": "exp(0.4*v + 0.3*x*y)",
        },
        parameters={"m": -0.05, "n": -0.05}, initial={"x": 1.01, "y": 0, "v": 0}, nonnegative=[],
    )  # fmt: skip
    vary = {"m": (-0.06, 0.02), "n": (-0.1, 0.1)}
    [point] = curve_of(model, "torus", vary, "cycle").points
    assert (point.kind, point.type) == ("chenciner", "supercritical")
    # The eigenvector's length depends on the section, so the value is compared for its own.
    problem, u = problem_for(system_of(model, vary), point)
    shot = problem.tightened().linearize(u)
    problem, u, _ = collocated(shot, np.zeros(len(u)))
    for cycle in (shot, expandable(problem.linearize(u))):
        manifold = codim2_forms.centre_manifold("chenciner", cycle)
        vector, state = cycle.problem.coordinates(manifold.modes[0].vector)[0], cycle.states[0]
        size = 2 * (abs(vector[:2] @ state[:2]) ** 2 + abs(vector[2]) ** 2)
        found = manifold.coefficient(0, 3, 2).value.real
        assert found == pytest.approx(-0.7 * 2 * np.pi * size**2, rel=1e-5)


def zero_hopf_form(s, theta, e):
    return {"a": f"m + a^2 + ({s})*{R}"} | spiral(f"n + ({theta})*a + ({e})*a^2", 1.73)


@pytest.mark.parametrize(("s", "theta", "type"), [(1, 0.9, None), (1, -0.9, "supercritical")])
def test_zero_hopf_whatever_the_pace_of_time(s, theta, type):
    form = {k: f"exp(0.4*a)*({rate})" for k, rate in zero_hopf_form(s, theta, -0.4).items()}
    point, _ = planted(form, "fold", "zero_hopf", start=(-0.2,))
    expected = {"s": s, "theta": theta / 2, "E0": -0.4 / stretch((1, 0, 0)) ** 2}
    assert point.coefficients == pytest.approx(expected, rel=1e-8)
    assert point.type == type


def test_double_hopf_whatever_the_pace_of_time():
    form = spiral(f"m - {R} + 0.43*{S} + 0.6*{S}^2", f"2.71 + {S}")
    form |= spiral(f"n - 0.31*{R} + 2*{S} - 0.8*{R}^2", f"1.13 - {R}", "a", "b")
    form = {name: f"exp(0.4*{R} - 0.7*{S})*({rate})" for name, rate in form.items()}
    point, _ = planted(form, "hopf", "double_hopf")
    expected = {"p11p22": -1, "theta": 0.215, "delta": 0.31, "Theta": 0.15, "Delta": -0.8}
    assert point.coefficients == pytest.approx(expected, rel=1e-8)
    assert point.type == "difficult"


def test_a_coefficient_that_vanishes_is_exactly_zero_and_decides_no_type():
    point, result = planted(spiral(f"m + n*{R} - {R}^3", 1.13), "hopf", "generalized_hopf")
    assert (point.type, point.coefficients, result.warnings) == ("degenerate", {"l2": 0.0}, ())
    point, _ = planted(zero_hopf_form(0, -0.9, 0.4), "fold", "zero_hopf", start=(-0.2,))
    assert point.type == "degenerate"
    assert point.coefficients == {"s": 0.0, "theta": pytest.approx(-0.45)}


def test_a_resonance_is_named_and_the_point_is_kept():
    form = twist(f"m + n*{R} - 0.7*{R}^2", "2*pi/5")
    point, result = planted(form, "torus", "chenciner", "map")
    assert (point.type, point.coefficients) == ("degenerate", {})
    assert "CH1 is not decided" in result.warnings[0] and "resonance" in result.warnings[0]


@pytest.mark.parametrize(
    ("season", "kind", "name"), [("1", "hopf", "l2"), ("1 + 0.3*cos(2*pi*t)", "torus", "L2")]
)
def test_populations_with_a_conserved_total_and_a_kink_elsewhere(season, kind, name):
    """They are solved for in logarithms. The eigenvector (1, -i, i - 1) / 2 has length 1."""
    model = bifurc.Model(
        equations={"x": "pace*du", "y": "pace*dv", "z": "-pace*(du + dv)"},
        definitions={
            "u": "x - 2", "v": "y - 3", "du": BAUTIN["u"], "dv": BAUTIN["v"],
            "pace": f"x*y*min(z, 20)/30*({season})",
        },
        parameters={"m": -0.05, "n": -0.05}, initial={"x": 2, "y": 3, "z": 5},
        nonnegative=["x", "y", "z"],
    )  # fmt: skip
    [point] = curve_of(model, kind, {"m": (-0.06, 0.02), "n": (-0.1, 0.1)}).points
    assert point.coefficients == pytest.approx({name: -0.7}, rel=1e-6)


def test_co_oxidation_has_the_values_that_matcont_prints():
    model = bifurc.Model(
        equations={
            "x": "5*z^2 - 2*x^2 - 10*x*y", "y": "q*z - 0.1*y - 10*x*y", "s": "0.0675*(z - k*s)",
        },
        definitions={"z": "1 - x - y - s"}, parameters={"q": 2.204678, "k": 0.4},
        initial={"x": 0.001137, "y": 0.891483, "s": 0.062345},
    )  # fmt: skip
    vary = {"q": (0.5, 2.5), "k": (0.1, 1.2)}
    results = [curve_of(model, kind, vary) for kind in ("fold", "hopf")]
    published = {
        1.417628: {"a": 0.08378442, "b": 2.136280}, 1.161199: {"a": 0.04822563, "b": 1.937632},
        1.006408: {"c": 0.3627844}, 0.891319: {"l2": -776.8996}, 0.924255: {"l2": -240.1234},
    }  # fmt: skip
    points = [point for result in results for point in result.points]
    assert {round(point.parameters["q"], 6) for point in points} == set(published)
    for point in points:
        expected = published[round(point.parameters["q"], 6)]
        assert point.coefficients == pytest.approx(expected, rel=2e-5)
    assert "l2 = -776.9" in terminal_text(report(results[1]))


@pytest.fixture
def no_slices(monkeypatch):
    """A plane that is seeded by one line, so that all other curves come from normal forms."""
    monkeypatch.setattr(two_parameters, "_JUNCTIONS", set())

    def plane(model, kind, vary=WINDOW, **values):
        def follow(self, point):
            monkeypatch.setattr(two_parameters.TwoParameterDiagram, "trace_through", through)
            through(self, point)
            self._surround_junctions()

        through = two_parameters.TwoParameterDiagram.trace_through
        monkeypatch.setattr(two_parameters.TwoParameterDiagram, "trace_through", follow)
        return curve_of(model, kind, vary, **(values or {"p": P - 0.05, "q": Q + 0.05}))

    return plane


def started(result):
    return [branch for branch in result.branches if branch.origin == "normal form"]


TAKENS = {"u": "v", "v": "m + n*u + 1.3*u^2 - 0.7*u*v"}
TWO_PAIRS = spiral(f"m - {R} - 0.43*{S}", 1.13) | spiral(f"n - 0.31*{R} - {S}", 2.71, "a", "b")


@pytest.mark.parametrize(
    ("form", "way", "seed", "curves"),
    [
        (BAUTIN, "flow", "hopf", [("fold", lambda m, n: m + n * abs(n) / 2.8)]),
        (TAKENS, "flow", "fold", [("hopf", lambda m, n: np.hypot(m, np.maximum(n, 0)))]),
        (
            {"u": "-u*exp(m + n*u^2 - 0.7*u^4)", "v": "0.41*v"}, "map", "period_doubling",
            [("fold", lambda m, n: m + n * abs(n) / 2.8)],
        ),
        (
            TWO_PAIRS, "flow", "hopf",
            [("hopf", lambda m, n: n), ("torus", lambda m, n: m - 0.43 * n),
             ("torus", lambda m, n: n - 0.31 * m)],
        ),
    ],
)  # fmt: skip
def test_curves_are_started_from_the_normal_form(no_slices, form, way, seed, curves):
    result = no_slices(hidden(form, way, start=(-0.2,) * (form is TAKENS)), seed)
    assert [branch.kind for branch in started(result)] == [kind for kind, _ in curves]
    for branch, (_, residual) in zip(started(result), curves, strict=True):
        assert np.abs(residual(*unfolding(**branch.parameters))).max() < 1e-6
        assert result.points[0].label in branch.labels
    assert not result.warnings


def test_a_cycle_s_generalized_flip_starts_the_fold_of_the_doubled_cycle(no_slices):
    """The critical direction turns by half the angle, as on a Möbius strip. u2 is its square."""
    model = bifurc.Model(
        equations={"x": "pace*(da*x/r - y)", "y": "pace*(da*y/r + x)", "b": "pace*db"},
        definitions={
            "r": "sqrt(x^2 + y^2)", "a": "r - 1", "pace": "exp(0.4*b + 0.3*x*y)",
            "ua": "(a + (x*a + y*b)/r)/2", "ub": "(b + (y*a - x*b)/r)/2", "u2": "ua^2 + ub^2",
            "gain": "0.5 + m + n*u2 - 3*u2^2",
            "da": "gain*ua - a/2 - b/2", "db": "gain*ub - b/2 + a/2",
        },
        parameters={"m": -0.01, "n": -0.1}, initial={"x": 1.01, "y": 0, "b": 0}, nonnegative=[],
    )  # fmt: skip
    vary = {"m": (-0.02, 0.01), "n": (-0.2, 0.3)}
    result = no_slices(model, "period_doubling", vary, on="cycle")
    [point], [fold] = result.points, started(result)
    assert (point.kind, point.type, fold.period_multiple) == (
        "generalized_flip",
        "supercritical",
        2,
    )
    m, n = fold.parameters.values()
    assert np.abs(m + n**2 / 12).max() < 1e-6 and point.label in fold.labels


@pytest.mark.parametrize(("s", "e"), [(1, 0.4), (-1, 0.4)])
def test_the_torus_from_a_zero_hopf_point_has_the_point_s_type(no_slices, s, e):
    result = no_slices(hidden(zero_hopf_form(s, -0.9 * s, e), start=(-0.2,)), "fold")
    point, (hopf, torus) = only(result.points, kind="zero_hopf"), started(result)
    assert (hopf.kind, torus.kind) == ("hopf", "torus")
    assert set(torus.types) == {point.type} == {"subcritical" if s * e > 0 else "supercritical"}


def test_a_curve_that_cannot_be_started_is_reported(no_slices, monkeypatch):
    def refuse(*_):
        raise NoSolution("no luck")

    monkeypatch.setattr(codim2_switching, "_on_periodic", refuse)
    [warning] = no_slices(hidden(BAUTIN), "hopf").warnings
    assert "fold curve" in warning and "generalized hopf" in warning and "no luck" in warning


def test_lorenz_84(no_slices):
    model = bifurc.Model(
        equations={
            "X": "-Y^2 - Z^2 - X/4 + F/4 - 0.987*U^2", "Y": "X*Y - X*Z - Y + 0.25",
            "Z": "X*Y + X*Z - Z", "U": "-1.04*U + 0.987*U*X + T",
        },
        parameters={"F": 2.4, "T": 0.04}, initial={"X": 1.13, "Y": -0.03, "Z": 0.22, "U": -0.52},
    )  # fmt: skip
    result = no_slices(model, "hopf", {"F": (1.2, 2.6), "T": (0.0, 0.06)}, F=2.4)
    takens, bautin = (only(result.points, kind=k) for k in ("bogdanov_takens", "generalized_hopf"))
    assert takens.coefficients == pytest.approx({"a": 0.21442335093, "b": 0.60651455183}, rel=1e-8)
    assert bautin.coefficients["l2"] == pytest.approx(0.1557753, rel=1e-3)  # by differences there
    # Its fold of cycles is so flat that a noisy tangent would turn back before the end.
    fold = only(started(result), kind="fold", on="cycle")
    assert {end.point for end in fold.ends} == {bautin.label, None}
    assert not result.warnings
