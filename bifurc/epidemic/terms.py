"""The terms of an epidemic model's equations: their signs, and who takes part in each."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.contacts import used_up
from bifurc.epidemic.delayed import chained_susceptibles
from bifurc.model import Model, Symbolic, name_of
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.terms import factors_of, has_minus, terms_of
from bifurc.systems.delays.names import history_mask

_TIMES = np.arange(257) * 10 * np.e**2  # spread over the phases of any usual period
_FEW = 1e-9  # infected, beside uninfected states of 1: signs are those near the disease-free state
_FIRST_ORDER = 0.01  # a term is, if it keeps this share of its size per infected as they get fewer

_Value = TypeVar("_Value")


def once_per_equations(function: Callable[..., _Value]) -> Callable[..., _Value]:
    """Remember ``function(model, *options)`` for all copies of the model with other values."""
    known: WeakKeyDictionary[Symbolic, dict[object, _Value]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(model: Model, *options: object) -> _Value:
        own = known.setdefault(model.symbolic, {})
        return (
            own[options] if options in own else own.setdefault(options, function(model, *options))
        )

    return remembered


@once_per_equations
def susceptible_states(model: Model) -> tuple[str, ...]:
    """The uninfected states that fall on meeting the infected."""
    if model.symbolic.is_map:
        return tuple(map(name_of, used_up(model, model.symbolic.marked_rhs)))
    if history_mask(model.states).any():
        return tuple(map(name_of, chained_susceptibles(model)))
    reader = TermReader(model)
    return tuple(
        name_of(state)
        for state in reader.rates
        if any(state in term.partners and not term.is_gain for term in reader.terms(state))
    )


class Term(NamedTuple):
    """A product that is wholly a gain or wholly a loss of one state.

    Attributes
    ----------
    whole
        The term of the equation as written, from which this one was multiplied out.
    rate, shape
        Its factors without states, leaving out numbers, and the product of those with states.
    sources, partners
        The infected and the uninfected states in its numerator, outside `remainder`.
    remainder
        Its factor such as ``N - I - R``, which stands for susceptibles that have no equation.
    """

    state: Symbol
    expression: Expr
    whole: Expr
    is_gain: bool
    rate: frozenset[Expr]
    shape: Expr
    sources: frozenset[Symbol]
    partners: frozenset[Symbol]
    remainder: Expr | None


class TermReader:
    """Takes a model's equations apart.

    A sum of parameters, such as ``mu1 - mu0``, stays in one piece and has the sign of its declared
    value. So all copies of a model are read alike, and R0 is smooth in the parameters.
    """

    def __init__(self, model: Model) -> None:
        symbolic = model.symbolic
        self.rates = dict(zip(symbolic.states, symbolic.marked_rhs, strict=True))
        self.states = set(symbolic.states)
        if symbolic.is_map:
            self.rates = {x: self._net(x, change) for x, change in self.rates.items()}
        self.infected = {symbolic.states[model.states.index(name)] for name in model.infected}
        self._values: dict[Symbol, Any] = {
            symbolic.parameters[name]: x for name, x in symbolic.defaults.items()
        }
        self._values |= {state: _FEW if state in self.infected else 1.0 for state in self.states}
        self._values[symbolic.time] = _TIMES
        self._time = symbolic.time

    def _net(self, state: Symbol, change: Expr) -> Expr:
        """A map's change, with the survivors (1 - g)*I - I written as the loss -g*I."""
        terms = list(terms_of(change, lambda *_: False))
        own = [x for x in terms if (x / state).free_symbols.isdisjoint(self.states)]
        loss = se.expand(-se.Add(*(term / state for term in own)))
        return se.Add(*(term for term in terms if term not in own)) - loss * state

    def terms(self, state: Symbol) -> list[Term]:
        """Those terms of a state's equation in which the infected take part."""
        terms = (
            self._term(state, part, whole)
            for whole in terms_of(self.rates[state], lambda *_: False)
            if whole.free_symbols & self.infected
            for part in terms_of(whole, self._splits)
        )
        return [term for term in terms if term.sources]

    def single_rates(self, term: Term) -> list[Term]:
        """A term with its sum of rates, as in ``(gamma + mu)*I``, multiplied out."""

        def splits(total: Expr, _: Expr) -> bool:
            is_constant = total.free_symbols.isdisjoint({self._time, *self.states})
            return is_constant and not any(part.is_Number for part in total.args)

        return [self._term(term.state, x, term.whole) for x in terms_of(term.expression, splits)]

    def is_first_order(self, term: Term) -> bool:
        """Whether it counts near the disease-free state, as ``E*I`` does not."""
        fewer = self._values | dict.fromkeys(self.infected, _FEW**2)
        sizes = [np.abs(value_of(term.shape, values)).max() for values in (self._values, fewer)]
        return bool(sizes[1] > _FIRST_ORDER * _FEW * sizes[0])

    def _term(self, state: Symbol, expression: Expr, whole: Expr) -> Term:
        factors = factors_of(expression)
        moving = [factor for factor in factors if factor.free_symbols & self.states]
        remainder = next((f for f in moving if self._is_remainder(f, expression / f)), None)
        above = self._in_numerator(se.Mul(*(f for f in moving if f is not remainder)))
        return Term(
            state, expression, whole, is_gain=sum(map(self._is_negative, factors)) % 2 == 0,
            rate=frozenset(f for f in factors if not f.is_Number and f not in moving),
            shape=se.Mul(*moving), sources=above & self.infected, partners=above - self.infected,
            remainder=remainder,
        )  # fmt: skip

    def _in_numerator(self, expression: Expr) -> frozenset[Symbol]:
        if expression.is_Add or expression.is_Mul:
            return frozenset().union(*map(self._in_numerator, expression.args))
        if expression.is_Pow and (expression.args[0] == se.E or has_minus(expression.args[1])):
            # Only in a difference such as 1 - exp(-a*I) is an exponential in proportion to a state.
            is_exponential = expression.args[0] == se.E
            return frozenset(expression.free_symbols & self.infected if is_exponential else ())
        return frozenset(expression.free_symbols & self.states)

    def _is_negative(self, factor: Expr) -> bool:
        if factor.is_Number:
            return has_minus(factor)
        if factor.is_Add and factor.free_symbols & self.states:
            constants = [part for part in factor.args if part.is_Number]
            if self._is_difference(factor):
                return not any(has_minus(p) for p in factor.args if p.free_symbols & self.infected)
            if constants and not factor.free_symbols & self.infected:
                return has_minus(constants[0])
        if factor.is_Pow and factor.args[1].is_Integer:
            return int(factor.args[1]) % 2 == 1 and self._is_negative(factor.args[0])
        if factor.free_symbols & self.states and not factor.is_Add:
            return False
        return bool(np.mean(value_of(factor, self._values)) < 0)

    def _splits(self, total: Expr, rest: Expr) -> bool:
        """Whether the parts of a sum may differ in kind, so that each must be judged alone."""
        if not total.free_symbols & self.states or self._is_remainder(total, rest):
            return False
        above = list(map(self._in_numerator, total.args))
        kinds = {(bool(own & self.infected), bool(own - self.infected)) for own in above}
        if len(kinds) == 1 and not any(map(self._is_negative, _all_factors(total))):
            return False  # a group, such as I + eta*A
        if not self._in_numerator(rest) and (True, True) in kinds:
            return True  # a whole balance over a volume or a time scale: (A - b*S*I)/V
        if not self._in_numerator(rest) & self.infected:
            return not (any(part.is_Number for part in total.args) or (False, False) in kinds)
        is_share = any(part.is_Number and part > 0 for part in total.args)
        return not (is_share and self._in_numerator(rest) - self.infected)

    def _is_remainder(self, factor: Expr, rest: Expr) -> bool:
        if not (factor.is_Add and self._in_numerator(rest) & self.infected):
            return False
        # In (b - gamma - I)*I, with no rate in front, the constants are the rates.
        constants = [part for part in factor.args if not part.free_symbols & self.states]
        is_rates = len(constants) > 1 and rest.free_symbols <= self.states
        return not is_rates and self._is_difference(factor)

    def _is_difference(self, total: Expr) -> bool:
        """Whether a sum is one whole less some of its parts, the infected among them."""
        moving = [part for part in total.args if part.free_symbols & self.states]
        infected = [part for part in moving if part.free_symbols & self.infected]
        if len(set(map(has_minus, infected))) != 1:
            return False
        wholes = [part for part in total.args if has_minus(part) != has_minus(infected[0])]
        weights = {part: self._weight(part) for part in moving}
        if len(wholes) != 1 or any(weight is None for weight in weights.values()):
            return False
        constants = len(total.args) - len(moving)
        if wholes[0] in moving:  # N - I - R, but not S - gamma - I or b*S - a*I
            return not constants and len({weights[part] for part in (*wholes, *infected)}) == 1
        is_plain = all(weights[part] == 1 for part in infected)
        # 1 - I/K - R/K, but not b*N - gamma - b*I
        return is_plain or (
            constants == 1 and (wholes[0].is_Number or len({*weights.values()}) == 1)
        )

    def _weight(self, part: Expr) -> Expr | None:
        """The factor of a state or a plain sum of states; None for any other product."""
        varying = [f for f in factors_of(part) if f.free_symbols & self.states]
        counted = [factor for factor in varying if not factor.is_Pow]
        if len(counted) != 1 or not all(map(_is_count, varying)):
            return None
        return (-part if has_minus(part) else part) / counted[0]


def _all_factors(total: Expr) -> list[Expr]:
    return [factor for part in total.args for factor in factors_of(part)]


def _is_count(factor: Expr) -> bool:
    """Whether a factor is a state, a plain sum of states, or one over either."""
    if factor.is_Pow and factor.args[1] == -1:
        factor = factor.args[0]
    return all(part.is_Symbol for part in (factor.args if factor.is_Add else [factor]))
