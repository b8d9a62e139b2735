"""Telling a torus and chaos from a trajectory that has merely not settled yet.

Each needs evidence of its own. Not repeating is evidence of neither.
"""

from __future__ import annotations

import math

import numpy as np

from bifurc.numerics.averages import sharpened_frequency, strongest_frequencies
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import HIGH, LOG_END
from bifurc.simulation.classification.lyapunov import Growth, measure
from bifurc.simulation.classification.outcome import Outcome, outcome_on, trough_on
from bifurc.simulation.classification.regular import tiny_groups
from bifurc.simulation.runs import NOISE, Legs, Run
from bifurc.systems.structure.faces import Mask

_MOST_CIRCLES = 16  # closed curves that a section may visit in turn: four doublings
_FEWEST_ON_A_CIRCLE = 48  # points, to tell a closed curve from a long periodic orbit
_STANDARD_ERRORS = 3.5  # by which a chaotic exponent exceeds zero: t with 15 degrees, 0.2% chance
_STEADY_SIZE = (0.3, 3)  # a set that shrinks or grows by more than these factors is a transient
_LONGEST_GAP = 0.2  # between neighbours on a closed curve, as a share of its extent
_LENGTHENING = 1.1  # the most that twice the points may lengthen a curve; a band gains far more
_LOOSEST_REPEAT = 1e-5  # a torus comes back nearly as close, whatever the tolerance
_LEAST_STRETCHING = 10  # e-folds by which chaos must have pulled neighbours apart
_LEAST_CONTRACTION = 5  # e-folds by which a torus must have drawn neighbours in

_NOT_SETTLED = "It has not settled, and shows neither a closed curve nor sustained stretching."


def classify_irregular(run: Run, count: int, wanted: int, keep: int) -> Outcome:
    """Follow the run for `count` more legs, and say what it moves on. Keep so many points."""
    latest = run.recent.last(len(run.recent.records) // 2 + 1)
    dying = tiny_groups(run, latest.records[:, HIGH].max(axis=0))
    needed = 2 if run.system.forced else 3
    growth = measure(run, count, max(wanted, needed), ~dying)
    if growth is None:
        return outcome_on(
            run, run.go(keep), "unresolved", reason="Its tangents cannot be followed."
        )
    points = growth.run.coordinates(growth.legs, ~dying)
    decays = _decays(growth.legs, dying)
    exponents, errors = growth.of_irregular_motion()
    findings: dict[str, object] = {"attractor": "unresolved", "reason": _NOT_SETTLED}
    if not (decays < 0).all():
        findings["reason"] = "It is in a trough from which it has not yet recovered."
    elif _repeats(points, min(10 * NOISE * run.tolerance, _LOOSEST_REPEAT)):
        findings["reason"] = "It repeats, but on a solution that is unstable or neutral."
    elif _is_chaotic(growth, points):
        findings = {"attractor": "chaotic"}
    elif _contracts_onto_a_curve(growth) and (curves := _closed_curves(points)):
        findings = {"attractor": "torus", "circles": curves[0], "rotation": curves[1:]}
        exponents, errors = growth.of_regular_motion()
    run.vector, run.carries = growth.run.state.copy(), growth.run.carries
    run.turned = growth.run.turned
    run.recent, run.count = (
        growth.run.recent._replace(steps_each=latest.steps_each),
        growth.run.count,
    )
    shown = run
    if not dying.any():  # the longer stretch has the deeper troughs
        findings["log10_trough"] = trough_on(run, growth.legs)
    if findings["attractor"] != "unresolved" and dying.any():
        shown = run.without(dying)
        findings["reason"] = "The exponents of the states that die out are not included."
    return outcome_on(
        shown, shown.go(keep), exponents=exponents[:wanted], errors=errors[:wanted],
        **findings,  # type: ignore[arg-type]
    )  # fmt: skip


def _repeats(points: Array, within: float) -> bool:
    """Whether the last points are each back where they were. One alone can be so by chance."""
    lag = 1 + int(np.abs(points[-2::-1] - points[-1]).max(axis=1).argmin())
    return bool(np.abs(points[lag:] - points[:-lag])[-_FEWEST_ON_A_CIRCLE:].max() < within)


def _decays(legs: Legs, dying: Mask) -> Array:
    """The change of the dying states' logarithms in each half of the legs."""
    logarithms = legs.records[[0, len(legs.records) // 2, -1], LOG_END][:, dying]
    return np.diff(logarithms, axis=0)


def _is_chaotic(growth: Growth, points: Array) -> bool:
    """Stretching that is significant and lasts to the end, on a set that stays the same size."""
    (exponent, *_), (error, *_) = growth.of_irregular_motion()
    lately = growth.sums[-4:, 0].sum() / growth.times[-4:].sum()
    quarter = len(points) // 4
    early, late = (
        np.ptp(part, axis=0).max() for part in (points[: 2 * quarter], points[-quarter:])
    )
    return bool(
        exponent * growth.times.sum() > _LEAST_STRETCHING
        and exponent > _STANDARD_ERRORS * error
        and lately > exponent / 4
        and _STEADY_SIZE[0] * early < late < _STEADY_SIZE[1] * early
    )


def _contracts_onto_a_curve(growth: Growth) -> bool:
    """One neutral direction on the section, and no other. A slow spiral has two equal exponents."""
    exponents = growth.of_regular_motion()[0] * growth.times.sum()
    neutral = 1 if growth.run.system.forced else 2
    if len(exponents) <= neutral:  # the states may be angles alone, and fill their own torus
        fills = len(growth.run.lattice.basis) == np.count_nonzero(growth.run.sizes) == neutral
        return fills and np.abs(exponents).max() < 0.2 * _LEAST_STRETCHING
    contraction = -exponents[neutral]
    return contraction > _LEAST_CONTRACTION and np.abs(exponents[:neutral]).max() < 0.2 * min(
        contraction / 2, _LEAST_STRETCHING
    )


def _closed_curves(points: Array) -> tuple[int, float, float] | None:
    """The number of curves that the points visit in turn, the rotation number and its error."""
    for circles in range(1, min(_MOST_CIRCLES, len(points) // _FEWEST_ON_A_CIRCLE) + 1):
        own = points[::circles] - points[::circles].mean(axis=0)
        signal = own @ np.linalg.svd(own, full_matrices=False)[2][0]
        for rough in strongest_frequencies(signal, 3):
            rotation = sharpened_frequency(signal, rough)
            if math.isfinite(rotation) and _is_one_curve(own, rotation):
                halves = [sharpened_frequency(half, rotation) for half in np.array_split(signal, 2)]
                return circles, abs(rotation - round(rotation)), abs(halves[0] - halves[1]) + 1e-9
    return None


def _is_one_curve(points: Array, rotation: float) -> bool:
    """Whether the points, ordered by their angles under this rotation, trace a curve without gaps.

    A band of any thickness fails, since its path grows longer with the number of points.
    """

    def strides(some: Array) -> Array:
        ordered = some[np.argsort(rotation * np.arange(len(some)) % 1)]
        return np.linalg.norm(ordered - np.roll(ordered, 1, axis=0), axis=1)

    whole, half = strides(points), strides(points[: len(points) // 2])
    extent = np.linalg.norm(np.ptp(points, axis=0))
    return bool(
        whole.max() < min(_LONGEST_GAP, 8 / len(points) ** 0.5) * extent
        and whole.sum() < _LENGTHENING * half.sum()
    )
