"""A model's equations as rational functions, its disease-free state, and R0."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx
from symengine import Expr, Symbol

from bifurc.epidemic.splitting import split_of
from bifurc.model import forcing_of, name_of
from bifurc.model.symbolic.equations import TIME
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.premises import Oracle, Premises
from bifurc.proofs.checker.rational import Quotient, Unproved, determinant
from bifurc.proofs.domain import nonnegative_states, remainders
from bifurc.proofs.scope import R0, ClaimScope

State = dict[int, Quotient]  # by the number of the state's variable
Matrix = list[list[Quotient]]

_MOST_STATES = 16
EIGENVALUE = Symbol("#eigenvalue")


class Proof(Premises):
    """The premises of a theorem about a model. Its states are the first variables.

    Attributes
    ----------
    live, infected
        The states that act on some state, and the infected among them. The others only add up.
    signed
        The live states that may be negative.
    """

    def __init__(self, scope: ClaimScope, witness: Mapping[str, Any], oracle: Oracle) -> None:
        super().__init__(scope, oracle)
        model, self.witness = scope.model, witness
        self.symbols, self.equations = model.symbolic.states, model.symbolic.marked_rhs
        texts = " ".join([*model.equations.values(), *model.definitions.values()])
        if model.to_dict().get("time") == "discrete" or re.search(r"\bdelay\s*\(", texts):
            raise Unproved("the proofs are for ordinary differential equations")
        if len(self.symbols) > _MOST_STATES:
            raise Unproved(f"the model has more than {_MOST_STATES} states")
        if model.symbolic.marked_pulses:
            raise Unproved("the model has pulses")
        if model.symbolic.timeline.events:
            raise Unproved("the model has events")
        self.meanings += self.symbols
        self.live = list(range(len(self.symbols)))
        while idle := [i for i in self.live if not self._acts(i)]:
            self.live = [i for i in self.live if i not in idle]
        self.infected = [i for i in self.live if model.states[i] in model.infected]
        self.is_forced = any(TIME in self.equations[i].free_symbols for i in self.live)
        nonnegative = nonnegative_states(model)
        self.signed = [i for i in self.live if model.states[i] not in nonnegative]
        self.assume_scope()

    def _acts(self, i: int) -> bool:
        return any(self.symbols[i] in self.equations[j].free_symbols for j in self.live)

    def x(self, i: int) -> Quotient:
        return Quotient(self.ring.gen(i))

    def zeros(self, states: Iterable[int]) -> State:
        return dict.fromkeys(states, self.number(0))

    def by_state(self, given: Mapping[Symbol, Expr]) -> State:
        """A table of the witness. Its values must be free of the states and of time."""
        values = {self.symbols.index(x): self.defined(value) for x, value in given.items()}
        self.constant(values.values())
        return values

    def constant(self, values: Iterable[Quotient]) -> None:
        for i in set().union(*(value.variables for value in values)):
            if i < len(self.symbols) or TIME in self.meanings[i].free_symbols:
                raise Unproved("a quantity that should be constant depends on the states or time")

    def require_autonomous(self) -> None:
        if self.is_forced:
            raise Unproved("the equations depend on time")

    def written(self) -> tuple[State, list[Quotient]]:
        """The rates of all the live states, and what they divide by."""
        if "written" not in self.known:
            start = len(self.divisors)
            rates = {i: self.value(self.equations[i]) for i in self.live}
            self.known["written"] = rates, self.divisors[start:]
            del self.divisors[start:]
            if any(rate.variables & set(self.radicands) for rate in rates.values()):
                raise Unproved("the equations hold a square root")
        return self.known["written"]

    def slope(self, function: Quotient, rates: State) -> Quotient:
        """The derivative of a function of the states along the solutions."""
        used = function.variables & set(range(len(self.symbols)))
        if used - set(rates) or any(
            TIME in self.meanings[i].free_symbols for i in function.variables
        ):
            raise Unproved("a function depends on time, or on a state that only accumulates")
        return sum((function.derivative(i) * rates[i] for i in sorted(used)), self.number(0))

    def conserved(self) -> State:
        """The states that conserved totals determine, in terms of the others."""
        if "conserved" not in self.known:
            model, found = self.scope.model, dict[int, Quotient]()
            initial = {x: model.initial_expression(name_of(x)) for x in self.symbols}
            start = (
                {x: _exact(self, value) for x, value in initial.items()}
                if self.witness["totals"]
                else {}
            )
            for symbol, expression in self.witness["totals"].items():
                i, form = self.symbols.index(symbol), self.defined(expression)
                self.identical(self.slope(form, self.written()[0]), 0, "a total is conserved")
                self.identical(form.derivative(i), 1, "a total determines a state")
                total = form.at({self.symbols.index(x): value for x, value in start.items()})
                self.require(total, sg.POSITIVE, "the initial values give a positive total")
                found[i] = self.x(i) - form + total
                self.note("total", form=form, total=total, state=self.x(i))
            if any(x.variables & set(found) for x in found.values()) or set(found) & set(
                self.infected
            ):
                raise Unproved("the conserved totals are not solved for uninfected states")
            self.known["conserved"] = found
        return self.known["conserved"]

    def rates(self) -> State:
        """The equations, without the states that conserved totals determine."""
        gone = self.conserved()
        return {i: f.at(gone | self.solved) for i, f in self.written()[0].items() if i not in gone}

    def denominators(self) -> list[Quotient]:
        return [d.at(self.conserved() | self.solved) for d in self.written()[1]]

    def require_nonnegative(self) -> None:
        if self.signed:
            raise Unproved("the domain has negative states")

    def remainders(self) -> list[Quotient]:
        return [self.defined(g) for g in remainders(self.scope.model)]

    def walls(self, *, reduced: bool = True) -> list[Quotient]:
        """The domain is where these are nonnegative: the states, and the remainders."""
        walls = [self.x(i) for i in self.live if i not in self.signed] + self.remainders()
        return [g.at(self.conserved()) for g in walls] if reduced else walls

    def assume_orthant(self, *, reduced: bool = True) -> None:
        for g in (*self.walls(reduced=False), *(self.walls() if reduced else ())):
            self.assume(g, sg.NONNEGATIVE)

    def assume_domain(self, *, reduced: bool = True) -> None:
        """Take the states to be nonnegative, and such that the equations are defined."""
        self.assume_orthant(reduced=reduced)
        for d in self.denominators() if reduced else self.written()[1]:
            if not d.variables & set(self.live):
                self.require(d, sg.NONZERO, "no denominator vanishes")
            else:
                self.require(d, sg.NONNEGATIVE, "the denominators keep their sign")
                self.assume(d, sg.POSITIVE)

    def require_inside(self, state: State) -> None:
        self.require_nonnegative()
        for g in self.walls():
            self.require(g.at(state), sg.NONNEGATIVE, "the equilibrium has no negative state")
        for d in self.denominators():
            self.require(d.at(state), sg.NONZERO, "the equations are defined at the equilibrium")

    def jacobian(self, rates: State, states: Sequence[int], at: State) -> Matrix:
        return [[rates[i].derivative(j).at(at | self.solved) for j in states] for i in states]

    def rest(self) -> State:
        """The disease-free equilibrium. It is the only one that has all the states that it has."""
        if "rest" in self.known:
            return self.known["rest"]
        rates, nobody = self.rates(), self.zeros(self.infected)
        if not self.infected or "rest" not in self.witness:
            raise Unproved("no single disease-free equilibrium was found in closed form")
        given = self.by_state(self.witness["rest"])
        rest = {i: given[i] for i in rates} | nobody
        self.require_inside(rest)
        own = {i: rate.at(nobody) for i, rate in rates.items()}
        for i in rates:
            self.identical(own[i].at({} if i in nobody else rest), 0, "infection is not imported")
        others = [i for i in rates if i not in nobody]
        is_logistic = {i: bool(rest[i]) and not own[i].at(self.zeros([i])) for i in others}
        linear = {i: own[i] / self.x(i) if is_logistic[i] else own[i] for i in others}
        for i in filter(is_logistic.get, others):
            self.require(rest[i], sg.POSITIVE, "the disease-free population persists")
        matrix = self.jacobian(linear, others, {})
        self.constant(entry for row in matrix for entry in row)
        self.require(self.number(1) * determinant(matrix), sg.NONZERO, "it is isolated")
        whole = rest | {i: x.at(rest) for i, x in self.conserved().items()}
        self.note("logistic rest" if any(is_logistic.values()) else "rest", state=whole)
        self.known["rest"] = rest
        return rest

    def next_generation(self) -> tuple[Matrix, Matrix]:
        """F and V, which meet the hypotheses of van den Driessche and Watmough (2002)."""
        if "F, V" not in self.known:
            if self.is_forced and forcing_of(self.scope.model).kind != "periodic":
                raise Unproved("the equations depend on time, and are not periodic")
            rest, counted = self.rest(), split_of(self.scope.model).counted
            new = {i: self.value(counted.get(name_of(self.symbols[i]), 0)) for i in self.infected}
            new = {i: term.at(self.conserved()) for i, term in new.items()}
            losses = {i: new[i] - self.rates()[i] for i in new}
            F, V = (self.jacobian(part, self.infected, rest) for part in (new, losses))
            for i, row in enumerate(V):
                for j, entry in enumerate(row):
                    self.require(F[i][j], sg.NONNEGATIVE, "new infections are nonnegative")
                    if i != j:
                        self.require(entry, sg.NONPOSITIVE, "transitions are nonnegative")
                minor = determinant([r[: i + 1] for r in V[: i + 1]])
                self.require(minor, sg.POSITIVE, "every infection ends")
            self.constant(entry for row in V for entry in row)
            self.note("next generation", states=self.infected, F=F, V=V)
            self.known["F, V"] = F, V
        return self.known["F, V"]

    def generation_polynomial(self) -> tuple[Quotient, Quotient] | None:
        """T and D, if the nonzero eigenvalues of F V⁻¹ are among the roots of x² - Tx + D."""
        F, V = self.next_generation()
        if self.is_forced:
            return None
        if "T, D" not in self.known:
            s = self.variable(EIGENVALUE)
            pencil = [
                [v - s * f for f, v in zip(*rows, strict=True)] for rows in zip(F, V, strict=True)
            ]
            whole = determinant(pencil) / determinant(V)  # det(1 - s F V⁻¹)
            c = whole.coefficients(self.index(EIGENVALUE)) + [s * 0] * 2
            self.known["T, D"] = None if any(c[3:]) else (-c[1], c[2])
        return self.known["T, D"]

    def reproduction_number(self) -> Quotient:
        """The spectral radius of F V⁻¹; a variable of its own if it has no closed form."""
        start = len(self.divisors)
        polynomial = self.generation_polynomial()
        del self.divisors[start:]
        if polynomial is None:
            self.is_relaxed = True
            self.assume(self.variable(R0), sg.NONNEGATIVE)
            return self.variable(R0)
        trace, product = polynomial
        value = trace
        if product:  # by Perron and Frobenius the radius is an eigenvalue, so the roots are real
            root = self.root(trace * trace / 4 - product)
            self.known["real", root.variables.pop()] = True
            value = trace / 2 + root
        self.note("r0", value=value)
        return value.at(self.solved)

    def require_r0(self, sign: sg.Sign, what: str) -> None:
        """Verify the sign of R0 - 1."""
        self.exclude([(R0 - 1, sg.ANY - sign)], {}, what)


def _exact(proof: Proof, initial: Expr) -> Quotient:
    is_float = initial.is_Number and not initial.is_Rational
    return proof.number(float(initial)) if is_float else proof.defined(initial)


def blocks(needs: Mapping[int, Iterable[int]]) -> list[list[int]]:
    """The strongly connected groups, each after those that it needs."""
    graph = nx.DiGraph([(j, i) for i, used in needs.items() for j in (i, *used) if j in needs])
    groups = nx.condensation(graph)
    members = {k: sorted(groups.nodes[k]["members"]) for k in groups}
    return [members[k] for k in nx.lexicographical_topological_sort(groups, key=members.get)]
