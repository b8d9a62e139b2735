"""How a small infection grows in a disease-free population, and the R0 that follows.

The infected states obey x' = (F(t) - V(t)) x. Without forcing, R0 is the spectral radius of F V⁻¹.
With it, R0 is the λ for which x' = (F(t)/λ - V(t)) x has the dominant Floquet multiplier 1.
For a map the same holds with x(t + 1) - x(t) for x', so that V = I - T for the transitions T.

References
----------
van den Driessche and Watmough, Math. Biosci. 180 (2002), 29-48.
Bacaër and Guernaoui, J. Math. Biol. 53 (2006), 421-436.
Allen and van den Driessche, J. Differ. Equ. Appl. 14 (2008), 1127-1147.
Wang and Zhao, J. Dyn. Differ. Equ. 20 (2008), 699-717.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from bifurc.epidemic.delayed import resolved_invasion
from bifurc.epidemic.derived_models import WEIGHT, weighted
from bifurc.epidemic.disease_free import DiseaseFree, UnknownPopulation, disease_free
from bifurc.epidemic.linearization import Coefficients, linearization_of
from bifurc.epidemic.next_generation import (
    eigenvalues,
    generation_cycles,
    never_recover,
    next_generation_radius,
    spectral_radius,
)
from bifurc.epidemic.terms import susceptible_states
from bifurc.epidemic.uninfected import (
    births_into,
    error_floors,
    follow,
    infected_mask,
    susceptible_mask,
)
from bifurc.errors import ComputationError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.numerics.ode.field import Array
from bifurc.systems.delays.chains import History
from bifurc.systems.delays.names import history_mask
from bifurc.systems.structure.sampling import typical_sizes
from bifurc.systems.system import NO_FREE_VALUES, System

_GAUSS_POINTS = 8  # in each panel of the quadrature over a period
_PANELS = (5, 11, 47, 191, 769)  # primes, so that no harmonic of the forcing aliases twice running
_AVERAGES_AGREE = 1e-10  # between one number of panels and the next
_FOLDS_IN_A_SEGMENT = 30  # e-folds of growth or decay, well within what is controlled
_MOST_SEGMENTS = 4096  # which is 120,000 e-folds in a period
_FIRST_STEP = 0.02  # in log R0, from the averaged value: forcing seldom moves it by more
_LONGEST_STEP = 20  # in log R0: a root farther off than e^40 is taken not to exist
_MOST_NEWTON_STEPS = 40  # to the averaged equilibrium, which the orbit's mean is already near
_ROUNDING = 1e-12  # relative to the largest entry of a matrix or state
_TINY = 1e-300  # keeps a logarithm finite
_SAME_R0 = 1e-8  # relative: a hundred times the error of a disease-free state
_OTHER_POPULATION = 1000.0  # a size unlike 1, at which to see whether size matters


class _Season(NamedTuple):
    """The k nodes of a quadrature over one period, and the disease-free solution there.

    `times` and `weights` have the shape (k,), and the weights add up to 1. `levels` and `states`
    have a row for each node: the values of the switches, and of all the model's states.
    """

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
    rest
        The disease-free state, if it is not to be found here.
    in_numbers
        For a population that grows or declines: whether the infected are counted, rather than
        taken as a proportion of it.

    Attributes
    ----------
    rest, linearization
        The disease-free state, and F and V as expressions.
    period
        Of the forcing; None without it.
    """

    def __init__(
        self, model: Model, *, thorough: bool = False, with_doubtful: bool = False,
        rest: DiseaseFree | None = None, in_numbers: bool = False,
    ) -> None:  # fmt: skip
        self.model, self._infected = model, infected_mask(model)
        self.rest = rest or _where_r0_is_taken(model, thorough)
        held = self.rest.origin == "initial"
        rewritten = self.rest.system.model if self.rest.in_proportions and not in_numbers else None
        self._weighted = weighted(model, rewritten, with_doubtful=with_doubtful, held=held)
        self.linearization = linearization_of(self._weighted)
        system = System(self._weighted)
        is_seasonal = "periodic" in system.forcing.kind
        self.period = system.period(NO_FREE_VALUES) if is_seasonal else None

    @cached_property
    @np.errstate(all="ignore")
    def r0(self) -> float:
        """The basic reproduction number."""
        infection, transition, *_ = self._mean(self._along)
        if self.period is None:
            return next_generation_radius(infection, transition)
        from scipy.optimize import brentq

        if self.growth(0.0) >= 0:
            raise never_recover()
        if not self.is_transmitted:
            return 0.0
        excess = cache(lambda logarithm: self.growth(math.exp(-logarithm)))
        here = math.log(spectral_radius(infection @ np.linalg.pinv(transition)) or 1.0)
        step = math.copysign(_FIRST_STEP, excess(here))
        while excess(here) * excess(here + step) > 0:
            here, step = here + step, 2 * step
            if abs(step) > _LONGEST_STEP:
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
        if self._pulses_move_infected:
            return None
        if self.period is None or self.model.symbolic.marked_pulses:
            return next_generation_radius(*self._mean(self._along)[:2])
        return next_generation_radius(*self._averaged_at_rest()[:2])

    @property
    def _pulses_move_infected(self) -> bool:
        symbolic, indices = self.model.symbolic, np.flatnonzero(self._infected)
        return any(
            p.after[i] != symbolic.states[i] for p in symbolic.marked_pulses for i in indices
        )

    @cached_property
    def _generations(self) -> nx.DiGraph:
        infection, transition = (np.abs(part).max(axis=0) for part in self._along[:2])
        if self._pulses_move_infected:
            transition = transition + np.abs(self.propagators(0.0)).max(axis=0)
        return generation_cycles(infection, transition)

    @property
    def is_transmitted(self) -> bool:
        """Whether any chain of infections can go on, so that R0 is not zero."""
        return bool(self._generations.number_of_edges())

    @property
    def alternates(self) -> bool:
        """Whether generations alternate between two populations, such as hosts and vectors."""
        return self.is_transmitted and bool(nx.is_bipartite(self._generations))

    def growth(self, weight: float = 1.0) -> float:
        """The rate at which infection grows when new infections are multiplied by `weight`."""
        if self.period is None:
            matrix = weight * self._along.infection[0] - self._along.transition[0]
            if self.model.symbolic.is_map:
                return math.log(max(spectral_radius(np.eye(len(matrix)) + matrix), _TINY))
            return float(eigenvalues(matrix).real.max())
        monodromy, logarithm = scaled_product(self.propagators(weight))
        return (logarithm + math.log(max(spectral_radius(monodromy), _TINY))) / self.period

    def propagators(self, weight: float) -> Array:
        """How the m infected states move over k equal parts of the period, of shape (k, m, m).

        The parts are so short that nothing overflows in one.
        """
        sampled = (weight * self._along.infection - self._along.transition)[:: _GAUSS_POINTS - 1]
        period, fastest = self.period or 1.0, np.abs(np.linalg.eigvals(sampled).real.max(1)).max()
        count = min(_MOST_SEGMENTS, 1 + int(fastest * period / _FOLDS_IN_A_SEGMENT))
        times, floors = np.linspace(0, period, count + 1), error_floors(self.rest.system)
        found = follow(self.system_at(weight), self.rest.state, times, floors, "variational")
        return found.columns[:, self._infected][:, :, self._infected]

    def system_at(self, weight: float) -> System:
        """The whole model, with its new infections multiplied by `weight`."""
        return System(self._weighted.with_parameters(**{WEIGHT: weight}))

    @cached_property
    def has_negative_infection(self) -> bool:
        infection = self._along.infection
        # A stage of fixed length gains infections and loses earlier ones, so it has both signs.
        history = history_mask(self.model.states)[self._infected]
        acts = np.abs(infection).max(axis=0) > 0
        gains, loses = infection.min(axis=0) >= 0, infection.max(axis=0) <= 0
        is_entered = (acts & (~history | gains)).any(axis=1)
        infection = infection[:, ~(is_entered & (acts & history & loses).any(axis=1))]
        return bool(infection.min(initial=0.0) < -_ROUNDING * np.abs(infection).max(initial=0.0))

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
        own = ~history_mask(self.model.states)[self._infected]
        between = transition * (1 - np.eye(len(own))) * np.outer(own, own)
        if between.max() > _ROUNDING * np.abs(transition).max():
            found.append(
                "Apart from new infections, one infected state lowers another, so R0 need not "
                "decide stability. Check the new-infection terms."
            )
        if self.model.symbolic.is_map and transition.diagonal(0, 1, 2).max() > 1 + _ROUNDING:
            found.append(
                "An infected state loses more than all its members in one step, so R0 need not "
                "decide stability. Take shorter steps, or losses such as 1 - exp(-gamma)."
            )
        return tuple(found)

    def _mean(self, values: Coefficients) -> Coefficients:
        weights = self._quadrature[0].weights
        return Coefficients(*(np.tensordot(weights, part, 1) for part in values))

    def _at(self, season: _Season) -> Coefficients:
        return self.linearization.at(self._weighted, season.times, season.levels, season.states)

    @property
    def _along(self) -> Coefficients:
        return self._quadrature[1]

    @cached_property
    @np.errstate(all="ignore")
    def _quadrature(self) -> tuple[_Season, Coefficients]:
        """Gauss's rule between the switching times, refined until the averages settle."""
        values, period = self._weighted.parameters, self.period
        breaks, table, _ = self.linearization.dynamics.schedule(values, 0.0, period or 1.0)
        if period is None:
            season = _Season(np.zeros(1), np.ones(1), table[:1], self.rest.state[None])
            return season, _differentiable(self._at(season))
        if self.model.symbolic.is_map:
            steps = np.arange(period)
            season = _Season(steps, np.full(len(steps), 1 / period), table[1:], self.rest.at(steps))
            return season, _differentiable(self._at(season))
        previous, (nodes, weights) = (
            np.array(np.inf),
            np.polynomial.legendre.leggauss(_GAUSS_POINTS),
        )
        for panels in _PANELS:
            edges = np.union1d(breaks, np.linspace(0, breaks[-1], panels + 1))
            halves = np.diff(edges)[:, None] / 2
            times = (edges[:-1, None] + halves * (1 + nodes)).ravel()
            levels = table[breaks[:-1].searchsorted(times, "right") - 1]
            season = _Season(
                times, (halves * weights).ravel() / period, levels, self.rest.at(times)
            )
            along = _differentiable(self._at(season))
            means = np.tensordot(season.weights, np.stack(along[:2], axis=1), 1)
            if np.allclose(means, previous, _AVERAGES_AGREE, _ROUNDING * np.abs(means).max()):
                break
            previous = means
        return season, along

    def _averaged_at_rest(self) -> Coefficients:
        """The averaged linearization at the averaged equations' own disease-free equilibrium."""
        season, system, well = self._quadrature[0], self.rest.system, ~self._infected
        state = season.weights @ season.states
        # Only the independent states are solved for, so that conserved totals stay as they are.
        independent = system.reduction.matrix[well][:, ~system.infected]
        rows = np.isin(np.flatnonzero(well), system.reduction.kept)
        for _ in range(_MOST_NEWTON_STEPS):
            constant = np.tile(state, (len(season.times), 1))
            mean = self._mean(self._at(season._replace(states=constant)))
            if not self.rest.solves_averages or not rows.any():
                return mean
            step = np.linalg.lstsq(mean.jacobian[rows] @ independent, mean.rates[rows])[0]
            if np.abs(step).max() <= _ROUNDING * np.abs(state).max():
                return mean
            state[well] -= independent @ step
        raise ComputationError("The time-averaged equations have no disease-free equilibrium.")

    def state_by_name(self) -> dict[str, float]:
        """The disease-free state at t = 0. If it is isolated, accumulators have no value."""
        names, reported = self.model.states, self.rest.system.reduction.reported
        shown = reported if self.rest.isolated else range(len(names))
        return {names[i]: float(self.rest.state[i]) for i in shown}


def scaled_product(matrices: Array) -> tuple[Array, float]:
    """The product M[k-1] ... M[0], over its largest entry, and the logarithm of that entry."""
    product, logarithm = np.eye(len(matrices[0])), 0.0
    for matrix in matrices:
        product = matrix @ product
        size = max(np.abs(product).max(), _TINY)
        product, logarithm = product / size, logarithm + math.log(size)
    return product, logarithm


def _differentiable(values: Coefficients) -> Coefficients:
    if not values.is_finite:
        raise ComputationError(
            "The infected states' equations have no derivative at the disease-free state, so R0 is "
            "not defined."
        )
    return values


def _where_r0_is_taken(model: Model, thorough: bool) -> DiseaseFree:
    """The disease-free state, unless it lacks initial values or has lost its susceptibles."""
    System(model)  # refuses a forcing that never settles, before the signs of its terms are read
    scaled = weighted(model)
    linearization_of(scaled).check_bounded(scaled, typical_sizes(model))
    try:
        return _with_susceptibles(model, disease_free(model, thorough=thorough))
    except UnknownPopulation as unknown:
        return _for_any_population(model, thorough, unknown)


def _for_any_population(model: Model, thorough: bool, unknown: UnknownPopulation) -> DiseaseFree:
    """Put 1 in each susceptible state that has no value, if unlike sizes give the same R0."""
    given = model.initial
    names = [name for name in susceptible_states(model) if name not in given]
    if not names:
        raise unknown
    sizes = _OTHER_POPULATION * np.sqrt(np.arange(2, len(names) + 2))
    one, other = (
        Invasion(model.with_initial(**dict(zip(names, values, strict=True))), thorough=thorough)
        for values in (np.ones(len(names)), sizes)
    )
    if not math.isclose(one.r0, other.r0, rel_tol=_SAME_R0):
        raise UnknownPopulation(
            "R0 depends on the size of the population, which the equations leave open. Give "
            f"{listed(names)} a value under [initial]."
        )
    note = f"No initial value was given for {listed(names)}. R0 is the same for any, so 1 was used."
    return replace(one.rest, notes=(*one.rest.notes, note))


def _with_susceptibles(model: Model, rest: DiseaseFree) -> DiseaseFree:
    """Never take R0 = 0 from a population that has only run out for want of births."""
    susceptible, well = susceptible_mask(model), ~infected_mask(model)
    if rest.state[susceptible].all():
        return rest
    try:
        if Invasion(model, rest=rest).is_transmitted:
            return rest
    except ComputationError:  # 0/0, as in S I/N
        pass
    start, gone = rest.at_start().state, well & (rest.state == 0)
    gone[list(rest.system.structure.accumulators)] &= not rest.isolated  # 0 stands for "any"
    names = listed(np.array(model.states)[gone & susceptible])
    births = births_into(model, gone) if rest.isolated else []
    if not births:
        is_given = not model.initial.keys().isdisjoint(susceptible_states(model))
        if not (is_given and start[susceptible].any()):
            raise UnknownPopulation(f"Nobody is susceptible. Give {names} a value under [initial].")
        if not Invasion(model, rest=rest.at_start()).is_transmitted:
            return rest
        warning = (
            f"Even without infection, no {names} is left in the long run, and there R0 would be 0. "
            "R0 is given for the initial population instead, held as it is."
        )
        return replace(rest.at_start(), warnings=(warning,))
    moving = set(model.symbolic.states)
    if not rest.state.any() and all(term.free_symbols & moving for term in births):
        raise ComputationError(
            "The population dies out even without infection, since its births fall short of its "
            "deaths, so there is no R0. If they should balance, they must do so exactly."
        )
    note = f"R0 is 0, since there is no {names} in the absence of infection."
    return replace(rest, notes=(note,))


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def invasion_of(model: Model) -> Invasion:
    """The model's `Invasion`, remembered for a while. With delays, that of a chained model."""
    if model.symbolic.lags:
        return resolved_invasion(History(model, {}), Invasion)
    return Invasion(model)


@lru_cache(maxsize=4096)
def reproduction_number(model: Model) -> float:
    """R0 alone, for the axis of a figure: NaN at parameter values where it is not defined."""
    try:
        return invasion_of(model).r0
    except (ComputationError, UnknownPopulation):
        return math.nan
