"""A diagram as one HTML page that needs no network: Plotly, the data and a short script."""

from __future__ import annotations

import html
import importlib.util
import json
from importlib import resources
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.errors import ComputationError, InputError
from bifurc.results.encoding import encode
from bifurc.views import quantities, vocabulary
from bifurc.views.figures.scales import Scale
from bifurc.views.figures.scene import SPAN_OPACITY, Dot, Scene, Span, Stroke
from bifurc.views.figures.smoothing import STEPS
from bifurc.views.text import points
from bifurc.views.text.diagram import report
from bifurc.views.text.tables import html_fragment, located, number

if TYPE_CHECKING:
    from bifurc.results.branches import Point
    from bifurc.results.diagrams import Diagram
    from bifurc.views.regions import Shade

_SAMPLES_PER_LOOP = 64
_SYMBOLS = {
    "o": "circle",
    "s": "square",
    "D": "diamond",
    "d": "diamond-tall",
    "v": "triangle-down",
    "^": "triangle-up",
    "<": "triangle-left",
    ">": "triangle-right",
    "*": "star",
    "p": "pentagon",
    "h": "hexagon",
    "H": "hexagon2",
    "8": "octagon",
    "P": "cross",
    "X": "x",
    "+": "cross-thin",
    "x": "x-thin",
    "1": "y-down",
    **{name: name for name in vocabulary.SHAPES},
}


def require_plotly() -> None:
    """Raise an `InputError` that says how to get Plotly, if it is missing."""
    if importlib.util.find_spec("plotly") is None:
        raise InputError(
            "an interactive page needs Plotly, which is the `interactive` extra of bifurc: "
            "run `pip install plotly`"
        )


def diagram_page(diagram: Diagram, scene: Scene) -> str:
    """The page for a diagram that is laid out as `scene`."""
    require_plotly()
    from plotly.offline import get_plotlyjs

    model = diagram.model
    shown = (
        scene.y
        if quantities.moves(model, scene.y) and not quantities.counters_in(model, scene.y)
        else quantities.default_state(model, diagram.branches)
    )
    data = {
        "x": _axis(scene.x, scene.x_title, scene.x_scale),
        "y": _axis(scene.y, scene.y_title, scene.y_scale),
        "shown": shown,
        "steps": STEPS,
        "strokes": [_stroke(diagram, stroke) for stroke in scene.strokes],
        "shades": [*map(_shade, scene.shades), *map(_span, scene.spans)],
        "dots": [_dot(diagram, dot, shown) for dot in scene.dots],
        "solutions": [
            [_solution(diagram, branch[at], shown) for at in range(len(branch))]
            for branch in diagram.branches
        ],
    }
    folder = resources.files("bifurc.views.html")
    warnings = [f"Warning: {warning}" for warning in diagram.warnings]
    return Template(folder.joinpath("interactive.html").read_text("utf-8")).substitute(
        title=html.escape(model.name or "Bifurcation diagram"),
        tables=html_fragment([*warnings, *report(diagram, everything=True)[1:]]),
        # Without "<", no text of the user's can close the script element.
        data=json.dumps(encode(data), separators=(",", ":")).replace("<", "\\u003c"),
        library=get_plotlyjs(),
        script=folder.joinpath("interactive.js").read_text("utf-8"),
    )


def _axis(text: str, title: str, scale: Scale) -> dict[str, Any]:
    return {"title": title.replace("{}", text, 1), **encode(scale)}


def _shade(shade: Shade) -> dict[str, Any]:
    """A band by its ends, or a polygon whose holes are joined to its first corner."""
    region, look = shade.region, {"name": shade.name, "colour": shade.colour}
    if region.outline is None:
        return look | {"ends": [region.from_, region.to]}
    rings = (region.outline, *(region.holes or ()))
    return look | {"corners": [corner for ring in rings for corner in (*ring, region.outline[0])]}


def _span(span: Span) -> dict[str, Any]:
    colour = f"{span.colour}{round(255 * SPAN_OPACITY):02x}"
    return {"name": span.name, "colour": colour, "corners": np.column_stack([span.x, span.y])}


def _stroke(diagram: Diagram, stroke: Stroke) -> dict[str, Any]:
    name = stroke.name
    if stroke.marker:
        name = f"{vocabulary.kind(diagram.branches[stroke.branch].kind).words}, {name}"
    symbol = _SYMBOLS.get(stroke.marker or "")
    return {**vars(stroke), "name": name, "symbol": symbol}


def _dot(diagram: Diagram, dot: Dot, shown: str) -> dict[str, Any]:
    kind = vocabulary.kind(dot.kind)
    solution = dot.point and _solution(diagram, dot.point, shown)
    return {**vars(dot), "point": solution, "kind": kind.words, "symbol": _SYMBOLS[kind.marker]}


def _solution(diagram: Diagram, point: Point, shown: str) -> dict[str, Any]:
    """What a hover and a click reveal."""
    words = vocabulary.family(diagram.model, point)
    if point.kind == "regular":
        words = f"{points.stability(point)} {words}"
    else:
        kind = " ".join(filter(None, (point.type, vocabulary.kind(point.kind).words)))
        words = f"{kind} of the {words}"
    lines = [f"{point.label}: {words}" if point.label else words]
    for name, value in point.parameters.items():
        lines.append(f"{name} = {located(value, point.error) if point.error else number(value, 7)}")
    if point.on == "cycle" and point.period:
        lines.append(f"period {number(point.period)}")
    lines.append(f"{points.leading_header([point])} {points.leading(point)}")
    spectrum = np.array(point.eigenvalues or point.multipliers or (), dtype=complex)
    solution = {
        "label": point.label,
        "lines": lines,
        "colour": vocabulary.colour(diagram.model, point),
        "spectrum": _rounded(np.column_stack([spectrum.real, spectrum.imag]).ravel()),
    }
    if point.on == "equilibrium":
        return solution | {"state": {name: number(value) for name, value in point.state.items()}}
    try:
        orbit = quantities.one_period(diagram.model, point)
    except ComputationError as error:
        return solution | {"lines": [*lines, f"not drawn: {error}"], "times": [], "series": []}
    series = quantities.series(orbit, shown, point)
    kept = _thinned(series, _SAMPLES_PER_LOOP * (point.period_multiple or 1))
    return solution | {"times": _rounded(orbit.times[kept]), "series": _rounded(series[kept])}


def _thinned(series: np.ndarray, count: int) -> np.ndarray:
    """The indices of about `count` samples, evenly spaced along the drawn line."""
    steps = np.hypot(1 / len(series), np.nan_to_num(np.diff(series) / (4 * np.ptp(series) or 1)))
    length = np.append(0, np.cumsum(steps))
    evenly = np.searchsorted(length, np.linspace(0, length[-1], count))
    return np.union1d(evenly, [series.argmin(), series.argmax()])


def _rounded(values: np.ndarray) -> np.ndarray:
    """Five digits are enough to draw with, and make the page a third of the size."""
    return np.array([float(f"{value:.5g}") for value in values.tolist()])
