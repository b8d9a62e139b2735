"""XPPAUT's tables: functions given by their values at n evenly spaced points from low to high.

``table w % n low high formula`` takes the values from a formula in t. ``table w file`` reads n,
low, high and the values, each from a line of its own; an ``i`` before n asks for steps in place of
straight lines. Beyond the ends, a table goes on along the line through its last two values.
"""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.files import file_beside, read_text
from bifurc.model.formats.xpp_expressions import UnsupportedError
from bifurc.model.formats.xpp_values import plain_number
from bifurc.model.names import shown
from bifurc.model.parse import trees
from bifurc.model.parse.arithmetic import ZERO, finite, minus, plus, times
from bifurc.model.parse.syntax import Node

_COUNT = re.compile(r"([is]?)\s*([0-9]{1,9})(?:\.0*)?")


class Lookup(NamedTuple):
    """A table's points and its values there."""

    points: list[float]
    values: list[float]
    has_steps: bool = False

    def data(self) -> dict[str, Any]:
        """As in a model file, where a table stays level beyond its ends."""
        kind = "step" if self.has_steps else "linear"
        columns = {"times": self.points, "values": self.values}
        return {"repeats": False, "interpolation": kind, **columns}

    def called(self, name: str, argument: Node) -> Node:
        """The value of the model's table `name`, plus XPPAUT's lines beyond the ends."""
        (low, second, *_), high, values = self.points, self.points[-1], self.values
        below = trees.call("min", minus(argument, finite(low)), ZERO)
        above = trees.call("max", minus(argument, finite(high)), ZERO)
        if self.has_steps:  # XPPAUT rounds the row's number towards zero
            below = times(Node("<=", (argument, finite(2 * low - second))), below)
        result = trees.call(name, argument)
        for rise, distance in ((values[1] - values[0], below), (values[-1] - values[-2], above)):
            result = plus(result, times(finite(rise / (second - low)), distance))
        return result


def even_points(count: float, low: float, high: float) -> list[float]:
    if not (2 <= count <= limits.TABLE_ROWS and count == int(count)):
        raise InputError(f"A table has 2 to {limits.TABLE_ROWS:,} points, not {count:g}.")
    if not 0 < high - low < math.inf:
        raise InputError(f"A table cannot run from {low:g} to {high:g}.")
    return [float(point) for point in np.linspace(low, high, int(count))]


def read_table(folder: Path, name: str) -> Lookup:
    """Read the file of a table. Empty lines, comments and quotes are skipped."""
    path = file_beside(folder, name)
    lines = (line.partition("#")[0].strip().strip('"') for line in read_text(path).split("\n"))
    rows = [(number, line) for number, line in enumerate(lines, start=1) if line]
    if not rows or not (count := _COUNT.fullmatch(rows[0][1].lower())):
        raise InputError(f"{path} must begin with the number of its values, on a line of its own.")
    if count[1] == "s":
        raise UnsupportedError(
            f"{path} is a table with cubic interpolation (s), which is not read."
        )
    numbers = []
    for number, line in rows[1:]:
        if (value := plain_number(line)) is None:
            raise InputError(
                f"{path}, line {number}: {shown(line)} is not one number with a decimal point."
            )
        numbers.append(value)
    if len(numbers) != int(count[2]) + 2:
        raise InputError(
            f"{path} announces {count[2]} values, but has {max(len(numbers) - 2, 0)} after the "
            "two ends of its range."
        )
    return Lookup(even_points(int(count[2]), *numbers[:2]), numbers[2:], count[1] == "i")
