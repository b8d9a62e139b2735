"""The verdict on one trajectory."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bifurc.model import Model
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END, HIGH, LOG_LOW, LOW
from bifurc.simulation.runs import Legs, Run
from bifurc.systems.structure.faces import Mask
from bifurc.systems.structure.lattice import Lattice

_WHOLE_TURN = 0.999  # of a turn: extremes are found to only a few digits
_NEGATIVE = 1e-7  # of a state's size: further below zero than any error of integration


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What a trajectory settles on. The attributes without a note here are those of `Attractor`.

    Attributes
    ----------
    ends, lows, highs
        One row for each of some legs on the attractor: its last state, and its extremes.
        Angles are in the principal turn.
    winding
        The turns of each state in one period; empty unless the motion is periodic and rotates.
    log10_trough
        Of the lowest level of a group of states that could die out, or else of the infected.
    leaves_domain
        Whether a nonnegative state becomes negative.
    """

    attractor: str
    reason: str = ""
    period_multiple: int | None = None
    period: float | None = None
    exponents: Array = field(default_factory=lambda: np.zeros(0))
    errors: Array = field(default_factory=lambda: np.zeros(0))
    rotation: tuple[float, float] | None = None
    circles: int | None = None
    winding: tuple[int, ...] = ()
    ends: Array
    lows: Array
    highs: Array
    absent: Mask
    log10_trough: float = math.nan
    below_one_person: bool | None = None
    leaves_domain: bool = False


def outcome_on(run: Run, legs: Legs, attractor: str, **findings: object) -> Outcome:
    """The outcome of a run whose `legs` lie on its attractor."""
    ends, lows, highs = (run.values(legs, row) for row in (END, LOW, HIGH))
    is_maximum = run.section[run.size : 2 * run.size] != 0
    if is_maximum.any():  # a leg between two maxima would hide the lower one
        highs[:, is_maximum] = ends[:, is_maximum]
    if run.lattice and len(ends):
        ends, lows, highs = _in_principal_turn(run.lattice, ends, lows, highs)
    structure = run.system.structure
    negative = lows.min(axis=0, initial=0.0) < -_NEGATIVE * structure.typical
    findings = {"absent": run.roles.absent, "log10_trough": trough_on(run, legs)} | findings
    return Outcome(
        attractor=attractor, ends=ends, lows=lows, highs=highs,
        leaves_domain=bool((negative & structure.nonnegative & ~structure.history).any()),
        **findings,  # type: ignore[arg-type]
    )  # fmt: skip


def _in_principal_turn(lattice: Lattice, ends: Array, lows: Array, highs: Array) -> Array:
    """Rows of states moved all alike, except along those angles that go the whole way round."""
    spans = highs.max(axis=0) - lows.min(axis=0)
    running = lattice.angles & (spans > _WHOLE_TURN * lattice.turns)
    moves = lattice.nearest(np.where(running, ends, ends.mean(axis=0)))
    return np.array([ends - moves, *lattice.whole_turn(np.array([lows, highs]) - moves, running)])


def trough_on(run: Run, legs: Legs) -> float:
    """`Outcome.log10_trough`. The members' minima are added, though not quite simultaneous."""
    if not len(legs.records) or not legs.are_whole:
        return math.nan
    groups = [
        own for group in run.roles.groups if (own := group & ~run.system.structure.history).any()
    ]
    sums = [np.logaddexp.reduce(legs.records[:, LOG_LOW, g], axis=1) for g in groups]
    return float(np.min(sums)) / math.log(10) if sums else math.nan


def counted_in_persons(model: Model, outcome: Outcome, population: float | None) -> Outcome:
    """The outcome with `below_one_person`, where a population is given here or by the model."""
    if population is None and model.population is not None and len(outcome.ends):
        states = dict(zip(model.states, outcome.ends[-1], strict=True))
        population = float(model.evaluate(str(model.population), states=states))
    if population is None or not population > 0 or math.isnan(outcome.log10_trough):
        return outcome
    return replace(outcome, below_one_person=outcome.log10_trough + math.log10(population) < 0)
