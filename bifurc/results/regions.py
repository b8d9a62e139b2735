"""What attracts where, as plain data."""

from __future__ import annotations

from dataclasses import dataclass

from bifurc.results.record import Record

ABOVE_THE_LIMIT = "Its period is above the limit."
OUTSIDE_THE_DOMAIN = "A state that cannot be negative is negative on it."

Outline = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class RegionAttractor(Record):
    """One attractor of a region of parameter values, or of the one set that `solve` is given.

    Attributes
    ----------
    attractor
        ``"equilibrium"``, ``"periodic"``, ``"torus"``, ``"chaotic"``, ``"diverged"`` or
        ``"unresolved"``, as in `poincare`.
    period_multiple
        Of a periodic attractor: as on its branch, or else in forcing periods or maxima.
    branch
        In a diagram in one parameter, the index of the branch on which it lies, if it was traced.
    solution
        In the result of `solve`, its index among the solutions, if it is one of them.
    absent
        The states that are zero on it.
    reason
        Why it has no branch or no verdict, where that needs saying.
    """

    attractor: str
    period_multiple: int | None = None
    branch: int | None = None
    solution: int | None = None
    absent: tuple[str, ...] = ()
    reason: str = ""


@dataclass(frozen=True, kw_only=True)
class Region(Record):
    """Parameter values throughout which the same attractors were found.

    Attributes
    ----------
    from_, to
        In one parameter, its ends. The first is ``from`` in JSON.
    outline, holes
        In two parameters, its boundary and those of any holes, as closed polygons of pairs of
        values in the order of the diagram's `vary`.
    attractors
        Never empty. More than one means that the initial state decides.
    error
        In one parameter, by how much an end may be off. It is 0 if both ends are special points or
        ends of the range, and more where an end lies between two simulated values.
    """

    from_: float | None = None
    to: float | None = None
    outline: Outline | None = None
    holes: tuple[Outline, ...] | None = None
    attractors: tuple[RegionAttractor, ...]
    error: float | None = None
