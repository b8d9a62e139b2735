"""Which terms of the equations are new infections, and where that is a matter of choice.

The next-generation method writes each infected state's equation as new infections less all other
transitions (van den Driessche and Watmough, Math. Biosci. 180, 2002), and the equations alone do
not fix that split. Here a term is a new infection if it is a contact that uses up susceptibles.
What one infected state gains from another is a transition. Any other gain, such as vertical
transmission or shedding, is doubtful: it counts as a transition, and is reported.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.contacts import lost_without, used_up
from bifurc.epidemic.delayed import chained_infections, check_stated_infections
from bifurc.epidemic.terms import Term, TermReader, once_per_equations
from bifurc.errors import InputError
from bifurc.model import Model, name_of, text_of
from bifurc.model.names import listed
from bifurc.model.symbolic.terms import factors_of, terms_of
from bifurc.systems.delays.names import history_mask


class Split(NamedTuple):
    """Terms in marked form, by the name of the infected state that gains them.

    Attributes
    ----------
    counted
        The new infections.
    doubtful
        Gains that were not counted, though an author might count them.
    has_contacts
        False if nothing is a contact, so that gains of the doubtful sort were counted.
    """

    counted: dict[str, Expr]
    doubtful: dict[str, Expr]
    has_contacts: bool = True

    @property
    def with_doubtful(self) -> dict[str, Expr]:
        names = self.counted | self.doubtful
        return {name: self.counted.get(name, 0) + self.doubtful.get(name, 0) for name in names}


@once_per_equations
def split_of(model: Model) -> Split:
    """The new infections that a model states, or else its contacts that use up susceptibles."""
    if not model.infected:
        raise InputError(
            'R0 needs to know the infected states. Add a line such as infected = ["E", "I"] to '
            "the model file, or give --infected E,I."
        )
    if model.symbolic.new_infections:
        check_stated_infections(model)
        return Split(dict(model.symbolic.new_infections), {})
    if history_mask(model.states).any():
        return Split(chained_infections(model), {})
    if model.symbolic.is_map:
        nobody = dict.fromkeys(used_up(model, model.symbolic.marked_rhs), 0)
        if counted := lost_without(model, nobody):
            return Split(counted, {})
    split = _TermJudge(model).split()
    if not split.counted:
        raise InputError(
            "No term of the infected states' equations is a new infection. Check the list of "
            "infected states, or state the terms under [new_infections]."
        )
    return split


class _TermJudge:
    """Judges each term of the infected states by what the other equations gain and lose."""

    def __init__(self, model: Model) -> None:
        self._reader = reader = TermReader(model)
        self._of = cache(reader.terms)
        infected = [state for state in reader.rates if state in reader.infected]
        self._terms = [term for state in infected for term in self._of(state)]
        self._losses: dict[Expr, list[Term]] = defaultdict(list)
        for term in self._terms:
            self._losses[term.shape] += [t for t in reader.single_rates(term) if not t.is_gain]

    def split(self) -> Split:
        gains = [term for term in self._terms if term.is_gain and not self._is_transfer(term)]
        contacts = self._contacts(gains)
        if not contacts:
            return Split(self._summed(self._without_contacts()), {}, has_contacts=False)
        others = [term for term in self._terms if term.is_gain and term not in contacts]
        doubtful = [t for t in others if (t in gains or self._used_up(t)) and self._is_doubtful(t)]
        counted = [t for t in self._terms if t in contacts or self._lessens(t, contacts)]
        return Split(self._summed(counted), self._summed(doubtful))

    def _contacts(self, gains: list[Term]) -> set[Term]:
        meetings = {term for term in self._terms if term.is_gain and self._used_up(term)}
        # One that an infected state loses too may be a virus entering a cell, or a patient taking
        # a bed. It counts if it uses up the same states as the others do, or there are no others.
        susceptible = set().union(*map(self._used_up, meetings & set(gains) or meetings))
        explicit = {term for term in meetings if self._used_up(term) & susceptible}
        # What is left after the susceptibles too are taken away is room to breed in.
        implicit = {
            term
            for term in gains
            if term.remainder is not None and not term.remainder.free_symbols & susceptible
        }
        # r*B*(1 - B/K) is an epidemic if it stands alone, and otherwise growth in a reservoir.
        shared = {
            term.remainder
            for term in implicit
            if (term.sources | term.shape.free_symbols & self._reader.states) != {term.state}
        }
        return explicit | {term for term in implicit if term.remainder in shared} or implicit

    def _used_up(self, term: Term) -> set[Symbol]:
        """The uninfected states in a term that fall on meeting its infected."""
        return {
            partner
            for partner in term.partners
            if any(
                not other.is_gain and partner in other.partners and other.sources & term.sources
                for other in self._of(partner)
            )
        }

    def _lessens(self, term: Term, contacts: set[Term]) -> bool:
        """Whether a loss is infection that is averted, as in ``b*S*I - e*b*S*I``."""
        if term.is_gain or not (term.partners or term.remainder is not None):
            return False
        beside = [other for other in self._of(term.state) if other in contacts]
        if term.remainder is not None:
            return any(other.remainder == term.remainder for other in beside)
        if beside and any(contact.expression == -term.expression for contact in contacts):
            return any(other.shape == term.shape for other in beside)  # the share that another gets
        return any(
            back.is_gain and back.shape == term.shape
            for partner in term.partners & set().union(*map(self._used_up, beside))
            for back in self._of(partner)
        )

    def _is_transfer(self, gain: Term) -> bool:
        """Whether it is all or a share of what another infected state loses."""
        losses = [loss for loss in self._losses[gain.shape] if loss.state != gain.state]
        return all(
            any(self._feeds(loss, part) for loss in losses)
            for part in self._reader.single_rates(gain)
            if part.is_gain
        )

    def _feeds(self, loss: Term, gain: Term) -> bool:
        if loss.expression == -gain.expression:
            return True
        if self._used_up(gain):
            return False  # a predator that falls ill from its prey
        # What divides a whole balance, as a volume does, is not part of the rate that moves them.
        balance = factors_of(self._reader.rates[loss.state])
        rate = loss.rate - {f for f in balance if f.is_Pow and any(x.is_Add for x in balance)}
        return (rate or loss.rate) <= gain.rate and not self._is_mortality(loss)

    def _is_mortality(self, loss: Term) -> bool:
        """Whether the uninfected are lost at this rate too. Births often have the same name."""
        rate = loss.expression / loss.shape
        return bool(loss.rate) and any(
            rate * state in terms_of(self._reader.rates[state], lambda total, _: True)
            for state in self._reader.states - self._reader.infected
            if rate.free_symbols <= self._reader.rates[state].free_symbols
        )

    def _is_doubtful(self, gain: Term) -> bool:
        """Not if it vanishes near the disease-free state, or only slows a recovery."""
        is_saturating = not (gain.shape.is_Symbol or gain.partners)
        slows_recovery = is_saturating and any(
            other.expression == -gain.expression
            for state in self._reader.states - self._reader.infected
            for other in self._of(state)
        )
        return not slows_recovery and self._reader.is_first_order(gain)

    def _without_contacts(self) -> list[Term]:
        """The gains that no infected state loses, as in ``b*I - b*I*R`` with what lessens them."""
        terms = [part for term in self._terms for part in self._reader.single_rates(term)]
        gains = [t for t in terms if t.is_gain and not self._is_transfer(t)]
        gains = [t for t in gains if t.partners] or list(filter(self._is_doubtful, gains))
        return gains + [
            loss
            for loss in terms
            if not loss.is_gain and not loss.shape.is_Symbol and loss.rate
            if any(g.state == loss.state and loss.rate <= g.rate for g in gains)
        ]

    def _summed(self, terms: Iterable[Term]) -> dict[str, Expr]:
        """By state, with the parts of a term put together again where all of them are there."""
        parts: dict[tuple[Symbol, Expr], list[Term]] = defaultdict(list)
        for term in terms:
            parts[term.state, term.whole].append(term)
        counts = Counter((term.state, term.whole) for term in self._terms)
        sums: dict[str, list[Expr]] = defaultdict(list)
        for (state, whole), own in parts.items():
            is_all = len(own) == counts[state, whole] and set(own) <= set(self._of(state))
            sums[name_of(state)] += [whole] if is_all else [term.expression for term in own]
        return {name: se.Add(*own) for name, own in sums.items()}


def doubtful_text(model: Model, split: Split) -> str:
    return listed(f"{written(model, term)} in {name}" for name, term in split.doubtful.items())


def written(model: Model, term: Expr) -> str:
    """A term as text, with the model's definitions put back where they are recognised."""
    named = [(e, name) for name, e in model.symbolic.marked_definitions.items() if e.args]
    named.sort(key=lambda pair: -len(str(pair[0])))
    parts = term.args if term.is_Add else [term]
    for expression, name in named:
        if term == expression:
            return name
        parts = [_with_name(part, expression, Symbol(name)) for part in parts]
    return text_of(model.symbolic.timeline.by_name(se.Add(*parts)))


def _with_name(term: Expr, expression: Expr, name: Symbol) -> Expr:
    if expression.is_Mul and term.is_Mul and set(expression.args) <= set(term.args):
        return term / expression * name
    return term.xreplace({expression: name})
