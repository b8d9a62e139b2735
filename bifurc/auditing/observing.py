"""Finding a model's solutions, and choosing those that a claim means."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from bifurc.auditing.cases import Case
from bifurc.auditing.tables import Keys
from bifurc.diagrams.diagram import diagram
from bifurc.diagrams.solve import solve
from bifurc.epidemic import invasion_of
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model
from bifurc.results.branches import Point
from bifurc.results.diagrams import Diagram
from bifurc.results.infection import is_disease_free
from bifurc.settings import Settings
from bifurc.systems.validation import Ranges

BRIEF_SEARCH = 0.2  # the effort at each of a hunt's many sets; the study's own get a full search
_NEUTRAL = 1e-9


@lru_cache(maxsize=64)
def solutions(model: Model, *, search: bool = True, effort: float = 1.0) -> tuple[Point, ...]:
    """Stable ones first. Without `search`, one on each boundary and one inside."""
    settings = Settings(effort=effort)
    found = solve(model, max_period=8 if search else 1, search=search, settings=settings).solutions
    if not any(is_disease_free(model, point) for point in found) and _has_r0(model):
        # A claim must not be refuted by the absence of what is known to exist.
        raise ComputationError("The search for solutions missed the disease-free one.")
    return found


def _has_r0(model: Model) -> bool:
    try:
        return invasion_of(model).rest.isolated
    except BifurcError:
        return False


def diagram_of(case: Case, ranges: Ranges, **options: Any) -> Diagram:
    found = diagram(case.model, vary=ranges, **options)
    if not found.complete:
        raise KeyboardInterrupt  # a part of a diagram must decide nothing
    return found


def has_gaps(found: Diagram) -> bool:
    """Whether a branch was lost, so that what is absent from the diagram may yet exist."""
    ends = (end for branch in found.branches for end in branch.ends)
    return any(end.reason in ("failure", "stopped") for end in ends)


class Selector:
    """The keys that choose among a model's solutions.

    Unless it is asked for, a cycle is not meant: it must not answer for the equilibrium within it.
    """

    keys = ("solution", "periodic", "period_multiple")

    def __init__(
        self, case: Case, keys: Keys, default: str | None = None, *, with_cycles: bool = False
    ) -> None:
        self.text = text = keys.get("solution", str, default)
        self._condition = None
        self._periodic = keys.get("periodic", bool) if "periodic" in keys else None
        self._multiple = keys.get("period_multiple", int) if "period_multiple" in keys else None
        self.is_plain = self._periodic is None and self._multiple is None
        self._with_cycles = with_cycles or text == "stable" or not self.is_plain
        if self._multiple is not None and self._multiple < 1:
            raise InputError("'period_multiple' must be 1 or more.")
        if text in ("disease-free", "endemic") and not case.model.infected:
            raise InputError(f"The model lists no infected states, so nothing in it is {text}.")
        if text not in ("disease-free", "endemic", "stable"):
            if not any(sign in text for sign in "<>=≤≥≠"):
                raise InputError(
                    "'solution' must be disease-free, endemic, stable, or a condition such as "
                    f'"x > 0 and y == 0", not {text!r}.'
                )
            self._condition = case.condition(text, "'solution'")

    @property
    def sort(self) -> Literal["disease-free", "endemic"] | None:
        """The word, if it alone makes the choice. Only then can a prover tell what is meant."""
        sorts: tuple[Literal["disease-free", "endemic"], ...] = ("disease-free", "endemic")
        return next((word for word in sorts if word == self.text and self.is_plain), None)

    def __str__(self) -> str:
        return f"{self.text} solution" if self._condition is None else f"solution with {self.text}"

    def among(self, case: Case, points: Iterable[Point]) -> list[Point]:
        return [
            point
            for point in points
            if (self._with_cycles or point.on != "cycle")
            and self._periodic in (None, _oscillates(point))
            and self._multiple in (None, point.period_multiple)
            and self._accepts(case, point)
        ]

    def one(self, case: Case, points: Iterable[Point] | None = None) -> Point | None:
        """The solution meant: the only one, or else the only stable one."""
        found = self.among(case, solutions(case.model) if points is None else points)
        found = [point for point in found if point.stable] or found
        if len(found) > 1:
            raise ComputationError(
                f"At {case.where} there is more than one {self}. Choose one with a condition on "
                "the state as 'solution'."
            )
        return found[0] if found else None

    def _accepts(self, case: Case, point: Point) -> bool:
        if self._condition is not None:
            return bool(case.value_on(self._condition, point.state) == 1)
        if self.text == "stable":
            return point.stable
        return is_disease_free(case.model, point) == (self.text == "disease-free")


def _oscillates(point: Point) -> bool:
    return any(high - point.minimum[k] > 1e-8 * abs(high) for k, high in point.maximum.items())


def is_neutral(point: Point) -> bool:
    """Whether the linearization decides nothing."""
    if point.on == "cycle":
        return False
    exponents = np.array(point.eigenvalues or point.log_multipliers)
    return bool(abs(exponents[0].real) <= _NEUTRAL * min(1.0, np.abs(exponents).max()))
