"""Accounting for where trajectories go, at one set of parameter values.

Every run must end in one of three ways:

1. It approaches a stable solution that is known.
2. It leads Newton's method to a stable solution that is new. The caller then traces its branch.
3. It is named: chaos, a torus, divergence, a period above the limit, or unresolved.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.diagrams.search.recurrences import guess_at, lags_of, near_returns
from bifurc.diagrams.verification.approach import (
    gap,
    is_approaching,
    is_lingering,
    is_weak,
)
from bifurc.numerics.ode.field import Array
from bifurc.numerics.ode.rescaling import END
from bifurc.numerics.ode.stepping import DONE
from bifurc.problems.solution import Solution
from bifurc.results.regions import ABOVE_THE_LIMIT, OUTSIDE_THE_DOMAIN, RegionAttractor
from bifurc.simulation.classification.outcome import Outcome, outcome_on
from bifurc.simulation.classification.regular import classify_regular
from bifurc.simulation.classification.settling import Effort, classify_runs, start_run
from bifurc.simulation.runs import Run

_TOLERANCE = 1e-6  # enough for a verdict; what is traced is solved for again
_FIRST_LOOK = 48  # legs, after which most runs are seen to approach a known solution
_PERIODS = 256  # legs in which a run may settle before it is measured for chaos or a torus
_FEWEST_PERIODS = 32  # however stiff the model
_STEPS_TO_SETTLE = 150_000  # which limits those legs where each is dear
_STEPS_OF_PROBATION = 60_000  # for which chaos must last if there is a stable solution to fall onto
_MOST_PROBATION = 8  # times the legs in which it may settle
_ESCAPE = {True: 1e4, False: 100.0}  # times all known sizes; more if plausible and oscillating
_MISSED_RETURNS = {True: 12, False: 5}  # fewer beside a stable solution; the run is then unresolved
_GROWING = 1.2  # the factor by which an escaping run has grown in its latter half
_LONGER = 4  # the factor by which an unresolved run is prolonged
_MOST_PROLONGATIONS = 3
_WORK_TO_RESOLVE = 1_500_000  # of an unresolved run; more if nothing else attracts there
_REPEATING = 1e-3  # how closely legs repeat when a run is stopped for a look
_SAME_SOLUTION = 2e-3  # the gap between a simulated solution and the same one traced
_SAME_BAND = 0.25  # of its extent: the difference between two runs on one irregular attractor
_WIDEST_RETURN = 0.2  # of each swing: the gap from which Newton's method is tried
MOST_MAXIMA = 64  # in the period of a cycle that is still to be traced
_OVERHEAD = 2000  # the steps that would take as long as setting up and judging one run


class Trial(NamedTuple):
    """A start for a run, in independent states.

    Attributes
    ----------
    is_plausible
        False for a random state, which may lie where the model means nothing. That such a run
        escapes is then no news, unless all runs do.
    """

    state: Array
    is_plausible: bool = True


@dataclass(frozen=True, eq=False)
class Sighting:
    """An attractor that has no branch.

    Attributes
    ----------
    state
        Independent states that lead to it.
    envelope
        The lows and highs of all states on it, if it is bounded.
    """

    found: RegionAttractor
    state: Array
    envelope: Array | None = None

    @property
    def is_irregular(self) -> bool:
        return (
            self.found.attractor in ("chaotic", "torus", "unresolved") and self.envelope is not None
        )

    @property
    def kind(self) -> tuple[str, tuple[str, ...]]:
        """What must agree for two sightings to belong to one region."""
        return self.found.attractor, self.found.absent


@dataclass(eq=False)
class Account:
    """Where the runs at one set of parameter values went.

    Attributes
    ----------
    known, new
        The stable solutions there, and those of them that the runs brought to light.
    sizes
        The largest that each independent state is on any solution, or typically.
    patience
        The share of the usual work that one run may have.
    most_maxima
        A cycle with more in its period counts as above the limit.
    sightings
        The other attractors, one of each kind.
    doubtful
        The same from implausible starts that escaped or failed.
    runs, work
        How many runs were made, and their integration steps, weighted by the model's size.
    """

    finder: SolutionFinder
    values: Array
    known: list[Solution]
    sizes: Array
    patience: float = 1.0
    most_maxima: int = MOST_MAXIMA
    new: list[Solution] = field(default_factory=list)
    sightings: list[Sighting] = field(default_factory=list)
    doubtful: list[Sighting] = field(default_factory=list)
    runs: int = 0
    work: float = 0.0

    def follow(self, trials: Iterable[Trial]) -> None:
        """Run from each start, and enter where it goes."""
        system = self.finder.system
        for trial in trials:
            self.finder.tick()
            state = system.reduction.expand(trial.state, self.values)
            run = start_run(system, self.values, state, Effort(periods=1, tolerance=_TOLERANCE))
            if outcome := self._unexplained(run, trial):
                self._enter(outcome, trial, is_moving=run.recent.are_whole)
            self.runs, self.work = self.runs + 1, self.work + _work_of(run)

    def believe(self, nearby: list[Sighting]) -> None:
        """Take the escape of random starts seriously, if plausible ones escape at nearby values."""
        kinds = {one.kind for one in nearby if one.found.attractor == "diverged"}
        kinds -= {one.kind for one in self.sightings}
        self.sightings += [one for one in self.doubtful if one.kind in kinds]

    def untraced(self) -> list[Sighting]:
        """The attractors that have no branch. If nothing at all was found, the doubtful ones."""
        named = [one for one in self.sightings if one.found.attractor in ("chaotic", "torus")]
        # One run can lack the evidence for what another has shown on the same set.
        distinct = [
            one for one in self.sightings
            if one.found.attractor != "unresolved"
            or not any(self._lies_on(one.envelope, other) for other in named)
        ]  # fmt: skip
        return distinct if distinct or self.known else self.doubtful

    def _lies_on(self, envelope: Array | None, sighting: Sighting) -> bool:
        """Whether an envelope is within that of a sighting, and of a size with it."""
        if envelope is None or sighting.envelope is None:
            return False
        own, band = map(self.finder.system.reduction.select, (envelope, sighting.envelope))
        extent = band[1] - band[0] + _TOLERANCE * self.sizes
        beyond = np.maximum(band[0] - own[0], own[1] - band[1]) / extent
        return bool(
            beyond.max() < _SAME_BAND and np.median((own[1] - own[0]) / extent) > 1 - 2 * _SAME_BAND
        )

    def _unexplained(self, run: Run, trial: Trial) -> Outcome | None:
        """The outcome of a run, unless it goes to a stable solution or to a known sighting."""
        run.go(_FIRST_LOOK, threshold=_REPEATING)
        if self._is_explained(run):
            return None
        periods, steps = _PERIODS, max(run.recent.steps_each, 1.0)
        if run.recent.are_whole:
            periods = int(
                np.clip(self.patience * _STEPS_TO_SETTLE / steps, _FEWEST_PERIODS, _PERIODS)
            )
            run.go(max(periods - run.count, 1), threshold=_REPEATING)
            if self._is_explained(run) or self._repeats_a_sighting(run):
                return None
        for _ in range(1 + _MOST_PROLONGATIONS):
            if escape := self._escape(run, trial):
                return escape
            probation = min(
                round(self.patience * _STEPS_OF_PROBATION / (steps * periods)), _MOST_PROBATION
            )
            effort = Effort(
                periods=max(periods, run.count + 8), tolerance=_TOLERANCE,
                probation=max(probation, 1) if self.known else 0,
                missed_returns=_MISSED_RETURNS[not self.known],
            )  # fmt: skip
            [outcome] = classify_runs([run], effort)
            if outcome.attractor in ("equilibrium", "periodic"):
                left = self._as_solution(outcome)
                # Far out, a slow drift can pass for rest.
                return (
                    self._diverged(run) if left and not left.period and self._is_far(run) else left
                )
            if outcome.attractor == "chaotic" and self.known:
                return replace(
                    outcome, reason=f"It lasted {run.count} periods, but may be a longer transient."
                )
            if outcome.attractor != "unresolved" or run.has_failed:
                return outcome
            if self._is_explained(run) or self._is_slow(run):
                return None
            allowed = (
                self.patience * _WORK_TO_RESOLVE * (1 if self.known or self.sightings else _LONGER)
            )
            is_astray = not run.recent.are_whole or (self._is_far(run) and not trial.is_plausible)
            if is_astray or _LONGER * _work_of(run) > allowed:
                break
            periods *= _LONGER
        return self._escape(run, trial) or outcome

    def _escape(self, run: Run, trial: Trial) -> Outcome | None:
        """Divergence, if a run is far beyond every solution, still growing, and near no new one."""
        sizes = self._relative_sizes(run)
        late, early = sizes[-1].max(), sizes[: len(sizes) // 2].max(initial=0.0)
        is_growing = late > _GROWING * early or not run.recent.are_whole
        is_beyond = late > _ESCAPE[trial.is_plausible and run.recent.are_whole]
        is_lost = is_beyond and is_growing and not classify_regular(run, 1)
        return self._diverged(run) if is_lost else None

    def _relative_sizes(self, run: Run) -> Array:
        """The independent states at the ends of the recent legs, in units of `sizes`."""
        ends = run.lattice.wrapped(run.recent.records[:, END])
        return np.abs(run.system.reduction.select(ends)) / self.sizes

    def _is_far(self, run: Run) -> bool:
        return bool(self._relative_sizes(run)[-1].max() > _ESCAPE[False])

    def _diverged(self, run: Run) -> Outcome:
        worst = run.system.reduction.kept[self._relative_sizes(run)[-1].argmax()]
        reason = f"{run.system.model.states[worst]} grows far beyond every solution."
        nothing = run.recent._replace(records=run.recent.records[:0])
        return outcome_on(run, nothing, "diverged", reason=reason)

    def _is_explained(self, run: Run) -> bool:
        return any(is_approaching(run, solution) for solution in self.known)

    def _repeats_a_sighting(self, run: Run) -> bool:
        """Whether a run that has not settled fills the band of irregular motion seen before."""
        late = run.recent.last((len(run.recent.records) + 1) // 2)
        own = _envelope(outcome_on(run, late, "unresolved"))
        return run.recent.status == DONE and any(
            self._lies_on(own, sighting) for sighting in self.sightings if sighting.is_irregular
        )

    def _is_slow(self, run: Run) -> bool:
        """Whether an unsettled run is explained by a weak attractor, which may be a new one."""
        if any(is_lingering(run, solution) for solution in self.known):
            return True
        for face, nodes in near_returns(run, self._longest, _WIDEST_RETURN):
            stable = self._stable_among(self.finder.solve(nodes, face, self.values))
            if any(is_weak(run, solution) or is_approaching(run, solution) for solution in stable):
                return True
        return False

    @property
    def _longest(self) -> int:
        """The most legs in the period of a solution that is to be traced."""
        return self.finder.max_period if self.finder.system.forced else self.most_maxima

    def _stable_among(self, solutions: list[Solution]) -> list[Solution]:
        """The stable ones. Those that were not known are from now on."""
        stable = [solution for solution in solutions if solution.is_stable]
        for solution in stable:
            if not self._is_known(solution.extremes) and not any(map(solution.is_same, self.known)):
                self.known.append(solution)
                self.new.append(solution)
        return stable

    def _is_known(self, envelope: Array) -> bool:
        return any(gap(solution, envelope) < _SAME_SOLUTION for solution in self.known)

    def _as_solution(self, outcome: Outcome) -> Outcome | None:
        """Make a regular outcome a known solution, or else say why it cannot be one."""
        if outcome.leaves_domain:
            return outcome
        if self._is_known(_envelope(outcome)):
            return None
        above = replace(outcome, reason=ABOVE_THE_LIMIT)
        if (outcome.period_multiple or 1) > self._longest:
            return above
        face, nodes = guess_at(self.finder.system, outcome, self.values)
        solutions = self.finder.solve(nodes, face, self.values) if nodes else []
        if any(
            gap(solution, _envelope(outcome)) < _SAME_BAND
            or (outcome.winding and solution.problem.winding == outcome.winding)
            for solution in self._stable_among(solutions)
        ):
            return None
        reason = "It is not isolated, or Newton's method does not converge on it."
        return above if solutions else replace(outcome, reason=reason)

    def _enter(self, outcome: Outcome, trial: Trial, *, is_moving: bool) -> None:
        system, is_bounded = self.finder.system, bool(len(outcome.ends))
        absent = system.reduction.kept[outcome.absent[system.reduction.kept]] if is_bounded else ()
        reason = outcome.reason
        if outcome.leaves_domain:
            reason = OUTSIDE_THE_DOMAIN
        found = RegionAttractor(
            attractor=outcome.attractor, period_multiple=outcome.period_multiple, reason=reason,
            absent=tuple(system.model.states[i] for i in absent),
        )  # fmt: skip
        sighting = Sighting(found, trial.state)
        if is_bounded and not len(absent):
            sighting = Sighting(
                found, system.reduction.select(outcome.ends)[-1], _envelope(outcome)
            )
        is_near = is_moving and (np.abs(sighting.state) < _ESCAPE[False] * self.sizes).all()
        is_credible = trial.is_plausible or (
            is_bounded
            and not outcome.leaves_domain
            and (is_near or found.attractor != "unresolved")
        )
        entered = self.sightings if is_credible else self.doubtful
        if all(other.kind != sighting.kind for other in entered):
            entered.append(sighting)


def look_for_a_window(
    finder: SolutionFinder, values: Array, state: Array
) -> tuple[Array | None, float]:
    """One short run from an irregular attractor nearby, far cheaper than an account.

    Return the state at which it soon repeats, if it does, and the work.
    """
    system = finder.system
    finder.tick()
    start = system.reduction.expand(state, values)
    run = start_run(system, values, start, Effort(periods=1, tolerance=_TOLERANCE))
    legs = run.go(_FIRST_LOOK, threshold=_REPEATING)
    repeats = legs.are_whole and lags_of(run, finder.max_period, _REPEATING)
    return (system.reduction.select(run.values(legs, END))[-1] if repeats else None), _work_of(run)


def _envelope(outcome: Outcome) -> Array:
    return np.array([outcome.lows.min(axis=0), outcome.highs.max(axis=0)])


def _work_of(run: Run) -> float:
    return _OVERHEAD + run.count * run.recent.steps_each * max(1.0, run.size / 4)
