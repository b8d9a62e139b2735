"""How a small infection grows in a disease-free population, and the R0 that follows.

Without forcing, R0 is the spectral radius of F V⁻¹ (van den Driessche and Watmough). With it, R0
is the number by which F must be divided for the dominant Floquet multiplier to be 1 (Bacaër and
Guernaoui; Wang and Zhao).
"""

from __future__ import annotations

import math
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifurc.epidemic.disease_free import disease_free, infected_mask
from bifurc.epidemic.linearization import (
    WEIGHT,
    Coefficients,
    linearization_of,
    weighted,
)
from bifurc.errors import ComputationError
from bifurc.model import Model, name_of
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE
from bifurc.systems.flow import trajectory
from bifurc.systems.structure.sampling import typical_sizes
from bifurc.systems.system import NO_FREE_VALUES, System

_TOLERANCE = 1e-12
_GAUSS_POINTS = 8
_FOLDS_IN_A_SEGMENT = 30  # e-folds of growth or decay, well within what is controlled
_MOST_SEGMENTS = 4096
_ROUNDING = 1e-12


class _Season(NamedTuple):
    """The nodes of a quadrature over one period, and the disease-free solution there."""

    times: Array
    weights: Array
    levels: Array
    states: Array


class Invasion:
    """The linearization of a model about its disease-free equilibrium or orbit.

    Parameters
    ----------
    thorough
        Whether to look for a second disease-free state, in order to warn of it.
    with_doubtful
        Whether the doubtful gains count as new infections too.
    """

    def __init__(
        self, model: Model, *, thorough: bool = False, with_doubtful: bool = False
    ) -> None:
        self.model, self._weighted = model, weighted(model, with_doubtful=with_doubtful)
        self.rest = disease_free(model, thorough=thorough)
        self.linearization = linearization_of(self._weighted)
        self.period = self.rest.system.period(np.zeros(0)) if self.rest.system.forced else None
        self._infected = infected_mask(model)
        self._schedule = self.linearization.dynamics.schedule(
            self._weighted.parameters, 0.0, self.period or 1.0
        )
        self._season, self._along = self._resolved_season()
        if not all(np.isfinite(part).all() for part in self._along[:2]):
            raise ComputationError(
                "The infected states' equations have no derivative at the disease-free state, so "
                "R0 is not defined."
            )

    @cached_property
    @np.errstate(all="ignore")
    def r0(self) -> float:
        """The basic reproduction number."""
        if self.period is None:
            return _next_generation(*self._mean(self._along)[:2])
        from scipy.optimize import brentq

        if self.growth(0.0) >= 0:
            raise _never_recover()
        infection, transition, *_ = self._mean(self._along)
        if not self._along.infection.any():
            return 0.0
        excess = cache(lambda logarithm: self.growth(math.exp(-logarithm)))
        here = math.log(_radius(infection @ np.linalg.pinv(transition)) or 1.0)
        step = math.copysign(0.02, excess(here))
        while excess(here) * excess(here + step) > 0:
            here, step = here + step, 2 * step
            if abs(step) > 20:
                raise ComputationError(
                    "No scaling of the new infections makes the disease-free orbit neutral, so the "
                    "periodic R0 was not found. Is transmission positive for enough of the period?"
                )
        return math.exp(brentq(excess, here, here + step, xtol=1e-13))

    @cached_property
    @np.errstate(all="ignore")
    def averaged(self) -> float | None:
        """R0 with time-averaged coefficients; None if pulses act on the infected.

        Pulses have no coefficient to average, so with them F and V are averaged along the orbit.
        """
        symbolic = self.model.symbolic
        for pulse in symbolic.marked_pulses:
            if any(pulse.after[i] != symbolic.states[i] for i in np.flatnonzero(self._infected)):
                return None
        if self.period is None or symbolic.marked_pulses:
            return _next_generation(*self._mean(self._along)[:2])
        return _next_generation(*self._averaged_at_rest()[:2])

    def growth(self, weight: float = 1.0) -> float:
        """The rate at which infection grows when new infections are multiplied by `weight`."""
        matrices = weight * self._along.infection - self._along.transition
        if self.period is None:
            return float(np.linalg.eigvals(matrices[0]).real.max())
        fastest = np.abs(np.linalg.eigvals(matrices[:: _GAUSS_POINTS - 1]).real.max(axis=1)).max()
        count = min(_MOST_SEGMENTS, 1 + int(fastest * self.period / _FOLDS_IN_A_SEGMENT))
        found = self._run(np.linspace(0, self.period, count + 1), weight)
        blocks = found.columns[:, self._infected][:, :, self._infected]
        product, logarithm = np.eye(len(blocks[0])), 0.0
        for block in blocks:
            product = block @ product
            size = max(np.abs(product).max(), 1e-300)
            product, logarithm = product / size, logarithm + math.log(size)
        return (logarithm + math.log(max(_radius(product), 1e-300))) / self.period

    @cached_property
    def has_negative_infection(self) -> bool:
        infection = self._along.infection
        return bool(infection.min() < -_ROUNDING * np.abs(infection).max())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the assumptions of the theory fail."""
        found, transition = list(self.rest.warnings), self._along.transition
        if self.has_negative_infection:
            found.append(
                "The rate of new infections is negative"
                + (" for part of the period" if self.period else "")
                + ", so R0 need not count secondary cases, nor decide stability."
            )
        between = transition * (1 - np.eye(transition.shape[1]))
        if between.max() > _ROUNDING * np.abs(transition).max():
            found.append(
                "Apart from new infections, one infected state lowers another, so R0 need not "
                "decide stability. Check the new-infection terms."
            )
        return tuple(found)

    def _run(self, times: Array, weight: float | None = None) -> Segments:
        """Follow the disease-free orbit; with a `weight`, its variational equations too."""
        system = System(self._weighted.with_parameters(**{WEIGHT: weight or 0.0}))
        starts = np.full((len(times) - 1, len(self._infected)), np.nan)
        starts[0] = self.rest.state
        found = trajectory(
            system, NO_FREE_VALUES, starts, times, "plain" if weight is None else "variational",
            floors=1e-4 * typical_sizes(self._weighted), absent=self._infected,
            tolerance=_TOLERANCE,
        )  # fmt: skip
        if found.status != DONE:
            raise ComputationError(
                "The equations cannot be integrated near the disease-free orbit."
            )
        return found

    def _mean(self, values: Coefficients) -> Coefficients:
        return Coefficients(*(np.tensordot(self._season.weights, part, 1) for part in values))

    def _at(self, season: _Season) -> Coefficients:
        return self.linearization.at(self._weighted, season.times, season.levels, season.states)

    def _resolved_season(self) -> tuple[_Season, Coefficients]:
        """Gauss's rule between the switching times, refined until the averages settle."""
        if self.period is None:
            state = self.rest.state[None]
            season = _Season(np.zeros(1), np.ones(1), self._schedule.levels[:1], state)
            return season, self._at(season)
        breaks, previous = self._schedule.breaks, np.array(np.inf)
        nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        for panels in (5, 11, 47, 191, 769):
            edges = np.union1d(breaks, np.linspace(0, breaks[-1], panels + 1))
            halves = np.diff(edges)[:, None] / 2
            times = (edges[:-1, None] + halves * (1 + nodes)).ravel()
            levels = self._schedule.levels[breaks[:-1].searchsorted(times, "right") - 1]
            states = self._run(np.append(0.0, times)).ends
            season = _Season(times, (halves * weights).ravel() / self.period, levels, states)
            along = self._at(season)
            means = np.tensordot(season.weights, np.stack(along[:2], axis=1), 1)
            if np.allclose(means, previous, rtol=1e-10, atol=_ROUNDING * np.abs(means).max()):
                break
            previous = means
        return season, along

    def _averaged_at_rest(self) -> Coefficients:
        """The averaged linearization at the averaged equations' own disease-free equilibrium."""
        state = self._season.weights @ self._season.states
        system, well = self.rest.system, ~self._infected
        # Only the independent states are solved for, so that conserved totals stay as they are.
        independent = system.reduction.matrix[well][:, ~system.infected]
        rows = np.isin(np.flatnonzero(well), system.reduction.kept)
        for _ in range(40):
            constant = np.tile(state, (len(self._season.times), 1))
            mean = self._mean(self._at(self._season._replace(states=constant)))
            if not self.rest.isolated or not rows.any():
                return mean
            step = np.linalg.lstsq(mean.jacobian[rows] @ independent, mean.rates[rows])[0]
            if np.abs(step).max() <= _ROUNDING * np.abs(state).max():
                return mean
            state[well] -= independent @ step
        raise ComputationError("The time-averaged equations have no disease-free equilibrium.")

    def state_by_name(self) -> dict[str, float]:
        """The disease-free state at t = 0. Accumulators have no settled value, and are left out."""
        states, reported = self.model.symbolic.states, self.rest.system.reduction.reported
        shown = reported if self.rest.isolated else range(len(states))
        return {name_of(states[i]): float(self.rest.state[i]) for i in shown}


def _radius(matrix: ArrayLike) -> float:
    return float(np.abs(np.linalg.eigvals(np.asarray(matrix))).max())


def _never_recover() -> ComputationError:
    return ComputationError(
        "The infected do not die out even without new infections, so R0 is not defined. Check "
        "the list of infected states, or state all new-infection terms under [new_infections]."
    )


def _next_generation(infection: Array, transition: Array) -> float:
    if np.linalg.eigvals(transition).real.min() <= 0:
        raise _never_recover()
    return _radius(np.linalg.solve(transition, infection))


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def invasion_of(model: Model) -> Invasion:
    """The model's `Invasion`, remembered for a while."""
    return Invasion(model)


@lru_cache(maxsize=4096)
def reproduction_number(model: Model) -> float:
    """R0 alone, for the axis of a figure: NaN at parameter values where it is not defined."""
    try:
        return invasion_of(model).r0
    except ComputationError:
        return math.nan
