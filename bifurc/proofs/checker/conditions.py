"""A condition, which arrives as a polynomial in step functions, as alternatives of signs."""

from __future__ import annotations

from itertools import product as choices

import symengine as se
from symengine import Expr

from bifurc.model.symbolic.nonsmooth import mark_of
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.rational import Unproved
from bifurc.proofs.checker.signs import Sign
from bifurc.proofs.scope import R0

Comparisons = list[tuple[Expr, Sign]]

_MOST_COMPARISONS = 6


def ways(condition: Expr) -> list[Comparisons]:
    """A condition as alternatives, each a list of signs; those that need R0 come last."""
    condition = se.Add(condition)
    steps, parts = [], [condition]
    while parts:
        part = parts.pop()
        if mark_of(part) == "step":
            steps.append(part)
        else:
            parts += part.args
    compared: list[Expr] = []
    for g in sorted((step.args[0] for step in steps), key=lambda g: (R0 in g.free_symbols, str(g))):
        if not any(_side(g, other) for other in compared):
            compared.append(g)
    if len(compared) > _MOST_COMPARISONS:
        raise Unproved("the condition has too many comparisons")
    found = []
    for sides in choices((1, 0, -1), repeat=len(compared)):
        truths = {
            step: int(
                sum(_side(step.args[0], g) * s for g, s in zip(compared, sides, strict=True)) >= 0
            )
            for step in steps
        }
        if (truth := condition.xreplace(truths)) not in (0, 1):
            raise Unproved("the condition is not made of comparisons")
        found += [tuple(frozenset({side}) for side in sides)] * int(truth)
    for k in range(len(compared)):  # join the ways that differ in one comparison only
        joined: dict[tuple[Sign, ...], Sign] = {}
        for way in found:
            others = way[:k] + way[k + 1 :]
            joined[others] = joined.get(others, frozenset()) | way[k]
        found = [(*others[:k], sign, *others[k:]) for others, sign in joined.items()]
    return [
        [pair for pair in zip(compared, way, strict=True) if pair[1] != sg.ANY] for way in found
    ]


def _side(g: Expr, other: Expr) -> int:
    """1 or -1 if g is written as the other or its negative, else 0."""
    terms = other.args if other.is_Add else [other]
    return 1 if g == other else -1 if g in (-other, se.Add(*(-term for term in terms))) else 0
