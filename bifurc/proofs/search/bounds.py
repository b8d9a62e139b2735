"""Candidates for bounds on the solutions. The checker keeps those that it can verify."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import symengine as se
from symengine import Expr, Symbol

from bifurc.model.symbolic.equations import TIME
from bifurc.proofs.search.algebra import ONE, ZERO, NoWitness, cancelled
from bifurc.proofs.search.equilibria import Rates, Sketch, Witness

Layer = tuple[Expr, Expr, Rates]


def layers(sketch: Sketch) -> list[Layer]:
    """Totals with a bounded inflow and a linear loss, each fed only by those before it."""
    found: list[Layer] = [(form, ZERO, {}) for form in sketch.totals.values()]
    bounded = set().union(*(form.free_symbols for form in sketch.totals.values()))
    caps = list(_caps(sketch))
    while left := [x for x in sketch.written if x not in bounded]:
        options = filter(None, (_layer(sketch, x, bounded) for x in left))
        if layer := max(
            options,
            key=lambda layer: (not layer[1].free_symbols & bounded, len(layer[0].free_symbols)),
            default=None,
        ):
            found.append(layer)
        elif caps:
            found.append(caps.pop(0))
        else:
            return [*found, (se.Add(*left), ZERO, {})]
        bounded |= found[-1][0].free_symbols & set(left)
    return found


def _layer(sketch: Sketch, seed: Symbol, bounded: set[Symbol]) -> Layer | None:
    """Grow a total from one state, until all that it gains is bounded.

    It first takes in the states that it exchanges individuals with, and then, with the weight
    that cancels a gain, those that lose something of the same shape.
    """
    free = [x for x in sketch.written if x not in bounded]
    shapes = {x: sketch.shapes(sketch.written[x]) for x in free}
    weights = dict.fromkeys(_population(sketch, seed, free), ONE)
    while True:
        total = sketch.shapes(se.Add(*(c * sketch.written[x] for x, c in weights.items())))
        gains = [s for s, c in total.items() if s.free_symbols & set(free) and sketch.side(c) > 0]
        donors = (
            (x, shape) for shape in gains for x in free
            if x not in weights and shape in shapes[x] and sketch.side(shapes[x][shape]) < 0
        )  # fmt: skip
        if not (donor := next(donors, None)):
            break
        weights[donor[0]] = cancelled(-total[donor[1]] / shapes[donor[0]][donor[1]])
    losses = {x: cancelled(-total.get(x, ZERO)) for x in weights}
    if gains or any(c == 0 or TIME in c.free_symbols for c in losses.values()):
        return None
    inflows = (
        c * s for s, c in total.items() if not s.free_symbols & set(free) and sketch.side(c) > 0
    )
    return se.Add(*(c * x for x, c in weights.items())), se.Add(*inflows), losses


def _population(sketch: Sketch, seed: Symbol, states: list[Symbol]) -> list[Symbol]:
    """The states linked to one by a term that one equation loses and another gains."""
    terms = {
        x: set(se.Add(sketch.written[x].expand()).args) | {sketch.written[x].expand()}
        for x in states
    }
    found = {seed}
    for _ in states:
        moved = {-term for x in found for term in terms[x]}
        found |= {x for x in states if terms[x] & moved}
    return [x for x in states if x in found]


def _caps(sketch: Sketch) -> Iterator[Layer]:
    """The sums of states that a factor such as 1 - x or N - S - I keeps below a level."""
    states = set(sketch.written)
    sums = {part for rate in sketch.written.values() for part in rate.atoms(se.Add) if part != rate}
    for total in sorted(sums, key=str):
        shapes = sketch.shapes(total)
        level = shapes.pop(ONE, ZERO)
        if shapes and level != 0 and set(shapes) <= states:
            side = sketch.side(level)
            if all(sketch.side(c) == -side for c in shapes.values()):
                yield cancelled((level - total) * side), level * side, {}


def _denominators(sketch: Sketch) -> list[Expr]:
    powers = (power for rate in sketch.written.values() for power in rate.atoms(se.Pow))
    return sorted({p.args[0] for p in powers if p.args[1].is_Integer and p.args[1] < 0}, key=str)


def limits(sketch: Sketch) -> Rates:
    """The limits of the denominators N that obey N′ = -a (N - limit)."""
    found, states = {}, set(sketch.written)
    for total in (d for d in _denominators(sketch) if d.is_Add and d.free_symbols <= states):
        limit = total.xreplace(sketch.gone).xreplace(sketch.rest)
        slope = cancelled(sum(total.diff(x) * rate for x, rate in sketch.written.items()))
        if slope != 0 and not cancelled(slope / (limit - total)).free_symbols & states:
            found[total] = cancelled(limit)
    return found


def floors(sketch: Sketch, more: Sequence[Expr] = ()) -> list[tuple[Expr, Expr, Expr]]:
    """For each denominator D that may vanish, a and b for D′ ≥ a - b D."""
    states, found = set(sketch.written), []
    for form in (*_denominators(sketch), *more):
        if form.free_symbols & states and ONE not in sketch.shapes(form):
            slope = sketch.shapes(se.Add(*(form.diff(x) * f for x, f in sketch.written.items())))
            losses = {s: -c for s, c in slope.items() if s != ONE and sketch.side(c) < 0}
            rate = se.Add(*losses.values())
            crowd = set().union(*(s.free_symbols & states for s in losses if not s.is_Symbol))
            found.append((form, slope.get(ONE, ZERO), rate * (1 + se.Add(*crowd))))
    return found


def absorbing(sketch: Sketch) -> Witness:
    """All that the global stability of the disease-free state needs but the Lyapunov function."""
    found, systems = layers(sketch), []
    with suppress(NoWitness):
        systems = list(_ceilings(sketch, [form for form, _, losses in found if losses]))
    return {"layers": found, "floors": floors(sketch), "ceilings": systems}


def _ceilings(sketch: Sketch, totals: list[Expr]) -> Iterator[list[tuple[Expr, list[Expr]]]]:
    """The uninfected states with their own linear equations, and the totals of populations."""
    healthy = [x for x in sketch.core if x not in sketch.nobody]
    matrix = dict(zip(healthy, sketch.jacobian(healthy), strict=True))
    groups = []
    for x in healthy:
        group = {x}
        for _ in healthy:
            group |= {y for z in group for y, a in zip(healthy, matrix[z], strict=True) if a != 0}
        groups.append(group)
    for k, group in enumerate(groups):
        if sketch.rest[healthy[k]] != 0 and not any(
            group <= other for other in groups[:k] if sketch.rest[healthy[groups.index(other)]] != 0
        ):
            yield [
                (x, [a for y, a in zip(healthy, matrix[x], strict=True) if y in group])
                for x in healthy
                if x in group
            ]
    for total in totals:
        members = [x for x in healthy if x in total.free_symbols]
        if members and len(total.free_symbols & set(sketch.written)) > 1:
            slope = se.Add(*(total.diff(x) * rate for x, rate in sketch.rates.items()))
            rate = cancelled(slope.diff(members[0]).xreplace(sketch.rest) / total.diff(members[0]))
            if TIME not in rate.free_symbols:
                yield [(total, [rate])]
