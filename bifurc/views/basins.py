"""The views of `Basins`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bifurc.attractors.basins import DIVERGED, OUTSIDE, UNRESOLVED
from bifurc.views import attractors, vocabulary
from bifurc.views.quantities import Array
from bifurc.views.text.tables import Table, counted, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifurc.attractors.basins import Basins

_MOST_NAMED = 12
_OTHERS = {UNRESOLVED: "unresolved", DIVERGED: "diverged", OUTSIDE: "not run"}


def report(result: Basins) -> list[Table | str]:
    """Each attractor with its share."""
    shown = list(result.axes)
    rows = [
        [
            str(i), attractors.described(result.model, found), f"{found.share:.1%}",
            number(found.lyapunov[0], 3) if found.lyapunov else "",
            attractors.power_of_ten(found.log10_trough)
            + (", below one person" if found.below_one_person else ""),
            *(number(found.points[name][-1]) for name in shown),
        ]
        for i, found in enumerate(result.attractors)
    ]  # fmt: skip
    for name, share in (("diverged", result.diverged), ("unresolved", result.unresolved)):
        if share or name == "unresolved":
            rows.append(["", name, f"{share:.1%}", *[""] * (2 + len(shown))])
    spans = " and ".join(f"{k} = {number(x[0])} to {number(x[-1])}" for k, x in result.axes.items())
    header = ["", "attractor", "share", "largest exponent", "trough", *shown]
    starts = counted(int(np.count_nonzero(result.basin != OUTSIDE)), "start")
    return [
        f"{result.model.name or 'Model'}: {starts} with {spans}",
        Table(header=header, rows=rows),
        *(f"Note: {note}" for note in result.notes),
    ]


def columns(result: Basins) -> dict[str, Any]:
    """One row for each start."""
    starts, basin = np.meshgrid(*result.axes.values(), indexing="ij"), result.basin.ravel()
    names = _OTHERS | {
        i: attractors.described(result.model, a) for i, a in enumerate(result.attractors)
    }
    return {
        **{name: values.ravel() for name, values in zip(result.axes, starts, strict=True)},
        "basin": basin,
        "attractor": [names[index] for index in basin.tolist()],
    }


def _is_logarithmic(values: Array) -> bool:
    return bool(values[0] > 0 and not np.allclose(np.diff(values), values[1] - values[0], atol=0))


def _edges(values: Array) -> Array:
    """The borders of the cells around evenly spaced values."""
    if _is_logarithmic(values):
        return np.exp(_edges(np.linspace(np.log(values[0]), np.log(values[-1]), len(values))))
    return np.append(values, 2 * values[-1] - values[-2]) - (values[1] - values[0]) / 2


def _colours(result: Basins) -> list[str]:
    """That of each attractor's period, unless a larger basin has taken it."""
    own = [attractors.regime(a.attractor, a.period_multiple)[2] for a in result.attractors]
    spare = [colour for colour in vocabulary.COLOURS if colour not in own] or list(
        vocabulary.COLOURS
    )
    repeats = [i for i, colour in enumerate(own) if colour in own[:i]]
    return [spare[repeats.index(i) % len(spare)] if i in repeats else c for i, c in enumerate(own)]


def draw(result: Basins, ax: Axes) -> None:
    """Colour each start by its attractor, and show the attractors' own sections as dots."""
    from matplotlib.colors import to_rgb
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from bifurc.views.figures.axes import axis_label
    from bifurc.views.figures.legends import add_legend
    from bifurc.views.figures.regime_map import tint
    from bifurc.views.figures.style import literal

    (x, across), *second = result.axes.items()
    y, upward = second[0] if second else (None, np.array([0.0, 1.0]))
    colours = _colours(result)
    others = {OUTSIDE: "white", DIVERGED: "#661100", UNRESOLVED: vocabulary.UNRESOLVED}
    palette = np.array([*map(tint, colours), *map(to_rgb, others.values())])
    cells = palette[result.basin.reshape(len(across), -1).T]
    ax.pcolormesh(_edges(across), _edges(upward) if y else upward, cells, rasterized=True)
    ax.set_xscale("log" if _is_logarithmic(across) else "linear")
    ax.set_yscale("log" if _is_logarithmic(upward) else "linear")
    ax.set(xlim=_edges(across)[[0, -1]], ylim=_edges(upward)[[0, -1]] if y else upward)
    keys: list[Any] = []
    for found, colour in zip(result.attractors, colours, strict=True):
        few = len(found.points[x]) <= 64
        ax.plot(
            found.points[x], found.points[y] if y else np.full(len(found.points[x]), 0.5), "o",
            color=colour, markersize=6 if few else 1.5, markeredgecolor="black",
            markeredgewidth=0.7 if few else 0,
        )  # fmt: skip
        words = f"{attractors.described(result.model, found)}: {found.share:.1%}"
        words += "\n(trough below one person)" if found.below_one_person else ""
        keys.append(Patch(color=tint(colour), label=literal(words)))
    keys = keys[:_MOST_NAMED]
    keys += [Patch(color=others[DIVERGED], label=f"diverged: {result.diverged:.1%}")] * bool(
        result.diverged
    )
    keys.append(Patch(color=others[UNRESOLVED], label=f"unresolved: {result.unresolved:.1%}"))
    keys.append(
        Line2D([], [], marker="o", linestyle="", color="black", mfc="white", label="attractor")
    )
    ax.set_xlabel(f"{axis_label(x)} at t = 0")
    if y:
        ax.set_ylabel(f"{axis_label(y)} at t = 0")
    else:
        ax.set_yticks([])
    add_legend(ax, keys)
    if not result.complete:
        ax.set_title("incomplete: the computation was interrupted", loc="left")
