"""The part of parameter space in which branches are traced."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.continuation.pseudo_arclength import Bounds
from bifurc.errors import InputError
from bifurc.lazy import lazy
from bifurc.model import Model
from bifurc.model.names import finite_number
from bifurc.numerics.ode.field import Array
from bifurc.systems.validation import Ranges


@dataclass(frozen=True)
class Window:
    """Where to trace, and what to mark. Both go by the index of a free parameter.

    Attributes
    ----------
    hasty
        Whether to give up on a branch along which the parameter stands still, as on a canard.
    points
        How many solutions a branch that crosses a whole range is to have, at least.
    stops_at
        Whether to go no further than a special point.
    """

    ranges: dict[int, tuple[float, float]]
    marks: list[tuple[int, float]] = field(default_factory=list)
    hasty: bool = False
    points: int | None = None
    stops_at: Callable[[BifurcationPoint], bool] | None = None

    @lazy
    def bounds(self) -> Bounds:
        return {self.position(index): interval for index, interval in self.ranges.items()}

    def position(self, index: int) -> int:
        """Where a varying parameter is among the unknowns, counted from their end."""
        return self._positions[index]

    @lazy
    def _positions(self) -> dict[int, int]:
        return {index: place for place, index in enumerate(self.ranges, -len(self.ranges))}

    def holds(self, parameters: Array) -> bool:
        return all(low <= parameters[i] <= high for i, (low, high) in self.ranges.items())


Marks = Mapping[str, float | Sequence[float]]


_MOST_POINTS = 2000


def checked_window(
    model: Model, ranges: Ranges, marks: Marks | None, points: int | None = None
) -> Window:
    if points is not None and not (isinstance(points, Integral) and 1 <= points <= _MOST_POINTS):
        raise InputError(
            f"The number of points must be a whole number from 1 to {_MOST_POINTS:,}, not "
            f"{points!r}."
        )
    if not isinstance(marks, Mapping | None):
        raise InputError("Give marks by parameter, as in marks={'beta': [2, 5]}.")
    marked = []
    for given, values in (marks or {}).items():
        name = model.parameter_name(given)
        if name not in ranges:
            raise InputError(f"{name} cannot be marked, because it is not varied.")
        for value in values if isinstance(values, Iterable) else [values]:
            low, high = ranges[name]
            if not low <= finite_number(value, f"A mark of {name}") <= high:
                raise InputError(
                    f"The mark {name} = {value:g} is outside the range {low:g} to {high:g}."
                )
            marked.append((list(ranges).index(name), float(value)))
    return Window(dict(enumerate(ranges.values())), sorted(set(marked)), points=points)
