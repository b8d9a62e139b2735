"""Lyapunov exponents from the growth of tangents, with their uncertainty.

Tangents X' = f_x X are made orthonormal again and again, X = QR. Exponent i is the sum of the
log R_ii over the time taken (Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15, 1980).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bifurc.numerics.averages import birkhoff_weights
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.long_run import NO_RETURN
from bifurc.numerics.ode.rescaling import GROWTH
from bifurc.numerics.ode.stepping import TOO_MANY_STEPS
from bifurc.simulation.runs import NOISE, Legs, Run
from bifurc.systems.structure.faces import Mask

_BATCHES = 16  # whose means give the standard error: each must outlast the motion's memory
# A tangent in a stiff direction forces steps as short as that direction's time scale.
_MOST_EXTRA_STEPS = 30


class Growth(NamedTuple):
    """A run with orthonormal tangents, which has come to its end or failed.

    Attributes
    ----------
    legs
        The latest.
    sums, times
        Each tangent's logarithmic growth, and the time, in equal batches of all the legs.
    """

    run: Run
    legs: Legs
    sums: Array
    times: Array

    def of_irregular_motion(self) -> tuple[Array, Array]:
        """The exponents as plain means, and their standard errors from the batches."""
        exponents = self.sums.sum(axis=0) / self.times.sum()
        deviations = (self.sums - np.outer(self.times, exponents)) / self.times.mean()
        return _falling(exponents, deviations.std(axis=0, ddof=1) / len(self.times) ** 0.5)

    def of_regular_motion(self) -> tuple[Array, Array]:
        """The exponents as weighted Birkhoff averages, and the difference between two halves."""
        growths, durations = self.legs.records[:, GROWTH, : self.sums.shape[1]], self.legs.durations

        def average(part: slice) -> Array:
            weights = birkhoff_weights(len(durations[part]))
            return weights @ growths[part] / (weights @ durations[part])

        exponents, half = average(slice(None)), len(durations) // 2
        errors = np.abs(average(slice(half)) - average(slice(half, None)))
        noise = NOISE * self.run.tolerance * (np.abs(exponents) + 1 / durations.mean())
        return _falling(exponents, errors + noise)


def _falling(exponents: Array, errors: Array) -> tuple[Array, Array]:
    order = np.argsort(-exponents)
    return exponents[order], errors[order]


def measure(run: Run, count: int, wanted: int, moving: Mask) -> Growth | None:
    """Follow `wanted` tangents to the `moving` states for `count` legs, or fewer if they are stiff.

    The first eighth of the legs only lets the tangents turn into their directions.
    """
    moving = moving & (run.sizes > 0)
    units, columns = run.units(run.recent), min(wanted, int(moving.sum()))
    while columns and count >= _BATCHES:
        mixture = np.random.default_rng(0).standard_normal((run.size, columns))
        other = run.copy(tangents=run.expansion @ ((moving * units)[:, None] * mixture))
        other.sizes, other.expansion = moving * run.peaks(run.recent), run.expansion * moving
        other.most_steps = int(_MOST_EXTRA_STEPS * run.recent.steps_each) + 2000
        growth = _follow(other, count, columns)
        if growth.legs.status not in (TOO_MANY_STEPS, NO_RETURN) or columns == 1:
            return growth if growth.legs.are_whole else None
        columns = columns - 1 if columns <= 4 else columns // 2
    return None


def _follow(run: Run, count: int, columns: int) -> Growth:
    sums, times = np.zeros((_BATCHES, columns)), np.zeros(_BATCHES)
    legs, done = run.go(count // 8, normalize=True), 0
    count -= count // 8
    for chunk in run.chunks(count, normalize=True) if legs.are_whole else ():
        batches = (done + np.arange(len(chunk.durations))) * _BATCHES // count
        np.add.at(sums, batches, chunk.records[:, GROWTH, :columns])
        np.add.at(times, batches, chunk.durations)
        done += len(batches)
    return Growth(run, run.recent.last(max(done, 1)), sums, times)
