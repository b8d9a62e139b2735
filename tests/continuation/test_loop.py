"""The continuation loop alone, on curves in the plane whose every point is known."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from bifurc.continuation import (
    NoSolution,
    Stalled,
    StepInterval,
    StepTooLong,
    converge,
    correct,
    follow,
)
from bifurc.continuation.newton import correct_batch
from bifurc.continuation.pseudo_arclength import past_corner
from bifurc.numerics.linalg.matrices import CooMatrix


class Evaluation(NamedTuple):
    u: np.ndarray
    residual: np.ndarray
    jacobian: CooMatrix


@dataclass
class Algebraic:
    """One equation. `equation` gives its value and then its derivative by each unknown."""

    equation: object
    unknowns: int = 2
    relative: bool = False  # whether the scale grows with the unknowns
    precision = 1e-10
    slides = False

    @property
    def fixed_scale(self):
        return np.full(self.unknowns, 0.2)

    def linearize(self, u):
        value, *slopes = self.equation(*u)
        n = self.unknowns
        matrix = CooMatrix(np.zeros(n, np.int64), np.arange(n), np.array(slopes, float), (1, n))
        return Evaluation(u, np.array([value], float), matrix)

    def scale(self, u):
        return self.fixed_scale * (np.maximum(np.abs(u), 1) if self.relative else 1)

    def adapt(self, point):
        return point

    def tightened(self):
        return self


class Recorder:
    def __init__(self, longest=np.inf, refused=np.inf):
        self.intervals, self.longest, self.refused = [], longest, refused

    def longest_step(self, point):
        return self.longest

    def accept(self, interval):
        if interval.length > self.refused:
            raise StepTooLong("too long for this observer")
        self.intervals.append(interval)
        return abs(interval.end.u[-1]) < 2

    @property
    def points(self):
        return np.array([interval.end.u for interval in self.intervals])


S_CURVE = Algebraic(lambda x, p: (x**3 - x - p, 3 * x**2 - 1, -1))
BOUNDS = {-1: (-2.0, 2.0)}


def point_on(problem, *u):
    """The solution at the guess's parameter, heading to larger ones."""
    u = np.array(u, float)
    return correct(problem, u, np.array([0.0, 1.0]), problem.scale(u), reach=10)


def traced(problem, *u, recorder=None, **options):
    recorder = recorder or Recorder()
    follow(point_on(problem, *u), recorder, BOUNDS, **options)
    return recorder


def test_it_goes_round_both_folds_and_lands_exactly_on_the_bound():
    x, p = traced(S_CURVE, -1.5, -1.875).points.T
    assert x**3 - x == approx(p, abs=1e-12)
    assert (np.diff(x) > 0).all() and (np.diff(p) < 0).any()
    assert p[-1] == 2.0


def test_folds_are_located_within_their_error():
    def speed(point):
        return point.speeds[-1]

    intervals = traced(S_CURVE, -1.5, -1.875).intervals
    turning = [step for step in intervals if speed(step.start) * speed(step.end) < 0]
    folds = [step.sharpen(speed, step.bracket(speed)) for step in turning]
    for fold, x in zip(folds, (-(3**-0.5), 3**-0.5), strict=True):
        assert (np.abs(fold.point.u - [x, x**3 - x]) <= fold.error).all()
        assert fold.error.max() < 1e-9


def test_a_value_of_the_parameter_is_met_exactly_on_each_sheet():
    intervals = traced(S_CURVE, -1.5, -1.875).intervals
    found = [s.where(-1, 0.0).point.u for s in intervals if s.start.u[-1] * s.end.u[-1] < 0]
    assert [u[1] for u in found] == [0.0] * 3
    assert [u[0] for u in found] == approx([-1, 0, 1], abs=1e-12)


def test_a_crossing_of_branches_is_located_although_the_equations_are_singular_there():
    crossing = Algebraic(
        lambda x, p: ((x - p * p) * (x + p), 2 * x + p - p * p, x - 2 * p * x - 3 * p * p)
    )
    step = StepInterval(point_on(crossing, 0.0049, -0.07), point_on(crossing, 0.0121, 0.11))
    located = step.locate_singular(lambda point: point.linearization.jacobian.values[0])
    assert located.point.u == approx([0, 0], abs=1e-9)


def test_it_does_not_jump_to_a_branch_that_passes_close():
    hyperbola = Algebraic(lambda x, p: (x * p + 1e-3, p, x))
    recorder = Recorder()
    with pytest.raises(Stalled):
        traced(hyperbola, 1e-3, -1.0, recorder=recorder, most_steps=100)
    assert (recorder.points[:, 1] < 0).all() and recorder.points[-1, 0] > 1


@pytest.mark.parametrize(
    ("recorder", "options"),
    [(Recorder(longest=0.1), {}), (Recorder(refused=0.1), {}), (Recorder(), {"share": 0.1})],
)
def test_steps_are_as_short_as_is_asked(recorder, options):
    traced(S_CURVE, -1.5, -1.875, recorder=recorder, **options)
    assert max(step.length for step in recorder.intervals) < 0.101
    assert recorder.points[-1, 1] == 2.0


def test_steps_that_are_short_by_request_do_not_count_as_crawling():
    assert traced(Algebraic(lambda x, p: (x - p, 1, -1)), 1.95, 1.95, share=1e-3).points[-1, 1] == 2


def test_where_the_equations_end_it_stalls_with_their_reason():
    def walled(x, p):
        if p > 1:
            raise NoSolution("a wall")
        return x - p, 1, -1

    with pytest.raises(Stalled, match="a wall") as stall:
        traced(Algebraic(walled), 0, 0)
    assert stall.value.point.u == approx([1, 1], abs=1e-6)


def test_it_stalls_at_a_kink_and_can_be_set_down_beyond_it():
    kinked = Algebraic(lambda x, p: (p + 2 * abs(x), 2 * np.sign(x), 1))
    with pytest.raises(Stalled) as stall:
        traced(kinked, -0.5, -1)
    beyond = past_corner(stall.value.point)
    assert 0 < beyond.u[0] == approx(-beyond.u[1] / 2) and beyond.tangent[0] > 0


def test_damping_converges_where_plain_newton_diverges():
    arctangent = Algebraic(lambda x: (np.arctan(x), 1 / (1 + x * x)), 1)
    assert converge(arctangent, np.array([4.0]))[0] == approx([0], abs=1e-12)


@pytest.mark.parametrize("size", [1e4, 1e8, 1e12, 1e17])
def test_an_equation_without_roots_has_none_however_large_the_unknown(size):
    alone = Algebraic(lambda x: (np.sin(x) - 1.01, np.cos(x)), 1, relative=True)
    curve = Algebraic(lambda x, p: (np.sin(x) - p, np.cos(x), -1), relative=True)
    for x in size * np.random.default_rng(0).uniform(1, 2, 10):
        with pytest.raises(NoSolution):
            converge(alone, np.array([x]))
        with pytest.raises(NoSolution):
            point_on(curve, x, 1.01)


@pytest.mark.parametrize("size", [1e4, 1e12, 1e40])
def test_a_root_that_is_truly_large_is_found(size):
    square = Algebraic(lambda x: (x * x - 2 * size**2, 2 * x), 1, relative=True)
    assert converge(square, np.array([size]))[0] == approx([2**0.5 * size], rel=1e-12)


def test_a_batch_says_which_rows_converged():
    def circle(u):
        return (u**2).sum(axis=1, keepdims=True) - 1, 2 * u[:, None, :]

    guesses, borders = np.array([[0.7, 0.6], [0.9, 1.3]]), np.array([[0.0, 1.0]] * 2)
    u, converged = correct_batch(circle, guesses, borders, np.full((2, 2), 1e-10))
    assert converged.tolist() == [True, False] and u[0] == approx([0.8, 0.6], abs=1e-14)
