"""A model at one of a study's parameter sets, and formulas in its names."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from symengine import Expr, FunctionSymbol, Symbol

from bifurc.auditing.conventions import NEXT_GENERATION, Convention
from bifurc.auditing.wording import assignments, sentence
from bifurc.epidemic import invasion_of
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, name_of, unknown_name
from bifurc.model.names import finite_number, listed, shown
from bifurc.model.parse.syntax import COMPARISONS, Node, Source, parse
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import mark_of
from bifurc.model.symbolic.translation import Translator
from bifurc.systems.validation import checked_ranges

# Names for what is computed from the equations, unless the model has its own.
COMPUTED = {name: Symbol(f"#{name}") for name in ("R0", "R0_averaged")}

_MOST_NESTED = 50
_TIE = 1e-10  # two sides of a comparison that differ by less than this share of them are equal
_STATED_DIGITS = 12  # enough to type again a counterexample at the edge of a condition


@dataclass(frozen=True, kw_only=True)
class Case:
    """A model with the values at which a claim is tested.

    Attributes
    ----------
    source, original
        The model as a command names it, and as its file has it.
    name, changes
        The name of the parameter set if it is too large to spell out, and the values that differ
        from that set or from the study's.
    definitions, ranges
        The study's abbreviations, and the ranges from which it has parameters drawn.
    fixed
        The parameters that keep their values when the others are drawn.
    named
        The words of the check's own formulas.
    convention
        What the name R0 stands for.
    effort
        The share of its usual draws, edges and steps that a hunt around this case may take.
    """

    model: Model
    source: str
    original: Model
    name: str = ""
    changes: Mapping[str, float] = field(default_factory=dict)
    definitions: Mapping[str, str]
    ranges: Mapping[str, tuple[float, float]]
    fixed: frozenset[str]
    named: frozenset[str] = frozenset()
    convention: Convention = NEXT_GENERATION
    effort: float = 1.0

    def at(self, values: Mapping[str, float]) -> Case:
        """The case at other parameter values."""
        model = self.model.with_parameters(**values)
        return replace(self, model=model, changes={**self.changes, **values})

    @property
    def r0(self) -> float:
        return self.convention.of(self.model)

    @property
    def where(self) -> str:
        """The values in words, to follow "at"."""
        return self._described(self.changes) or "the study's values"

    def opening(self, varied: Container[str], clause: str) -> str:
        """A sentence that first says where the parameters that are not varied stand."""
        where = self._described({k: x for k, x in self.changes.items() if k not in varied})
        return f"At {where}, {clause}." if where else f"{sentence(clause)}."

    def _described(self, changes: Mapping[str, float]) -> str:
        if changes.keys() >= self.model.parameters.keys():
            return assignments(changes, _STATED_DIGITS)
        return " with ".join(filter(None, (self.name, assignments(changes, _STATED_DIGITS))))

    def formula(
        self, text: object, where: str, *, constant: bool = False, early: bool = False
    ) -> Expr:
        """Translate a formula. If `constant`, it may not use time or the states.

        The model's events are past, unless the formula is for the `early` times of a simulation.
        """
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f"{where} must be a formula in quotes, not {shown(text)}.")
        expression = self._translated(Source(str(text), where), ())
        expression = expression if early else self.model.symbolic.timeline.settled(expression)
        if constant and (moving := sorted(self.moving(expression))):
            raise InputError(f"{where} may use only parameters, but depends on {listed(moving)}.")
        return expression

    def condition(self, text: str, where: str) -> Expr:
        """Translate a comparison, or several joined by ``and`` and ``or``, to 1 or 0."""
        if parse(Source(text, where)).kind not in (*COMPARISONS, "and", "or", "not"):
            raise InputError(f'{where} must be a condition, such as "R0 < 1", not {shown(text)}.')
        return self.formula(text, where)

    def hypothesis(self, text: str, where: str) -> Expr:
        """Translate a condition on the parameters and R0 alone."""
        if self.moving(condition := self.condition(text, where)):
            raise InputError(f"{where} may use only parameters and R0.")
        return condition

    def sides(self, condition: str) -> dict[str, Expr]:
        """What a condition compares, by its text. Plain numbers are left out."""
        sides = {}
        for text in re.split(r"[<>=!]=|[<>≤≥≠&|]|\b(?:and|or|not)\b", condition):
            with suppress(InputError):  # a piece cut out of brackets is no formula
                if (side := self.formula(text, "")).free_symbols:
                    sides[text.strip()] = side
        return sides

    def moving(self, expression: Expr) -> set[str]:
        """The states in an expression, and ``t``."""
        used = map(name_of, expression.free_symbols - set(COMPUTED.values()))
        return {name for name in used if name not in self.model.parameters}

    def constants(self, expression: Expr) -> dict[Symbol, float]:
        """The values of the parameters, and of those computed names that an expression uses."""
        symbols = self.model.symbolic.parameters
        values = {symbols[name]: value for name, value in self.model.parameters.items()}
        if COMPUTED["R0"] in expression.free_symbols:
            values[COMPUTED["R0"]] = self.r0
        if COMPUTED["R0_averaged"] in expression.free_symbols:
            if (averaged := invasion_of(self.model).averaged) is None:
                raise ComputationError("Pulses act on the infected, so there is no averaged R0.")
            values[COMPUTED["R0_averaged"]] = averaged
        return values

    def value(self, expression: Expr, others: Mapping[Symbol, Any] | None = None) -> Any:
        """The value of a formula. In a comparison, sides that differ by rounding are equal."""
        values = {**self.constants(expression), **(others or {})}
        return _with_steps(expression, values, _step_with_ties)

    def meets(self, condition: Expr) -> bool:
        """Whether a condition on the parameters holds. One that is not defined does not."""
        return bool(self.value(condition) == 1)

    def value_on(self, expression: Expr, states: Mapping[str, Any], times: Any = 0.0) -> Any:
        """The value at a state, or along a time series."""
        if lacking := sorted(self.moving(expression) - {"t", *states}):
            raise InputError(f"{listed(lacking)} only accumulates, so has no value on a solution.")
        symbolic = self.model.symbolic
        given = {x: states[name_of(x)] for x in symbolic.states if name_of(x) in states}
        return self.value(expression, {symbolic.time: times} | given)

    def number(self, given: object, where: str) -> float:
        """A number, or the value of a formula in the parameters."""
        if isinstance(given, str):
            given = float(self.value(self.formula(given, where, constant=True)))
        return finite_number(given, where)

    def varied(self, vary: Mapping[str, object], most: int) -> dict[str, tuple[float, float]]:
        """The ranges of a ``vary`` table."""
        if not 1 <= len(vary) <= most or not all(isinstance(v, list) for v in vary.values()):
            count = "one parameter" if most == 1 else "one parameter or two"
            raise InputError(f"'vary' must give {count} a range, as in {{ beta = [1, 5] }}.")
        ranges: dict[str, Any] = {
            name: [self.number(end, f"An end of the range of {name}") for end in ends]  # type: ignore[attr-defined]
            for name, ends in vary.items()
        }
        return checked_ranges(self.model, ranges)

    def command(self, name: str, *options: str, vary: Mapping[str, Any] | None = None) -> str:
        """A command line that works on this model at these values."""
        now, before = ({**m.parameters, **m.initial} for m in (self.model, self.original))
        words = ["bifurc", name, self.source]
        for key, value in now.items():
            if value != before.get(key) and key not in (vary or {}):
                words += ["--set", f"{key}={value:.15g}"]
        for key, (low, high) in (vary or {}).items():
            words += ["--vary", f"{key}={low:.15g}:{high:.15g}"]
        return shlex.join([*words, *options])

    def _translated(self, source: Source, within: tuple[str, ...]) -> Expr:
        model, tree, meanings = self.model, parse(source), {}
        own = names_of(model)
        for node in _names(tree):
            if (name := node.text) in meanings:
                continue
            if name in within or len(within) > _MOST_NESTED:
                chain = " -> ".join((*within, name))
                raise InputError(f"These definitions are circular, or nested too deeply: {chain}.")
            if name in own:
                meanings[name] = model.symbolic.marked(name)
            elif name in self.definitions:
                inner = Source(self.definitions[name], f"The definition of {name}")
                meanings[name] = self._translated(inner, (*within, name))
            elif name in COMPUTED and not model.infected:
                message = f"{name} needs the model's list of 'infected' states."
                raise source.error(message, node.position)
            elif name in COMPUTED:
                meanings[name] = COMPUTED[name]
            else:
                known = [*own, *self.definitions, *COMPUTED]
                raise source.error(unknown_name(name, known, "name"), node.position)
        return Translator(meanings, {}).translate(tree, source)


def names_of(model: Model) -> list[str]:
    """Everything that a model's expressions can name."""
    return [
        *model.states, *model.parameters, *model.derived_parameters, *model.definitions, "t", "pi"
    ]  # fmt: skip


def mentions_r0(expressions: Iterable[Expr]) -> bool:
    return any(expression.free_symbols & set(COMPUTED.values()) for expression in expressions)


def comparisons(condition: Expr) -> list[Expr]:
    """The differences whose signs decide a condition, each once."""
    differences: list[Expr] = []
    for difference in (step.args[0] for step in _steps(condition)):
        if all((difference + other).expand() != 0 for other in differences):
            differences.append(difference)
    return differences


def closest_gap(condition: Expr, values: Mapping[Symbol, Any]) -> float:
    """The least relative difference between two sides of a condition that are not equal."""
    gaps = (np.abs(value_of(x, values)) / size_of(x, values) for x in comparisons(condition))
    return float(min((gap for gap in gaps if gap > _TIE), default=1))


def nearness(condition: Expr, values: Mapping[Symbol, Any]) -> float:
    """A condition's value with each comparison softened, from 0 to 1 by its relative difference.

    It rises as the values come nearer to meeting the condition.
    """

    def soft(difference: Expr, values: Mapping[Symbol, Any]) -> Any:
        return (1 + value_of(difference, values) / (size_of(difference, values) or 1.0)) / 2

    return float(_with_steps(condition, values, soft))


def _with_steps(expression: Expr, values: Mapping[Symbol, Any], step: Callable[..., Any]) -> Any:
    """Evaluate with another function of each comparison's difference than the unit step."""
    names = {old: Symbol(f"#comparison{i}") for i, old in enumerate(_steps(expression))}
    steps = {name: step(old.args[0], values) for old, name in names.items()}
    return value_of(expression.xreplace(names) if names else expression, {**values, **steps})


def _step_with_ties(difference: Expr, values: Mapping[Symbol, Any]) -> Any:
    return np.heaviside(value_of(difference, values) + _TIE * size_of(difference, values), 1.0)


def size_of(
    expression: Expr, values: Mapping[Symbol, Any], evaluate: Callable[..., Any] = value_of
) -> Any:
    """The value that an expression would have if nothing in it cancelled."""
    if expression.is_Add or expression.is_Mul:
        sizes = [size_of(argument, values, evaluate) for argument in expression.args]
        return sum(sizes) if expression.is_Add else math.prod(sizes)
    return np.abs(evaluate(expression, values))


@lru_cache(maxsize=1024)
def _steps(expression: Expr) -> list[Expr]:
    return sorted((x for x in expression.atoms(FunctionSymbol) if mark_of(x) == "step"), key=str)


def _names(node: Node) -> Iterator[Node]:
    if node.kind == "name":
        yield node
    for argument in node.arguments:
        yield from _names(argument)
