"""How a population moves while nobody is infected, and where it comes to rest.

Without births, the disease-free states form a continuum, and no equation picks one out. The one
that matters is then the limit of the uninfected population from its initial values.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.epidemic.derived_models import without_infection
from bifurc.epidemic.terms import susceptible_states
from bifurc.errors import BifurcError, ComputationError
from bifurc.model import Model
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.terms import terms_of
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.segments import Segments
from bifurc.numerics.ode.stepping import DONE
from bifurc.systems.events import last_event
from bifurc.systems.flow import trajectory
from bifurc.systems.structure.faces import Mask
from bifurc.systems.structure.invariants import Structure
from bifurc.systems.structure.sampling import Sampler
from bifurc.systems.system import NO_FREE_VALUES, Form, System

TOLERANCE = 1e-12  # of every integration here: R0 is printed to ten digits
_FLOOR = 1e-4  # of a state's typical size, below which its error is absolute
_AT_REST = 10 * TOLERANCE  # the relative change while time doubles, or in each forcing period
_VANISHED = 10 * _AT_REST  # of a state's peak: what a decay leaves when it passes for rest
_UNBOUNDED = 1e15  # times the largest starting value: no population levels off beyond
_MOST_DOUBLINGS = 50  # of time. A decay like 1/t passes for rest after 37
_MOST_DOUBLINGS_IN_PERIODS = 14  # enough for a decay of 0.3% a period
_SEGMENTS_IN_A_DOUBLING = 64  # so that no step leaps over a brief campaign
_PERIODS_OF_SETTLING = 1024  # a forcing that tends to a periodic one is followed at least so long
_PROBED_TIMES = np.geomspace(1e-3, 1e9, 2000)  # at which coefficients are seen to have settled


class UninfectedSystem(System):
    """The equations without infection, which are far cheaper to compile and solve.

    It has the independent states, totals and boundaries of the `whole` system.
    """

    def __init__(self, whole: System) -> None:
        super().__init__(without_infection(whole.model))
        self._whole = whole

    @cached_property
    def sampler(self) -> Sampler:
        return self._whole.sampler

    @cached_property
    def structure(self) -> Structure:
        return self._whole.structure

    @cached_property
    def total_changes(self) -> dict[int, Expr]:
        return self._whole.total_changes

    @property
    def has_continuum(self) -> bool:
        """Whether the equations fix fewer states than the whole system leaves independent."""
        sampler = Sampler(self.model, self.forcing, self.dynamics, {})
        fixed = Structure(self.model, self.dynamics, sampler).independent
        return bool(fixed.sum() < (~self._whole.infected).sum())


def infected_mask(model: Model) -> Mask:
    return np.isin(model.states, model.infected)


def susceptible_mask(model: Model) -> Mask:
    return np.isin(model.states, susceptible_states(model))


def error_floors(system: System) -> Array:
    return _FLOOR * system.structure.typical


def follow(
    system: System, state: Array, times: Array, floors: Array, form: Form = "plain"
) -> Segments:
    """Integrate all n states from a disease-free one at ``times[0]`` through the other times."""
    starts = np.full((len(times) - 1, len(state)), np.nan)
    starts[0] = state
    return reached_end(trajectory(
        system, NO_FREE_VALUES, starts, times, form,
        floors=floors, absent=infected_mask(system.model), tolerance=TOLERANCE,
    ))  # fmt: skip


def reached_end(segments: Segments) -> Segments:
    if segments.status != DONE:
        raise ComputationError("The equations cannot be integrated near the disease-free state.")
    return segments


def initial_population(model: Model, susceptible: Mask) -> Array:
    """The initial state without its infected.

    In a closed population with one susceptible state, the infected are counted as susceptible.
    """
    initial, infected = model.initial, infected_mask(model)
    given = np.array([initial.get(name, 0.0) for name in model.states])
    state = np.where(infected, 0.0, given)
    susceptible = susceptible & (state > 0)
    if susceptible.sum() == 1 and _is_closed(model):
        state[susceptible] += given[infected].sum()
    return state


def _values(model: Model, states: Array, time: Array | float) -> dict[Symbol, Array | float]:
    symbolic = model.symbolic
    values = {symbolic.parameters[name]: x for name, x in model.parameters.items()}
    return {**values, **dict(zip(symbolic.states, states, strict=True)), symbolic.time: time}


def _is_closed(model: Model) -> bool:
    """Whether the rates add up to zero after any events, at a few seeded times and states.

    A state on which nothing depends may be a compartment, such as the removed, or a mere counter of
    cases. So its rate enters the sum with whatever weight makes that smallest.
    """
    symbolic, n = model.symbolic, len(model.states)
    draws = np.random.default_rng(0).uniform(1, 2, (n + 1, n + 4))
    values = _values(model, draws[1:], draws[0])
    settled = map(symbolic.timeline.settled, symbolic.marked_rhs)
    rates = np.array(np.broadcast_arrays(draws[0], *(value_of(f, values) for f in settled)))[1:]
    if not np.isfinite(rates).all():
        return False
    used = set().union(*(rate.free_symbols for rate in symbolic.marked_rhs))
    is_idle = np.array([state not in used for state in symbolic.states])
    total, idle = rates[~is_idle].sum(axis=0), rates[is_idle].T
    total -= idle @ np.linalg.lstsq(idle, total)[0]
    return bool((np.abs(total) <= TOLERANCE * np.abs(rates).sum(axis=0)).all())


def births_into(model: Model, states: Mask) -> list[Expr]:
    """The terms that add to the total of these states when nobody is infected.

    A term that a parameter of zero switches off is left out. One that a full coverage makes
    zero, such as ``(1 - p)*mu``, is not: it is the limit of a model with births.
    """
    symbolic, moving = without_infection(model).symbolic, set(model.symbolic.states)
    zeros = {symbolic.parameters[name]: 0 for name, x in model.parameters.items() if x == 0}

    def splits(total: Expr, _: Expr) -> bool:
        return bool(total.free_symbols & moving) or not any(x.is_Number for x in total.args)

    rates = (symbolic.marked_rhs[i].xreplace(zeros) for i in np.flatnonzero(states))
    total = se.Add(*(term for rate in rates for term in terms_of(rate, splits)))
    values = _values(model, np.ones(len(states)), _PROBED_TIMES)
    terms = terms_of(total, lambda *_: False)
    return [term for term in terms if term != 0 and np.mean(value_of(term, values)) >= 0]


def limit_from(start: Array, model: Model, like: System) -> Array:
    """The equilibrium, or the orbit's state at t = 0, that the equations as written tend to.

    Time is doubled until no state moves. `like` is the system of the same equations, at these or
    nearby parameter values. An accumulator that never settles keeps its starting value.

    Raises
    ------
    ComputationError
        If the population does not settle.
    """
    system, floors = System(without_infection(model), as_written=True), error_floors(like)
    unit, horizon = system.time_unit(NO_FREE_VALUES), _settling_time(system, start + floors)
    horizon, counted = max(horizon, last_event(model)), np.ones(len(start), bool)
    counted[list(like.structure.accumulators)] = False
    state, peaks = start, np.maximum(np.abs(start), floors)
    for doubling in range((_MOST_DOUBLINGS_IN_PERIODS if system.forced else _MOST_DOUBLINGS) + 1):
        first, last = 2**doubling // 2, 2**doubling
        times = unit * np.linspace(first, last, _SEGMENTS_IN_A_DOUBLING + 1)
        try:
            before, path = state, follow(system, state, times, floors).ends
        except ComputationError:
            raise _unsettled("the equations cannot be integrated for long") from None
        state, peaks = path[-1], np.maximum(peaks, np.abs(path).max(axis=0))
        if system.forced:
            change = np.abs(state - before) / peaks / (last - first)
        else:
            change = np.abs(path - before).max(axis=0) / peaks
        if times[0] >= horizon and change[counted].max() <= _AT_REST:
            state = np.where(np.abs(state) <= _VANISHED * peaks, 0.0, state)
            return np.where(counted | (change <= _VANISHED), state, start)
        if peaks[counted].max() > _UNBOUNDED * (np.abs(start) + floors).max():
            break
    worst = int(np.where(counted, change, 0.0).argmax())
    rate = np.log(np.abs(state[worst] / before[worst])) / (times[-1] - times[0])
    raise _unsettled(
        f"{model.states[worst]} goes from {start[worst]:.6g} to {state[worst]:.6g} by t = "
        f"{times[-1]:.3g}, and still {'grows' if rate > 0 else 'falls'} at a relative rate of "
        f"{abs(rate):.2g}"
    )


def _unsettled(why: str) -> ComputationError:
    return ComputationError(
        "R0 is defined at a disease-free equilibrium or orbit, and none was found. The population "
        f"does not settle when nobody is infected: {why}. Births and deaths must balance exactly. "
        "If it should settle, give a nearer guess under [initial]."
    )


def _settling_time(system: System, state: Array) -> float:
    """A time after which the equations are those of their limit."""
    model = system.model
    if system.forcing.written is system.forcing.limit:
        return 0.0
    if system.forced:
        return _PERIODS_OF_SETTLING * system.period(NO_FREE_VALUES)
    times = _PROBED_TIMES
    with suppress(BifurcError):  # switches without end, whose effect fades
        breaks = system.dynamics.schedule(model.parameters, 0.0, times[-1]).breaks
        times = np.union1d(times, (breaks[:-1] + breaks[1:]) / 2)
    values, latest = _values(model, state, times), 0.0
    for expression in model.symbolic.marked_rhs:
        rate = np.broadcast_to(value_of(expression, values), times.shape)
        rate = np.where(np.isfinite(rate), rate, np.nan)  # overflow, as of exp(t)/(1 + exp(t))
        moving = np.abs(np.diff(rate)) > TOLERANCE * np.nanmax(np.abs(rate), initial=0.0)
        latest = max(latest, times[1:][moving].max(initial=0.0))
    return latest
