"""Finding Lyapunov functions: a linear one from the left Perron vector, and Volterra's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import symengine as se
from symengine import Expr

from bifurc.epidemic.splitting import split_of
from bifurc.model import name_of
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.terms import factors_of
from bifurc.proofs.search import algebra, bounds, equilibria
from bifurc.proofs.search.algebra import ONE, ZERO, NoWitness, cancelled
from bifurc.proofs.search.equilibria import Rates, Sketch, Witness

Monomial = frozenset[tuple[Expr, int]]


def disease_free(sketch: Sketch, function: Expr | None) -> Iterator[Witness]:
    """With a linear function, or the one given; then with none, for the comparison theorem."""
    base = sketch.basic() | bounds.absorbing(sketch)
    if function is not None:
        weights = _weights_of(sketch, function, sketch.rest, {})
        floors = bounds.floors(sketch, [x for x in weights if sketch.rest[x] != 0])
        yield base | {"weights": weights, "floors": floors}
        return
    if not any(TIME in rate.free_symbols for rate in sketch.rates.values()):
        with suppress(NoWitness):
            yield base | {"weights": _perron_weights(sketch)}
    yield base


def _weights_of(sketch: Sketch, function: Expr, target: Rates, solved: Rates) -> Rates:
    """The c of a function Σ c (x - x* ln x)."""
    function = function.xreplace(sketch.fixed).xreplace(solved)
    used = [x for x in sketch.rates if x in function.free_symbols]
    if set(used) - set(target):
        raise NoWitness
    weights = {x: cancelled(function.diff(x) * x / (x - target[x])) for x in used}
    if any(c.free_symbols & set(sketch.written) for c in weights.values()):
        raise NoWitness
    return weights


def _perron_weights(sketch: Sketch) -> Rates:
    """ω V⁻¹, if the rows of F are multiples of ω. Else v with v (F - V) = 0 but in one place."""
    infected, counted = sketch.infected, split_of(sketch.scope.model).counted
    new = [
        se.Add(counted.get(name_of(x), 0)).xreplace(sketch.fixed).xreplace(sketch.gone)
        for x in infected
    ]
    F = [[cancelled(term.diff(x).xreplace(sketch.rest)) for x in infected] for term in new]
    J, n = sketch.jacobian(infected), len(infected)
    if len(algebra.null_space(F, n)) == n - 1:
        omega = next(row for row in F if any(x != 0 for x in row))
        rows = [[*(F[i][j] - J[i][j] for i in range(n)), -omega[j]] for j in range(n)]
    else:
        last = max((j for j in range(n) if any(row[j] != 0 for row in F)), default=0)
        rows = [[J[i][j] for i in range(n)] for j in range(n) if j != last]
    vector = list(algebra.null_space(rows, len(rows[0]) if rows else n).values())[-1][:n]
    first = next((x for x in vector if x != 0), ONE)
    vector = [cancelled(x / first) for x in vector]
    for k in range(n):  # a weight may vanish with a share, so none is divided by
        below = algebra.split(vector[k])[1]
        if not algebra.evident_side(below):
            vector = [cancelled(x * below * sketch.side(below)) for x in vector]
    return {x: c for x, c in zip(infected, vector, strict=True) if c != 0}


def endemic(sketch: Sketch, function: Expr | None) -> Iterator[Witness]:
    """For the limit system, if the totals that the equations divide by have limits of their own."""
    if function is None and (limits := bounds.limits(sketch)):
        base = {"limits": limits, "layers": bounds.layers(sketch), "floors": bounds.floors(sketch)}
        yield from (base | found for found in functions(Sketch(sketch.scope, limits), None))
    else:
        yield from functions(sketch, function)


def functions(sketch: Sketch, function: Expr | None) -> Iterator[Witness]:
    for witness, state in equilibria.endemic(sketch):
        solved = {x: value for x, value in state.items() if x not in sketch.rates}
        found = []
        with suppress(NoWitness):
            given = None if function is None else _weights_of(sketch, function, state, solved)
            found.append(_volterra(sketch, state, solved, given))
        with suppress(NoWitness):
            found += [_quadratic(sketch)] if function is None else []
        yield from (witness | part for part in found or [{}])
        return


def _monomial(shape: Expr) -> dict[Expr, int]:
    powers = [f.args if f.is_Pow else (f, ONE) for f in factors_of(shape) if f != 1]
    if not all(k.is_Integer for _, k in powers):
        raise NoWitness
    return {base: int(k) for base, k in powers}


def _volterra(sketch: Sketch, target: Rates, solved: Rates, given: Rates | None) -> Witness:
    """Weights that cancel every growing product of ratios x/x*, and the products that remain."""
    core = sketch.core
    terms: dict[Monomial, list[Any]] = defaultdict(lambda: [ZERO] * len(core))
    for i, x in enumerate(core):
        for shape, c in sketch.shapes(sketch.rates[x]).items():
            flow, powers = cancelled(c.xreplace(solved) * shape.xreplace(target)), _monomial(shape)
            per_head = powers | {x: powers.get(x, 0) - 1}
            for product, sign in ((powers, 1), (per_head, -1)):
                terms[frozenset(p for p in product.items() if p[1])][i] += sign * flow
    growing: dict[Monomial, list[Any]] = defaultdict(lambda: [ZERO] * len(core))
    for monomial, row in list(terms.items()):
        own = frozenset((x, k) for x, k in monomial if x in core)  # as if nothing saturated
        if all(k > 0 for _, k in own) and any(x in sketch.infected for x, _ in own):
            growing[own] = [a + b for a, b in zip(growing[own], row, strict=True)]
            del terms[monomial]
    if given is None:
        basis = algebra.null_space([row[::-1] for row in growing.values()], len(core))
        if len(basis) != 1:
            raise NoWitness
        given = dict(zip(core[::-1], *basis.values(), strict=True))
    means = [
        (b, dict(sorted(monomial, key=str)))
        for monomial, row in terms.items()
        if monomial
        and (b := cancelled(-sum(given.get(x, 0) * a for x, a in zip(core, row, strict=True)))) != 0
    ]
    for denominator in sorted({x for _, powers in means for x in powers} - set(core), key=str):
        means.append(
            (cancelled(-sum(b * p.get(denominator, 0) for b, p in means)), {denominator: 1})
        )
    return {"weights": {x: given[x] for x in core if x in given}, "means": means}


def _quadratic(sketch: Sketch) -> Witness:
    """For SIS and SIRS models: Volterra's function of I, and squares of the total and of R."""
    if len(sketch.infected) != 1:
        raise NoWitness
    (I,), written = sketch.infected, sketch.written
    growth = cancelled(written[I] / I)
    if (
        len(
            met := [
                x for x in written if x != I and x in growth.free_symbols and x not in sketch.totals
            ]
        )
        > 1
        and not sketch.totals
    ):
        raise NoWitness
    S = met[0] if met else I
    beta = cancelled(cancelled(sketch.rates[I] / I).diff(S)) * (1 if met else -1)
    members = [x for x in written if x in sketch.core or x in sketch.totals]
    squares = []
    for x in members:
        if x not in (S, I) and (gain := cancelled(written[x].diff(I))) != 0 and met:
            squares.append((cancelled(beta / gain), x))
    if not sketch.totals:
        total = cancelled(sum(written[x] for x in members))
        excess = cancelled(total.diff(S) - total.diff(I))
        squares.append(
            (cancelled(beta / (excess if excess != 0 else -total.diff(S))), se.Add(*members))
        )
    if any(c.free_symbols & set(written) for c, _ in squares):
        raise NoWitness
    return {"weights": {I: ONE}, "squares": squares or [(ONE, ZERO)]}
