"""Rewriting a model whose population has no size of its own, so that its solutions are isolated.

`bifurc.systems.totals` recognises the two cases.

- **Balanced births.** A pulse at t = 0 scales the total N to its initial value. On orbits with that
  total it changes nothing, and their multiplier 1 along the family of other totals becomes 0.
- **Growth or decline.** If f is homogeneous of degree one, the proportions y = x / N obey
  y' = f(y) - y N(f(y)) / N(y), which conserves N(y) = 1. A map g becomes g(y) N(y) / N(g(y)).

References
----------
S. Busenberg and P. van den Driessche, Analysis of a disease transmission model in a population
with varying size, J. Math. Biol. 28 (1990).
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from symengine import Expr

from bifurc.model import Model, text_of
from bifurc.model.core import from_json
from bifurc.model.parse.declarations import Formula
from bifurc.settings import DEFAULTS, Settings
from bifurc.systems.events import after_events, total_changes
from bifurc.systems.structure.invariants import total_text
from bifurc.systems.system import Ranges, System, system_of
from bifurc.systems.totals import BalancedTotal, balanced_totals, homogeneous_total

_UNSEEN_DRIFT = 1e-9  # in a period: the error of integration
_NEARLY_NOBODY = 1e-100  # added to a total, so that an empty population can be divided by


def stationary_population(
    model: Model, ranges: Ranges | None = None
) -> tuple[Model, tuple[str, ...]]:
    """The model whose solutions stand for this one's, and notes on how it differs.

    It has the same states and parameters. Where nothing needs doing it is an equal model, and
    there are no notes.
    """
    system = stationary_system(model, ranges or {})
    return system.model, system.rewritings


def stationary_system(model: Model, ranges: Ranges, settings: Settings = DEFAULTS) -> System:
    """The system of `stationary_population`."""
    return _stationary(system_of(model, ranges, settings))


@lru_cache(maxsize=8)
@np.errstate(all="ignore")
def _stationary(system: System) -> System:
    model, initial = system.model, system.model.initial
    if system.structure.history.any():  # a population's past does not scale with its present
        return system
    totals = balanced_totals(system)
    start = np.array([initial.get(name, 0.0) for name in model.states])
    if totals := [total for total in totals if total.weights @ start > 0]:
        changes = total_changes(model, system.ranges, {t.pivot: t.weights for t in totals})
        notes = [_balance_note(model, total, total.pivot in changes) for total in totals]
        rewritten = _with_totals_reset(model, totals, changes)
    elif members := [model.states[i] for i in homogeneous_total(system)]:
        notes = [
            f"The population {' + '.join(members)} has no size of its own: the equations are "
            "homogeneous in it, and it may grow or decline for ever. All states are given as "
            "proportions of it."
        ]
        if model.symbolic.timeline.jumps:
            notes.append("The events' jumps are left out: the start is the state that they leave.")
        rewritten = _in_proportions(model, members)
    else:
        return system
    return System(
        rewritten, system.ranges, system.settings, rewritings=tuple(notes), held_totals=len(totals)
    )


def _balance_note(model: Model, total: BalancedTotal, is_changed: bool) -> str:
    drift = f", but for a relative drift of {total.drift:.1g}" * (total.drift > _UNSEEN_DRIFT)
    value = "value after the events" if is_changed else "initial value"
    return (
        f"{total_text(model.states, total.weights)} returns to its value after each forcing "
        f"period{drift}. It is held at its {value} at t = 0, which gives each orbit one "
        "multiplier of 0 in place of 1."
    )


def _with_totals_reset(
    model: Model, totals: list[BalancedTotal], changes: Mapping[int, Expr]
) -> Model:
    data, pulses = scalar_data(model), []
    initial = data["initial"]
    for pivot, weights, _ in totals:
        members = {model.states[i]: float(weights[i]) for i in np.flatnonzero(weights)}
        target = _sum(f"{w!r}*({initial.get(name, 0)})" for name, w in members.items())
        target += f" + ({text_of(changes[pivot])})" if pivot in changes else ""
        total = _sum(f"{w!r}*{name}" for name, w in members.items())
        # All members are scaled, so none turns negative. The pivot takes what the others leave, so
        # an empty population is no solution and the other boundaries stay invariant.
        factor = f"({target})/({total} + {_NEARLY_NOBODY!r})"
        del members[model.states[pivot]]
        after = {name: f"{name}*{factor}" for name in members}
        others = _sum(f"{w!r}*{after[name]}" for name, w in members.items())
        pulses.append({"at": 0, "set": after | {model.states[pivot]: f"{target} - ({others})"}})
    pulses += data["pulses"]
    return model_from(data | {"pulses": pulses}, model)


def growth_name(model: Model) -> str:
    """The definition that holds the population's growth, once the model is in proportions."""
    taken = [*model.states, *model.definitions, *model.parameters, *model.derived_parameters]
    growth = "population_growth"
    while growth in map(str.lower, taken):
        growth += "_"
    return growth


def _in_proportions(model: Model, members: list[str]) -> Model:
    data, total = scalar_data(model), _sum(members)
    growth, rates = growth_name(model), data["equations"]
    data["definitions"][growth] = f"({_sum(rates[k] for k in members)})/({total})"
    scaled = [name for name in model.states if name in members or len(members) == 1]
    data["equations"] = rates | {
        k: f"({rates[k]})/{growth}" if model.symbolic.is_map else f"({rates[k]}) - {growth}*{k}"
        for k in scaled
    }
    for pulse in data["pulses"]:
        after = {name: pulse["set"].get(name, name) for name in scaled}
        factor = f"({total})/({_sum(after[k] for k in members)})"
        pulse["set"] |= {name: f"({text})*{factor}" for name, text in after.items()}
    data.pop("population", None)
    start = dict(model.initial)
    if model.symbolic.timeline.jumps:  # their numbers of persons mean nothing among proportions
        start = dict(zip(model.states, after_events(model).tolist(), strict=True))
        for event in data["events"]:
            event["set"] = {k: x for k, x in event["set"].items() if k not in start}
        data["events"] = [event for event in data["events"] if event["set"]]
    if not sum(start.get(name, 0.0) for name in members) > 0:
        start = dict.fromkeys(scaled, 1.0)
    size = sum(start.get(name, 0.0) for name in members)
    return model_from(data, model).with_initial(**{k: x / size for k, x in start.items()})


def _sum(texts: Iterable[str]) -> str:
    return " + ".join(f"({text})" for text in texts) or "0"


def scalar_data(model: Model) -> dict[str, Any]:
    """The model as declared, laid out as in a model file, with its indices written out."""

    def texts(formulas: Mapping[str, Formula]) -> dict[str, str]:
        return {name: formula.text for name, formula in formulas.items()}

    declared, data = model.symbolic.declared, model.to_dict()
    data.pop("indices", None)
    for key in ("equations", "definitions", "initial", "new_infections"):
        data[key] = texts(getattr(declared, key))
    for key in data.keys() & {"period", "population"}:
        data[key] = getattr(declared, key).text
    for key in data.keys() & {"infected", "nonnegative"}:
        data[key] = list(getattr(declared, key))
    data["initial"] |= {
        name: value
        for name, value in model.initial.items()
        if model.initial_expression(name) != model.symbolic.initial.get(name)
    }
    data["parameters"] = model.symbolic.defaults | texts(declared.derived_parameters)
    for key in ("pulses", "events"):
        data[key] = [{"at": at.text, "set": texts(after)} for at, after in getattr(declared, key)]
    return data


def model_from(data: dict[str, Any], values: Model) -> Model:
    """The model of these data, at another's parameter values. Equal data share compiled code."""
    return from_json(json.dumps(data)).with_parameters(**values.parameters)
