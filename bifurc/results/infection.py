"""The one test of whether a computed solution is disease-free."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from bifurc.model import Model
from bifurc.results.branches import Branch, Point

# Newton's method leaves a zero at a few units of rounding, relative to the largest state.
_ROUNDING = 1e-13


class Sampled(Protocol):
    """An attractor: the states that died out, and points on it."""

    @property
    def absent(self) -> tuple[str, ...]: ...

    @property
    def points(self) -> Mapping[str, Any]: ...


def is_disease_free(model: Model, solution: Point | Branch | Sampled) -> bool:
    """Whether the model has infected states, and all of them are zero all along the solution.

    Infected states that cannot be negative are computed to relative accuracy, so if all are
    positive the solution is endemic, however small they are. Otherwise zero means zero to
    rounding, relative to the largest state or initial value.
    """
    if not model.infected:
        return False
    if set(model.infected) <= set(solution.absent):
        return True
    if isinstance(solution, Point | Branch):
        values = {k: np.append(low, solution.maximum[k]) for k, low in solution.minimum.items()}
    else:
        values = dict(solution.points)
    infected = np.concatenate([[], *(values[k] for k in model.infected if k in values)])
    has_sign = model.nonnegative is None or set(model.infected) <= set(model.nonnegative)
    if not infected.size or has_sign and infected.min() > 0:
        return False
    sizes = np.abs(np.concatenate([list(model.initial.values()), *values.values()]))
    return bool(np.abs(infected).max() <= _ROUNDING * sizes.max())
