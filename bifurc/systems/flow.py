"""The flow of a system: where x' = f(t, x, p) takes a state between two times.

`Flow` serves the solvers: independent states, the system's unit of time, many segments at once.
`trajectory` gives all the model's states at the model's own times. Both can carry the variational
equations along. A run of any length, with bounded memory, is `bifurc.simulation.runs.Run`.
"""

from __future__ import annotations

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.ode.field import Array, Field
from bifurc.numerics.ode.parts import integrate_in_parts
from bifurc.numerics.ode.segments import Segments, integrate
from bifurc.numerics.ode.stepping import DONE, TOO_MANY_STEPS
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import Form, System

_UNCONTROLLED = 1e100  # a floor that frees an accumulator from error control
_SUBTRACTION_FLOOR = 1e-6  # of a state that a total determines: it is a difference of larger ones
_DIFFERENCE_STEP = 1e-6  # of a range: about the cube root of rounding, as central differences want


def trajectory(
    system: System,
    free: Array,
    starts: Array,
    times: Array,
    form: Form = "plain",
    *,
    floors: Array,
    absent: Mask,
    tolerance: float,
    most_steps: int = 200_000,
) -> Segments:
    """Integrate all the model's n states from each of m + 1 of its own times to the next.

    Parameters
    ----------
    starts
        Of shape (m, n). A row of NaN goes on from the end of the segment before it.
    floors, absent
        For each state: the size below which its error is absolute, and whether it stays at zero.
    """
    unit = system.time_unit(free)
    found = integrate(
        system.field(form), system.timetable_between(free, times[0], times[-1]),
        system.constants(free), starts, np.column_stack([times[:-1], times[1:]]) / unit,
        floors=floors, roles=absent.astype(np.int64), tolerance=tolerance, most_steps=most_steps,
    )  # fmt: skip
    return found._replace(slopes=found.slopes / unit)


class Flow:
    """The flow at one accuracy, from independent states, with times in the system's unit.

    Methods take m segments: `starts` of shape (m, size) and `times` of shape (m, 2), with the
    meanings that they and `floors` have in `bifurc.numerics.ode.segments.integrate`.
    """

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
        field: Field | None = None,
        jets: Array | None = None,
        stretches: Array | None = None,
        controlled: int | None = None,
        most_steps: int = 100_000,
        simd: bool = True,
    ) -> Segments:
        """Integrate as far as is possible. The result holds all the model's states.

        Parameters
        ----------
        field
            Code to run in place of the form's. It sets the number and meaning of the next two.
        jets, stretches
            For each segment, the first three derivatives of a curve of starts, and the first two of
            the logarithm of its duration.
        controlled
            How many columns are under error control, if not as many as usual.
        simd
            False if the segments are one trajectory, which SIMD does not speed up.
        """
        system, floors = self._system, self._floors
        reduction, constants = system.reduction, system.constants(free)
        field = field or system.field(form)
        if not reduction.is_identity:
            starts = reduction.expand(starts, free)
            floors = floors + _SUBTRACTION_FLOOR * self._determined * np.abs(starts[0])
            jets = None if jets is None else reduction.matrix @ jets
        if jets is not None:
            starts = np.concatenate((starts, jets.reshape(len(starts), -1)), 1)
        if stretches is not None:
            constants = np.hstack([constants[:, :-2].repeat(len(starts), 0), stretches])
        return integrate_in_parts(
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
        step, down, up = _DIFFERENCE_STEP * (high - low), free.copy(), free.copy()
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
