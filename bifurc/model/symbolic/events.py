"""Events: changes that are made once, at fixed times.

A new value of a parameter p at the time T needs nothing of the engine: p becomes the function
``if(t >= T, new, p)``. New values of states are a jump, which acts as a pulse does, but once.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from symengine import Expr, Symbol

from bifurc.errors import InputError
from bifurc.model.names import listed
from bifurc.model.symbolic.evaluation import Values, value_of
from bifurc.model.symbolic.nonsmooth import choose, step

_ROUNDING = 1e-13  # of a time that was converted to forcing periods and back


class Change(NamedTuple):
    """An event as declared: its number in the model, its time, and the new values by symbol."""

    number: int
    at: Expr
    values: Mapping[Symbol, Expr]


class Timeline:
    """The events of a model, in the order that they have at its declared parameter values.

    Attributes
    ----------
    events
        As they were declared.
    jumps
        For each event that sets a state: its time, and the value of every state after it.
    courses
        For each parameter that is set: its value as a function of time.
    final
        For each of those: its value after the last event.
    """

    def __init__(
        self,
        events: Sequence[Change],
        time: Symbol,
        states: Sequence[Symbol],
        names: Mapping[Symbol, str],
        defaults: Values,
    ) -> None:
        self.events, self._time, self._names = events, time, names
        self.courses: dict[Symbol, Expr] = {}
        self.final: dict[Symbol, Expr] = {}
        jumps, moving = {}, set(states)
        ordered = sorted(events, key=lambda event: value_of(event.at, defaults))
        for number, at, values in ordered:
            new = {symbol: x.xreplace({**self.final, time: at}) for symbol, x in values.items()}
            if new.keys() & moving:
                jumps[number] = at, tuple(new.get(state, state) for state in states)
            for symbol in (symbol for symbol in new if symbol not in moving):
                if used := new[symbol].free_symbols & moving:
                    raise InputError(
                        f"Event {number} sets the parameter {names[symbol]} from the state "
                        f"{self._listed(used)}. Make {names[symbol]} a state with the equation 0."
                    )
                before = self.courses.get(symbol, symbol)
                self.courses[symbol] = choose(step(time - at), new[symbol], before)
                self.final[symbol] = new[symbol]
        self.jumps = [jumps[number] for number in sorted(jumps)]
        self._ordered_pairs = [
            (first, second)
            for first, second in combinations(ordered if self.courses else (), 2)
            if (self._feeds(first, second) or self._feeds(second, first))
            and (first.at.free_symbols or second.at.free_symbols)
        ]
        for event in events:
            self.check_unchanged(event.at, f"The time of event {event.number}")

    def in_time(self, expression: Expr) -> Expr:
        """The expression with each parameter that is set replaced by its course."""
        return expression.xreplace(self.courses) if self.courses else expression

    def at_pulse(self, expression: Expr) -> Expr:
        """As `in_time`, but such that rounding cannot put a pulse before an event at its time."""
        later = {self._time: self._time * (1 + _ROUNDING)}
        return expression.xreplace({p: x.xreplace(later) for p, x in self.courses.items()})

    def settled(self, expression: Expr) -> Expr:
        """What an expression from `in_time` is after the last event."""
        ends = {self.courses[symbol]: value for symbol, value in self.final.items()}
        return expression.xreplace(ends) if ends else expression

    def by_name(self, expression: Expr) -> Expr:
        """Undo `in_time`, to show an expression as it was written."""
        names = {course: symbol for symbol, course in self.courses.items()}
        return expression.xreplace(names) if names else expression

    def check_unchanged(self, expression: Expr, what: str) -> None:
        if used := expression.free_symbols & self.courses.keys():
            raise InputError(
                f"{what} depends on {self._listed(used)}, which an event sets. It must be fixed."
            )

    def check_times(self, evaluate: Callable[[Expr], Any]) -> None:
        """Refuse the parameter values, or arrays of them, if the courses would be wrong there."""
        for event in self.events:
            times = np.atleast_1d(evaluate(event.at))
            if not np.all((times >= 0) & (times < np.inf)):
                raise InputError(
                    f"The time of event {event.number} must be finite and not negative, but is "
                    f"{times.min():g}."
                )
        for first, second in self._ordered_pairs:
            gap = evaluate(second.at) - evaluate(first.at)
            if not np.all(gap >= 0 if first.number < second.number else gap > 0):
                names = self._listed(first.at.free_symbols | second.at.free_symbols)
                raise InputError(
                    f"Event {first.number} must stay before event {second.number}, since one sets "
                    f"a parameter that the other uses or sets. For the other order, change {names} "
                    "in the model itself."
                )

    def _feeds(self, one: Change, other: Change) -> bool:
        used = set(other.values).union(*(x.free_symbols for x in other.values.values()))
        return bool(one.values.keys() & self.courses.keys() & used)

    def _listed(self, symbols: Iterable[Symbol]) -> str:
        return listed(sorted(self._names[symbol] for symbol in symbols))
