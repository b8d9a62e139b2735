"""One trajectory on its way, for as long as one likes, in bounded memory.

It is cut into legs, each one step of a Poincaré map: a forcing period, or the time from one
crossing of a section to the next. Only each leg's end and extremes are kept.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bifurc.numerics.jit.decorators import interruptibly
from bifurc.numerics.ode.field import Array, Field
from bifurc.numerics.ode.long_run import NO_RETURN, REPEATED, iterate_return_map
from bifurc.numerics.ode.rescaling import END, HIGH, LOG_END, LOW, RECORD_ROWS
from bifurc.numerics.ode.stepping import DONE
from bifurc.numerics.ode.wrapping import Wrapping
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import System

WINDOW = 4096  # the most legs that are remembered
SMALLEST = 1e-300  # a positive value below this is reported as this
NOISE = 100  # the error of a whole leg, in tolerances
_NO_SECTION = np.zeros(0)
_STEPS_IN_A_CALL = 200_000  # roughly; a compiled call cannot be interrupted
MOST_STEPS_IN_A_LEG = 3_000_000  # some seconds' work
_MOST_COPIES = 8  # runs in one system: more share no more work, and all wait for the slowest
_MOST_JOINT_STATES = 32  # beyond this, compiling the joint system costs more than it saves
_MOST_JOINT_STEPS = 20_000  # in a leg: a run that needs more holds the others up


class Legs(NamedTuple):
    """Consecutive legs of a trajectory, and why they end.

    `records` has the shape (legs, RECORD_ROWS, states); `numerics.ode.rescaling` names its rows.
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
    """A trajectory of all the model's states, at given values of the system's free parameters.

    A leg is one forcing period, unless `times` or `section` is set. See `iterate_return_map`.
    `times` are in the system's unit, and the durations of legs in the model's.

    Attributes
    ----------
    vector
        The stored state, followed by any tangents.
    lattice, turned
        The stored angles are wrapped. Their true values, which records hold, are `turned` greater.
    keeps_section
        Whether the section was chosen for good, and is not to be fitted to the motion.
    sizes, expansion
        As in `Rescaling`. They matter only where legs are compared or tangents followed.
    count, recent
        How many legs have been run, and the last of them.
    report
        Called with `count` between compiled calls.
    """

    def __init__(self, system: System, free: Array, state: Array, *, tolerance: float) -> None:
        self.system, self.free, self.tolerance = system, free, tolerance
        self.lattice, self.keeps_section = system.structure.lattice, False
        self.size, self.vector = len(state), np.array(self.lattice.wrapped(state), float)
        self.turned = state - self.vector
        self.field, self.constants = system.field("plain"), system.constants(free)[0]
        self.times, self.timetable = np.array([0.0, 1.0]), system.timetable(free)
        self.section, self.most_steps, self.count = _NO_SECTION, MOST_STEPS_IN_A_LEG, 0
        self.roles = system.roles.starting_at(state)
        self.carries = self.roles.carries.copy()
        self.floors = self.roles.floors(system.structure.typical)
        self.sizes, self.expansion = np.zeros(self.size), np.zeros((self.size, self.size))
        self.recent = Legs(DONE, np.zeros((0, RECORD_ROWS, self.size)), np.zeros(0), 0.0)
        self.report: Callable[[int], None] | None = None

    @property
    def state(self) -> Array:
        """As stored: a tiny group is multiplied by 2 to its carry."""
        return self.vector[: self.size]

    def copy(self, *, tangents: Array | None = None) -> Run:
        """An independent run from here, with these tangents as columns or with none."""
        other, system = copy.copy(self), self.system
        other.carries, other.turned = self.carries.copy(), self.turned.copy()
        other.floors = self.roles.floors(
            system.structure.typical, with_tangents=tangents is not None
        )
        if tangents is None:
            other.vector, other.field = self.state.copy(), system.field("plain")
        else:
            other.vector = np.append(self.state, tangents)
            other.field = system.tangents(tangents.shape[1])
        return other

    def without(self, dead: Mask) -> Run:
        """A run from the nearest point on the boundary where these states are zero."""
        other = self.copy()
        other.state[dead] = 0.0
        absent = self.roles.absent | (dead & self.system.roles.starting_at(other.state).absent)
        other.carries[dead] = -1
        leaders = np.where(dead, -1, self.roles.leaders)
        other.roles = self.roles._replace(absent=absent, leaders=leaders)
        other.floors = other.roles.floors(self.system.structure.typical)
        return other

    def chunks(
        self, count: int, *, threshold: float = 0.0, normalize: bool = False
    ) -> Iterator[Legs]:
        """Run so many legs, a compiled call at a time. See `iterate_return_map` for the options."""
        status, field, roles = DONE, self.field, self.roles
        unit, wrapping = self.system.time_unit(self.free), self._wrapping()
        while count > 0 and status == DONE:
            cost = max(self.recent.steps_each, 20) * (1 + len(self.vector) / 20)
            affordable = max(int(_STEPS_IN_A_CALL / cost), 16)
            asked = count if len(self.times) > 2 else min(count, WINDOW, affordable)
            status, finished, records, durations, steps = interruptibly(
                iterate_return_map, field.functions, field.pattern, field.columns, *self.timetable,
                self.constants, self.floors, roles.absent.astype(np.int64), roles.leaders,
                self.carries, self.sizes, self.expansion, *wrapping, self.vector, self.times,
                self.section, asked, normalize, threshold, self.tolerance, self.most_steps,
            )  # fmt: skip
            begun = finished + (status not in (DONE, REPEATED))
            legs = Legs(status, records[:begun], unit * durations[:begun], steps / begun)
            self.recent = self.recent.then(legs) if self.recent.are_whole else legs
            self.count, count = self.count + begun, count - begun
            if self.report:
                self.report(self.count)
            yield legs

    def _wrapping(self) -> Wrapping:
        """To the principal turn; and if a turn changes the section's height, to just below that."""
        moves, normal = self.lattice.basis, self.section[: self.size]
        phases = np.column_stack([self.lattice.dual.T, np.full(len(moves), 0.5)])
        if len(normal) and (pitches := moves @ normal).any():
            least = np.where(pitches != 0, np.abs(pitches), np.inf).argmin()
            moves = np.vstack([moves, np.sign(pitches[least]) * moves[least]])
            phases = np.vstack([phases, np.append(normal, self.section[-1]) / abs(pitches[least])])
            phases[-1, -1] += 1.0
        return Wrapping(np.ascontiguousarray(moves), np.ascontiguousarray(phases), self.turned)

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
        values, noise = legs.records[:, row], NOISE * self.tolerance * self.floors
        is_noise = self.system.structure.sign_preserving & (-noise < values)
        values = np.where(is_noise, np.abs(values), values)
        underflown = (np.abs(values) < SMALLEST) & np.isfinite(legs.records[:, LOG_END])
        return np.where(underflown & (self.roles.leaders >= 0), SMALLEST, values)

    def peaks(self, legs: Legs) -> Array:
        """Each state's greatest size on these legs, or its `sizes` if more or if an angle's."""
        highest, lowest = legs.records[:, HIGH].max(axis=0), legs.records[:, LOW].min(axis=0)
        return np.maximum(
            np.where(self.lattice.angles, 0.0, np.maximum(highest, -lowest)), self.sizes
        )

    def units(self, legs: Legs) -> Array:
        """What a change of each stored state is measured by: in a group, its present value."""
        return np.where(self.roles.leaders >= 0, np.abs(self.state), self.peaks(legs))

    def coordinates(self, legs: Legs, chosen: Mask) -> Array:
        """The ends of legs as points between which distances mean the same for every state."""
        ends, sizes = self.lattice.embedded(legs.records[:, END], self.peaks(legs))
        points, phases = np.hsplit(ends / np.maximum(sizes, 1e-300), [self.size])
        points = np.where(self.roles.leaders >= 0, legs.records[:, LOG_END], points)
        return np.hstack([np.maximum(points[:, chosen & (self.sizes > 0)], -1e300), phases])

    def rates(self) -> tuple[Array, Array]:
        """The right-hand side of an autonomous model at the stored state, and its Jacobian."""
        rates, derivatives, _ = self.system.all_rates(self.state[None], self.free)
        return rates[0], derivatives[0, :, : self.size]


def copies_of(system: System) -> int:
    """How many runs can share their steps, and so the work of evaluating the forcing."""
    if system.timing_varies or not system.forced:
        return 1
    return max(1, min(_MOST_COPIES, _MOST_JOINT_STATES // len(system.model.states)))


def go_together(runs: Sequence[Run], until: int, *, threshold: float) -> None:
    """Bring runs of one system to `until` legs, or to where their ends repeat.

    Where it pays, they are integrated as one system, each to at least its own accuracy.
    """
    first, copies = runs[0], copies_of(runs[0].system)
    if 2 < len(runs) <= copies and len({run.count for run in runs}) == 1:
        joint, n = _joined([*runs, *[runs[-1]] * (copies - len(runs))]), first.size
        legs = joint.go(until - first.count, threshold=threshold)
        if legs.are_whole:  # otherwise one has failed, and each goes alone to see which
            for i, run in enumerate(runs):
                own = slice(i * n, (i + 1) * n)
                run.vector, run.carries = joint.vector[own].copy(), joint.carries[own].copy()
                run.recent = run.recent.then(legs._replace(records=legs.records[:, :, own]))
                run.count, run.turned = joint.count, joint.turned[own].copy()
            return
    for run in runs:
        run.go(until - run.count, threshold=threshold)


def _joined(runs: Sequence[Run]) -> Run:
    joint, n = copy.copy(runs[0]), runs[0].size
    for name in ("vector", "carries", "floors", "sizes", "turned"):
        setattr(joint, name, np.concatenate([getattr(run, name) for run in runs]))
    leaders = [
        np.where(r.roles.leaders < 0, -1, r.roles.leaders + i * n) for i, r in enumerate(runs)
    ]
    absent = np.concatenate([run.roles.absent for run in runs])
    joint.roles = joint.roles._replace(absent=absent, leaders=np.concatenate(leaders))
    joint.lattice = joint.lattice.repeated(len(runs))
    joint.constants = np.concatenate([joint.constants, *(run.free for run in runs)])
    joint.size, joint.field = len(joint.vector), Field(*joint.system.side_by_side(len(runs)).plain)
    joint.tolerance /= len(runs) ** 0.5  # the error is a root mean square over all states
    joint.most_steps = _MOST_JOINT_STEPS
    joint.recent = Legs(DONE, np.zeros((0, RECORD_ROWS, joint.size)), np.zeros(0), 0.0)
    return joint
