"""Switching times against closed forms, and the pieces against the expression as written."""

import numpy as np
import pytest
import symengine as se

from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, forcing_of, load

PROFILE = {"values": [1, 3, 2, 6], "period": 2}
TABLES = {"steps": PROFILE, "lines": PROFILE | {"interpolation": "linear"}}


def dynamics_of(text, **options):
    model = Model(equations={"x": text}, parameters={"a": 0.3, "b": 2}, tables=TABLES, **options)
    return model, forcing_of(model).written


def breaks_of(text, start, stop):
    model, dynamics = dynamics_of(text)
    return dynamics.schedule(model.parameters, start, stop).breaks


def test_school_terms():
    model = load("measles-term-time")
    dynamics = forcing_of(model).written
    days = [0, 6, 100, 115, 200, 251, 300, 307, 356, 365]
    schedule = dynamics.schedule(model.parameters, 7, 8)
    assert schedule.breaks == pytest.approx(7 + np.array(days) / 365, rel=1e-15)
    assert schedule.levels.flags.c_contiguous
    assert dynamics.schedule_parameters == frozenset()


@pytest.mark.parametrize("level", [0.3, 0, -0.95, 1 - 1e-9])
def test_a_threshold_on_a_cosine(level):
    half = np.arccos(level) / (2 * np.pi)
    expected = np.sort(np.append(np.arange(1, 301) - half, np.arange(1, 301) + half))
    breaks = breaks_of(f"heav(cos(2*pi*t) - ({level}))", 0.5, 300.5)
    assert breaks[1:-1] == pytest.approx(expected, rel=0, abs=2e-13 + 1e-16 / half)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("floor(t^2)", np.sqrt([0, 1, 2, 3, 4])),
        ("heav(mod(t, 1)^2 - 1/4)", [0, 0.5, 1, 1.5, 2]),
        ("heav(a - abs(t - 1))", [0, 0.7, 1.3, 2]),
        ("min(exp(t), b)", [0, np.log(2), 2]),
        ("heav(1 + cos(2*pi*t))", [0, 2]),
        ("heav(t - 0.1*3) + heav(t - a) + heav(3*t - 0.9)", [0, 0.3, 2]),
        ("heav(lines(t) - 5)", [0, 1.625, 1.85, 2]),
        ("heav(1/(t - a))", [0, 0.3, 2]),
        ("heav(tan(pi*t/2 - 0.1))", [0, 0.2 / np.pi, 1 + 0.2 / np.pi, 2]),
    ],
)
def test_breaks(text, expected):
    assert breaks_of(text, 0, 2) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "x*mod(t, a)^2",
        "abs(sin(7*t))*max(cos(t), a, t/9)",
        "if(mod(t, 1) < a or mod(t, b) > 1.9, x^2, sin(t))",
        "if(t > 1, sqrt(t - 1), x)*heav(b - 1)",
        "heav(if(t > 1, sqrt(t - 1), -t) - a)",
        "mod(-floor(5*t), 3)*sign(cos(t^2))",
        "min(x, mod(t, 1))",
        "heav("
        + " + ".join(f"if(t < {k}/3, exp(-t/{k}), sqrt(t))" for k in range(1, 15))
        + " - 14)",
        "heav(cos(40*t) + cos(3*t) - a*abs(b))",
        "steps(t - a) + x*lines(b*t)",
    ],
)
def test_pieces_reproduce_the_expression(text):
    model, dynamics = dynamics_of(text)
    symbolic = model.symbolic
    breaks, levels, _ = dynamics.schedule(model.parameters, -1.1, 6.3)
    times = np.random.default_rng(1).uniform(-1.1, 6.3, 3000)
    inputs = [symbolic.time, *symbolic.states, *symbolic.parameters.values(), *dynamics.switches]
    fixed = np.tile([0.6, *model.parameters.values()], (len(times), 1))
    rows = np.column_stack([times, fixed, levels[breaks.searchsorted(times) - 1]])
    outputs = [*dynamics.rhs, *symbolic.rhs]
    by_pieces, at_once = se.Lambdify(inputs, outputs, backend="llvm", cse=True)(rows).T
    expected = model.evaluate(text, t=times, states={"x": 0.6})
    assert by_pieces == pytest.approx(expected, abs=1e-12)
    assert at_once == pytest.approx(expected, abs=1e-12)


def test_narrow_bumps_are_found_in_a_long_span():
    text = "heav(exp(-((t - 5)/0.01)^2) + exp(-((t - 6)/0.01)^2) - exp(-1))"
    assert breaks_of(text, 0, 1e5) == pytest.approx([0, 4.99, 5.01, 5.99, 6.01, 1e5], rel=1e-12)


def test_parameters_move_breaks():
    _, dynamics = dynamics_of("b*heav(mod(t, 1) - a)")
    assert dynamics.schedule_parameters == {"a"}
    assert dynamics.schedule({"a": 0.75}, 0, 1).breaks.tolist() == [0, 0.75, 1]


def test_pulses():
    pulses = [{"at": at, "set": {"x": "x/2"}} for at in ("a", 0, "b + a")]
    model, dynamics = dynamics_of("heav(mod(t, b) - 1)", period="b", pulses=pulses)
    breaks, levels, numbers = dynamics.schedule(model.parameters, 0, 4)
    assert breaks == pytest.approx([0, 0.3, 0.3, 1, 2, 2.3, 2.3, 3, 4])
    assert numbers.tolist() == [1, 0, 2, -1, 1, 0, 2, -1]
    assert levels.ravel().tolist() == [0, 0, 0, 1, 0, 0, 0, 1]
    assert dynamics.schedule_parameters == {"a", "b"}


def test_each_pulse_comes_once_however_time_is_cut():
    _, dynamics = dynamics_of("1", period=0.1, pulses=[{"at": 0, "set": {"x": "0"}}])
    for ends in (np.arange(101) * 0.1, np.arange(101) / 10, np.cumsum([0] + [0.1] * 100)):
        spans = zip(ends[:-1], ends[1:], strict=True)
        assert sum(np.sum(dynamics.schedule({}, *span).pulses == 0) for span in spans) == 100


def test_an_endless_schedule_is_refused():
    with pytest.raises(ComputationError, match="switches"):
        breaks_of("mod(1e9*t, 1)", 0, 1)


def test_tables_interpolate_around_the_year():
    model, _ = dynamics_of("0")
    assert model.evaluate("steps(t)", t=[0, 0.49, 0.5, 1.99, 2, -0.1]).tolist() == [
        1,
        1,
        3,
        6,
        1,
        6,
    ]
    times = np.linspace(-3, 3, 97)
    expected = np.interp(times, [0.25, 0.75, 1.25, 1.75], PROFILE["values"], period=2)
    assert model.evaluate("lines(t)", t=times) == pytest.approx(expected)
    uneven = PROFILE | {"times": [0.4, 1, 1.1, 2.2], "interpolation": "linear"}
    model = Model(equations={"x": "f(t)"}, tables={"f": uneven})
    expected = np.interp(times, uneven["times"], PROFILE["values"], period=2)
    assert model.evaluate("f(t)", t=times) == pytest.approx(expected)
    assert forcing_of(model).period == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"values": [1, 2]}, "needs a 'period'"),
        (PROFILE | {"times": [1, 2, 3, 4]}, "same unit"),
        (PROFILE | {"times": [0, 1, 0.5, 1.5]}, "rising"),
        (PROFILE | {"interpolation": "steps"}, "Did you mean 'step'"),
        (PROFILE | {"values": [1, "2"]}, "finite number"),
    ],
)
def test_wrong_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        Model(equations={"x": "f(t)"}, tables={"f": table})
