"""`r0` and its result."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bifurc.epidemic import sensitivity
from bifurc.epidemic.algebra import formula_text
from bifurc.epidemic.delayed import with_named_ends
from bifurc.epidemic.derived_models import frozen
from bifurc.epidemic.formula import r0_formula
from bifurc.epidemic.invasion import Invasion, invasion_of
from bifurc.epidemic.splitting import Split, doubtful_text, split_of, written
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.names import listed
from bifurc.progress import Progress, silent
from bifurc.results.storage import Result
from bifurc.systems.delays.chains import History
from bifurc.systems.delays.names import HISTORY
from bifurc.systems.validation import check_model

_MOST_PARAMETERS = 40  # beyond this, the entries of vectors and matrices get no elasticity
_UNMOVED = 1e-9  # relative: a smaller change is at the last printed digit of R0


@dataclass(frozen=True, kw_only=True, eq=False)
class Reproduction(Result):
    """The basic reproduction number, and what it rests on.

    Attributes
    ----------
    r0, r0_averaged
        R0, and for a forced model that of the model with time-averaged coefficients.
    r0_initial
        For a model that settles in time, R0 with the coefficients frozen at t = 0.
    r0_host_to_host
        Where infection alternates between two populations, the square of `r0`.
    formula
        For `r0_averaged` if there is one, else for `r0`; None unless it is short. A state in it
        stands for its value in `disease_free`.
    growth_rate
        Of a small infection, per unit time.
    new_infections
        The terms that were counted as such, by infected state.
    disease_free
        The disease-free state; for an orbit, at t = 0.
    elasticities
        The relative change of R0 over that of each parameter.
    thresholds, thresholds_averaged
        For each parameter asked for, its value at which R0 is 1, or None if none was found.
    """

    model: Model
    r0: float
    r0_averaged: float | None = None
    r0_initial: float | None = None
    r0_host_to_host: float | None = None
    formula: str | None = None
    growth_rate: float
    new_infections: dict[str, str]
    disease_free: dict[str, float]
    elasticities: dict[str, float]
    thresholds: dict[str, float | None]
    thresholds_averaged: dict[str, float | None]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@np.errstate(all="ignore")
def r0(
    model: Model, *, threshold: str | Sequence[str] = (), progress: Progress | None = None
) -> Reproduction:
    """Compute the basic reproduction number from the equations and the infected states.

    For an autonomous model it is the spectral radius of the next-generation matrix. For a forced
    one it is that of the next-generation operator on periodic functions, which alone decides
    whether the disease-free orbit is stable.

    Parameters
    ----------
    threshold
        Parameters for each of which to find the nearest value at which R0 is 1.
    progress
        Called often with a line of text.

    Returns
    -------
    Reproduction
        R0, with the terms and the state that it rests on, its elasticities and its thresholds.

    Raises
    ------
    InputError
        If the model names no infected states, has no disease-free state, or lacks initial values
        on which R0 depends.
    ComputationError
        If the disease-free state is not found, the infected never recover, or R0 is unbounded.

    Examples
    --------
    >>> sis = Model(
    ...     equations={"I": "beta*I*(1 - I) - gamma*I"},
    ...     parameters={"beta": 3, "gamma": 2},
    ...     infected=["I"],
    ... )
    >>> result = r0(sis, threshold="beta")
    >>> result.r0, result.formula, round(result.thresholds["beta"], 9)
    (1.5, 'beta/gamma', 2.0)
    """
    check_model(model)
    report = progress or silent
    asked = [threshold] if isinstance(threshold, str) else threshold
    names = [model.parameter_name(name) for name in asked]
    if model.symbolic.lags:
        return _with_delays(History(model, {}), names, progress)
    _check_settles(model)
    invasion = Invasion(model, thorough=True)
    averaged = invasion.averaged if invasion.period else None
    split = split_of(model)
    notes, warnings = _notes(invasion) + _doubts(invasion, split), list(invasion.warnings)
    elasticities = _elasticities(invasion, notes, report)
    thresholds, thresholds_averaged = {}, {}
    for name in names:
        report(f"Threshold of {name}")
        thresholds[name] = value = sensitivity.threshold(model, name)
        if averaged is not None:
            thresholds_averaged[name] = sensitivity.threshold(model, name, averaged=True)
        if value is not None:
            there = invasion_of(model.with_parameters(**{name: value})).warnings
            warnings += [f"At {name} = {value:.6g}: {w}" for w in there if w not in warnings]
    formula, initial = r0_formula(invasion), _initial_r0(model, notes)
    terms = {name: written(model, term) for name, term in split.counted.items()}
    return Reproduction(
        model=model, r0=invasion.r0, r0_averaged=averaged, r0_initial=initial,
        r0_host_to_host=invasion.r0**2 if invasion.alternates else None,
        formula=None if formula is None else formula_text(formula), growth_rate=invasion.growth(),
        new_infections=terms | dict(model.new_infections), disease_free=invasion.state_by_name(),
        elasticities=elasticities, thresholds=thresholds, thresholds_averaged=thresholds_averaged,
        notes=tuple(notes), warnings=tuple(warnings),
    )  # fmt: skip


def _with_delays(history: History, names: list[str], progress: Progress | None) -> Reproduction:
    """That of the chained model with as many nodes as R0 needs."""
    model = history.model
    _check_settles(history.one_stage_model)
    chained = invasion_of(model).model
    found = r0(chained, threshold=names, progress=progress)
    found = replace(found, thresholds={name: sensitivity.threshold(model, name) for name in names})
    formula = r0_formula(Invasion(history.chained(1)))
    text = None if formula is None else formula_text(formula)
    found = history.hidden(replace(found, formula=None if HISTORY in (text or "") else text))
    terms = {
        name: history.hidden(written(chained, with_named_ends(chained, term)))
        for name, term in split_of(chained).counted.items()
    }
    return replace(found, new_infections=terms | dict(model.new_infections))


def _elasticities(invasion: Invasion, notes: list[str], report: Progress) -> dict[str, float]:
    names, found = list(invasion.model.parameters), {}
    if len(names) > _MOST_PARAMETERS:
        names = [name for name in names if not re.search(r"_\d+$", name)]
        notes.append("The entries of vectors and matrices have no elasticities, being so many.")
    for name in names if invasion.r0 > 0 else ():
        report(f"Elasticity to {name}")
        try:
            found[name] = sensitivity.elasticity(invasion, name)
        except BifurcError as error:
            notes.append(f"There is no elasticity to {name}. Near its value: {error}")
    return found


def _doubts(invasion: Invasion, split: Split) -> list[str]:
    """What to say where the equations do not settle which terms are new infections."""
    advice = "R0 = 1 at the same parameter values either way. To choose, use [new_infections]."
    if not split.has_contacts:
        return [
            "The new infections are ambiguous: no term is a contact that uses up susceptibles, so "
            f"the gains that no infected state loses were counted. {advice}"
        ]
    if not split.doubtful:
        return []
    model = invasion.model
    terms = doubtful_text(model, split)
    other = ""
    with suppress(ComputationError):
        wider = Invasion(model, with_doubtful=True, rest=invasion.rest)
        other = f" Counting that too gives R0 = {wider.r0:.10g}."
    return [
        "The new infections are ambiguous. Gains that use up no susceptibles, such as infected "
        f"births and shedding, were not counted: {terms}.{other} {advice}"
    ]


def _check_settles(model: Model) -> None:
    """Refuse a forcing that neither repeats nor settles, with the one number that there is."""
    if (forcing := forcing_of(model)).limit is None:
        message = f"{forcing.reason} Such a model has no R0, and can only be simulated."
        with suppress(BifurcError):
            message += f" With the coefficients at t = 0, R0 = {Invasion(frozen(model)).r0:.10g}."
        raise InputError(message)


def _initial_r0(model: Model, notes: list[str]) -> float | None:
    """R0 with the coefficients frozen at t = 0, if they settle in time."""
    if not forcing_of(model).kind.startswith("asymptotically"):
        return None
    try:
        return Invasion(frozen(model)).r0
    except BifurcError as error:
        notes.append(f"There is no R0 with the coefficients frozen at t = 0. {error}")
        return None


def _origin_note(invasion: Invasion) -> str:
    """Which of a continuum of disease-free states was taken."""
    start = invasion.rest.at_start()
    if np.allclose(start.state, invasion.rest.state, rtol=_UNMOVED, atol=0):
        return "The disease-free states form a continuum. R0 is that of the initial population."
    note = (
        "The disease-free states form a continuum. R0 is that of the state which the uninfected "
        "population reaches from its initial values."
    )
    with suppress(BifurcError):
        r0 = Invasion(invasion.model, rest=start).r0
        note += f" For the initial population itself, R0 = {r0:.10g}."
    return note


def _seed_notes(invasion: Invasion) -> list[str]:
    """Say so if the initial infected are dropped, where a reader may take S = N for granted."""
    model, start = invasion.rest.system.model, invasion.rest.at_start().state
    initial = model.initial
    seeds = [f"{name} = {initial[name]:.6g}" for name in model.infected if initial.get(name)]
    given = [0.0 if name in model.infected else initial.get(name, 0.0) for name in model.states]
    if not seeds or not np.array_equal(start, given):
        return []
    return [
        f"The initial infected ({listed(seeds)}) are left out of that population. To count them "
        "as susceptible, move them there under [initial]."
    ]


def _proportion_notes(invasion: Invasion) -> list[str]:
    """The other threshold of a population that grows or declines, where it differs."""
    if invasion.rest.in_proportions:
        with suppress(ComputationError):
            r0 = Invasion(invasion.model, rest=invasion.rest, in_numbers=True).r0
            if not math.isclose(r0, invasion.r0, rel_tol=_UNMOVED):
                return [
                    "R0 decides whether the infected grow as a proportion of the population. "
                    f"Whether they grow in number is decided by R0 = {r0:.10g}."
                ]
    return []


def _notes(invasion: Invasion) -> list[str]:
    rest, forcing = invasion.rest, invasion.rest.system.forcing
    if rest.isolated:
        notes = list(rest.system.notes)
    else:
        notes = [forcing.reason] * (forcing.written is not forcing.limit)
        notes += rest.system.rewritings
        notes += [_origin_note(invasion)] if rest.origin == "reached" else []
        notes += _seed_notes(invasion)
    notes += [*rest.notes, *_proportion_notes(invasion)]
    if not invasion.is_transmitted and not rest.notes:
        notes.append(
            "R0 is 0, since a small infection causes no chain of new ones in proportion to its "
            "size. If the incidence is of higher order, as I^2 is, a large one may still spread."
        )
    if invasion.averaged is None:
        notes.append("Pulses act on the infected, so there is no time-averaged R0.")
    elif invasion.model.symbolic.marked_pulses:
        notes.append("With pulses, the average is taken along the disease-free orbit.")
    return notes
