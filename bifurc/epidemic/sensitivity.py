"""How R0 depends on the parameters: elasticities, and the values at which it is 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np

from bifurc.epidemic.invasion import Invasion, invasion_of, scaled_product
from bifurc.epidemic.next_generation import perron_vectors
from bifurc.epidemic.uninfected import TOLERANCE, error_floors, infected_mask, reached_end
from bifurc.errors import BifurcError, ComputationError
from bifurc.model import Model
from bifurc.systems.flow import trajectory
from bifurc.systems.system import NO_FREE_VALUES

_STEP = 1e-5  # in the logarithm of a parameter: about the cube root of rounding
_NOISE = 1e-7  # what differences of that step cannot tell from zero
_JUMP = 1e-3  # in log R0: a smooth R0 has second differences of about _STEP squared
_TRACE = 1e-100  # of infection, relative to its typical size: the equations are linear in it
_TRACE_FLOOR = 1e-16  # of that trace: below what it falls to within one part of the period
_NEAR_RATIOS = (1.01, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.5, 1.75)  # the search's first steps
_MOST_DOUBLINGS = 24  # a factor of ten million
_HALVINGS_TO_AN_EDGE = 8  # of a step that ends where R0 is not defined
_AT_ZERO = 1e-6  # of a function's change over a step: less is left at a root, and more at a jump


def elasticity(invasion: Invasion, name: str) -> float:
    """d log R0 / d log p for the parameter p, from central differences.

    The disease-free state is moved with p, not found again. A periodic R0 is the root of a
    function g(p, w) at the weight w = 1/R0, so its elasticity is (p dg/dp) / (w dg/dw).

    Raises
    ------
    BifurcError
        If R0 is not defined on either side of the parameter's value, or jumps there.
    """
    model, r0 = invasion.rest.model, invasion.r0
    if model.parameters[name] == 0:
        return 0.0
    changes = []
    for ratio in (math.exp(_STEP), math.exp(-_STEP)):
        other = model.with_parameters(**{name: model.parameters[name] * ratio})
        nearby = Invasion(other, rest=invasion.rest.moved_to(other))
        if invasion.period is None or nearby.period is None:
            changes.append(math.log(nearby.r0 / r0) if nearby.r0 else -math.inf)
        else:
            changes.append(_log_r0_change(invasion)(nearby))
    if not abs(sum(changes)) < _JUMP:
        raise ComputationError("R0 jumps.")
    found = (changes[0] - changes[1]) / (2 * _STEP)
    return found if abs(found) > _NOISE else 0.0


@lru_cache(maxsize=4)
def _log_r0_change(invasion: Invasion) -> Callable[[Invasion], float]:
    """To first order, the change of a periodic log R0 from `invasion` to a nearby one."""
    weight = 1 / invasion.r0
    excess = _log_multiplier(invasion, weight)
    here, up, down = (excess(invasion, weight * math.exp(x)) for x in (0, _STEP, -_STEP))
    return lambda nearby: (excess(nearby, weight) - here) * 2 * _STEP / (up - down)


def _log_multiplier(invasion: Invasion, weight: float) -> Callable[[Invasion, float], float]:
    """The logarithm of a nearby invasion's dominant multiplier, to first order, plus a constant.

    Let M[k] be the propagators over the parts of the period, and u[k] and v[k] the right and left
    Perron vectors of their product, carried to the start of part k. Then the function is the sum of
    log(v[k+1]' M[k] u[k]) with the vectors held fixed. So each nearby invasion integrates one
    vector, not a matrix.
    """
    blocks = invasion.propagators(weight)
    if (vectors := perron_vectors(scaled_product(blocks)[0])) is None:
        return lambda nearby, weight: nearby.growth(weight) * (nearby.period or 1.0)
    lefts, rights = [vectors[0]], [vectors[1]]
    for forward, backward in zip(blocks[:-1], blocks[:0:-1], strict=True):
        left, right = lefts[-1] @ backward, forward @ rights[-1]
        lefts.append(left / np.abs(left).max())
        rights.append(right / np.abs(right).max())
    infected, floors = infected_mask(invasion.model), error_floors(invasion.rest.system)
    trace = _TRACE * floors[infected].max()
    floors = np.where(infected, _TRACE_FLOOR * trace, floors)

    def excess(nearby: Invasion, weight: float) -> float:
        times = np.linspace(0, nearby.period or 1.0, len(blocks) + 1)
        starts = np.vstack([nearby.rest.state, nearby.rest.at(times[1:])[:-1]])
        starts[:, infected] = trace * np.array(rights)
        found = reached_end(trajectory(
            nearby.system_at(weight), NO_FREE_VALUES, starts, times,
            floors=floors, absent=np.zeros_like(infected), tolerance=TOLERANCE,
        ))  # fmt: skip
        products = (found.ends[:, infected] / trace * lefts[::-1]).sum(axis=1)
        return float(np.log(np.abs(products)).sum())

    return excess


def threshold(model: Model, name: str, *, averaged: bool = False) -> float | None:
    """The value of a parameter, nearest to the model's own, at which R0 crosses 1.

    The search steps outwards in both directions, down to zero and up by a factor of ten million,
    and stops where R0 is not defined. None if it meets no crossing.
    """
    if model.symbolic.lags:
        return _threshold_with_delays(model, name, averaged)

    @cache
    def excess(value: float) -> float:
        invasion = invasion_of(model.with_parameters(**{name: value}))
        if invasion.rest.origin == "initial" != at_start.rest.origin:
            raise ComputationError("The susceptibles run out.")
        if not averaged:
            return invasion.growth()  # of the sign of R0 - 1, and cheaper
        if invasion.averaged is None:
            raise ComputationError("There is no time-averaged R0.")
        # Beyond a coverage of 1 the spectral radius would rise again with the negative rates.
        is_negative = invasion.has_negative_infection and not at_start.has_negative_infection
        return -1.0 if is_negative and invasion.growth() < 0 else invasion.averaged - 1

    start, at_start = model.parameters[name], invasion_of(model)
    searches = [_brackets(excess, start, values) for values in _outwards(start)]
    while searches:
        steps = [(search, next(search, None)) for search in searches]
        searches = [search for search, step in steps if step]
        roots = [root for _, step in steps if step and (root := _root(excess, *step)) is not None]
        if roots:
            return min(roots, key=lambda root: abs(root - start))
    return None


def _threshold_with_delays(model: Model, name: str, averaged: bool) -> float | None:
    """In one chained model, and in a finer one if R0 needs that at the threshold."""
    chained = invasion_of(model).model
    while value := threshold(chained, name, averaged=averaged):
        there = invasion_of(model.with_parameters(**{name: value})).model
        if len(there.states) <= len(chained.states):
            break
        chained = there.with_parameters(**{name: model.parameters[name]})
    return value


def _root(excess: Callable[[float], float], one: float, other: float) -> float | None:
    """The zero between two values; None if the sign does not change, or does so by a jump."""
    from scipy.optimize import brentq

    if excess(one) * excess(other) > 0:
        return None
    root = float(brentq(excess, one, other, xtol=1e-300, rtol=1e-13, disp=False))
    return root if abs(excess(root)) <= _AT_ZERO * abs(excess(one) - excess(other)) else None


def _outwards(start: float) -> list[list[float]]:
    doublings = [2.0**power for power in range(1, _MOST_DOUBLINGS + 1)]
    if start == 0:
        return [[*(1 / ratio for ratio in reversed(doublings)), 1.0, *doublings]]
    ratios = [*_NEAR_RATIOS, *doublings]
    return [[start * ratio for ratio in ratios], [*(start / ratio for ratio in ratios), 0.0]]


def _brackets(
    excess: Callable[[float], float], start: float, values: list[float]
) -> Iterator[tuple[float, float]]:
    """Neighbouring values, for as long as `excess` is defined, and then towards where it ends."""

    def is_defined(value: float) -> bool:
        try:
            excess(value)
        except BifurcError:
            return False
        return True

    for value in values:
        if not is_defined(value):
            break
        yield start, value
        start = value
    else:
        return
    for _ in range(_HALVINGS_TO_AN_EDGE):
        if is_defined(middle := (start + value) / 2):
            yield start, middle
            start = middle
        else:
            value = middle
