"""`r0` and its result."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bifurc.epidemic import sensitivity
from bifurc.epidemic.algebra import formula_text
from bifurc.epidemic.formula import r0_formula
from bifurc.epidemic.invasion import Invasion, invasion_of
from bifurc.epidemic.splitting import Split, doubtful_text, split_of, written
from bifurc.errors import BifurcError, ComputationError
from bifurc.model import Model
from bifurc.progress import Progress, silent
from bifurc.results.storage import Result
from bifurc.systems.validation import check_model

_MOST_PARAMETERS = 40  # beyond this, the entries of vectors and matrices get no elasticity


@dataclass(frozen=True, kw_only=True, eq=False)
class Reproduction(Result):
    """The basic reproduction number, and what it rests on.

    Attributes
    ----------
    r0, r0_averaged
        R0, and for a forced model that of the model with time-averaged coefficients.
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

    Raises
    ------
    InputError
        If the model names no infected states, or has no disease-free state.
    ComputationError
        If the disease-free state is not found, or the infected never recover.
    """
    check_model(model)
    report = progress or silent
    asked = [threshold] if isinstance(threshold, str) else threshold
    names = [model.parameter_name(name) for name in asked]
    invasion = Invasion(model, thorough=True)
    averaged = invasion.averaged if invasion.period else None
    split = split_of(model)
    notes, warnings = _notes(invasion) + _doubts(model, split), list(invasion.warnings)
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
    formula = r0_formula(invasion)
    terms = {name: written(model, term) for name, term in split.counted.items()}
    return Reproduction(
        model=model, r0=invasion.r0, r0_averaged=averaged,
        formula=None if formula is None else formula_text(formula), growth_rate=invasion.growth(),
        new_infections=terms | dict(model.new_infections), disease_free=invasion.state_by_name(),
        elasticities=elasticities, thresholds=thresholds, thresholds_averaged=thresholds_averaged,
        notes=tuple(notes), warnings=tuple(warnings),
    )  # fmt: skip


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


def _doubts(model: Model, split: Split) -> list[str]:
    """What to say where the equations do not settle which terms are new infections."""
    advice = "R0 = 1 at the same parameter values either way. To choose, use [new_infections]."
    if not split.has_contacts:
        return [
            "The new infections are ambiguous: no term is a contact that uses up susceptibles, so "
            f"the gains that no infected state loses were counted. {advice}"
        ]
    if not split.doubtful:
        return []
    terms = doubtful_text(model, split)
    other = ""
    with suppress(ComputationError):
        other = f" Counting that too gives R0 = {Invasion(model, with_doubtful=True).r0:.10g}."
    return [
        "The new infections are ambiguous. Gains that use up no susceptibles, such as infected "
        f"births and shedding, were not counted: {terms}.{other} {advice}"
    ]


def _notes(invasion: Invasion) -> list[str]:
    if not invasion.rest.isolated:
        notes = ["The disease-free states form a continuum. R0 is that of the initial population."]
    else:
        notes = list(invasion.rest.system.notes)
    if invasion.averaged is None:
        notes.append("Pulses act on the infected, so there is no time-averaged R0.")
    elif invasion.model.symbolic.marked_pulses:
        notes.append("With pulses, the average is taken along the disease-free orbit.")
    return notes
