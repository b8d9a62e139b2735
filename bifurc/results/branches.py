"""Solutions and branches of solutions as plain data, by name and in the model's own units."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bifurc.results.record import Record
from bifurc.results.transients import transient_times


@dataclass(frozen=True, kw_only=True)
class Point(Record, shown="label kind type on period_multiple winding parameters state stable"):
    """One solution: an equilibrium, an orbit of a forced model, or a cycle of an autonomous one.

    Attributes
    ----------
    label
        ``"PD1"``, ``"H2"`` and so on for a special point or a mark; otherwise empty.
    kind
        ``"regular"``, or the bifurcation, such as ``"fold"`` or ``"bogdanov_takens"``.
    type
        ``"transcritical"``, ``"pitchfork"``, ``"supercritical"``, ``"subcritical"`` or
        ``"degenerate"``, where the kind has types. Of a homoclinic orbit ``"saddle"``,
        ``"saddle_focus"``, ``"saddle_node"`` or ``"heteroclinic"``.
    direction
        ``"forward"`` or ``"backward"`` at an epidemic threshold.
    on
        ``"equilibrium"``, ``"orbit"`` or ``"cycle"``. A homoclinic orbit is on its equilibrium,
        whose `state` and `eigenvalues` it has; its extremes and `nodes` are those of the loop.
    period_multiple
        An orbit's least period in forcing periods. For a cycle, 2 to the number of doublings
        that lead to it.
    winding
        For each angle that runs round, its turns in one period. Its extremes are then the ends of
        the principal turn, while `nodes` follow it unwrapped.
    parameters, error
        The varied parameters, and an estimate of their absolute error.
    state, minimum, maximum
        Each state at t = 0, and its extremes over a period.
    absent
        The states that are identically zero because the solution lies on an invariant boundary.
    eigenvalues, multipliers
        By falling real part, or by falling modulus. A cycle's include the trivial multiplier 1.
    log_multipliers
        The complex logarithms of the multipliers, which do not underflow.
    angle, frequency
        The argument of the critical multiplier at a torus point; the imaginary part of the
        critical eigenvalue at a Hopf point.
    transient_period, decay_time
        Of a stable solution whose slowest complex eigenvalue is λ: 2π/Im λ and -1/Re λ. For an
        orbit or cycle, λ is the principal logarithm of a multiplier over the period. They always
        follow from the spectrum, so a result that was saved without them has them too.
    coefficients
        The normal-form coefficients that decided `type`: ``"quadratic"`` and ``"cubic"``; at a
        point of codimension 2, those that MatCont gives. A homoclinic orbit has its
        ``"saddle_quantity"``.
    nodes
        For an orbit or cycle, rows ``[t, state...]`` from which it can be integrated piece by
        piece, however unstable it is.
    branch
        The index of the branch on which the point was found.
    """

    label: str = ""
    kind: str = "regular"
    type: str | None = None
    direction: str | None = None
    on: str
    period_multiple: int | None = None
    winding: dict[str, int] = field(default_factory=dict)
    parameters: dict[str, float]
    error: float | None = None
    state: dict[str, float]
    minimum: dict[str, float]
    maximum: dict[str, float]
    absent: tuple[str, ...] = ()
    stable: bool
    period: float | None = None
    eigenvalues: tuple[complex, ...] | None = None
    multipliers: tuple[complex, ...] | None = None
    log_multipliers: tuple[complex, ...] | None = None
    angle: float | None = None
    frequency: float | None = None
    transient_period: float | None = None
    decay_time: float | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    nodes: tuple[tuple[float, ...], ...] = ()
    branch: int | None = None

    def __post_init__(self) -> None:
        period = decay = np.nan
        if self.stable and self.kind != "homoclinic":
            spectrum = self.eigenvalues or self.log_multipliers or ()
            period, decay = map(float, transient_times(spectrum, self.period))
        known = not np.isnan(period)
        object.__setattr__(self, "transient_period", period if known else None)
        object.__setattr__(self, "decay_time", decay if known else None)


@dataclass(frozen=True, kw_only=True)
class End:
    """Why a branch stops at one of its ends.

    Attributes
    ----------
    reason
        ``"range"``, ``"domain"``, ``"joined"``, ``"closed"``, ``"period_limit"``,
        ``"homoclinic"``, ``"unbounded"``, ``"stopped"``, ``"interrupted"`` or ``"failure"``.
    message
        The same in a sentence, with advice after a failure.
    parameters
        The varied parameters there.
    point
        The label of the special point that the branch joins, tends to or stops at, if any.
    """

    reason: str
    message: str
    parameters: dict[str, float]
    point: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch(Record, shown="kind on period_multiple winding absent origin parameters"):
    """A curve of solutions, stored by column: every array has one entry for each solution.

    Special points are among the solutions, so a change of stability falls on one of them.

    Attributes
    ----------
    kind
        ``"regular"`` in one parameter. In two, the bifurcation that the curve follows.
    origin
        ``"start"`` (from the model's own guess or a boundary), ``"search"`` (disconnected, found
        by the search), or the label of the point from which the branch was started. For a curve,
        ``"slice"`` or ``"normal form"``.
    labels
        The label of each solution that is a special point; otherwise an empty string.
    unstable
        The number of unstable eigenvalues or multipliers, critical ones not counted. The piece
        between two neighbours is stable if both have 0.
    spectrum
        One row for each solution: eigenvalues, or the complex logarithms of the nontrivial
        multipliers. Along a branch only those near the stability boundary are sharp.
    transient_period, decay_time
        As for a `Point`, with NaN for a solution that has none, and None if no solution has. Where
        the oscillation itself turns unstable, the decay time is infinite.
    types
        On a curve in two parameters, the type of the bifurcation at each solution, or an empty
        string. In one parameter the tuple is empty.
    ends
        The ends at the first and at the last solution.

    The other attributes are those of `Point`.
    """

    kind: str = "regular"
    on: str
    period_multiple: int | None = None
    winding: dict[str, int] = field(default_factory=dict)
    absent: tuple[str, ...] = ()
    origin: str
    parameters: dict[str, NDArray[np.float64]]
    state: dict[str, NDArray[np.float64]]
    minimum: dict[str, NDArray[np.float64]]
    maximum: dict[str, NDArray[np.float64]]
    period: NDArray[np.float64] | None = None
    unstable: NDArray[np.int64]
    spectrum: NDArray[np.complex128]
    transient_period: NDArray[np.float64] | None = None
    decay_time: NDArray[np.float64] | None = None
    labels: tuple[str, ...]
    types: tuple[str, ...] = ()
    nodes: tuple[NDArray[np.float64], ...] = ()
    ends: tuple[End, End]

    def __post_init__(self) -> None:
        is_stable = (self.unstable == 0) & (self.kind != "homoclinic")
        times = np.where(is_stable, transient_times(self.spectrum, self.period), np.nan)
        for name, column in zip(("transient_period", "decay_time"), times, strict=True):
            object.__setattr__(self, name, None if np.isnan(column).all() else column)

    def __len__(self) -> int:
        return len(self.unstable)

    def __getitem__(self, index: int) -> Point:
        """One solution of the branch, from which another computation can start."""

        def row(columns: dict[str, NDArray[np.float64]]) -> dict[str, float]:
            return {name: float(column[index]) for name, column in columns.items()}

        spectrum = self.spectrum[index]
        if self.on == "cycle":
            spectrum = np.insert(spectrum, np.count_nonzero(spectrum.real > 0), 0)
        periodic = self.on != "equilibrium"
        return Point(
            label=self.labels[index],
            kind=self.kind,
            type=self.types[index] if self.kind == "homoclinic" else None,
            on=self.on,
            period_multiple=self.period_multiple,
            winding=dict(self.winding),
            parameters=row(self.parameters),
            state=row(self.state),
            minimum=row(self.minimum),
            maximum=row(self.maximum),
            absent=self.absent,
            stable=bool(self.unstable[index] == 0),
            period=None if self.period is None else float(self.period[index]),
            eigenvalues=None if periodic else tuple(spectrum.tolist()),
            multipliers=multipliers_from(spectrum) if periodic else None,
            log_multipliers=tuple(spectrum.tolist()) if periodic else None,
            nodes=tuple(map(tuple, self.nodes[index].tolist())) if self.nodes else (),
        )


def multipliers_from(logarithms: NDArray[np.complex128]) -> tuple[complex, ...]:
    """Exponentiate, keeping real multipliers exactly real and huge ones finite."""
    values = np.exp(np.minimum(logarithms.real, 700.0) + 1j * logarithms.imag)
    real = (logarithms.imag == 0) | (np.abs(logarithms.imag) == np.pi)
    return tuple(np.where(real, values.real, values).tolist())
