"""The results of `diagram` and `solve`."""

from __future__ import annotations

from dataclasses import dataclass

from bifurc.model import Model
from bifurc.results.branches import Branch, Point
from bifurc.results.regions import Region, RegionAttractor
from bifurc.results.storage import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagram(Result):
    """A bifurcation diagram in one or two parameters.

    Attributes
    ----------
    vary
        The range of each varied parameter; the first is the horizontal axis.
    points, marks
        The special points, and the solutions at the marked parameter values.
    regions
        What attracts where. Empty if the search was off or interrupted.
    search
        How starting solutions were looked for. No search proves that nothing is left.
    notes
        What was done to the model first, such as removing a conserved total.
    warnings
        What could not be resolved.
    complete
        False if the computation was interrupted.
    """

    model: Model
    vary: dict[str, tuple[float, float]]
    max_period: int
    branches: tuple[Branch, ...]
    points: tuple[Point, ...]
    marks: tuple[Point, ...] = ()
    regions: tuple[Region, ...] = ()
    search: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True


@dataclass(frozen=True, kw_only=True, eq=False)
class Solutions(Result):
    """The equilibria, orbits and cycles found at one parameter set, stable ones first.

    `attractors` are the stable solutions and whatever else simulation reached. The other attributes
    are those of `Diagram`.
    """

    model: Model
    solutions: tuple[Point, ...]
    attractors: tuple[RegionAttractor, ...] = ()
    search: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
