"""Which terms of the equations are new infections."""

from __future__ import annotations

from collections.abc import Iterator

import symengine as se
from symengine import Expr, Symbol

from bifurc.errors import InputError
from bifurc.model import Model, text_of


def new_infections(model: Model) -> dict[str, Expr]:
    """The new-infection term of each infected state that has one, in marked form.

    Unless the model states them, they are the gains of infected states that no infected state
    loses and that need a contact, so are not linear in the states. If nothing needs a contact,
    the linear gains of that sort are taken.
    """
    symbolic = model.symbolic
    if not model.infected:
        raise InputError(
            'R0 needs to know the infected states. Add a line such as infected = ["E", "I"] to '
            "the model file, or give --infected E,I."
        )
    if symbolic.new_infections:
        return dict(symbolic.new_infections)
    states = set(symbolic.states)
    infected = {symbolic.states[model.states.index(name)] for name in model.infected}
    terms = {
        name: list(_terms(symbolic.marked_rhs[model.states.index(name)], states))
        for name in model.infected
    }
    transfers = {-term for own in terms.values() for term in own if is_loss(term)}
    gains = {
        name: [t for t in own if t.free_symbols & infected and not (is_loss(t) or t in transfers)]
        for name, own in terms.items()
    }
    contacts = {name: [t for t in own if _is_contact(t, states)] for name, own in gains.items()}
    chosen = contacts if any(contacts.values()) else gains
    if not any(chosen.values()):
        raise InputError(
            "No term of the infected states' equations is a new infection. Check the list of "
            "infected states, or state the terms under [new_infections]."
        )
    return {name: se.Add(*own) for name, own in chosen.items() if own}


def written(model: Model, term: Expr) -> str:
    """A term as text, with the model's definitions put back where they are recognised."""
    named = [(e, name) for name, e in model.symbolic.marked_definitions.items() if e.args]
    named.sort(key=lambda pair: -len(str(pair[0])))
    parts = term.args if term.is_Add else [term]
    for expression, name in named:
        if term == expression:
            return name
        parts = [_with_name(part, expression, Symbol(name)) for part in parts]
    return text_of(se.Add(*parts))


def _with_name(term: Expr, expression: Expr, name: Symbol) -> Expr:
    if expression.is_Mul and term.is_Mul and set(expression.args) <= set(term.args):
        return term / expression * name
    return term.xreplace({expression: name})


def is_loss(term: Expr) -> bool:
    leading = term.args[0] if term.is_Mul else term
    return bool(leading.is_Number and leading < 0)


def _is_contact(term: Expr, states: set[Symbol]) -> bool:
    used = term.free_symbols & states
    return len(used) > 1 or not (term / min(used, key=str)).free_symbols.isdisjoint(states)


def _terms(expression: Expr, states: set[Symbol]) -> Iterator[Expr]:
    """The terms of a sum, multiplied out until each is wholly a gain or wholly a loss."""
    if expression.is_Add:
        for term in expression.args:
            yield from _terms(term, states)
        return
    factors = expression.args if expression.is_Mul else ()
    for factor in (factor for factor in factors if factor.is_Add):
        rest = se.Mul(*(other for other in factors if other is not factor))
        if is_loss(rest) and _is_remainder(opposite := se.Add(*(-a for a in factor.args)), states):
            yield from _terms(-rest * opposite, states)
            return
        if not _is_one_quantity(factor, states, in_loss=is_loss(rest)):
            for part in factor.args:
                yield from _terms(rest * part, states)
            return
    yield expression


def _is_remainder(total: Expr, states: set[Symbol]) -> bool:
    """Whether a sum is what is left of a population, as ``N - I - R`` is."""
    moving = [not part.free_symbols.isdisjoint(states) for part in total.args]
    return any(moving) and not all(moving) and moving == list(map(is_loss, total.args))


def _is_one_quantity(total: Expr, states: set[Symbol], *, in_loss: bool) -> bool:
    """Whether a sum is a share, a seasonal profile, a group of states or a remainder."""
    moving = [not part.free_symbols.isdisjoint(states) for part in total.args]
    if not any(moving):
        # A sum of rates that is lost may hold one that another state gains.
        return not in_loss or any(part.is_Number for part in total.args)
    if all(moving):
        return not any(map(is_loss, total.args))
    return not in_loss and _is_remainder(total, states)
