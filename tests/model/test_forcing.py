"""Periods, limits and seams, against what each expression is known to do."""

import math

import pytest

from bifurc.errors import InputError
from bifurc.model import Model, forcing_of, load

VALUES = {"a": 0.5, "k": 2.0, "w": 3.0, "zero": 0.0}


def model_of(forcing, **options):
    return Model(equations={"x": f"1 - ({forcing})*x"}, parameters=VALUES, **options)


def number(model, expression, **others):
    symbolic = model.symbolic
    values = {**model.parameters, **others}
    return float(expression.subs({s: values.get(n, 0) for s, n in symbolic.names.items()}))


@pytest.mark.parametrize(
    ("text", "period"),
    [
        ("1 + a*cos(2*pi*t)", 1),
        ("1 + zero*cos(2*pi*t)", 1),
        ("exp(a*sin(w*(t - k)))", 2 * math.pi / 3),
        ("cos(-w*t)", 2 * math.pi / 3),
        ("cos(2*pi*t/365.25) + cos(2*pi*t/7)", 10227),
        ("cos(2*t) + a*sin(3*t)", 2 * math.pi),
        ("cos(w*t) + zero*cos(w*t/2)", 4 * math.pi / 3),
        ("cos(w*t) + cos(k*t)", 2 * math.pi),
        ("cos(2*pi*t + a*sin(pi*t))", 2),
        ("cos(w*t - x)", 2 * math.pi / 3),
        ("abs(sin(pi*t))", 1),
        ("1 + a*cos(pi*t)^2", 1),
        ("sin(pi*t)*cos(pi*t)", 1),
        ("cos(2*pi*t)*cos(4*pi*t)", 1),
        ("heav(cos(2*pi*t) - 0.9999999)", 1),
        ("cos(4*pi*t) + heav(cos(2*pi*t) - 0.9999999)", 1),
        ("cos(4*pi*t)*(1 + heav(cos(2*pi*t) - 0.9999999))", 1),
        ("cos(4*pi*t)*(1 + 1e-11*cos(2*pi*t))", 1),
        ("heav(mod(t, k) - a)", 2),
        ("t - floor(t)", 1),
        ("mod(floor(t), 3)", 3),
        ("if(mod(t, 7) < 5, 1, a)*cos(2*pi*t/4)", 28),
        ("cos(2*pi*t)*(1 + zero*t)", 1),
    ],
)
def test_period_is_inferred(text, period):
    model = model_of(text)
    forcing = forcing_of(model)
    assert forcing.kind == "periodic"
    assert number(model, forcing.period) == pytest.approx(period, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("(1 - exp(-k*t))/k", "1/k"),
        ("t/(k + t)", "1"),
        ("w*t^2/(1 + k*t^2)", "w/k"),
        ("t^a/(k^a + t^a)", "1"),
        ("a + t^3*exp(-k*t)", "a"),
        ("a + exp(-(t - 5)^2) + a^t", "a"),
        ("1/(1 + exp(-k*(t - 9)))", "1"),
        ("exp(k*t)/(1 + w*exp(k*t))", "1/w"),
        ("tanh(t - k) + atan(-t)", "1 - pi/2"),
        ("1 - a*heav(t - 50)", "1 - a"),
        ("if(10 < t < 20, a, k)", "k"),
        ("min(a*t, k) + max(0, 1 - t)", "k"),
        ("k + heav(-exp(-t))", "k"),
        ("k + exp(-t)*cos(t)", "k"),
        ("(1 - exp(-t))*(1 + a*cos(t))", "1 + a*cos(t)"),
        ("cos(t + exp(-t))", "cos(t)"),
        ("if(t < 5, 1, cos(t))", "cos(t)"),
        ("(exp(-t) + exp(-k*t) + x)^2", "x^2"),
    ],
)
def test_limit_is_taken(text, limit):
    model, expected = model_of(text), model_of(limit)
    forcing = forcing_of(model)
    assert forcing.kind == "asymptotically_" + forcing_of(expected).kind
    assert number(model, forcing.limit.rhs[0], t=0.4, x=0.7) == pytest.approx(
        number(expected, expected.symbolic.rhs[0], t=0.4, x=0.7)
    )


@pytest.mark.parametrize(
    "text",
    [
        *("t", "exp(k*t)", "log(1 + t)", "cos(t^2)", "t*cos(t)", "floor(t)", "cos(x*t)"),
        *("cos(t) + cos(sqrt(2)*t)", "cos(log(1 + t))", "exp(-x*t)", "tanh(t*cos(t))"),
        *("cos(t*(1 + 1/sqrt(1 + t)))", "1/(1 + t*cos(t)^2)", "t^2*(exp(1/t) - 1)"),
    ],
)
def test_no_limit_is_invented(text):
    forcing = forcing_of(model_of(text))
    assert (forcing.kind, forcing.period, forcing.limit) == ("aperiodic", None, None)


def test_deep_definitions_are_analysed_once_each():
    chain = {f"d{k}": f"exp(-d{k + 1})" for k in range(40)} | {"d40": "t*x^2"}
    assert forcing_of(model_of("d0", definitions=chain)).kind == "aperiodic"


def test_conclusions_follow_the_parameters():
    model = model_of("1 + exp(-k*t)")
    decaying = forcing_of(model)
    assert forcing_of(model.with_parameters(a=9)) is decaying
    assert forcing_of(model.with_parameters(k=5)).limit is decaying.limit
    assert forcing_of(model, varied={"k": (0, 1)}).kind == "asymptotically_autonomous"
    assert forcing_of(model, varied={"k": (-1, 1)}).kind == "aperiodic"
    assert forcing_of(model.with_parameters(k=-1)).kind == "aperiodic"
    assert forcing_of(model.with_parameters(k=-1)).written is decaying.written
    assert forcing_of(model_of("cos(t) + cos(w*t)"), varied={"w": (1, 2)}).kind == "aperiodic"
    assert forcing_of(model_of("cos(t) + zero*t"), varied={"zero": (0, 1)}).kind == "aperiodic"


def test_the_rubella_limit_is_stated():
    forcing = forcing_of(load("rubella-seasonal"))
    assert forcing.kind == "asymptotically_periodic"
    assert "gamma tends to 1/mu" in forcing.reason


def test_stated_periods():
    assert forcing_of(model_of("cos(2*pi*t)", period=3)).period == 3
    assert forcing_of(model_of("sin(pi*t)^2", period=1)).period == 1
    assert forcing_of(model_of("a", period=1)).kind == "autonomous"
    model = model_of("cos(t)", period=6.28319)
    assert number(model, forcing_of(model).period) == pytest.approx(2 * math.pi, rel=1e-15)
    model = model_of("cos(w*t)", period="2*pi/w")
    forcing = forcing_of(model, varied={"w": (1, 5)})
    assert forcing.limit is forcing.written
    assert number(model, forcing.period, w=4) == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("text", "period", "varied", "message"),
    [
        ("cos(2*pi*t/365)", 1, {}, "repeats after 365"),
        ("cos(t)", 6.28, {}, r"2\*pi = 6.283185"),
        ("cos(2*pi*t/k)", 2, {"k": (1, 3)}, 'Write period = "k"'),
        ("t", 1, {}, "have none"),
        ("cos(t)", -1, {}, "positive"),
    ],
)
def test_wrong_periods_are_refused(text, period, varied, message):
    with pytest.raises(InputError, match=message):
        forcing_of(model_of(text, period=period), varied=varied)


def test_pulses_need_a_period():
    pulses = [{"at": 0, "set": {"x": "x/2"}}]
    assert forcing_of(model_of("cos(2*pi*t)", pulses=pulses)).period == 1
    assert forcing_of(model_of("a", pulses=pulses, period=4)).kind == "periodic"
    with pytest.raises(InputError, match="must state a 'period'"):
        forcing_of(model_of("a", pulses=pulses))


@pytest.mark.parametrize(
    ("text", "jumps"),
    [
        ("abs(x - a) + min(x, k)", False),
        ("if(x < a, k*x, k*a)", False),
        ("if(x^2 <= k, x^2, k)", False),
        ("heav(x - a)*(x - a)", False),
        ("sign(x - a)*(x - a)", False),
        ("heav(cos(t))", False),
        ("heav(x - a)", True),
        ("heav(x - 1e7)", True),
        ("if(x < a, k*x, k*a + 1e-5)", True),
        ("1 + zero*heav(x - a)", True),
        ("mod(x, 1)", True),
    ],
)
def test_jumps_with_state(text, jumps):
    assert forcing_of(model_of(text)).jumps_with_state is jumps
