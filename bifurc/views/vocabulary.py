"""The words, colours and symbols for each kind of solution and bifurcation."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from bifurc.model import forcing_of
from bifurc.results.infection import is_disease_free
from bifurc.views import quantities

if TYPE_CHECKING:
    from bifurc.model import Model
    from bifurc.results.branches import Branch, Point

# Okabe and Ito's palette without its yellow, then Paul Tol's muted one. Both keep their colours
# apart under the common kinds of colour blindness.
COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#332288",
    "#882255",
    "#999933",
    "#117733",
    "#44AA99",
    "#AA4499",
)
INK = "#1A1A1A"
GREY = "#777777"
UNRESOLVED = "#F0E442"  # in every figure: Okabe and Ito's yellow, which no solution has


class Kind(NamedTuple):
    """How a kind of bifurcation is named and drawn. No two kinds share a `marker`.

    That is Matplotlib's code, or a key of `SHAPES`.
    """

    words: str
    marker: str
    colour: str = INK


def _star(tips: int, degrees: float = 90.0) -> list[tuple[float, float]]:
    """The corners of a star that has a tip in this direction."""
    angles = [math.radians(degrees + 180 * corner / tips) for corner in range(2 * tips + 1)]
    radii = itertools.cycle([1.0, 0.1 * tips])
    return [(r * math.cos(a), r * math.sin(a)) for a, r in zip(angles, radii, strict=False)]


# The outlines of symbols that Matplotlib lacks, under Plotly's names for them.
SHAPES = {
    "star-diamond": _star(4),
    "star-square": _star(4, 45),
    "star-triangle-up": _star(3),
    "star-triangle-down": _star(3, 270),
    "hexagram": _star(6),
    "hourglass": [(-0.8, -0.8), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8)],
    "bowtie": [(-0.8, -0.8), (0.8, 0.8), (0.8, -0.8), (-0.8, 0.8), (-0.8, -0.8)],
}

_KINDS = {
    "regular": Kind("marked value", "+"),
    "fold": Kind("fold", "o", COLOURS[0]),
    "branch_point": Kind("branch point", "s"),
    "hopf": Kind("Hopf", "D", COLOURS[1]),
    "period_doubling": Kind("period doubling", "v", COLOURS[3]),
    "torus": Kind("torus", "*", COLOURS[4]),
    "homoclinic": Kind("homoclinic", "<", COLOURS[6]),
    "cusp": Kind("cusp", "^"),
    "bogdanov_takens": Kind("Bogdanov–Takens", "star-diamond"),
    "generalized_hopf": Kind("generalized Hopf", "hexagram"),
    "zero_hopf": Kind("zero–Hopf", "p"),
    "double_hopf": Kind("double Hopf", "h"),
    "generalized_flip": Kind("generalized flip", "d"),
    "fold_flip": Kind("fold–flip", "P"),
    "fold_torus": Kind("fold–torus", "bowtie"),
    "flip_torus": Kind("flip–torus", "hourglass"),
    "double_torus": Kind("double torus", "8"),
    "chenciner": Kind("Chenciner", "star-triangle-up"),
    "resonance_1_1": Kind("1:1 resonance", "star-square"),
    "resonance_1_2": Kind("1:2 resonance", ">"),
    "resonance_1_3": Kind("1:3 resonance", "star-triangle-down"),
    "resonance_1_4": Kind("1:4 resonance", "X"),
    # Ends of a branch that a reader must not mistake for the whole story.
    "failure": Kind("continuation failed", "x"),
    "interrupted": Kind("interrupted", "1"),
}


def kind(name: str) -> Kind:
    """The words and symbol for a kind of point, also one that a later release added."""
    return _KINDS.get(name, Kind(name.replace("_", " "), "H"))


def period_colour(multiple: int) -> str:
    """The colour of orbits of this period, the same in every figure."""
    if multiple <= 8:
        return COLOURS[multiple - 1]
    return COLOURS[8 + multiple % 5 % 4]  # 16, 32 and 64 each get their own


def colour(model: Model, solution: Branch | Point) -> str:
    """Grey on a boundary or if disease-free, black for other equilibria, and else by period."""
    is_grey = solution.absent or is_disease_free(model, solution)
    if solution.on == "equilibrium":
        return GREY if is_grey else INK
    multiple = solution.period_multiple or 1
    return GREY if is_grey and multiple == 1 else period_colour(multiple)


def family(model: Model, solution: Branch | Point, *, among: Sequence[Branch | Point] = ()) -> str:
    """``"endemic equilibrium"``, ``"period-2 orbit"`` and so on.

    A disease-free solution is told from the others `among` which it stands by what else it lacks.
    """
    multiple = solution.period_multiple or 1
    noun = solution.on
    is_free = is_disease_free(model, solution)
    if multiple > 1 or (noun == "orbit" and not (solution.absent or is_free)):
        noun = f"period-{multiple} {noun}"
    noun += turns(solution.winding)
    absent = solution.absent
    if is_free:
        alike = [other.absent for other in among if is_disease_free(model, other)]
        absent = tuple(state for state in absent if any(state not in other for other in alike))
        noun = f"disease-free {noun}"
    elif model.infected and noun == "equilibrium" and not absent:
        noun = f"endemic {noun}"
    return f"{noun}, {zero(absent)}" if absent else noun


def zero(states: Sequence[str]) -> str:
    """``"E = I = 0"``."""
    return " = ".join([*(states if len(states) <= 4 else (*states[:3], "...")), "0"])


def turns(winding: Mapping[str, int]) -> str:
    """``", running (x +1)"`` for an angle x that makes one turn a period; otherwise nothing."""
    counts = ", ".join(f"{name} {count:+d}" for name, count in winding.items())
    return f", running ({counts})" if winding else ""


def per_time(model: Model) -> str:
    """``"per year"`` for a model in ``years``. A symbol such as ``ms`` keeps its last letter."""
    unit = re.sub(r"(?<=[A-Za-z]{3})s$", "", model.time_unit)
    return f"per {unit or 'unit time'}"


def axis_title(model: Model, text: str, measure: str | None) -> str:
    """A title that says what is shown of an oscillation, with ``{}`` in place of the quantity."""
    if quantities.is_time_scale(model, text):
        return with_time_unit(model, quantities.TIME_SCALES[text])
    if measure == "total":
        word = "growth" if quantities.counters_in(model, text) else "total"
        return f"{word} of {{}} {_per_period(model)}"
    return {
        "max": "maximum of {}",
        "min": "minimum of {}",
        "both": "{} (minimum and maximum)",
        "start": "{} at t = 0",
        "mean": "time average of {}",
        "strobe": "{} at the start of each period",
    }.get(measure or "", "{}")


def with_time_unit(model: Model, words: str) -> str:
    return f"{words} ({model.time_unit})" if model.time_unit else words


def _per_period(model: Model) -> str:
    forcing = forcing_of(model)
    return per_time(model) if forcing.period in (None, 1) else "per forcing period"


def family_order(solution: Branch | Point) -> tuple[bool, int, bool]:
    """A sort key: equilibria, then by period, with boundary solutions first."""
    return solution.on != "equilibrium", solution.period_multiple or 1, not solution.absent
