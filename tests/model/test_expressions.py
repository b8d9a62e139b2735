"""Expressions mean what they mean on paper, and wrong ones are explained."""

import math

import numpy as np
import pytest
import symengine as se

from bifurc.errors import InputError
from bifurc.model import Model

MODEL = Model(equations={"x": "0", "y": "0"}, parameters={"a": 2, "b": 3})
X, Y = 0.7, -1.3


def compiled(model, expressions):
    symbolic = model.symbolic
    inputs = [symbolic.time, *symbolic.states, *symbolic.parameters.values()]
    function = se.Lambdify(inputs, list(expressions), backend="llvm", cse=True)
    return lambda t, *states: function([t, *states, *model.parameters.values()]).ravel()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-a^2", -4),
        ("a^b^2", 512),
        ("a**-b", 0.125),
        ("a/b*a", 4 / 3),
        ("a - b - 1", -2),
        ("a*-b + --1", -5),
        ("[a + {b - 1}]*2", 8),
        ("1e-3 + .5 + 2.", 2.501),
        ("a·b × 2 − 1e−1 ÷ 2", 11.95),
        ("x² + a⁻¹", 0.99),
        ("cos(2*π)", 1),
        ("heav(0) + heav(a - 2) + heav(y)", 2),
        ("sign(y) + 10*sign(a - 2)", -1),
        ("mod(y, 1)", 0.7),
        ("floor(y) + 10*ceil(y)", -12),
        ("abs(y) + min(x, y, a) + max(x, y, a, b)", 3),
        ("if(0 < x <= 1, a, b)", 2),
        ("a if x > 1 or not y < 0 else b", 3),
        ("if(x > 0 && y > 0, a, b)", 3),
        ("if(a - 2, 5, 6) + if(y, 50, 60)", 56),
        ("(a == 2) + 2*(a != 2) + 4*(a < 2) + 8*(a ≥ 2)", 9),
        ("if(y > 0, log(y), 1)", 1),
        ("log10(1000) + log2(8) + ln(exp(x))", 6.7),
        ("atan2(y, x)", math.atan2(Y, X)),
        ("sech(x) + coth(x)", 1 / math.cosh(X) + 1 / math.tanh(X)),
        ("sec(x) + csc(x) + cot(x)", 1 / math.cos(X) + (1 + math.cos(X)) / math.sin(X)),
        ("tan(x + pi/2) + erfc(x)", -1 / math.tan(X) + math.erfc(X)),
        ("arcsin(x) + acosh(a) + sqrt(b)", math.asin(X) + math.acosh(2) + 3**0.5),
        ("12^0.123456789 + x^1000", 12**0.123456789),
    ],
)
def test_value(text, expected):
    assert MODEL.evaluate(text, states={"x": X, "y": Y}) == pytest.approx(expected, rel=1e-14)
    value = compiled(MODEL, [MODEL.symbolic.expression(text)])(0, X, Y)
    assert value == pytest.approx([expected], rel=1e-14)


@pytest.mark.parametrize(
    ("text", "near"),
    [
        ("abs(y)^3", lambda x, y: -(y**3)),
        ("x*min(x^2, 1)*max(y, -1)", lambda x, y: -(x**3)),
        ("heav(x)*sign(y)*x^4", lambda x, y: -(x**4)),
        ("if(x > y and y < 0, x^3*y, 1)", lambda x, y: x**3 * y),
        ("mod(3*x, 1)^3*floor(y)", lambda x, y: -2 * (3 * x - 2) ** 3),
        ("mod(x + floor(y), a)^3", lambda x, y: x**3),
    ],
)
def test_non_smooth_functions_have_the_derivatives_of_their_branch(text, near):
    x, y = MODEL.symbolic.states

    def derivatives(f):
        return [f, f.diff(x), f.diff(y), f.diff(x).diff(y), f.diff(x).diff(x).diff(x)]

    found = compiled(MODEL, derivatives(MODEL.symbolic.expression(text)))(0, X, Y)
    assert found == pytest.approx(compiled(MODEL, derivatives(near(x, y)))(0, X, Y))


def test_floor_is_exact_at_and_between_integers():
    floor = compiled(MODEL, [MODEL.symbolic.expression("floor(x)")])
    for x in (0, 1, -1, -1e-20, 1 - 1e-16, 1023.5, -1024.5, 1e15 + 0.5, -(2.0**40)):
        assert floor(0, x, 0)[0] == math.floor(x)


def test_any_name_is_the_users():
    names = ["E", "I", "S", "N", "e", "lambda", "β", "x0", "x1", "gamma", "oo", "exp", "if", "not"]
    shared = "sin(x0 + x1)*(x0 + x1)"
    model = Model(equations={name: f"exp(1)*({name}) + {shared}" for name in names})
    values = np.arange(1.0, len(names) + 1)
    expected = math.e * values + 17 * math.sin(17)
    assert compiled(model, model.symbolic.rhs)(0, *values) == pytest.approx(expected)


def test_the_micro_sign_is_mu():
    model = Model(equations={"x": "-\u00b5*x"}, parameters={"\u03bc": 2})
    assert model.evaluate(model.equations["x"], states={"x": 1}) == -2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 x y", "character 3: An operator is missing between '2' and 'x'"),
        ("2x", "operator is missing"),
        ("(x)(y)", "operator is missing"),
        ("a(1 + x)", r"not a function. Write a\*"),
        ("0,3*x", "decimal comma"),
        ("exp(0,3)", "not a comma"),
        ("(x + 1", "character 1: This '.' is never closed"),
        ("x + 1)", r"character 6: Found '\)'"),
        ("x +", "ends where"),
        ("", "ends where"),
        ("x = 1", "no '='"),
        ("x % 2", "mod"),
        ("coss(x)", "Did you mean 'cos'"),
        ("X", "Did you mean 'x'"),
        ("x/0", "divides by zero"),
        ("x/(a - a)", "divides by zero"),
        ("log(0)", "not a finite real"),
        ("sqrt(-1)", "not a finite real"),
        ("(-8)^(1/3)", "not a finite real"),
        ("9^9^9^9", "not a finite real"),
        ("1e999", "too large"),
        ("1e300*1e300*x", "not finite"),
        ("min(x)", "2 or more"),
        ("__import__('os')", "Found"),
        ("x.real", "Found"),
        ("(" * 500 + "x" + ")" * 500, "nested more than"),
        ("x^" * 500 + "x", "nested more than"),
        ("abs(" * 50 + "x" + ")" * 50, "too large"),
        pytest.param("x+" * 200_000 + "x", "longer than", id="long"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        Model(equations={"x": text, "y": "0"}, parameters={"a": 2})


def test_a_long_sum_needs_no_recursion():
    text = " + ".join(f"{k}*x^{k % 7}" for k in range(3000))
    assert MODEL.evaluate(text, states={"x": 1}) == sum(range(3000))
