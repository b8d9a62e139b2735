"""Finding a certificate that a polynomial has a sign, or a point at which it has another.

Each fact h ≥ 0 gets a slack variable u = h. The relation h - u = 0 is used to rewrite the
polynomial, times a positive multiplier, until all its coefficients have one sign. If h is linear in
x, one can solve for x. If h = A - B with B linear in some variables, one can make the polynomial
homogeneous in them by A = B + u, which gives its Bernstein coefficients on that simplex.
"""

from __future__ import annotations

import heapq
import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import fmpq, fmpq_mpoly_ctx

Signs = Sequence[frozenset[int]]
Facts = Sequence[tuple[Any, frozenset[int]]]
Move = Callable[[Any], tuple[Any, Any]]  # a polynomial -> a multiplier, and what their product is

_SAMPLES, _DRAWS, _REPAIRS = 24, 120, 10
_SPREADS = (0.5, 1.0, 2.0, 3.0)  # decades to either side of 1
_MOST_FACTORED = 5000  # terms
_MOST_WORK = 300_000  # terms written in the search for one certificate
_MOST_REWRITES = 400
_LARGEST = 6_000_000  # a bound on the terms of one rewriting
_MOST_SOLVER_CALLS = 10
_MOST_DOUBTS = 4


class SignSearch:
    """The oracle that the checker asks."""

    def __init__(self) -> None:
        self._samples: dict[str, list[list[Any]]] = {}
        self._solver_calls = 0

    def __call__(
        self, p: Any, wanted: frozenset[int], signs: Signs, facts: Facts, is_needed: bool
    ) -> Any:
        if (key := str((signs, facts))) not in self._samples:
            self._samples[key] = _samples(signs, facts)
        points = self._samples[key]
        if wrong := [point for point in points if _side(p(*point)) not in wanted]:
            doubts = wrong[:_MOST_DOUBTS] if is_needed and wanted else []
            return "wrong", [dict(enumerate(point)) for point in doubts]
        constant, factors = p.factor() if len(p) <= _MOST_FACTORED else (1, [(p, 1)])
        parts, is_strict = [], 0 not in wanted
        for factor, exponent in [(p.context().constant(constant), 1), *factors]:
            seen = {_side(factor(*point)) for point in points} - {0}
            if exponent % 2 == 0 and not is_strict:
                parts.append((factor, int(exponent), None))
                continue
            sides = seen or {1, -1}
            options = (_rewritten(factor, side, is_strict, signs, facts) for side in sorted(sides))
            found = next(filter(None, options), None) if len(seen) < 2 else None
            if found is None and len(seen) == 1:
                found = self._solver(frozenset(seen if is_strict else seen | {0}), is_needed)
            if found is None or not wanted:
                return self._solver(wanted, is_needed)
            parts.append((factor, int(exponent), found))
        return "product", parts

    def _solver(self, sign: frozenset[int], is_needed: bool) -> Any:
        self._solver_calls += is_needed
        return ("solver", sign) if is_needed and self._solver_calls <= _MOST_SOLVER_CALLS else None


def _side(value: Any) -> int:
    return (value > 0) - (value < 0)


def _samples(signs: Signs, facts: Facts) -> list[list[Any]]:
    """Exact points that meet the facts: drawn, then moved across the edge of each that fails."""
    draw, found = random.Random(0), list[list[Any]]()
    linear = [[i for i, d in enumerate(h.degrees()) if d == 1] for h, _ in facts]

    def number(low: float, high: float) -> Any:
        return draw.randrange(10, 100) * fmpq(10) ** (round(draw.uniform(low, high)) - 2)

    for attempt in range(_DRAWS):
        spread = _SPREADS[attempt % len(_SPREADS)]
        point = [number(-spread, spread) * draw.choice(sorted(s - {0}) or [0]) for s in signs]
        for _ in range(_REPAIRS + len(facts)):
            failing = [k for k, (h, sign) in enumerate(facts) if _side(h(*point)) not in sign]
            if not failing:
                found.append(point)
                break
            k = min(failing, key=lambda k: len(linear[k]))
            (h, sign), options = facts[k], draw.sample(linear[k], len(linear[k]))
            for i in options:
                low, high = (h(*point[:i], fmpq(x), *point[i + 1 :]) for x in (0, 1))
                if high != low:
                    edge, step = low / (low - high), 1 + number(-2, 1) * max(sign)
                    value = edge * step if (high > low) == (edge > 0) else edge / step
                    if _side(value) in signs[i]:
                        point[i] = value
                        break
            else:
                if not options:
                    break
        if len(found) == _SAMPLES:
            break
    return found


def _is_plain(p: Any, signs: Signs, is_strict: bool) -> bool:
    """Whether its coefficients show that it is positive, or nonnegative."""
    p = p.subs({i: 0 for i, sign in enumerate(signs) if sign == {0}})
    if any(c < 0 for c in p.coeffs()) or any(
        d > 0 and -1 in signs[i] for i, d in enumerate(p.degrees())
    ):
        return False
    return not (is_strict and p.subs({i: 0 for i, s in enumerate(signs) if 0 in s}).is_zero())


def _rewritten(p: Any, side: int, is_strict: bool, signs: Signs, facts: Facts) -> Any:
    """A certificate that ``side * p`` is positive, by a best-first search over the rewritings."""
    count = len(signs) + len(facts)
    ring = fmpq_mpoly_ctx.get(("x", count + 1), "lex")  # the last variable counts degrees
    signs = [*signs, *(sign for _, sign in facts), frozenset({1})]
    relations = {
        u: h.project_to_context(ring) - ring.gen(u)
        for u, (h, _) in enumerate(facts, count - len(facts))
    }
    queue = [(0.0, 0, ring.constant(1), p.project_to_context(ring) * side, relations)]
    work = rewrites = 0
    found = queue[0][2:4] if _is_plain(queue[0][3], signs, is_strict) else None
    while queue and not found:
        *_, multiplier, total, relations = heapq.heappop(queue)
        for u, move, eliminates in _moves(total, relations, signs):
            factor, result = move(total)
            work, rewrites = work + len(result), rewrites + 1
            if _is_plain(result, signs, is_strict):
                found = multiplier * factor, result
                break
            if work > _MOST_WORK or rewrites > _MOST_REWRITES:
                return None
            others = {k: move(h)[1] if eliminates else h for k, h in relations.items() if k != u}
            wrong = sum(c < 0 for c in result.coeffs()) / (len(result) + 1)
            heapq.heappush(queue, (wrong, rewrites, multiplier * factor, result, others))
    if not found:
        return None
    smaller = fmpq_mpoly_ctx.get(("x", count), "lex")
    return "sum", found[0].project_to_context(smaller), found[1].project_to_context(smaller) * side


def _powers(p: Any, x: Any) -> list[Any]:
    """The coefficients of the powers of a variable."""
    quotient, remainder = divmod(p, x)
    return [remainder] if quotient.is_zero() else [remainder, *_powers(quotient, x)]


def _homogeneous(parts: list[Any], a: Any, b: Any) -> Any:
    """Σ parts[k] a^k b^(d - k)."""
    return sum(part * a**k * b ** (len(parts) - 1 - k) for k, part in enumerate(parts))


def _moves(p: Any, relations: dict[int, Any], signs: Signs) -> Iterator[tuple[int, Move, bool]]:
    """Each rewriting, with the slack that it uses, and whether it removes a variable."""
    degrees = p.degrees()
    for u, h in relations.items():
        linear = [i for i, d in enumerate(h.degrees()) if d == 1 and i != u]
        useful = [
            i for i in linear
            if degrees[i] > 0 and len(p) * math.comb(len(h) + degrees[i], len(h)) < _LARGEST
        ]  # fmt: skip
        losses = [i for i in linear if _is_plain(-h.derivative(i), signs, False)]
        groups = [[i] for i in useful] + [losses] * (len(losses) > 1 and bool(useful))
        for group in groups if signs[u] != {0} else ():
            if move := _bernstein(h, group, u, signs):
                yield u, move, False
        for i in useful:
            if move := _substitution(h, i, signs):
                yield u, move, True


def _substitution(h: Any, i: int, signs: Signs) -> Move | None:
    x = h.context().gen(i)
    b, a = _powers(h, x)
    if _is_plain(-a, signs, True) or (not _is_plain(a, signs, True) and _is_plain(b, signs, True)):
        a, b = -a, -b
    if _is_plain(a, signs, True):
        multiplier, extra = a, x**0
    elif _is_plain(-b, signs, True):  # then a x = -b is the multiplier
        multiplier, extra = -b, x
    else:
        return None

    def move(p: Any) -> tuple[Any, Any]:
        parts = _powers(p, x)
        degree = len(parts) - 1
        return multiplier**degree, _homogeneous(parts, -b, a) * extra**degree

    return move


def _bernstein(h: Any, group: list[int], u: int, signs: Signs) -> Move | None:
    whole, variables = h.subs(dict.fromkeys([*group, u], 0)), h.context().gens()
    if not _is_plain(whole, signs, True):
        return None
    scaled = [x * variables[-1] if i in group else x for i, x in enumerate(variables)]

    def move(p: Any) -> tuple[Any, Any]:
        parts = _powers(p.compose(*scaled), variables[-1])
        return whole ** (len(parts) - 1), _homogeneous(parts, whole, whole - h)

    return move
