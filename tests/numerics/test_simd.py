"""SIMD code and the SIMD driver, against NumPy, SciPy and closed forms."""

import ctypes

import numpy as np
import pytest
import symengine as se
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special
from scipy.integrate import solve_ivp

import bifurc
from bifurc.numerics.jit.simd_types import SIMD_IS_AVAILABLE
from bifurc.numerics.ode import segments
from bifurc.numerics.ode.stepping import STEP_UNDERFLOW
from bifurc.systems.codegen.compilation import compile_expressions
from bifurc.systems.codegen.simd import VectorCode
from bifurc.systems.flow import Flow
from bifurc.systems.system import system_of

X, Y = se.symbols("x y")
NO_PARAMETERS = np.empty(0)


def in_lanes(expressions, x, y):
    """The expressions at four points."""
    alive = []

    def scalar(inputs, outputs):
        alive.append(compile_expressions(inputs, outputs))
        pointer, data = alive[-1].as_ctypes()
        return ctypes.cast(pointer, ctypes.c_void_p).value, data.value

    code = VectorCode([X, Y], expressions, 4, scalar)
    inputs, outputs = np.array([x, y], float), np.empty((len(expressions), 4))
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(code.address)
    function(outputs.ctypes.data, inputs.ctypes.data, None)
    return outputs


def test_every_kind_of_expression():
    x, y = np.array([0.3, 1.7, 2.9, 0.011]), np.array([-1.3, 0.4, 7.7, -0.05])
    cases = {
        se.Integer(0): 0 * x,
        se.log(2) * se.E * X / 3: np.log(2) * np.e * x / 3,
        X * Y - 2 * X + Y**5 / X**3: x * y - 2 * x + y**5 / x**3,
        se.sqrt(X) + X**-1.5 + X**2.0: x**0.5 + x**-1.5 + x**2,
        X**0.37 + X**Y + X**40: x**0.37 + x**y + x**40,
        se.sin(se.pi * X * Y) * se.cos(se.exp(Y)): np.sin(np.pi * x * y) * np.cos(np.exp(y)),
        se.sin(se.pi**X) + se.cos(se.pi**2 * Y): np.sin(np.pi**x) + np.cos(np.pi**2 * y),
        se.tanh(se.sin(X) * Y) / (1 + se.erf(Y)): np.tanh(np.sin(x) * y) / (1 + special.erf(y)),
        X * se.Piecewise((se.sqrt(Y), Y > 0), (X, True)): x * np.where(y > 0, abs(y) ** 0.5, x),
    }
    found = in_lanes([*cases], x, y)
    assert found == approx(np.array([*cases.values()]), rel=1e-11, abs=0)


def test_sines_and_cosines_are_as_accurate_as_their_arguments():
    random = np.random.default_rng(0)
    x, y = random.uniform(-1, 1, (2, 4)) * [1e-200, 1e-3, 1, 1e6]
    shifts = np.linspace(0, 7, 57).tolist()
    angles = np.array([x, *(y + shift for shift in shifts)])
    arguments = [X, *(Y + shift for shift in shifts)]
    sines, cosines = (in_lanes(list(map(f, arguments)), x, y) for f in (se.sin, se.cos))
    assert (abs(sines - np.sin(angles)) <= 8e-16 * abs(angles)).all()
    assert (abs(cosines - np.cos(angles)) <= 8e-16 * (1 + abs(angles))).all()


_LEAVES = st.sampled_from([(X, lambda x, y: x), (Y, lambda x, y: y), (se.pi, lambda x, y: np.pi)])
_OPERATIONS = [
    (lambda a, b: a + 2 * b,) * 2,
    (lambda a, b: a * b,) * 2,
    (lambda a, b: a / (1 + b**2),) * 2,
    (lambda a, b: se.cos(a * b), lambda a, b: np.cos(a * b)),
    (lambda a, b: se.sin(a) - se.atan(b), lambda a, b: np.sin(a) - np.arctan(b)),
    (lambda a, b: se.exp(-(a**2)) * b, lambda a, b: np.exp(-(a**2)) * b),
]


def _combined(operation, first, second):
    return (
        operation[0](first[0], second[0]),
        lambda x, y: operation[1](first[1](x, y), second[1](x, y)),
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.recursive(
    _LEAVES, lambda inner: st.builds(_combined, st.sampled_from(_OPERATIONS), inner, inner),
    max_leaves=8,
))  # fmt: skip
def test_random_expressions(case):
    x, y = np.array([0.3, -1.1, 0.9, 0.01]), np.array([-1.3, 0.4, 1.7, -0.05])
    assert in_lanes([case[0]], x, y)[0] == approx(case[1](x, y) + 0 * x, rel=1e-10, abs=1e-11)


@pytest.fixture
def lanes_only(monkeypatch):
    """Make it a failure to fall back on one segment after another."""
    if not SIMD_IS_AVAILABLE:
        pytest.skip("this release of Numba gets the scalar driver only")
    monkeypatch.setattr(segments, "_integrate", lambda *_: pytest.fail("the lanes gave up"))


def flows_of(model, tolerance=1e-10):
    size = len(model.states)
    return Flow(system_of(model, {}), np.full(size, 1e-9), np.zeros(size, bool), tolerance)


LOGISTIC = bifurc.Model(equations={"x": "x*(1 - x)"})


@pytest.mark.parametrize("count", [2, 3, 4, 5, 11])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-11])
def test_any_number_of_unequal_segments(lanes_only, count, tolerance):
    x, durations = np.geomspace(1e-4, 3, count), np.linspace(9, 0, count)
    times = np.column_stack([0 * x, durations])
    found = flows_of(LOGISTIC, tolerance).linearized(x[:, None].copy(), times, NO_PARAMETERS)
    decay = np.exp(-durations)
    ends = x / (x + (1 - x) * decay)
    assert found.ends[:, 0] == approx(ends, rel=10 * tolerance, abs=0)
    assert found.columns[:, 0, 0] == approx(decay * (ends / x) ** 2, rel=300 * tolerance, abs=0)
    assert found.extremes[:, 0] == approx([1e-4, 3])


def test_a_segment_does_not_depend_on_its_neighbours(lanes_only):
    starts, flows = np.geomspace(1e-3, 2, 7)[:, None], flows_of(LOGISTIC, 1e-5)
    times = np.tile([0.0, 4.0], (7, 1))
    forwards, backwards = (
        flows.linearized(rows, times, NO_PARAMETERS) for rows in (starts, starts[::-1].copy())
    )
    assert (forwards.columns == backwards.columns[::-1]).all()


def test_each_lane_meets_its_own_switches_and_pulses(lanes_only):
    model = bifurc.Model(
        equations={"x": "x*(1.9*heav(mod(t, 1) - 0.6) - 0.4)"}, period=1,
        pulses=[{"at": 0.25, "set": {"x": "0.7*x"}}],
    )  # fmt: skip
    times = np.array([[0, 0.25], [0.25, 0.7], [0.1, 3.3], [0.65, 0.9], [2.25, 2.26], [0.9, 1.25]])
    found = flows_of(model).linearized(np.full((6, 1), 1.3), times, NO_PARAMETERS)
    in_season = np.diff(0.4 * np.floor(times) + np.maximum(times % 1 - 0.6, 0))
    growth = np.exp(1.9 * in_season - 0.4 * np.diff(times)) * 0.7 ** np.diff(np.ceil(times - 0.25))
    assert found.ends == approx(1.3 * growth, rel=1e-9)
    assert found.columns[:, 0] == approx(growth, rel=1e-9)


def test_trajectories_in_pieces_agree_with_scipy(lanes_only):
    model = bifurc.Model(
        equations={"x": "y", "y": "-0.2*y - sin(x) + tanh(cos(2*pi*t))"}, nonnegative=[]
    )

    def rates(t, state):
        return [state[1], -0.2 * state[1] - np.sin(state[0]) + np.tanh(np.cos(2 * np.pi * t))]

    firsts, times = [[0.1 * k, 1 - 0.3 * k] for k in range(6)], np.linspace(0, 9, 10)
    starts = np.full((6, 9, 2), np.nan)
    starts[:, 0] = firsts
    spans = np.tile(np.column_stack([times[:-1], times[1:]]), (6, 1))
    found = flows_of(model).attempt(starts.reshape(-1, 2), spans, NO_PARAMETERS)
    fine = np.linspace(0, 9, 9001)
    exact = np.array(
        [solve_ivp(rates, (0, 9), x, "DOP853", fine, rtol=1e-12, atol=1e-13).y for x in firsts]
    )
    assert found.ends.reshape(6, 9, 2) == approx(
        exact[..., 1000::1000].transpose(0, 2, 1), abs=1e-8
    )
    assert found.extremes == approx(np.array([exact.min((0, 2)), exact.max((0, 2))]), abs=1e-4)


def test_stiff_segments_are_handed_to_the_implicit_method():
    model = bifurc.Model(equations={"x": "-x", "y": "1e7*(x - y)"})
    found = flows_of(model).attempt(np.ones((2, 2)), np.array([[0, 1.0], [0, 2]]), NO_PARAMETERS)
    assert found.implicit_steps > 0
    assert found.ends[:, 1] == approx(np.exp([-1, -2]) / (1 - 1e-7), rel=1e-9)


def test_a_segment_that_blows_up_is_named():
    starts, times = np.array([[0.1], [0.2], [3.0], [0.1]]), np.tile([0, 1.0], (4, 1))
    found = flows_of(bifurc.Model(equations={"x": "x^2"})).attempt(starts, times, NO_PARAMETERS)
    assert (found.status, found.finished) == (STEP_UNDERFLOW, 2)
    assert found.ends[:2, 0] == approx([0.1 / 0.9, 0.2 / 0.8])


def test_a_deeply_nested_equation():
    rate, gain = "x", 0.99**40
    for _ in range(40):
        rate = f"0.99*sin({rate})"
    model = bifurc.Model(equations={"x": f"1e-6*cos(2*pi*t) - {rate}"}, nonnegative=[])
    orbit = bifurc.solve(model.with_initial(x=1e-7), search=False, max_period=1).solutions[0]
    assert orbit.multipliers == approx([np.exp(-gain)], rel=1e-7)
