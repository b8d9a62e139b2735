"""What a model's events leave behind for its limit: a state, and new values of conserved totals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product

import numpy as np
import symengine as se
from symengine import Expr

from bifurc.errors import ComputationError, InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.model.symbolic.evaluation import value_of
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.stepping import DONE
from bifurc.systems.flow import trajectory
from bifurc.systems.structure.invariants import total_text
from bifurc.systems.system import NO_FREE_VALUES, Ranges, System

_TOLERANCE = 1e-12  # of the integration: a total enters every solution, to all its digits
_UNCHANGED = 1e-9  # of a total: the error of that integration
_MOST_STEPS = 3_000_000  # some seconds' work
_JUST_AFTER = 1e-9  # relative: a span of time holds no event at its very end
_PROBES = np.geomspace(1e-3, 1e9, 2000)[:, None]  # times at which a total is seen to drift
_INNER_TRIALS = 4  # parameter values, besides the corners of the ranges
_CORNERS = (1e-6, 1 - 1e-6)  # as shares of a range, whose very end may be singular


def last_event(model: Model) -> float:
    """The time of the last event, or 0."""
    symbolic = model.symbolic
    values = {symbolic.parameters[name]: x for name, x in model.parameters.items()}
    return max((float(value_of(event.at, values)) for event in symbolic.timeline.events), default=0)


@np.errstate(all="ignore")
def after_events(model: Model) -> Array:
    """The state just after the last event; with forcing, at the start of the next period.

    Without events it is the initial state. A state that has no initial value starts at zero.
    """
    initial = model.initial
    state = np.array([initial.get(name, 0.0) for name in model.states])
    if not model.symbolic.timeline.events:
        return state
    system = System(model, as_written=True)
    end = (last_event(model) or _JUST_AFTER) * (1 + _JUST_AFTER)
    if system.forced:
        end = (period := system.period(NO_FREE_VALUES)) * math.ceil(end / period)
    roles = system.roles.starting_at(state)
    run = trajectory(
        system, NO_FREE_VALUES, state[None], np.array([0.0, end]), absent=roles.absent,
        floors=roles.floors(system.structure.typical), tolerance=_TOLERANCE, most_steps=_MOST_STEPS,
    )  # fmt: skip
    if run.status != DONE or not np.isfinite(run.ends).all():
        raise ComputationError(
            f"The long run starts from the state after the last event, at t = {end:.6g}, but the "
            "equations cannot be integrated so far. Simulate to see why."
        )
    return run.ends[0]


@np.errstate(all="ignore")
def drifts(system: System, weights: Array) -> bool:
    """Whether coefficients that settle by themselves change a total which their limit conserves."""
    symbolic, states = system.model.symbolic, system.sampler.states
    if system.forcing.written is system.dynamics:
        return False
    middle = np.array([sum(ends) / 2 for ends in system.ranges.values()])
    values = {symbolic.parameters[name]: x for name, x in system.values(middle).items()}
    given = {**values, **dict(zip(symbolic.states, states.T, strict=True)), symbolic.time: _PROBES}
    settled = map(symbolic.timeline.settled, symbolic.marked_rhs)
    terms = [c * value_of(rate, given) for c, rate in zip(weights, settled, strict=True) if c]
    return bool(np.any(np.abs(sum(terms)) > _UNCHANGED * sum(map(np.abs, terms))))


def total_changes(model: Model, ranges: Ranges, totals: Mapping[int, Array]) -> dict[int, Expr]:
    """By how much the events change each total c x that they do change, by its key in `totals`.

    The change is simulated at the corners of the `ranges` and inside them. It must be linear in the
    varied parameters, as a dose or a cull by a fixed share is.
    """
    if not totals or not model.symbolic.timeline.events:
        return {}
    inner = np.random.default_rng(0).random((_INNER_TRIALS * bool(ranges), len(ranges)))
    shares = np.vstack([list(product(_CORNERS, repeat=len(ranges))), inner])
    lows, highs = np.reshape(list(ranges.values()), (-1, 2)).T
    models = [
        model.with_parameters(**dict(zip(ranges, lows + share * (highs - lows), strict=True)))
        for share in shares
    ]
    before = np.array([[m.initial.get(name, 0.0) for name in m.states] for m in models])
    after, changes = np.array(list(map(after_events, models))), {}
    design = np.column_stack([np.ones(len(shares)), shares])
    symbols = [model.symbolic.parameters[name] for name in ranges]
    terms = [1, *((p - a) / (b - a) for p, (a, b) in zip(symbols, ranges.values(), strict=True))]
    for key, weights in totals.items():
        change = (after - before) @ weights
        noise = _UNCHANGED * ((np.abs(after) + np.abs(before)) @ np.abs(weights)).max()
        fit = np.linalg.lstsq(design, change)[0]
        if np.abs(design @ fit - change).max() > noise:
            raise InputError(
                f"The events change {total_text(model.states, weights)}, which is conserved after "
                f"them, by an amount that is not linear in {listed(ranges)}. Solve at single "
                "values, or leave the events out and give the total under [initial]."
            )
        if parts := [float(x) * term for x, term in zip(fit, terms, strict=True) if abs(x) > noise]:
            changes[key] = se.Add(*parts)
    return changes
