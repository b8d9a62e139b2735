"""What the views of sections, sweeps, basins and circles share: words, colours and axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bifurc.errors import InputError
from bifurc.results.infection import is_disease_free
from bifurc.views import quantities, vocabulary
from bifurc.views.figures import scales
from bifurc.views.quantities import Array

if TYPE_CHECKING:
    from bifurc.attractors.poincare import Attractor
    from bifurc.model import Model

LONGEST_COLOURED = 8
_OTHER_COLOURS = {
    "equilibrium": vocabulary.GREY,
    "torus": vocabulary.COLOURS[8],
    "chaotic": vocabulary.INK,
    "diverged": "#661100",
    "unresolved": vocabulary.UNRESOLVED,
}


def regime(attractor: str, multiple: int | None) -> tuple[int, str, str]:
    """The place in a legend, the name and the colour of a kind of attractor."""
    if attractor != "periodic" or not multiple:
        order = list(_OTHER_COLOURS).index(attractor) if attractor in _OTHER_COLOURS else 9
        return 100 * order, attractor, _OTHER_COLOURS.get(attractor, vocabulary.INK)
    if multiple > LONGEST_COLOURED:
        return LONGEST_COLOURED + 1, f"period over {LONGEST_COLOURED}", vocabulary.COLOURS[9]
    return multiple, f"period {multiple}", vocabulary.period_colour(multiple)


def described(model: Model, found: Attractor) -> str:
    """``"period 3"``, ``"equilibrium, disease-free"`` and so on."""
    words = f"period {found.period_multiple}" if found.period_multiple else found.attractor
    words += vocabulary.turns(found.winding)
    if is_disease_free(model, found):
        return f"{words}, disease-free"
    return f"{words}, {' = '.join(found.absent[:4])} = 0" if found.absent else words


def power_of_ten(logarithm: float | None) -> str:
    """A number that may be too small for floating point, from its logarithm."""
    if logarithm is None:
        return ""
    if logarithm > -300:
        return f"{10**logarithm:.3g}"
    return f"{10 ** (logarithm % 1):.2f}e{logarithm // 1:.0f}"


def quantity(
    model: Model, text: str, states: Mapping[str, Array], parameters: Mapping[str, Array | float]
) -> Array:
    """A state, definition or expression at points of a section."""
    if text in states:
        return states[text]
    shape = next(iter(states.values())).shape
    return np.broadcast_to(
        model.evaluate(text, states=states, parameters=parameters, after_events=True), shape
    )


def plane(model: Model, names: list[str], x: str | None, y: str | None) -> tuple[str | None, str]:
    """The axes of a section: by default the infectious state over an uninfected one."""
    infectious = quantities.default_state(model)
    if y is None:
        has_meaning = infectious in names and (model.infected or infectious == "I")
        y = infectious if has_meaning else [name for name in names if name != x][:2][-1]
    others = sorted((name for name in names if name != y), key=model.infected.__contains__)
    return x or next(iter(others), None), y


def point_scale(values: Array, log: bool | None) -> scales.Scale:
    """A scale for scattered values: logarithmic if a linear one would press many to the floor."""
    values = values[np.isfinite(values)]
    curves = [(np.arange(len(values), dtype=float), values)]
    if len(values) and (log or (log is None and len(values) > 1 and scales.needs_log(curves))):
        return scales.log_scale(curves, np.zeros(0), scales.deepest_shown(curves))
    return scales.linear_scale(values)


def sweep_measure(model: Model, text: str, measure: str | None) -> str:
    """What a sweep draws of a quantity: ``"max"``, ``"min"``, ``"both"`` or ``"start"``."""
    is_state = text in model.states
    if measure not in (None, "max", "min", "both", "start", "strobe"):
        raise InputError(f"a sweep's measure is max, min, both, start or strobe, not {measure!r}")
    if measure in ("start", "strobe") or not (is_state or measure):
        return "start"
    if not is_state:
        raise InputError(
            f"a sweep keeps the extremes of states only; draw {text} with the measure start"
        )
    return measure or "max"


def check_view(view: str | None, known: tuple[str, ...]) -> str:
    if view not in (None, *known):
        raise InputError(f"view must be {' or '.join(known)}, not {view!r}")
    return view or known[0]
