"""Simulating at enough values of one parameter to know what attracts over its whole range.

1. Simulate at evenly spread values.
2. The ends of the stable pieces of branches cut the range into intervals. Simulate in each.
3. Where a stable solution is lost and no other takes over, see where the state goes.
4. Carry each attractor that has no branch to the neighbouring values.
5. Scan the stretches of chaos or tori closely for windows of locking.
6. Add values where neighbours differ or nothing stable is traced, while the allowed work lasts.

A stable solution that is new is traced at once, which adds to the intervals of the second step.
"""

from __future__ import annotations

import math
from bisect import bisect, insort
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from bifurc.continuation import StepInterval
from bifurc.diagrams.one_parameter import OneParameterDiagram, places
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.diagrams.verification.accounting import (
    MOST_MAXIMA,
    Account,
    Sighting,
    Trial,
    look_for_a_window,
)
from bifurc.diagrams.verification.index_sum import check_count
from bifurc.diagrams.verification.stable_pieces import (
    StableCover,
    attractor_of,
    least_unstable,
    solution_within,
)
from bifurc.diagrams.verification.trials import Trials
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, solution_at
from bifurc.results.regions import RegionAttractor
from bifurc.threads import in_parallel

# Lengths are shares of the range, or of its decades if that is more.
_NARROWEST_CHECKED = 2e-3  # a narrower interval is simulated only if nothing in it is stable
_NARROWEST_LOST = 1e-4  # the loss of a narrower stable piece is not looked into
_PAST_A_LOSS = 0.1  # of the stable piece, or of `_WIDEST_PIECE`, by which its end is overstepped
_WIDEST_PIECE = 0.04
_OVERDRAFT = 3  # times the allowed work
_BATCH = 6  # values simulated side by side; fixed, so that results do not depend on the cores
_MOST_SADDLES = 3  # around which runs start at one value


class Plan(NamedTuple):
    """How closely a range is surveyed.

    Attributes
    ----------
    values, scattered
        The number of evenly spread values, and of random starts at each.
    finest
        The spacing down to which the edge of an attractor without a branch is bisected. Windows
        are scanned for at twice that. Bistable and irregular stretches get five times.
    work
        The weighted integration steps after which values are added only where nothing is known.
    patience, most_maxima, narrowest
        As in `Account`; and the width below which an interval is never simulated.
    """

    values: int
    scattered: int
    finest: float
    work: float
    patience: float
    most_maxima: int
    narrowest: float


WHOLE_DIAGRAM = Plan(
    values=12,
    scattered=5,
    finest=1 / 300,
    work=8e6,
    patience=1,
    most_maxima=MOST_MAXIMA,
    narrowest=0,
)
SLICE_OF_A_PLANE = Plan(
    values=5, scattered=2, finest=1 / 80, work=1e6, patience=0.25, most_maxima=8, narrowest=1 / 400
)


_NEWBORN_TORUS = RegionAttractor(attractor="torus", reason="It is born at a supercritical point.")


class _Job(NamedTuple):
    """Runs at one value: from a given start, from random states and around unstable solutions."""

    value: float
    scattered: int = 0
    saddles: int = 0
    start: Trial | None = None


class RangeSurvey:
    """The simulations that check one diagram. It traces what they find into that diagram.

    Attributes
    ----------
    values, accounts
        The simulated values of the parameter in rising order, and the account at each.
    """

    def __init__(self, diagram: OneParameterDiagram, finder: SolutionFinder, plan: Plan) -> None:
        self.diagram, self.cover, self._finder = diagram, StableCover(diagram), finder
        self.values: list[float] = []
        self.accounts: dict[float, Account] = {}
        settings = diagram.system.settings
        self._effort, denser = settings.effort, math.sqrt(settings.effort)
        self._plan = plan._replace(
            values=round(plan.values * denser),
            finest=plan.finest / denser,
            work=plan.work * settings.effort * settings.work_limit,
        )
        self._random = np.random.default_rng([settings.seed, 1])
        self._carried: set[tuple[float, object]] = set()
        self._overstepped: set[float] = set()
        self._scanned: dict[float, float] = {}  # the work at each value
        self._is_cut_short = False

    def run(self) -> None:
        """Survey the range. Called again, it only checks the branches that were added since."""
        self.cover.update()
        if not self.values:
            shares = tuple((at + 0.47) / self._plan.values for at in range(self._plan.values))
            values = places(self.cover.low, self.cover.high, shares)
            # Coarse to fine, so that the starts are spread evenly if work runs short.
            for first in (1, 0, 2):
                self._do([_Job(x, self._plan.scattered, _MOST_SADDLES) for x in values[first::3]])
            with self.diagram.guarded("Counting the equilibria"):
                self.diagram.warnings += islice(filter(None, map(self._miscount, values[1::3])), 1)
        steps = self._intervals, self._losses, self._neighbours, self._windows, self._gaps
        while jobs := next(filter(None, (list(islice(step(), _BATCH)) for step in steps)), None):
            self._do(jobs)

    def text(self) -> str:
        """What was done, in a sentence."""
        runs = sum(account.runs for account in self.accounts.values())
        widest = self.cover.share(*self._widest_first(self.values)[0])
        limited = " The work limit left them sparser than planned." if self._is_cut_short else ""
        return (
            f"Attractors were checked by {runs} simulations at {len(self.values)} values, at most "
            f"{widest:.0%} of the range apart.{limited}"
        )

    def untraced_at(self, value: float) -> list[Sighting]:
        """The attractors without a branch at a simulated value.

        A torus that has just been born attracts too weakly for a verdict. There the normal form
        decides, for as far from the torus point as the runs stay unresolved.
        """
        sightings = self.accounts[value].untraced()
        for loss in (loss for loss in self.cover.losses if loss.bears_a_torus):
            low, high = sorted((loss.value, value))
            is_beside = (value - loss.value) * loss.sense > 0
            between = (self.accounts[x].untraced() for x in self.values if low <= x <= high)
            if (
                is_beside
                and self.cover.share(low, high) < _WIDEST_PIECE
                and all(any(map(_is_unresolved, some)) for some in between)
            ):
                named = (
                    replace(s, found=_NEWBORN_TORUS) if _is_unresolved(s) else s for s in sightings
                )
                return list({sighting.kind: sighting for sighting in named}.values())
        return sightings

    @property
    def _work(self) -> float:
        return sum(account.work for account in self.accounts.values())

    @property
    def _has_work_left(self) -> bool:
        return self._work < self._plan.work

    def _widest_first(self, values: list[float]) -> list[tuple[float, float]]:
        gaps = pairwise([self.cover.low, *sorted(values), self.cover.high])
        return sorted(gaps, key=lambda gap: -self.cover.share(*gap))

    def _miscount(self, value: float) -> str | None:
        def equilibria() -> list[Solution]:
            self.cover.update()
            steps = (s for s in self.cover.crossings(value) if s.start.linearization.period is None)
            return list(filter(None, (solution_within(step, value) for step in steps)))

        add = partial(self.diagram.trace_from, origin="search")
        return check_count(self._finder, self.diagram.at(value), equilibria, add)

    def _intervals(self) -> Iterator[_Job]:
        """Step 2."""
        for low, high in pairwise(self.cover.cuts()):
            if bisect(self.values, low) == bisect(self.values, high):
                middle = self.cover.middle(low, high)
                is_wanted = self.cover.share(low, high) > _NARROWEST_CHECKED and self._has_work_left
                is_visible = self.cover.share(low, high) > self._plan.narrowest
                if is_wanted or (is_visible and not self.cover.pieces_at(middle)):
                    yield _Job(middle, 2, 1)

    def _losses(self) -> Iterator[_Job]:
        """Step 3."""
        cover = self.cover
        for loss in cover.losses if self._has_work_left else ():
            low, high = max(loss.piece.low, cover.low), min(loss.piece.high, cover.high)
            if (
                loss.value in self._overstepped
                or (share := cover.share(low, high)) < _NARROWEST_LOST
            ):
                continue
            self._overstepped.add(loss.value)
            reach = (high - low) * min(1.0, _WIDEST_PIECE / share)
            reach = min(reach, abs(loss.value)) if cover.is_logarithmic else reach
            if cover.low < (value := loss.value + loss.sense * _PAST_A_LOSS * reach) < cover.high:
                yield _Job(value, start=Trial(loss.sample.solution.states[0]))

    def _neighbours(self) -> Iterator[_Job]:
        """Step 4, which may overdraw the allowed work, though not without limit."""
        for pair in pairwise(self.values) if self._work < _OVERDRAFT * self._plan.work else ():
            for source, target in (pair, pair[::-1]):
                self.accounts[target].believe(self.accounts[source].sightings)
                there = {sighting.kind for sighting in self.accounts[target].sightings}
                for sighting in self.accounts[source].sightings:
                    if sighting.kind not in there and (target, sighting.kind) not in self._carried:
                        self._carried.add((target, sighting.kind))
                        yield _Job(
                            target, start=Trial(sighting.state, not _is_unresolved(sighting))
                        )

    def _windows(self) -> Iterator[_Job]:
        """Step 5: scan until a batch of short runs shows a window, or all is scanned."""

        def look(place: tuple[float, Array]) -> tuple[Array | None, float]:
            return look_for_a_window(self._finder, self.diagram.at(place[0]), place[1])

        jobs: list[_Job] = []
        while not jobs and (batch := list(islice(self._unscanned(), _BATCH))):
            if sum(self._scanned.values()) > self._plan.work / 2:
                self._is_cut_short = True
                return
            for (value, _), (state, work) in zip(batch, in_parallel(look, batch), strict=True):
                self._scanned[value] = work
                jobs += [] if state is None else [_Job(value, start=Trial(state))]
        yield from jobs

    def _unscanned(self) -> Iterator[tuple[float, Array]]:
        """Values in the wide gaps beside irregular attractors, each with a state on one."""
        for low, high in self._widest_first([*self.values, *self._scanned]):
            if self.cover.share(low, high) < 2 * self._plan.finest:
                return
            at = bisect(self.values, value := self.cover.middle(low, high))
            beside = [self.accounts[x] for x in self.values[max(at - 1, 0) : at + 1]]
            irregular = [s for account in beside for s in account.untraced() if s.is_irregular]
            is_past_the_edge = self.cover.pieces_at(value) and not all(a.known for a in beside)
            if irregular and not is_past_the_edge:
                yield value, irregular[0].state

    def _gaps(self) -> Iterator[_Job]:
        """Step 6, first in the gaps that are widest for what happens in them."""
        excess = {
            gap: self.cover.share(*gap) / self._spacing(*gap)
            for gap in self._widest_first(self.values)
        }
        wide = sorted((gap for gap in excess if excess[gap] > 1), key=lambda gap: -excess[gap])
        if self._has_work_left:
            yield from (_Job(self.cover.middle(*gap), 2, 1) for gap in wide)
        elif wide:
            self._is_cut_short = True

    def _spacing(self, low: float, high: float) -> float:
        """How far apart two neighbouring values may be."""
        accounts = [self.accounts[value] for value in (low, high) if value in self.accounts]
        kinds = [{s.found.attractor == "diverged" for s in a.untraced()} for a in accounts]
        if any(kind != kinds[0] for kind in kinds):
            return self._plan.finest
        is_rich = any(False in kind for kind in kinds) or any(
            len(a.known) + len(a.sightings) > 1 for a in accounts
        )
        return 5 * self._plan.finest if is_rich else math.inf

    def _do(self, jobs: list[_Job]) -> None:
        """Run the jobs side by side, and then trace the stable solutions that are new."""
        starts: dict[Account, list[Trial]] = {}
        for job in jobs:
            trials = self._trials(job)
            starts.setdefault(self.accounts[job.value], []).extend(trials)

        def follow(account: Account) -> None:
            with self.diagram.guarded(f"Simulation at {self.diagram.system.where(account.values)}"):
                account.follow(starts[account])

        in_parallel(follow, list(starts))
        for account in starts:
            while account.new:
                self._trace(account.new.pop(), account)

    def _trials(self, job: _Job) -> list[Trial]:
        """The starts of a job. Its value gets an account, if it has none."""
        value, scattered, saddles, start = job
        system, parameters = self.diagram.system, self.diagram.at(value)
        if start and value in self.accounts:
            return [start]
        trials, known = Trials(system, parameters, self._random), self.cover.stable_at(value)
        if not self._has_work_left:
            scattered, saddles = min(scattered, 1), min(saddles, 1)
        unstable = self._unstable_at(value, saddles)
        starts = [trials.nudged(start.state)] if start else []
        starts += [trials.own()] if saddles > 1 or not (known or starts) else []
        starts += [trial for solution in unstable for trial in trials.around(solution)]
        starts += trials.scattered(known + unstable, round(scattered * self._effort))
        if value not in self.accounts:
            insort(self.values, value)
            sizes = np.max([system.typical, *(one.peaks for one in known + unstable)], axis=0)
            self.accounts[value] = Account(
                self._finder, parameters, known, sizes, self._plan.patience, self._plan.most_maxima
            )
        return starts

    def _unstable_at(self, value: float, count: int) -> list[Solution]:
        """Some of the unstable solutions: mostly those of short period with few ways out."""

        def rank(step: StepInterval) -> float:
            multiple = solution_at(step.start).problem.multiple or 1
            return least_unstable(step) * multiple * self._random.uniform(1, 4)

        steps = sorted(filter(least_unstable, self.cover.crossings(value)), key=rank)[:count]
        return list(filter(None, (solution_within(step, value) for step in steps)))

    def _trace(self, solution: Solution, account: Account) -> None:
        self.diagram.trace_from(solution, "search")
        self.cover.update()
        pieces = self.cover.pieces_at(account.values[self.diagram.index])
        if all(piece.middle.family != solution.family for piece in pieces):
            found = replace(attractor_of(solution), reason="Its branch could not be traced here.")
            account.sightings.append(Sighting(found, solution.states[0]))


def _is_unresolved(sighting: Sighting) -> bool:
    return sighting.found.attractor == "unresolved"
