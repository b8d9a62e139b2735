"""Copies of a model with changed equations, each of which answers one question about R0.

Single terms with tables or indices have no text from which a model could be built. So `weighted`
and `without_infection` change the expressions alone, and their copies are for computing only. Each
copy has one more parameter, and so is not equal to the model that it came from.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.splitting import split_of
from bifurc.epidemic.terms import once_per_equations
from bifurc.model import Model, Pulse, name_of
from bifurc.model.symbolic.evaluation import has_finite_numbers
from bifurc.model.symbolic.nonsmooth import rebuilt, rewriter
from bifurc.systems.proportions import growth_name

WEIGHT = "weight_of_new_infections_"
_FROZEN_TIME = "frozen_time_"
_ROUNDING = 1e-14  # what is left of (1 - p) + p - 1 if the share p is a float
_NAME = re.compile(r"[^\W\d]\w*")


def weighted(
    model: Model, rewritten: Model | None = None, *, with_doubtful: bool = False, held: bool = False
) -> Model:
    """The model with its new infections multiplied by the parameter `WEIGHT`.

    Parameters
    ----------
    rewritten
        The equations to use, if not the model's own, such as those for its proportions.
    held
        Whether the uninfected states stay as they are.
    """
    terms = split_of(model).with_doubtful if with_doubtful else split_of(model).counted
    if rewritten and model.symbolic.is_map:  # whose proportions are divided by the growth
        growth = rewritten.symbolic.marked_definitions[growth_name(model)]
        terms = {name: term / growth for name, term in terms.items()}
    copy = _weighted(rewritten or model, tuple(terms.items()), held)
    return copy.with_parameters(**model.parameters)


@once_per_equations
def _weighted(model: Model, new_infections: tuple[tuple[str, Expr], ...], held: bool) -> Model:
    copy = _copy(model, WEIGHT, 1)
    terms, symbolic = dict(new_infections), copy.symbolic
    symbolic.marked_rhs = tuple(
        rate + (symbolic.parameters[WEIGHT] - 1) * terms.get(name, 0)
        for name, rate in zip(model.states, symbolic.marked_rhs, strict=True)
    )
    if held:
        _hold(copy, set(model.states) - set(model.infected))
    return copy


def without_infection(model: Model) -> Model:
    """The model with its infected states at zero for good. Often it is linear, and not forced."""
    return (
        _without_infection(model).with_parameters(**model.parameters).with_initial(**model.initial)
    )


@once_per_equations
def _without_infection(model: Model) -> Model:
    copy, simplified = _copy(model, WEIGHT, 0), rewriter(rebuilt)
    infected = [state for state in model.symbolic.states if name_of(state) in model.infected]
    jumps, first = copy.symbolic.marked_jumps, len(copy.symbolic.marked_pulses)
    events = (event for event in jumps[first:] if not _only_infects(copy, event, infected))
    copy.symbolic.marked_jumps = (*jumps[:first], *events)
    _hold(copy, model.infected, lambda expression: simplified(at_zero(expression, infected)))
    return copy


def _only_infects(model: Model, event: Pulse, infected: list[Symbol]) -> bool:
    """Whether an event only turns some of one uninfected state into first cases."""
    pairs = zip(model.symbolic.states, event.after, strict=True)
    changes = {state: at_zero(after - state, infected) for state, after in pairs}
    losses = [change for state, change in changes.items() if state not in infected and change != 0]
    total = se.expand(se.Add(*changes.values()))
    rounding = {x: 0 for x in total.atoms(se.RealDouble) if abs(float(x)) < _ROUNDING}
    return len(losses) == 1 and total.xreplace(rounding) == 0


def frozen(model: Model) -> Model:
    """The model with its coefficients fixed at t = 0, before any event."""
    data = model.to_dict()
    data.pop("events", None)
    spellings = ("t", "T") if data.get("ignore_case") else ("t",)

    def renamed(match: re.Match[str]) -> str:
        return _FROZEN_TIME if match[0] in spellings else match[0]

    for key in data.keys() & {"equations", "definitions", "new_infections"}:
        data[key] = {name: _NAME.sub(renamed, str(text)) for name, text in data[key].items()}
    return Model.from_dict(data | {"parameters": data.get("parameters", {}) | {_FROZEN_TIME: 0}})


def at_zero(expression: Expr, states: Iterable[Symbol]) -> Expr:
    """With zero for these states; as it is, if that leaves something like 0/0."""
    found = expression.xreplace(dict.fromkeys(states, 0))
    return found if has_finite_numbers(found) else expression


def _copy(model: Model, name: str, value: float) -> Model:
    """With one more parameter, no initial values, and expressions of its own to change."""
    data = model.to_dict()
    data |= {"parameters": data.get("parameters", {}) | {name: value}, "initial": {}}
    return Model.from_dict(data)


def _hold(copy: Model, names: Iterable[str], others: Callable[[Expr], Expr] = se.Add) -> None:
    """Stop the named states, in the rates and the jumps, and pass the rest through `others`."""
    symbolic, held = copy.symbolic, set(names)

    def changed(expressions: tuple[Expr, ...], still: Iterable[Expr]) -> tuple[Expr, ...]:
        triples = zip(copy.states, expressions, still, strict=True)
        return tuple(fixed if name in held else others(x) for name, x, fixed in triples)

    symbolic.marked_rhs = changed(symbolic.marked_rhs, [se.Integer(0)] * len(copy.states))
    symbolic.marked_pulses, symbolic.marked_jumps = (
        tuple(jump._replace(after=changed(jump.after, symbolic.states)) for jump in jumps)
        for jumps in (symbolic.marked_pulses, symbolic.marked_jumps)
    )
