"""Checking what an analysis is asked for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import finite_number
from bifurc.settings import Settings, checked_settings
from bifurc.systems.proportions import stationary_system
from bifurc.systems.system import Ranges, System


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a Model, such as bifurc.load gives, not {type(model).__name__}."
        )


def checked_ranges(model: Model, vary: Ranges) -> dict[str, tuple[float, float]]:
    check_model(model)
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("Vary one parameter or two, as in vary={'beta': (1, 6)}.")
    ranges = {}
    for given, interval in vary.items():
        name = model.parameter_name(given)
        if name in ranges:
            raise InputError(f"{name} is varied twice.")
        if not isinstance(interval, Iterable) or len(ends := list(interval)) != 2:
            raise InputError(f"The range of {name} must be a pair (low, high).")
        low, high = (finite_number(end, f"Each end of the range of {name}") for end in ends)
        if not high - low > 1e-10 * max(abs(low), abs(high)):
            raise InputError(
                f"The range of {name}, from {low:g} to {high:g}, is empty. Give the lower end "
                "first."
            )
        ranges[name] = low, high
    return ranges


def checked_max_period(max_period: int) -> int:
    if not isinstance(max_period, Integral) or not 1 <= max_period <= 256:
        raise InputError(
            f"The longest period must be a whole number from 1 to 256, not {max_period!r}."
        )
    return int(max_period)


def solvable_system(model: Model, ranges: Ranges, settings: Settings | None = None) -> System:
    """The model's system, unless its derivatives would be wrong without any sign of it."""
    check_model(model)
    system = stationary_system(model, ranges, checked_settings(settings))
    if system.forcing.jumps_with_state and system.forced:
        raise InputError(
            "The equations jump when a state crosses a level. Multipliers across such a jump are "
            "not computed, so the model can only be simulated. A steep smooth step, such as "
            "tanh, works."
        )
    _ = system.reduction  # raises if there is nothing to solve for, or a total has no value
    return system
