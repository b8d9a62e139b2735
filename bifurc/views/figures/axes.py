"""The labels and scales of Matplotlib axes."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator

from bifurc.model.latex import name_latex
from bifurc.views.figures.scales import Scale
from bifurc.views.figures.style import literal
from bifurc.views.vocabulary import with_time_unit

if TYPE_CHECKING:
    from bifurc.model import Model


def axis_label(text: str, title: str = "{}") -> str:
    """A name as a symbol, so that ``beta1`` is β₁, or an expression as it was typed.

    It takes the place of ``{}`` in the `title`.
    """
    is_name = re.fullmatch(r"[A-Za-zΑ-ω][A-Za-z0-9]*(_[A-Za-z0-9]+)*", text)
    shown = f"${name_latex(text)}$" if is_name else literal(text)
    return literal(title).replace("{}", shown, 1)


def time_label(model: Model) -> str:
    """``time``, with the model's unit if it states one."""
    return literal(with_time_unit(model, "time"))


def set_y_scale(ax: Axes, scale: Scale) -> None:
    """Apply a scale. Where a logarithmic axis also shows zero, two strokes mark the break."""
    if scale.floor is None:
        ax.set_yscale("log" if scale.log else "linear")
        ax.set_ylim(*scale.limits)
        return
    low, high = round(math.log10(scale.floor)), math.log10(scale.limits[1])
    ax.set_yscale("symlog", linthresh=scale.floor, linscale=0.1 * max(high - low, 1))
    ax.set_ylim(*scale.limits)
    stride = math.ceil((high - low) / 8)
    decades = [10.0**power for power in range(low, math.floor(high) + 1, stride)]
    ax.yaxis.set_major_locator(FixedLocator([0, *decades]))
    between = np.outer(decades, range(2, 10)).ravel().tolist()
    ax.yaxis.set_minor_locator(FixedLocator(between) if stride == 1 else NullLocator())
    ax.plot(
        [0, 0],
        [0.42 * scale.floor, 0.58 * scale.floor],
        transform=ax.get_yaxis_transform(),
        linestyle="none",
        marker=[(-1, -0.45), (1, 0.45)],
        markersize=7,
        markeredgewidth=0.7,
        color="black",
        clip_on=False,
        in_layout=False,
    )
