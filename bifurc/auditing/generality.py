"""Testing what is claimed for all parameter values: by algebra, or at seeded parameter sets."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.auditing.cases import Case
from bifurc.auditing.wording import assignments, joined
from bifurc.epidemic.algebra import can_expand, exact
from bifurc.errors import BifurcError, ComputationError

T = TypeVar("T")

SAMPLES = 60
_FEWEST = 10  # usable sets, below which sampling decides nothing
_SPREADS = (2.0, 10.0)  # alternate draws lie within these factors of the study's values


def held(case: Case) -> dict[str, float]:
    """The parameters that are not drawn: those fixed, and those at zero that have no range."""
    return {
        name: value
        for name, value in case.model.parameters.items()
        if name in case.fixed or (value == 0 and name not in case.ranges)
    }


def proof(case: Case, differences: Sequence[Expr]) -> str | None:
    """If algebra shows that all of these vanish, the words for when they do; otherwise None."""
    if all(map(_vanishes, differences)):
        return "for all parameter values"
    symbols, values = case.model.symbolic.parameters, held(case)
    numbers = {symbols[name]: exact(value) for name, value in values.items()}
    if numbers and all(_vanishes(difference.xreplace(numbers)) for difference in differences):
        return f"for {assignments(values)} and all values of the other parameters"
    return None


def _vanishes(expression: Expr) -> bool:
    numerator, denominator = se.Add(expression).as_numer_denom()
    for _ in range(2):  # the first round leaves the squares of roots in one piece
        numerator = se.expand(numerator) if can_expand(numerator) else numerator
    return numerator == 0 and denominator != 0


def drawn(cases: Sequence[Case], count: int = SAMPLES) -> Iterator[Case]:
    """Seeded parameter sets around the cases, in round numbers that can be typed again."""
    random = np.random.default_rng(0)
    for index in range(count):
        case, spread = cases[index // 2 % len(cases)], _SPREADS[index % 2]
        values, kept = {}, held(case)
        for name, value in case.model.parameters.items():
            share = random.random()
            if name in case.ranges:
                low, high = case.ranges[name]
                value = low + share * (high - low)
            else:
                value *= spread ** (2 * share - 1)
            if name not in kept:
                values[name] = float(f"{value:.3g}")
        try:
            yield case.at(values) if values else case
        except BifurcError:
            continue


def outcomes(cases: Iterable[Case], test: Callable[[Case], T | None]) -> Iterator[tuple[Case, T]]:
    """The result of a test at each case at which it applies and can be computed."""
    for case in cases:
        try:
            result = test(case)
        except BifurcError:
            continue
        if result is not None:
            yield case, result


def counterexample(
    cases: Sequence[Case], holds: Callable[[Case], bool | None]
) -> tuple[Case | None, int]:
    """The first of the cases and the seeded sets at which a test fails, and how many passed."""
    return first_failure([*cases, *drawn(cases)], holds)


def first_failure(
    cases: Iterable[Case], holds: Callable[[Case], bool | None]
) -> tuple[Case | None, int]:
    """The first case at which a test fails, and how many passed. Too few decide nothing."""
    passed = 0
    for case, result in outcomes(cases, holds):
        if not result:
            return case, passed
        passed += 1
    if passed < _FEWEST:
        raise ComputationError(
            f"It could be evaluated at only {passed} of the seeded parameter sets. Give [ranges] "
            "in which it applies."
        )
    return None, passed


def sampled(case: Case, count: int) -> str:
    """The words for a test by sampling."""
    kept = held(case)
    ranges = [f"{k} in [{a:g}, {b:g}]" for k, (a, b) in case.ranges.items() if k not in kept]
    others = "the others" if ranges or kept else "each parameter"
    parts = [*([assignments(kept)] if kept else []), *ranges]
    parts.append(f"{others} within a factor of {_SPREADS[-1]:g} of the study's value")
    return f"at {count} parameter sets, the study's and seeded ones with {joined(parts)}"
