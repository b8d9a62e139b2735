"""A model's expressions in SymEngine, with definitions inlined."""

import operator
import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import symengine as se
from symengine import Expr, Symbol

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import listed, shown
from bifurc.model.parse.declarations import Declarations, Formula
from bifurc.model.symbolic.delays import delayed, delays_in, lags_of, with_present_states
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.events import Change, Timeline
from bifurc.model.symbolic.nonsmooth import differentiable
from bifurc.model.symbolic.translation import Translator

# No name that SymEngine or this package makes up begins so. Without it, a state called x0 would
# be overwritten by the first temporary of common-subexpression elimination.
_PREFIX = "$"
TIME = Symbol(_PREFIX + "t")


def name_of(symbol: Symbol) -> str:
    """Return the name that the user gave to a state or parameter."""
    return symbol.name.removeprefix(_PREFIX)


def text_of(expression: Expr) -> str:
    """Write an expression with the user's names."""
    text = re.sub(r"(?<![$\w])E\b", "exp(1)", str(expression))
    return re.sub(r"(?<![\w^])(\w+)\^\(-1\)", r"1/\1", text.replace(_PREFIX, "").replace("**", "^"))


class Pulse(NamedTuple):
    """A jump, in each period or at an event: its time, and the value of every state after it."""

    at: Expr
    after: tuple[Expr, ...]


class Symbolic:
    """The expressions of a model, shared by all its copies with other parameter values.

    Attributes
    ----------
    time, states, parameters
        The symbols. `names` leads back from each to the user's name.
    rhs, initial, pulses, population
        Expressions that SymEngine can differentiate and compile.
    marked_rhs, marked_initial, marked_pulses, stated_period, new_infections
        Expressions in the marked form of `bifurc.model.symbolic.nonsmooth`.
    is_map
        Whether time is discrete. The right-hand sides are then the changes over one step, so that
        their zeros, flows and conserved totals mean what they do in continuous time.
    timeline
        The events. The parameters that they set are functions of time in the equations and the
        definitions. `pulses` has their last values.
    marked_jumps
        If there are events: the pulses as they change in time, and then the jumps at events.
    lags
        The delays with which states act in the equations. If there are any, the expressions here
        have the present states in place of past ones: they show the forcing and the equilibria,
        and are never compiled. `bifurc.systems.delays` makes the models that are.
    declared
        The formulas as text, with indices and sums written out.
    defaults
        The parameter values as declared.
    """

    def __init__(self, declared: Declarations) -> None:
        self.declared, self.is_map = declared, declared.is_map
        self.time = TIME
        self.states = tuple(Symbol(_PREFIX + name) for name in declared.equations)
        self.parameters = {name: Symbol(_PREFIX + name) for name in declared.parameters}
        self.names = {s: name_of(s) for s in (TIME, *self.states, *self.parameters.values())}
        meanings = {"pi": se.pi} | {name: symbol for symbol, name in self.names.items()}
        self._translator = Translator(meanings, declared.tables)
        self._translator.functions.setdefault("delay", (2, delayed))
        self._define({**declared.derived_parameters, **declared.definitions})
        self.lags = lags_of(map(self._with_delays, declared.equations.values()), self.states)
        self._check_delays()

        self.defaults = {
            name: float(value_of(self._translate(formula), {}))
            for name, formula in declared.parameters.items()
        }
        for formula in declared.derived_parameters.values():
            self._constant(formula)
        self.timeline = self._timeline()
        self.marked_definitions = {
            name: self.timeline.in_time(with_present_states(meanings[name], TIME))
            for name in declared.definitions
        }
        self.marked_rhs = self._equations(declared.equations.values())
        if self.is_map:
            self.marked_rhs = tuple(map(operator.sub, self.marked_rhs, self.states))
        self.marked_initial = {name: self._constant(f) for name, f in declared.initial.items()}
        self.stated_period = declared.period and self._constant(declared.period)
        pulses = [(self._constant(at), self._after(changes)) for at, changes in declared.pulses]
        self.marked_pulses = tuple(
            Pulse(at, tuple(x.xreplace(self.timeline.final) for x in after)) for at, after in pulses
        )
        jumps = [(at, tuple(map(self.timeline.at_pulse, after))) for at, after in pulses]
        self.marked_jumps = tuple(
            Pulse(*jump) for jump in jumps + self.timeline.jumps if declared.events
        )
        self.new_infections = {
            name: self._in_time(formula) for name, formula in declared.new_infections.items()
        }
        self.population = declared.population and self._differentiable(declared.population)
        fixed = (declared.period, declared.population, *(at for at, _ in declared.pulses))
        for formula in filter(None, fixed):
            self.timeline.check_unchanged(self._translate(formula), formula.source.where)

    @cached_property
    def rhs(self) -> tuple[Expr, ...]:
        return differentiable(self.marked_rhs)

    @cached_property
    def initial(self) -> dict[str, Expr]:
        values = differentiable(self.marked_initial.values())
        return dict(zip(self.marked_initial, values, strict=True))

    @cached_property
    def pulses(self) -> tuple[Pulse, ...]:
        return tuple(
            Pulse(differentiable([at])[0], differentiable(after))
            for at, after in self.marked_pulses
        )

    def expression(self, text: str) -> Expr:
        """Translate any expression in the model's names."""
        return differentiable([self.marked(text)])[0]

    def _differentiable(self, formula: Formula) -> Expr:
        return differentiable([self._translate(formula)])[0]

    def marked(self, text: str) -> Expr:
        """Translate any expression in the model's names, to marked form.

        One of parameters alone has their values before any event; any other follows the events.
        """
        formula, declared = self.declared.formula(text), self.declared
        is_static = set(formula.names) <= {"pi", *self.parameters, *declared.derived_parameters}
        return self._translate(formula) if is_static else self.in_time(formula)

    def looks_back(self, text: str) -> bool:
        """Whether an expression in the model's names holds a delayed state."""
        return self._looks_back(self.declared.formula(text))

    def _looks_back(self, formula: Formula) -> bool:
        return bool(lags_of([self._with_delays(formula)], self.states))

    def _check_delays(self) -> None:
        declared = self.declared
        jumps = (x for _, after in (*declared.pulses, *declared.events) for x in after.values())
        for formula in filter(None, (*jumps, declared.population)):
            if self._looks_back(formula):
                raise InputError(f"{formula.source.where} has a delay, which only equations may.")
        if self.lags and self.is_map:
            raise InputError('A map has no delay. Add a state for the last step, as in y = "x".')
        if self.lags and declared.events:
            raise InputError(
                "Events are not combined with delays. Write a change of a parameter into the "
                "equations, with a factor such as if(t < 30, 1, 0.4)."
            )

    def in_time(self, formula: Formula) -> Expr:
        """Translate to marked form, with the parameters as the events change them."""
        if self._looks_back(formula):
            raise InputError(
                f"{shown(formula.text)} has a delay, so the present state does not give its value."
            )
        return self._in_time(formula)

    def _in_time(self, formula: Formula) -> Expr:
        return self.timeline.in_time(self._translate(formula))

    def _timeline(self) -> Timeline:
        symbols = {name: symbol for symbol, name in self.names.items()}
        events = [
            Change(k, self._constant(at), {symbols[n]: self._translate(f) for n, f in new.items()})
            for k, (at, new) in enumerate(self.declared.events, start=1)
        ]
        defaults = {symbols[name]: x for name, x in self.defaults.items()}
        return Timeline(events, TIME, self.states, self.names, defaults)

    def _translate(self, formula: Formula) -> Expr:
        return with_present_states(self._with_delays(formula), TIME)

    def _with_delays(self, formula: Formula) -> Expr:
        expression = self._translator.translate(formula.tree, formula.source)
        for _, lag in (part.args for part in delays_in(expression)):
            if moving := sorted(map(name_of, lag.free_symbols - {*self.parameters.values()})):
                kind = "time" if moving == ["t"] else "state"
                raise InputError(
                    f"{formula.source.where} has a {kind}-dependent delay: {text_of(lag)} depends "
                    f"on {listed(moving)}. A delay must be constant."
                )
        return expression

    def _define(self, formulas: Mapping[str, Formula]) -> None:
        needs = {name: [n for n in f.names if n in formulas] for name, f in formulas.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"These definitions are circular: {circle}.") from None
        # Entered first, so that a misspelt name can be matched with one not yet translated.
        self._translator.meanings.update(dict.fromkeys(order))
        for name in order:
            self._translator.meanings[name] = self._with_delays(formulas[name])

    def _equations(self, formulas: Iterable[Formula]) -> tuple[Expr, ...]:
        rhs, size = [], 0
        for formula in formulas:
            rhs.append(self._in_time(formula))
            size += self._translator.size(rhs[-1], formula.source)
            if size > limits.EXPANDED_TERMS:
                raise InputError(
                    f"The equations have more than {limits.EXPANDED_TERMS:,} terms once their "
                    "definitions are written out, which is the limit."
                )
        return tuple(rhs)

    def _constant(self, formula: Formula) -> Expr:
        expression = self._translate(formula)
        moving = sorted(
            n for n in map(name_of, expression.free_symbols) if n not in self.parameters
        )
        if moving:
            raise InputError(
                f"{formula.source.where} depends on {listed(moving)}, but may use only numbers "
                "and parameters. What changes in time belongs under [definitions]."
            )
        return expression

    def _after(self, changes: Mapping[str, Formula]) -> tuple[Expr, ...]:
        return tuple(
            self._translate(changes[name]) if (name := name_of(state)) in changes else state
            for state in self.states
        )
