"""The state from which a model's own trajectory starts."""

from __future__ import annotations

import numpy as np

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.numerics.ode.field import Array
from bifurc.systems.events import after_events


def initial_state(model: Model) -> Array:
    """The model's initial values, with zero for the states that have none."""
    initial = model.initial
    if not initial:
        raise InputError("A simulation needs a start: give the states values under [initial].")
    declared = model.states if model.nonnegative is None and model.infected else model.nonnegative
    for name in declared or ():
        if initial.get(name, 0.0) < 0:
            raise InputError(
                f"{name} starts at {initial[name]:g}, but cannot be negative. If it can, leave it "
                "out of the model's list of 'nonnegative' states."
            )
    return np.array([initial.get(name, 0.0) for name in model.states])


def long_run_start(model: Model) -> Array:
    """The state from which the model's limit takes over: the initial one, after any events."""
    initial_state(model)
    return after_events(model)


def notes_on_start(model: Model) -> list[str]:
    initial = model.initial
    missing = [name for name in model.states if name not in initial]
    return [f"Started at zero, having no initial value: {listed(missing)}."] if missing else []
