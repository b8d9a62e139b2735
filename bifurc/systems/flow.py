"""Integrating a system from its independent states."""

from __future__ import annotations

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.segments import Segments, integrate
from bifurc.numerics.ode.stepping import DONE, TOO_MANY_STEPS
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import Form, System

_UNCONTROLLED = 1e100  # a floor that frees an accumulator from error control


class Flow:
    """Runs at one accuracy. The arguments are of the independent states; see `integrate`."""

    def __init__(self, system: System, floors: Array, absent: Mask, tolerance: float) -> None:
        self._system, self._tolerance, reduction = system, tolerance, system.reduction
        self._floors, self._roles = floors, absent.astype(np.int64)
        if not reduction.is_identity:
            self._floors = np.abs(reduction.matrix) @ floors
            self._floors[list(system.structure.accumulators)] = _UNCONTROLLED
            self._roles = np.zeros(len(self._floors), np.int64)
            self._roles[reduction.kept] = absent
            self._determined = np.zeros(len(self._floors))
            self._determined[list(system.structure.conserved)] = 1.0

    def attempt(
        self,
        starts: Array,
        times: Array,
        free: Array,
        form: Form = "plain",
        *,
        jets: Array | None = None,
        stretches: Array | None = None,
        controlled: int | None = None,
        most_steps: int = 100_000,
        simd: bool = True,
    ) -> Segments:
        """Integrate as far as is possible. The result holds all the model's states.

        Parameters
        ----------
        jets, stretches
            For each segment, the first three derivatives of a curve of starts, and the first two of
            the logarithm of its duration.
        controlled
            How many columns are under error control, if not as many as usual.
        abreast
            False if the segments are one trajectory, which lanes do not speed up.
        """
        system, floors = self._system, self._floors
        reduction, constants, field = system.reduction, system.constants(free), system.field(form)
        if not reduction.is_identity:
            starts = reduction.expand(starts, free)
            floors = floors + 1e-6 * self._determined * np.abs(starts[0])
            jets = None if jets is None else reduction.matrix @ jets
        if jets is not None:
            starts = np.concatenate((starts, jets.reshape(len(starts), -1)), 1)
        if stretches is not None:
            constants = constants.repeat(len(starts), 0)
            constants[:, -2:] = stretches
        return integrate(
            field if controlled is None else field._replace(controlled=controlled),
            system.timetable(free), constants, starts, times,
            floors=floors, roles=self._roles, tolerance=self._tolerance, most_steps=most_steps,
            in_lanes=system.in_lanes(form) if simd and len(starts) > 1 else None,
        )  # fmt: skip

    def linearized(self, starts: Array, times: Array, free: Array) -> Segments:
        """Integrate with the variational equations, or raise `NoSolution`.

        The columns are derivatives by the start and then by the free parameters. Only the extremes
        are of all the model's states; the rest is of the independent ones.
        """
        system, found = self._system, finished(self.attempt(starts, times, free, "variational"))
        reduction = system.reduction
        if not reduction.is_identity:
            ends, slopes, units = map(reduction.select, (found.ends, found.slopes, found.units))
            columns = reduction.restrict(found.columns, free)
            found = found._replace(ends=ends, slopes=slopes, units=units, columns=columns)
        for index in system.moving_breaks:  # of which the variational equations know nothing
            down, up = self._either_side(free, index)
            low, high = (
                finished(self.attempt(starts, times, side, "variational")).ends
                for side in (down, up)
            )
            change = reduction.select(high - low)
            found.columns[:, :, system.size + index] = change / (up - down)[index]
        return found

    def _either_side(self, free: Array, index: int) -> tuple[Array, Array]:
        """Nearby values for a difference quotient, inside the range."""
        low, high = self._system.ranges[self._system.free[index]]
        step, down, up = 1e-6 * (high - low), free.copy(), free.copy()
        down[index] = max(low, min(free[index], high - step) - step)
        up[index] = min(high, down[index] + 2 * step)
        return down, up


def finished(segments: Segments) -> Segments:
    """Pass on an integration that reached its end, or raise `NoSolution`."""
    if segments.status == DONE:
        return segments
    if segments.status == TOO_MANY_STEPS:
        raise NoSolution("integration needs too many steps")
    raise NoSolution("a trajectory blows up or leaves the region where the equations are defined")
