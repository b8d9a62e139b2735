"""The parameter values that a claim "for all parameters" speaks of.

They are all positive values that keep the flows nonnegative and the conserved totals conserved,
less what the study's ``[ranges]`` and the claim's ``fixed`` take away.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.auditing.cases import Case
from bifurc.auditing.totals import totals_of
from bifurc.auditing.wording import assignments, is_wide, joined
from bifurc.epidemic import invasion_of
from bifurc.errors import BifurcError
from bifurc.model import Model, name_of, text_of
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.terms import factors_of, has_minus, terms_of
from bifurc.numerics.ode.field import Array

# The greatest factor by which a parameter without a range leaves the study's value.
_REACH = 1000.0
_FORCED_REACH = 10.0  # beyond it, one season takes too many steps
_EXPONENT_REACH = 3.0  # beyond it, powers of a population overflow
_TIMES = np.arange(257) * math.e**2  # spread over the phases of any usual period
_REDRAWS = 8  # of one parameter that makes a flow negative
_MOST_SHARES_SHOWN = 4


def held(case: Case) -> dict[str, float]:
    """The parameters that cannot change alone.

    These are the fixed ones, and those whose change would make it another kind of model: by
    breaking a conserved total, or by importing infection, which leaves no disease-free state.
    """
    model = case.model
    return {
        name: value
        for name, value in model.parameters.items()
        if name in case.fixed
        or (value == 0 and _imports_infection(model, name))
        or ((value != 0 or name not in case.named) and _breaks_a_total(model, [name]))
    }


def balanced(case: Case) -> list[list[str]]:
    """Groups of equal parameters, such as birth and death rates, that can change only together."""
    groups: dict[float, list[str]] = defaultdict(list)
    for name, value in held(case).items():
        if value and name not in case.fixed:
            groups[value].append(name)
    return [names for names in groups.values() if not _breaks_a_total(case.model, names)]


def _imports_infection(model: Model, name: str) -> bool:
    symbolic = model.symbolic
    rates = dict(zip(symbolic.states, symbolic.rhs, strict=True))
    nobody = {state: 0 for state in rates if name_of(state) in model.infected}
    return any(symbolic.parameters[name] in rates[x].xreplace(nobody).free_symbols for x in nobody)


def _breaks_a_total(model: Model, names: list[str]) -> bool:
    if not (totals := totals_of(model)):
        return False
    with suppress(BifurcError):
        other = model.with_parameters(**{k: 0.9 * model.parameters[k] or 0.1 for k in names})
        return len(totals_of(other)) < len(totals)
    return False


def shares(case: Case) -> list[Expr]:
    """What must stay nonnegative if the flows are to, such as 1 - p. It may depend on time.

    What is negative at the study's own values at some times only is left out.
    """
    found = []
    for difference in dict.fromkeys(_differences(case.model)) if case.model.infected else ():
        values = case.value(difference, {TIME: _TIMES})
        constant = next((part for part in difference.args if part.is_Number), 0)
        side = np.sign(float(constant) or np.mean(values))
        if side and np.all(side * values >= 0):
            found.append(se.expand(int(side) * difference) if side < 0 else difference)
    return list(dict.fromkeys(found))


def _differences(model: Model) -> Iterator[Expr]:
    """The sums of parameters that could change sign, and so turn a flow round.

    In a state's own net growth, as in ``(b - g)*I``, either sign has a meaning.
    """
    symbolic, states = model.symbolic, set(model.symbolic.states)
    for changes in (symbolic.marked_rhs, *(pulse.after for pulse in symbolic.marked_pulses)):
        for state, change in zip(symbolic.states, changes, strict=True):
            coefficients: dict[Expr, list[Expr]] = defaultdict(list)
            for term in terms_of(change, lambda total, _: bool(total.free_symbols & states)):
                rate = se.Mul(*(f for f in factors_of(term) if not f.free_symbols & states))
                yield from _shares_within(rate)
                if term.free_symbols & states != {state}:
                    coefficients[term / rate].append(rate)
            for rates in coefficients.values():
                if len(set(map(has_minus, rates))) > 1:
                    yield se.Add(*rates)
                else:
                    yield from (f for rate in rates for f in factors_of(rate) if _can_turn(f))
    yield from filter(_can_turn, symbolic.marked_initial.values())
    for state, change in zip(symbolic.states, symbolic.rhs, strict=True) if symbolic.is_map else ():
        # The share of a state that is left after one step, if nobody joins it.
        terms = terms_of(change + state, lambda total, _: bool(total.free_symbols & states))
        left = se.Add(*(x / state for x in terms if (x / state).free_symbols.isdisjoint(states)))
        yield from filter(_can_turn, [left])


def _shares_within(rate: Expr) -> Iterator[Expr]:
    """The sums such as ``1 - p``, at any depth of sums and products."""
    if _can_turn(rate) and any(part.is_Number for part in rate.args):
        yield rate
    for part in rate.args if rate.is_Add or rate.is_Mul else ():
        yield from _shares_within(part)


def _can_turn(total: Expr) -> bool:
    return total.is_Add and (TIME in total.free_symbols or len(set(map(has_minus, total.args))) > 1)


class ParameterDomain:
    """The valid parameter sets around one case, with a coordinate in [-1, 1] for each free one.

    Without a range the coordinate is logarithmic, and 0 is the study's value. A parameter that is
    zero in the study is centred on the size of the others, and is zero again at -1.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.held, self._shares = case, held(case), shares(case)
        values, symbolic = case.model.parameters, case.model.symbolic
        self._leaders = {name: group[0] for group in balanced(case) for name in group}
        self.held = {name: x for name, x in self.held.items() if name not in self._leaders}
        self.names = [k for k in values if k not in self.held and self._leaders.get(k, k) == k]
        self._usual = min(1.0, float(np.median([abs(x) for x in values.values() if x] or 1.0)))
        is_forced = any(TIME in rate.free_symbols for rate in symbolic.marked_rhs)
        self._reach = _FORCED_REACH if is_forced or symbolic.marked_pulses else _REACH
        powers = [power for rate in symbolic.marked_rhs for power in rate.atoms(se.Pow)]
        self._exponents = {
            name_of(x) for p in powers if p.args[0] != se.E for x in p.args[1].free_symbols
        }

    def values(self, place: Array, digits: int = 15) -> dict[str, float]:
        """The free parameters at these coordinates, rounded."""
        pairs = zip(self.names, np.clip(place, -1, 1), strict=True)
        return {name: float(f"{self._value(name, x):.{digits}g}") for name, x in pairs}

    def _value(self, name: str, coordinate: float) -> float:
        if name in self.case.ranges:
            (low, high), share = self.case.ranges[name], (1 + coordinate) / 2
            return low * (high / low) ** share if is_wide(low, high) else low + share * (high - low)
        reach = _EXPONENT_REACH if name in self._exponents else self._reach
        centre = self.case.model.parameters[name] or self._usual * (coordinate > -1)
        return centre * reach**coordinate

    def draw(self, random: np.random.Generator, spread: float) -> Array:
        """Coordinates within ±`spread`, or anywhere in a range, that keep the flows nonnegative."""
        stated = self.case.model.parameters
        place, values = np.zeros(len(self.names)), dict(stated)
        for index in random.permutation(len(place)):
            name = self.names[index]
            for _ in range(_REDRAWS):
                width = 1.0 if name in self.case.ranges else spread
                stays_zero = stated[name] == 0 and random.random() < 1 / 3
                place[index] = -1.0 if stays_zero else random.uniform(-width, width)
                values[name] = self._value(name, place[index])
                if self._has_valid_flows(values):
                    break
        return place

    def at(self, values: Mapping[str, float]) -> Case | None:
        """The case at these values of the free parameters, if it is a valid model."""
        ranges = self.case.ranges
        values = {**values, **{k: values[x] for k, x in self._leaders.items() if x in values}}
        is_inside = all(ranges[k][0] <= x <= ranges[k][1] for k, x in values.items() if k in ranges)
        if is_inside and self._has_valid_flows({**self.case.model.parameters, **values}):
            with suppress(BifurcError):
                stated = self.case.model.parameters
                return self.case.at({k: x for k, x in values.items() if x != stated[k]})
        return None

    def _has_valid_flows(self, values: Mapping[str, float]) -> bool:
        symbols = self.case.model.symbolic.parameters
        given = {TIME: _TIMES} | {symbols[name]: x for name, x in values.items()}
        return all(np.all(value_of(share, given) >= 0) for share in self._shares)

    def keeps_its_populations(self, case: Case) -> bool:
        """False if a population dies out even without infection, or new infections are negative.

        A paper's formulas are about the disease-free state that it has, not about an empty one.
        """
        try:
            stated, other = invasion_of(self.case.model), invasion_of(case.model)
        except BifurcError:
            return True
        if other.has_negative_infection and not stated.has_negative_infection:
            return False
        return bool((other.rest.state[stated.rest.state > 0] > 0).all())

    def __str__(self) -> str:
        ranges = {k: ends for k, ends in self.case.ranges.items() if k not in self.held}
        parts = [assignments(self.held)] if self.held else []
        parts += [f"{name} = {leader}" for name, leader in self._leaders.items() if name != leader]
        parts += [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in ranges.items()]
        if len(self.names) > len(ranges):
            others = "the others" if parts else "each parameter"
            parts.append(f"{others} within a factor of {self._reach:g} of the study's value")
        kept = [f"{text_of(x)} ≥ 0" for x in self._shares if TIME not in x.free_symbols]
        if len(kept) > _MOST_SHARES_SHOWN or len(kept) < len(self._shares):
            kept = ["all flows nonnegative"]
        return joined(parts) + (f", keeping {joined(kept)}" if kept else "")
