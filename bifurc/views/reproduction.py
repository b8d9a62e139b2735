"""The views of `Reproduction`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bifurc.views.text.tables import Table, number
from bifurc.views.vocabulary import per_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.epidemic import Reproduction

_DIGITS = 10  # R0 is computed to about 1e-11
_MOST_ROWS = 8  # of a table of states, so that the report fits a screen


def report(result: Reproduction) -> list[Table | str]:
    """The number, the terms and the state that it rests on, and its elasticities."""
    model = result.model
    blocks: list[Table | str] = [f"{model.name or 'Model'}: R0 = {number(result.r0, _DIGITS)}"]
    if result.r0_initial is not None:
        blocks[0] = f"{blocks[0]} in the long run"
        blocks.append(f"With the coefficients at t = 0, R0 = {number(result.r0_initial, _DIGITS)}")
    if result.r0_host_to_host is not None:
        square = number(result.r0_host_to_host, _DIGITS)
        blocks.append(f"From host to host, over two generations: R0^2 = {square}")
    averaged = "Time-averaged " if result.r0_averaged is not None else ""
    if result.r0_averaged is not None:
        blocks.append(f"Time-averaged R0 = {number(result.r0_averaged, _DIGITS)}")
    if result.formula:
        blocks.append(f"{averaged}R0 = {result.formula}")
    rate = f"{number(result.growth_rate)} {per_time(model)}"
    blocks.append(f"A small infection has the growth rate {rate}.")
    origin = "as stated" if model.new_infections else "inferred; [new_infections] overrides them"
    blocks.append(_pairs(f"New infections ({origin})", result.new_infections))
    state = {k: number(x, _DIGITS) for k, x in result.disease_free.items() if x}
    if state:
        blocks.append(_pairs("Disease-free state" + " at t = 0" * bool(averaged), state))
    rows = [
        [name, number(model.parameters[name]), f"{value:+.5g}" if value else "0"]
        for name, value in _ranked(result)
    ]
    if rows:
        blocks.append(Table(header=["parameter", "value", "elasticity"], rows=rows))
    for name, value in result.thresholds.items():
        line = f"R0 = 1 at {name} = {number(value or 0, _DIGITS)}"
        if value is None:
            line = f"No value of {name} was found at which R0 = 1"
        if (other := result.thresholds_averaged.get(name)) is not None:
            line += f" (time-averaged: {number(other, _DIGITS)})"
        blocks.append(line)
    return [*blocks, *(f"Note: {note}" for note in result.notes)]


def columns(result: Reproduction) -> dict[str, list[Any]]:
    """One row for each parameter."""
    names = list(result.model.parameters)
    return {
        "parameter": names,
        "value": [result.model.parameters[name] for name in names],
        "elasticity": [result.elasticities.get(name) for name in names],
        "threshold": [result.thresholds.get(name) for name in names],
        "r0": [result.r0] * len(names),
    }


def draw(result: Reproduction, ax: Axes) -> None:
    """Draw the elasticities as bars, the largest on top."""
    from bifurc.views.figures.axes import axis_label

    ranked = _ranked(result)
    colours = ["#D55E00" if value > 0 else "#0072B2" for _, value in ranked]
    bars = ax.barh(range(len(ranked)), [value for _, value in ranked], color=colours, height=0.6)
    ax.bar_label(bars, [f"{value:.3g}".replace("-", "−") for _, value in ranked], padding=3)
    ax.set_yticks(range(len(ranked)), [axis_label(name) for name, _ in ranked])
    ax.invert_yaxis()
    ax.axvline(0, color="black", linewidth=0.7)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    if not ranked:
        ax.set_title("there are no elasticities to draw", loc="left")
    ax.set_xlabel(f"elasticity of $R_0$, at $R_0$ = {number(result.r0)}")


def _ranked(result: Reproduction) -> list[tuple[str, float]]:
    return sorted(result.elasticities.items(), key=lambda pair: -round(abs(pair[1]), 6))


def _pairs(title: str, entries: dict[str, str]) -> Table:
    rows = [[name, text] for name, text in entries.items()]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS - 1 :] = [["...", f"{len(rows) - _MOST_ROWS + 1} more in the result file"]]
    return Table(title=title, header=["", ""], rows=rows)
