"""The names and colours of regions, which tables, figures and pages share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifurc.model import forcing_of
from bifurc.results.regions import ABOVE_THE_LIMIT
from bifurc.systems.structure.sampling import period_of
from bifurc.views.vocabulary import UNRESOLVED

if TYPE_CHECKING:
    from bifurc.model import Model
    from bifurc.results.diagrams import Diagram
    from bifurc.results.regions import Outline, Region, RegionAttractor

_YEAR_IN = {"year": 1.0, "yr": 1.0, "month": 12.0, "week": 52.14, "day": 365.1}
_YEARLY = {1: "annual", 2: "biennial", 3: "triennial"}
_LONG_PERIOD = "long period"

# What no branch shows: its name, and its shade, which is pale so that lines stay readable on it.
_UNTRACED = {
    "chaotic": ("chaos", "#D9D2E9"),
    "torus": ("quasiperiodic", "#F4EBB5"),
    "diverged": ("divergence", "#F3CFC6"),
    "unresolved": ("unresolved", UNRESOLVED),
}
_LONG_PERIOD_SHADE = "#D3E8D3"
# Paul Tol's light and pale schemes, thinned with white.
_SHADES = (
    "#D6E6F5", "#FAD9CB", "#C7EBE0", "#FFE3EA", "#E3EAB0", "#B5CDE8", "#F5E0B8", "#E2F6FF",
    "#E8BFD5", "#A9D6C4", "#EEC39A", "#C9C98F",
)  # fmt: skip
_LONGEST_NAMED = (math.inf, 4, 3, 2, 1)  # periods, tried in turn until a plane has few enough names
_MOST_UNNAMED = 0.03  # the share of a plane that may be shaded as "other"
_OTHER = "other", "#F6F6F6"


class Shade(NamedTuple):
    """An area of a figure: a band over a stretch of one parameter, or a polygon in two."""

    name: str
    colour: str
    region: Region


class Namer:
    """Names attractors as papers do: ``"annual"``, ``"disease-free or endemic"`` and so on."""

    def __init__(self, model: Model, varied: Sequence[str] = ()) -> None:
        self._model = model
        forcing = forcing_of(model)
        self._forced, self._yearly = forcing.period is not None, False
        if forcing.period is not None:
            symbols = [model.symbolic.parameters[name] for name in varied]
            year = _YEAR_IN.get(model.time_unit.lower().removesuffix("s"), np.nan)
            period = period_of(model, forcing, model.parameters)
            is_fixed = forcing.period.free_symbols.isdisjoint(symbols)
            self._yearly = is_fixed and abs(period / year - 1) < 0.005

    def one(self, found: RegionAttractor) -> str:
        """The name of an attractor."""
        infected, multiple = self._model.infected, found.period_multiple or 1
        is_free = bool(infected) and set(infected) <= set(found.absent)
        if found.attractor in _UNTRACED:
            name = _UNTRACED[found.attractor][0]
        elif found.attractor == "equilibrium":
            name = "endemic" if infected and not is_free else "equilibrium"
        elif found.reason == ABOVE_THE_LIMIT:
            name = _LONG_PERIOD
        elif not self._forced:
            name = "cycle" if multiple == 1 else f"period-{multiple} cycle"
        elif self._yearly:
            name = _YEARLY.get(multiple, f"{multiple}-year")
        else:
            name = f"period {multiple}"
        if is_free:
            is_plain = name == "equilibrium" or (self._forced and name in ("annual", "period 1"))
            return "disease-free" if is_plain else f"disease-free {name}"
        absent = [state for state in found.absent if state in infected] or found.absent
        return f"{name} without {', '.join(absent[:3])}" if absent else name

    def all(self, attractors: Sequence[RegionAttractor], longest: float = math.inf) -> str:
        """The name of a region. Periods above `longest` are lumped, and with them any chaos."""
        counts = Counter(map(self.one, attractors))
        if longest < math.inf:
            others = [
                found for found in attractors
                if found.attractor == "chaotic" or found.reason == ABOVE_THE_LIMIT
                or (found.period_multiple or 1) > longest
            ]  # fmt: skip
            counts = Counter(self.one(found) for found in attractors if found not in others)
            kinds = {found.attractor for found in others}
            if kinds == {"chaotic"} and not counts:
                return _UNTRACED["chaotic"][0]
            is_mixed = bool(counts) or len(kinds) > 1
            counts.update(["longer/chaotic" if is_mixed else "longer period"] if others else [])
        names = [
            name if count == 1 or name == _LONG_PERIOD else f"{name} (×{count})"
            for name, count in counts.items()
        ]
        return " or ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def namer_of(diagram: Diagram) -> Namer:
    return Namer(diagram.model, list(diagram.vary))


def share_of(diagram: Diagram, region: Region) -> float:
    """How much of the range, or of the rectangle, a region covers."""
    whole = np.prod([high - low for low, high in diagram.vary.values()])
    if region.outline is None:
        return float(((region.to or 0.0) - (region.from_ or 0.0)) / whole)
    return float((_area(region.outline) - sum(map(_area, region.holes or ()))) / whole)


def _area(outline: Outline) -> float:
    x, y = (np.array(outline) - outline[0]).T
    return float(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)


def shades(diagram: Diagram) -> list[Shade]:
    """What to shade: in one parameter whatever no branch shows, and in two every region."""
    namer = namer_of(diagram)
    if len(diagram.vary) == 1:
        return [shade for region in diagram.regions if (shade := _band(namer, region))]
    covered = Counter[str]()
    for longest in _LONGEST_NAMED:
        names = [namer.all(region.attractors, longest) for region in diagram.regions]
        covered.clear()
        for name, region in zip(names, diagram.regions, strict=True):
            covered[name] += share_of(diagram, region)  # type: ignore[assignment]
        if sum(share for _, share in covered.most_common()[len(_SHADES) :]) < _MOST_UNNAMED:
            break
    colours = dict(_UNTRACED.values())
    others = [name for name, _ in covered.most_common() if name not in colours]
    colours |= zip(others, _SHADES, strict=False)
    return [
        Shade(name, colours[name], region) if name in colours else Shade(*_OTHER, region)
        for name, region in zip(names, diagram.regions, strict=True)
    ]


def _band(namer: Namer, region: Region) -> Shade | None:
    untraced = [found for found in region.attractors if found.branch is None]
    for kind, (name, colour) in _UNTRACED.items():
        # Starts that escape beside a stable solution are the rule in many models, and no news.
        is_news = kind != "diverged" or all(found.attractor == kind for found in region.attractors)
        if is_news and any(found.attractor == kind for found in untraced):
            return Shade(name, colour, region)
    regular = [found for found in untraced if found.attractor not in _UNTRACED]
    if not regular:
        return None
    name = namer.one(regular[0])
    return Shade(name if name == _LONG_PERIOD else "not traced", _LONG_PERIOD_SHADE, region)
