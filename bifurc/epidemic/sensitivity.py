"""How R0 depends on the parameters: elasticities, and the values at which it is 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache

from bifurc.epidemic.invasion import Invasion, invasion_of
from bifurc.errors import BifurcError, ComputationError
from bifurc.model import Model

_STEP = 1e-5
_NOISE = 1e-7  # what differences of that step cannot tell from zero
_NEAR_RATIOS = (1.01, 1.03, 1.06, 1.1, 1.15, 1.2, 1.3, 1.5, 1.75)
_MOST_DOUBLINGS = 24


def elasticity(invasion: Invasion, name: str) -> float:
    """The derivative of log R0 by the logarithm of a parameter, from central differences.

    A periodic R0 is a root of the growth rate, so its derivative needs no further root.
    """
    model, r0 = invasion.model, invasion.r0
    ratios = math.exp(_STEP), math.exp(-_STEP)
    up, down = (
        Invasion(model.with_parameters(**{name: model.parameters[name] * ratio}))
        for ratio in ratios
    )
    if invasion.period is None:
        found = math.log(up.r0 / down.r0) / (2 * _STEP)
    else:
        by_weight = invasion.growth(ratios[0] / r0) - invasion.growth(ratios[1] / r0)
        found = (up.growth(1 / r0) - down.growth(1 / r0)) / by_weight
    return found if abs(found) > _NOISE else 0.0


def threshold(model: Model, name: str, *, averaged: bool = False) -> float | None:
    """The value of a parameter, nearest to the model's own, at which R0 crosses 1.

    The search steps outwards in both directions, down to zero and up by a factor of ten million,
    and stops where R0 is not defined. None if it meets no crossing.
    """
    from scipy.optimize import brentq

    @cache
    def excess(value: float) -> float:
        invasion = invasion_of(model.with_parameters(**{name: value}))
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
        roots = [
            brentq(excess, *step, xtol=1e-300, rtol=1e-13, disp=False)
            for _, step in steps
            if step and excess(step[0]) * excess(step[1]) <= 0
        ]
        if roots:
            return min(roots, key=lambda root: abs(root - start))
    return None


def _outwards(start: float) -> list[list[float]]:
    doublings = [2.0**power for power in range(1, _MOST_DOUBLINGS + 1)]
    if start == 0:
        return [[*(1 / ratio for ratio in reversed(doublings)), 1.0, *doublings]]
    ratios = [*_NEAR_RATIOS, *doublings]
    return [[start * ratio for ratio in ratios], [*(start / ratio for ratio in ratios), 0.0]]


def _brackets(
    excess: Callable[[float], float], start: float, values: list[float]
) -> Iterator[tuple[float, float]]:
    """Neighbouring values, for as long as `excess` is defined."""
    for value in values:
        try:
            excess(value)
        except BifurcError:
            return
        yield start, value
        start = value
