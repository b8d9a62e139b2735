"""The coordinates in which states are solved for, and their sizes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.model.faces import Face, Mask
from bifurc.numerics.field import Array

_LOG_UNIT = 4.0  # a logarithm may move this much where another coordinate moves by its own size


@dataclass(frozen=True, eq=False)
class Chart:
    """Logarithms for the states that could die out on this face; the states themselves otherwise.

    Attributes
    ----------
    typical
        The largest size that each state has had on the branch.
    """

    face: Face
    nonnegative: Mask
    typical: Array

    @cached_property
    def floors(self) -> Array:
        """The size below which a state's changes are measured absolutely."""
        share = np.where(self.face.absent, 1.0, np.where(self.nonnegative, 1e-3, 0.15))
        return np.where(self.face.logarithmic, 1e-300, share * self.typical)

    @cached_property
    def _logarithms(self) -> Array:
        return np.log(self.typical)

    def states(self, coordinates: Array) -> Array:
        return np.exp(coordinates, out=coordinates.copy(), where=self.face.logarithmic)

    def coordinates(self, states: Array) -> Array:
        return np.log(states, out=states.copy(), where=self.face.logarithmic)

    def stretch(self, states: Array) -> Array:
        """The derivative of each state by its coordinate."""
        return np.where(self.face.logarithmic, states, 1.0)

    def sizes(self, coordinates: Array) -> Array:
        """The natural size of a change in each coordinate."""
        linear = np.maximum(np.abs(coordinates), self.floors)
        # Deep in a trough, a logarithm moves in proportion to its depth.
        depth = 0.15 * (self._logarithms - coordinates)
        return np.where(self.face.logarithmic, np.maximum(depth, _LOG_UNIT), linear)

    def jets(self, states: Array, direction: Array) -> Array:
        """The first three derivatives of the states along a straight line of coordinates."""
        first, bend = self.stretch(states) * direction, self.face.logarithmic * direction
        return np.stack([first, first * bend, first * bend**2], axis=-1)

    def grown(self, peaks: Array) -> Chart:
        """The chart after the states have reached these sizes."""
        if (peaks <= 1.2 * self.typical).all():
            return self
        return Chart(self.face, self.nonnegative, np.maximum(self.typical, peaks))

    def fitted(self, peaks: Array) -> Chart:
        """The chart for a branch that starts at these sizes, unless they are zero to rounding."""
        real = peaks > np.where(self.nonnegative, 1e-12, 1e-7) * self.typical
        return Chart(self.face, self.nonnegative, np.where(real, peaks, self.typical))
