"""Solutions in the model's own units, and the scaled coordinates in which AUTO sees them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from bifurc.crosschecking.output import Labelled
from bifurc.numerics.ode.field import Array
from bifurc.results.branches import Point
from bifurc.simulation.time_series import trajectory_of
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import System

FIRST_FLAG = 15  # AUTO keeps PAR(11) to PAR(14) for itself
_SAMPLES_IN_A_PERIOD = 1000
_ZERO = 1e-10  # of a state's unit


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile:
    """One period of a solution from either program. An equilibrium has one row of `states`.

    Attributes
    ----------
    value
        Of the varied parameter.
    period
        In forcing periods for an orbit, and 0 for an equilibrium.
    times, states
        Fractions of the period, and a row of the independent states for each.
    phase
        Of the forcing at the first row, in radians.
    """

    on: str
    multiple: int
    value: float
    period: float
    times: Array
    states: Array
    phase: float = 0.0

    @cached_property
    def moments(self) -> Array:
        """The mean and the standard deviation of each state, which do not depend on the phase."""
        if len(self.times) == 1:
            return np.array([self.states[0], 0 * self.states[0]])
        mean = simpson(self.states, x=self.times, axis=0)
        variance = simpson((self.states - mean) ** 2, x=self.times, axis=0)
        return np.array([mean, np.sqrt(np.abs(variance))])

    def change_over(self, fraction: float) -> Array:
        """The most that each state changes in this fraction of the period."""
        later = CubicSpline(self.times, self.states)((self.times + fraction) % 1)
        return np.abs(later - self.states).max(axis=0)


def profile_of(system: System, point: Point) -> Profile:
    """One of our solutions."""
    multiple, (value,) = point.period_multiple or 1, point.parameters.values()
    series = trajectory_of(system.model, point, samples=_SAMPLES_IN_A_PERIOD * multiple)
    rows = slice(1 if point.period is None else None)
    states = np.array([series.states[system.model.states[i]] for i in system.reduction.kept]).T
    return Profile(
        on=point.on,
        multiple=multiple,
        value=value,
        states=states[rows],
        period=multiple if point.on == "orbit" else point.period or 0.0,
        times=series.times[rows] / series.times[-1],
    )


class AutoCoordinates:
    """AUTO has one tolerance and one step size for all unknowns, so each gets a unit.

    Units are powers of ten, which keeps AUTO's own output easy to read.
    """

    def __init__(self, system: System, samples: Sequence[Profile]) -> None:
        self._system = system
        self.names = [system.model.states[i] for i in system.reduction.kept]
        sizes = np.max([np.abs(sample.states).max(axis=0) for sample in samples], axis=0)
        sizes = np.where(sizes > _ZERO * system.typical, sizes, system.typical)
        self.units = 10.0 ** np.round(np.log10(sizes))
        self.all_units = np.append(self.units, [1.0, 1.0] * system.forced)
        self.parameter_unit = 10.0 ** math.floor(math.log10(system.widths[0]))

    def sizes(self, profile: Profile) -> Array:
        """What a change in each state is measured against."""
        return np.abs(profile.moments).sum(axis=0) + 0.01 * self.units

    def distance(self, first: Profile, second: Profile) -> float:
        """The largest relative difference between two solutions, whatever their phases."""
        if first.on != second.on:
            return math.inf
        periods = abs(first.period - second.period) / (first.period or 1)
        return max(
            periods, float((np.abs(first.moments - second.moments) / self.sizes(first)).max())
        )

    def logarithms(self, profile: Profile) -> Mask:
        """The states that could die out. Their troughs can be too deep for AUTO's tolerance."""
        faces, scaled = self._system.faces, profile.states / self.units
        absent = faces.staying_absent(
            self._system.nonnegative & (np.abs(scaled).max(axis=0) < _ZERO)
        )
        return faces.face(absent).logarithmic & (scaled.min(axis=0) > 0)

    def is_in_domain(self, profile: Profile) -> bool:
        reduction, system = self._system.reduction, self._system
        states = reduction.expand(profile.states, np.array([profile.value]))
        slack = 1e-7 * np.abs(reduction.matrix) @ self.units
        return bool((states.min(axis=0) >= -slack)[system.bounded].all())

    def flags(self, logarithms: Mask) -> dict[int, float]:
        """The entries of ``PAR`` that tell the equations file which states are logarithms."""
        return {FIRST_FLAG + int(i): 1 for i in np.flatnonzero(logarithms)}

    def to_auto(self, profile: Profile, logarithms: Mask) -> Array:
        """Rows of ``U``."""
        rows = profile.states / self.units
        rows[:, logarithms] = np.log(rows[:, logarithms])
        if profile.on != "orbit":
            return rows
        angles = 2 * np.pi * profile.multiple * profile.times + profile.phase
        return np.column_stack([rows, np.sin(angles), np.cos(angles)])

    @np.errstate(over="ignore")
    def from_auto(self, solution: Labelled, on: str, multiple: int) -> Profile:
        count, parameters = len(self.units), solution.parameters
        rows = solution.states[:, :count]
        logarithms = parameters[FIRST_FLAG - 1 :][:count] > 0.5
        return Profile(
            on=on,
            multiple=multiple,
            value=float(parameters[0] * self.parameter_unit),
            period=0.0 if on == "equilibrium" else float(parameters[10]),
            times=solution.times,
            states=self.units * np.where(logarithms, np.exp(rows), rows),
            phase=math.atan2(*solution.states[0, count:]) if on == "orbit" else 0.0,
        )
