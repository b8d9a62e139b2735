"""One trajectory on its way, for as long as one likes, in bounded memory."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifurc.model import Model
from bifurc.numerics.jit.decorators import interruptibly
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.long_run import NO_RETURN, REPEATED, run_legs
from bifurc.numerics.ode.rescaling import END, HIGH, LOG_END, LOW, RECORD_ROWS
from bifurc.numerics.ode.stepping import DONE
from bifurc.systems.codegen.compilation import Program
from bifurc.systems.integration import Integrator
from bifurc.systems.structure.faces import Mask

WINDOW = 4096  # the most legs that are remembered
SMALLEST = 1e-300  # a positive value below this is reported as this
_NO_SECTION = np.zeros(0)
_STEPS_IN_A_CALL = 200_000  # roughly; a compiled call cannot be interrupted


class Legs(NamedTuple):
    """Consecutive legs of a trajectory, and why they end. For `records`, see `numerics.rescaling`.

    Where the status is a failure or `NO_RETURN`, the last leg is unfinished.
    """

    status: int
    records: Array
    durations: Array
    steps_each: float

    def then(self, later: Legs) -> Legs:
        """The last `WINDOW` legs of both."""
        records = np.concatenate([self.records, later.records])[-WINDOW:]
        durations = np.concatenate([self.durations, later.durations])[-WINDOW:]
        return later._replace(records=records, durations=durations)

    def last(self, count: int) -> Legs:
        return self._replace(records=self.records[-count:], durations=self.durations[-count:])

    @property
    def are_whole(self) -> bool:
        return self.status in (DONE, REPEATED)


class Run:
    """A trajectory of `model`, which is the integrator's own but for the varied parameters.

    A leg is one forcing period, unless `times` or `section` is set. See `run_legs` for those.

    Attributes
    ----------
    vector
        The stored state, followed by any tangents.
    sizes, expansion
        As in `Rescaling`. They matter only where legs are compared or tangents followed.
    count, recent
        How many legs have been run, and the last of them.
    report
        Called with `count` between compiled calls.
    """

    def __init__(
        self, integrator: Integrator, model: Model, state: Array, *, tolerance: float
    ) -> None:
        self.integrator, self.model, self.tolerance = integrator, model, tolerance
        self.size, self.vector = len(state), state.copy()
        self.constants = integrator.code.constants(model)
        self.times, self.timetable = integrator.season(model)
        self.section, self.most_steps, self.count = _NO_SECTION, 3_000_000, 0
        self.layout = integrator.layout(state)
        self.carries, self.floors = self.layout.carries.copy(), integrator.floors(self.layout)
        self.sizes, self.expansion = np.zeros(self.size), np.zeros((self.size, self.size))
        self.code = integrator.code  # a program is only addresses, valid while its code is held
        self.program: Program = self.code.plain
        self.recent = Legs(DONE, np.zeros((0, RECORD_ROWS, self.size)), np.zeros(0), 0.0)
        self.report: Callable[[int], None] | None = None

    @property
    def state(self) -> Array:
        """As stored: a tiny group is multiplied by 2 to its carry."""
        return self.vector[: self.size]

    def copy(self, *, tangents: Array | None = None) -> Run:
        """An independent run from here, with these tangents as columns or with none."""
        other, integrator = copy.copy(self), self.integrator
        other.carries = self.carries.copy()
        other.floors = integrator.floors(self.layout, with_tangents=tangents is not None)
        if tangents is None:
            other.vector, other.program = self.state.copy(), integrator.code.plain
        else:
            other.vector = np.append(self.state, tangents)
            other.program = integrator.tangents(tangents.shape[1])
        return other

    def without(self, dead: Mask) -> Run:
        """A run from the nearest point on the boundary where these states are zero."""
        other = self.copy()
        other.state[dead] = 0.0
        absent = self.layout.absent | (dead & self.integrator.layout(other.state).absent)
        other.carries[dead] = -1
        leaders = np.where(dead, -1, self.layout.leaders)
        other.layout = self.layout._replace(absent=absent, leaders=leaders)
        other.floors = self.integrator.floors(other.layout)
        return other

    def chunks(
        self, count: int, *, threshold: float = 0.0, normalize: bool = False
    ) -> Iterator[Legs]:
        """Run so many legs, a compiled call at a time. See `run_legs` for the options."""
        status, program, layout = DONE, self.program, self.layout
        while count > 0 and status == DONE:
            cost = max(self.recent.steps_each, 20) * (1 + len(self.vector) / 20)
            affordable = max(int(_STEPS_IN_A_CALL / cost), 16)
            asked = count if len(self.times) > 2 else min(count, WINDOW, affordable)
            status, finished, records, durations, steps = interruptibly(
                run_legs, program.functions, program.pattern, program.columns, *self.timetable,
                self.constants, self.floors, layout.absent.astype(np.int64), layout.leaders,
                self.carries, self.sizes, self.expansion, self.vector, self.times, self.section,
                asked, normalize, threshold, self.tolerance, self.most_steps,
            )  # fmt: skip
            begun = finished + (status not in (DONE, REPEATED))
            legs = Legs(status, records[:begun], durations[:begun], steps / begun)
            self.recent = self.recent.then(legs) if self.recent.are_whole else legs
            self.count, count = self.count + begun, count - begun
            if self.report:
                self.report(self.count)
            yield legs

    def go(self, count: int, *, threshold: float = 0.0, normalize: bool = False) -> Legs:
        """Run so many legs, or until something stops the run. Return the latest of them."""
        before = self.count
        for _ in self.chunks(count, threshold=threshold, normalize=normalize):
            pass
        return self.recent.last(self.count - before)

    @property
    def has_failed(self) -> bool:
        return not self.recent.are_whole and self.recent.status != NO_RETURN

    def values(self, legs: Legs, row: int) -> Array:
        """A row of each record, with no false zero and no negative value that is only rounding."""
        values, noise = legs.records[:, row], 100 * self.tolerance * self.floors
        values = np.where(self.integrator.nonnegative & (-noise < values), np.abs(values), values)
        underflown = (np.abs(values) < SMALLEST) & np.isfinite(legs.records[:, LOG_END])
        return np.where(underflown & (self.layout.leaders >= 0), SMALLEST, values)

    def peaks(self, legs: Legs) -> Array:
        """Each state's greatest size on these legs, or its entry of `sizes` if that is more."""
        highest, lowest = legs.records[:, HIGH].max(axis=0), legs.records[:, LOW].min(axis=0)
        return np.maximum(np.maximum(highest, -lowest), self.sizes)

    def units(self, legs: Legs) -> Array:
        """What a change of each stored state is measured by: in a group, its present value."""
        return np.where(self.layout.leaders >= 0, np.abs(self.state), self.peaks(legs))

    def coordinates(self, legs: Legs, chosen: Mask) -> Array:
        """The ends of legs as points between which distances mean the same for every state."""
        scaled = legs.records[:, END] / np.maximum(self.peaks(legs), 1e-300)
        points = np.where(self.layout.leaders >= 0, legs.records[:, LOG_END], scaled)
        return np.maximum(points[:, chosen & (self.sizes > 0)], -1e300)

    def rates(self) -> tuple[Array, Array]:
        """The right-hand side of an autonomous model at the stored state, and its Jacobian."""
        code, n = self.code, self.size
        outputs = code.sparse[0](np.concatenate([[0.0], self.constants, self.state]))
        rows, columns = code.plain.pattern[: len(outputs) - n].T
        jacobian = np.zeros((n, n + len(self.integrator.varied)))
        jacobian[rows, columns] = outputs[n:]
        return outputs[:n], jacobian[:, :n]


def go_together(runs: Sequence[Run], until: int, *, threshold: float) -> None:
    """Bring runs of one integrator to `until` legs, or to where their ends repeat.

    Where it pays, they are integrated as one system, each to at least its own accuracy.
    """
    first, integrator = runs[0], runs[0].integrator
    if len(runs) > 2 and integrator.copies >= len(runs) and len({r.count for r in runs}) == 1:
        joint, n = _joined([*runs, *[runs[-1]] * (integrator.copies - len(runs))]), first.size
        legs = joint.go(until - first.count, threshold=threshold)
        if legs.are_whole:  # otherwise one has failed, and each goes alone to see which
            for i, run in enumerate(runs):
                own = slice(i * n, (i + 1) * n)
                run.vector, run.carries = joint.vector[own].copy(), joint.carries[own].copy()
                run.recent = run.recent.then(legs._replace(records=legs.records[:, :, own]))
                run.count = joint.count
            return
    for run in runs:
        run.go(until - run.count, threshold=threshold)


def _joined(runs: Sequence[Run]) -> Run:
    joint, n, integrator = copy.copy(runs[0]), runs[0].size, runs[0].integrator
    for name in ("vector", "carries", "floors", "sizes"):
        setattr(joint, name, np.concatenate([getattr(run, name) for run in runs]))
    leaders = [
        np.where(r.layout.leaders < 0, -1, r.layout.leaders + i * n) for i, r in enumerate(runs)
    ]
    absent = np.concatenate([run.layout.absent for run in runs])
    joint.layout = joint.layout._replace(absent=absent, leaders=np.concatenate(leaders))
    values = [run.model.parameters[name] for run in runs for name in integrator.varied]
    joint.constants = np.append(joint.constants, values)
    joint.size, joint.code = len(joint.vector), integrator.side_by_side
    joint.program = joint.code.plain
    joint.tolerance /= len(runs) ** 0.5  # the error is a root mean square over all states
    joint.most_steps = 20_000
    joint.recent = Legs(DONE, np.zeros((0, RECORD_ROWS, joint.size)), np.zeros(0), 0.0)
    return joint
