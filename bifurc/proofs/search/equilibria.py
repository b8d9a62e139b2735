"""Finding conserved totals, the disease-free state, and one equation for the endemic states."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.algebra import exact
from bifurc.model import name_of
from bifurc.model.symbolic.terms import factors_of, terms_of
from bifurc.proofs.scope import ClaimScope
from bifurc.proofs.search import algebra
from bifurc.proofs.search.algebra import ZERO, NoWitness, cancelled, evident_side

Rates = dict[Symbol, Expr]
Witness = dict[str, Any]


class Sketch:
    """A model's equations as the search sees them, with the fixed parameters and `limits` put in.

    Attributes
    ----------
    written, rates
        The equations of the states that act on some state; the same without those that a conserved
        total determines.
    """

    def __init__(self, scope: ClaimScope, limits: Rates | None = None) -> None:
        model, symbolic = scope.model, scope.model.symbolic
        self.fixed = {symbolic.parameters[name]: exact(x) for name, x in scope.fixed.items()}
        self.parameters = [x for x in symbolic.parameters.values() if x not in self.fixed]
        self.values = {x: exact(model.parameters[name_of(x)]) for x in self.parameters}
        self.scope, rates = scope, dict(zip(symbolic.states, symbolic.marked_rhs, strict=True))
        while idle := set(rates).difference(*(rate.free_symbols for rate in rates.values())):
            rates = {x: rate for x, rate in rates.items() if x not in idle}
        self.written = {x: f.xreplace(limits or {}).xreplace(self.fixed) for x, f in rates.items()}
        self.infected = [x for x in rates if name_of(x) in model.infected]
        self.nobody = dict.fromkeys(self.infected, ZERO)
        self.totals: Rates = {}
        with suppress(NoWitness):
            self.totals = self._totals()
        start = {x: model.initial_expression(name_of(x)).xreplace(self.fixed) for x in rates}
        start = {
            x: exact(float(v)) if v.is_Number and not v.is_Rational else v for x, v in start.items()
        }
        self.gone = {x: x - form + form.xreplace(start) for x, form in self.totals.items()}
        self.rates = {
            x: f.xreplace(self.gone) for x, f in self.written.items() if x not in self.gone
        }

    def _totals(self) -> Rates:
        """Linear forms that do not change at random points, each for a late uninfected state."""
        states, draw = sorted(self.written, key=lambda x: x not in self.infected), random.Random(0)
        parts = [self.shapes(self.written[x]) for x in states]
        leaves = sorted(set().union(*(f.free_symbols for f in self.written.values())), key=str)
        rows = []
        for _ in range(len(states) + 1):
            point = {x: se.Integer(draw.randrange(2, 999)) for x in leaves}
            rows.append([se.Add(*(c * s for s, c in own.items())).xreplace(point) for own in parts])
        basis = algebra.null_space(rows, len(states))
        return {
            states[k]: se.Add(*(c * x for c, x in zip(vector, states, strict=True)))
            for k, vector in basis.items()
            if all(c.is_Number for c in vector)
        }

    def shapes(self, rate: Expr) -> dict[Expr, Expr]:
        """An expression multiplied out: the coefficient of each product of parts with states."""
        states, found = set(self.written), defaultdict[Expr, Any](int)
        for term in terms_of(se.Add(rate), lambda total, _: bool(total.free_symbols & states)):
            shape = se.Mul(*(f for f in factors_of(term) if f.free_symbols & states))
            found[shape] += term / shape
        return {shape: c for shape, own in found.items() if (c := cancelled(own)) != 0}

    def side(self, expression: Expr) -> int:
        """The sign of a coefficient: an evident one, or that at the model's values."""
        if side := evident_side(expression):
            return side
        rest = dict.fromkeys(expression.free_symbols, se.Rational(1, 7))
        with suppress(RuntimeError, TypeError):
            return -1 if float(expression.xreplace(rest | self.values)) < 0 else 1
        return 1

    @cached_property
    def core(self) -> list[Symbol]:
        """The infected states and all that act on them."""
        found = set(self.infected)
        for _ in self.rates:
            found = found.union(*(self.rates[x].free_symbols for x in found & set(self.rates)))
        return [x for x in self.rates if x in found]

    @cached_property
    def rest(self) -> Rates:
        """The disease-free equilibrium, if its equations are linear or logistic."""
        equations = {}
        for x, rate in self.rates.items():
            if x not in self.nobody:
                own = cancelled(rate.xreplace(self.nobody))
                is_logistic = own.xreplace({x: 0}) == 0 and cancelled(own / x).diff(x) != 0
                equations[x] = cancelled(own / x) if is_logistic else own
        return self.nobody | algebra.solution(list(equations.values()), list(equations))

    def jacobian(self, states: list[Symbol]) -> list[list[Expr]]:
        """At the disease-free equilibrium."""
        return [
            [cancelled(self.rates[x].diff(y).xreplace(self.rest)) for y in states] for x in states
        ]

    def basic(self) -> Witness:
        with suppress(NoWitness):
            return {"totals": self.totals, "rest": self.rest}
        return {"totals": self.totals}


def endemic(sketch: Sketch) -> Iterator[tuple[Witness, Rates]]:
    """Eliminations, each with the endemic state in its unknown and the parameter solved for."""
    for forces, rewritten in _unknowns(sketch):
        with suppress(NoWitness):
            equations = {x: rewritten[x].xreplace(sketch.gone) for x in sketch.core}
            equations |= {z: z - force.xreplace(sketch.gone) for z, force in forces.items()}
            order, state, last = _eliminated(equations, forces)
            solved = solvable(sketch, last, [*forces.values()])
            order += [(x, x) for x in sketch.rates if x not in sketch.core]
            witness = {"forces": forces, "rewritten": rewritten, "order": order}
            state = {x: cancelled(state[x].xreplace(solved)) for x in sketch.core} | solved
            yield sketch.basic() | witness | {"solved": next(iter(solved), None)}, state


def solvable(sketch: Sketch, equation: Expr, hints: list[Expr]) -> Rates:
    """A parameter in which an equation is linear, and its value; best a plainly positive one."""
    mixed = [f for f in factors_of(algebra.split(equation)[0]) if not evident_side(f)]
    options, hinted = [], set().union(*(hint.free_symbols for hint in hints))
    for x in sketch.parameters:
        if (parts := algebra.linear_parts(se.Mul(*mixed), x)) and parts[0] != 0:
            value = cancelled(-parts[0] / parts[1])
            rank = not evident_side(parts[0]), evident_side(value) < 1, x not in hinted
            options.append((rank, len(str(value)), {x: value}))
    return min(options, key=lambda option: option[:2])[2] if options else {}


def _unknowns(sketch: Sketch) -> Iterator[tuple[Rates, Rates]]:
    """Choices of the unknown: a force of infection, which keeps all signs plain, or a state."""
    with suppress(NoWitness):
        if found := _forces(sketch):
            forces = {Symbol(f"#force{k}"): force for k, force in enumerate(found)}
            yield (
                forces,
                {x: _rewritten(sketch, rate, forces) for x, rate in sketch.written.items()},
            )
    z = Symbol("#force0")
    for x in sketch.infected[::-1][:2]:
        yield {z: x}, {y: rate.xreplace({x: z}) for y, rate in sketch.written.items()}


def _forces(sketch: Sketch) -> list[Expr]:
    """The rates per head at which the uninfected meet infection, but for constant factors."""
    states, found = set(sketch.written), list[Expr]()
    for x in (x for x in sketch.written if x not in sketch.nobody):
        losses = [
            -c * shape / x
            for shape, c in sketch.shapes(sketch.written[x]).items()
            if shape.xreplace(sketch.nobody) == 0 and x in shape.as_numer_denom()[0].free_symbols
        ]
        factors = factors_of(cancelled(se.Add(*losses)))
        force = se.Mul(*(f for f in factors if f.free_symbols & states or evident_side(f) > 0))
        if losses and all(cancelled(force / other).free_symbols & states for other in found):
            found.append(force if sketch.side(force) > 0 else -force)
    return found


def _rewritten(sketch: Sketch, rate: Expr, forces: Rates) -> Expr:
    for z, force in forces.items():
        for x in sketch.written:
            own, contact = sketch.shapes(rate), sketch.shapes(x * force)
            ratios = {cancelled(own.get(shape, ZERO) / c) for shape, c in contact.items()}
            if len(ratios) == 1 and (ratio := ratios.pop()) != 0:
                kept = (c * shape for shape, c in own.items() if shape not in contact)
                rate = se.Add(*kept, ratio * x * z)
    return rate


def _eliminated(equations: Rates, forces: Mapping[Symbol, Expr]) -> tuple[list[Any], Rates, Expr]:
    """Solve each equation but one for its own unknown, simplest first."""
    z, order, state = next(iter(forces)), list[Any](), dict[Symbol, Expr]()
    owners = {x: x for x in equations if x != z} | (
        {forces[z]: z} if forces[z] in equations else {}
    )
    while owners:
        options = list[Any]()
        for x, owner in owners.items():
            parts = algebra.linear_parts(equations[owner], x)
            if parts and not parts[1].free_symbols & set(owners):
                options.append((len(parts[0].free_symbols & set(owners)), len(options), x, parts))
        if not options:
            raise NoWitness
        *_, x, (constant, slope) = min(options)
        order.append((x, owners.pop(x)))
        value = {x: cancelled(-constant / slope)}
        del equations[order[-1][1]]
        equations = {k: cancelled(f.xreplace(value)) for k, f in equations.items()}
        state = {k: cancelled(f.xreplace(value)) for k, f in state.items()} | value
    (last,) = equations.values()
    return order, state, last


def null_vectors(sketch: Sketch, parameter: Symbol) -> Witness:
    """The parameter for which R0 = 1 is solved, and the Jacobian's null vectors there."""
    block = se.DenseMatrix(sketch.jacobian(sketch.infected))
    solved = solvable(sketch, block.det(), [parameter])
    states = sorted(sketch.rates, key=lambda x: x in sketch.nobody)
    matrix = [[entry.xreplace(solved) for entry in row] for row in sketch.jacobian(states)]
    vectors = []
    for rows in (list(zip(*matrix, strict=True)), matrix):
        if not solved or len(basis := algebra.null_space(rows, len(states))) != 1:
            raise NoWitness
        vector = dict(zip(states, *basis.values(), strict=True))
        scale = sum(vector[x] for x in sketch.infected)
        last = next(vector[x] for x in sketch.infected[::-1] if vector[x] != 0)
        is_plain = all(evident_side(vector[x]) or vector[x] == 0 for x in sketch.infected)
        vectors.append({x: cancelled(c / (last if is_plain else scale)) for x, c in vector.items()})
    return sketch.basic() | {"solved": next(iter(solved)), "null": vectors}
