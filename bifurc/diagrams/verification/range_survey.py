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
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifurc.bifurcations.points import BifurcationPoint
from bifurc.diagrams.one_parameter import OneParameterDiagram, places, spans_decades
from bifurc.diagrams.search.finder import SolutionFinder
from bifurc.diagrams.verification.accounting import Account, Sighting, Trial, look_for_a_window
from bifurc.diagrams.verification.index_sum import check_count
from bifurc.diagrams.verification.stable_pieces import (
    BranchTable,
    StablePiece,
    attractor_of,
    least_unstable,
    solution_within,
)
from bifurc.diagrams.verification.trials import Trials
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution, solution_at
from bifurc.results.regions import RegionAttractor

# Lengths are shares of the range, or of its decades if that is more.
SAME_PLACE = 1e-6  # ends of stable pieces that are closer than this count as one
_NARROWEST_CHECKED = 2e-3  # a narrower interval is simulated only if nothing in it is stable
_NARROWEST_LOST = 1e-4  # the loss of a narrower stable piece is not looked into
_PAST_A_LOSS = 0.1  # of the stable piece, or of `_WIDEST_PIECE`, by which its end is overstepped
_WIDEST_PIECE = 0.04
_MOST_SADDLES = 3  # around which runs start at one value


class Plan(NamedTuple):
    """How closely a range is surveyed.

    Attributes
    ----------
    values, scattered
        The number of evenly spread values, and of random starts at each.
    finest
        The spacing down to which the edge of an attractor without a branch is bisected. Windows
        are scanned for at twice that. Bistable and irregular stretches get eight times.
    work
        The weighted integration steps after which values are added only where nothing is known.
    """

    values: int
    scattered: int
    finest: float
    work: float


WHOLE_DIAGRAM = Plan(values=12, scattered=5, finest=1 / 300, work=8e6)
SLICE_OF_A_PLANE = Plan(values=5, scattered=2, finest=1 / 80, work=1e6)


class Loss(NamedTuple):
    """The end of a stable piece from which no other goes on. `sense` points away from the piece."""

    value: float
    sense: int
    piece: StablePiece

    @property
    def point(self) -> BifurcationPoint | None:
        return self.piece.samples[-1 if self.sense > 0 else 0].special


class RangeSurvey:
    """The simulations that check one diagram. It traces what they find into that diagram.

    Attributes
    ----------
    values, accounts
        The simulated values of the parameter in rising order, and the account at each.
    pieces
        The stable pieces of all branches.
    is_cut_short
        Whether the allowed work ran out before the values were as dense as planned.
    """

    def __init__(self, diagram: OneParameterDiagram, finder: SolutionFinder, plan: Plan) -> None:
        self.diagram, self._finder, self._plan = diagram, finder, plan
        self.low, self.high = diagram.window.ranges[diagram.index]
        self.values: list[float] = []
        self.accounts: dict[float, Account] = {}
        self.pieces: list[StablePiece] = []
        self.tables: list[BranchTable] = []
        self.losses: list[Loss] = []
        self.is_cut_short = self._is_miscounted = False
        self._settings = settings = diagram.system.settings
        self._random = np.random.default_rng([settings.seed, 1])
        self._allowed = plan.work * settings.effort * settings.work_limit
        self._carried: set[tuple[float, object]] = set()
        self._scanned: dict[float, float] = {}  # the work at each value
        self._overstepped: set[float] = set()

    def run(self) -> None:
        """Survey the range. Called again, it only checks the branches that were added since."""
        self.update()
        count = round(self._plan.values * math.sqrt(self._settings.effort))
        shares = tuple((at + 0.47) / count for at in range(count) if not self.values)
        # Coarse to fine, so that the starts are spread evenly if work runs short.
        values = places(self.low, self.high, shares)
        for value in values[1::3] + values[::3] + values[2::3]:
            self._simulate(value, self._plan.scattered, _MOST_SADDLES)
        for value in values[1::3]:
            with self.diagram.guarded("Counting the equilibria"):
                self._count_equilibria(value)
        while (
            self._check_an_interval()
            or self._overstep()
            or self._carry()
            or self._scan()
            or self._refine()
        ):
            pass

    def update(self) -> None:
        """Take note of the branches that were traced since the last call."""
        traces, index = self.diagram.traces, self.diagram.index
        if len(self.tables) < len(traces):
            self.tables += [
                BranchTable(traces[i], i, index) for i in range(len(self.tables), len(traces))
            ]
            self.pieces = [piece for table in self.tables for piece in table.pieces]
            self.losses = list(self._find_losses())

    def text(self) -> str:
        """What was done, in a sentence."""
        runs = sum(account.runs for account in self.accounts.values())
        widest = max(self.share(*gap) for gap in pairwise([self.low, *self.values, self.high]))
        limited = " The work limit left them sparser than planned." if self.is_cut_short else ""
        return (
            f"Attractors were checked by {runs} simulations at {len(self.values)} values, at most "
            f"{widest:.0%} of the range apart.{limited}"
        )

    def share(self, low: float, high: float) -> float:
        """The length of an interval, as a share of the range or of its decades."""
        linear = (high - low) / (self.high - self.low)
        if not spans_decades(self.low, self.high):
            return linear
        return max(linear, math.log(high / low) / math.log(self.high / self.low))

    def cuts(self) -> list[float]:
        """The ends of the range and of the stable pieces, in rising order."""
        cuts = [self.low]
        for value in sorted(end for piece in self.pieces for end in (piece.low, piece.high)):
            is_inside = self.low < value < self.high
            if (
                is_inside
                and min(self.share(cuts[-1], value), self.share(value, self.high)) > SAME_PLACE
            ):
                cuts.append(value)
        return [*cuts, self.high]

    def untraced_at(self, value: float) -> list[Sighting]:
        """The attractors without a branch at a simulated value.

        A torus that has just been born attracts too weakly for a verdict. There the normal form
        decides, for as far from the torus point as the runs stay unresolved.
        """
        sightings = self.accounts[value].untraced()
        for loss in self.losses:
            point, (low, high) = loss.point, sorted((loss.value, value))
            between = self.values[
                bisect(self.values, low) - (low == value) : bisect(self.values, high)
            ]
            if (
                point
                and (point.kind, point.type) == ("torus", "supercritical")
                and (value - loss.value) * loss.sense > 0
                and self.share(low, high) < _WIDEST_PIECE
                and all(
                    any(s.found.attractor == "unresolved" for s in self.accounts[x].untraced())
                    for x in between
                )
            ):
                torus = RegionAttractor(
                    attractor="torus", reason="It is born at a supercritical torus point."
                )
                named = [
                    replace(s, found=torus) if s.found.attractor == "unresolved" else s
                    for s in sightings
                ]
                return list({sighting.kind: sighting for sighting in named}.values())
        return sightings

    def stable_at(self, value: float) -> list[StablePiece]:
        return [piece for piece in self.pieces if piece.low <= value <= piece.high]

    @property
    def _has_work_left(self) -> bool:
        return sum(account.work for account in self.accounts.values()) < self._allowed

    def _middle(self, low: float, high: float) -> float:
        """Not quite halfway, since bifurcations often lie at round values."""
        if spans_decades(self.low, self.high):
            return low * (high / low) ** 0.487
        return low + 0.487 * (high - low)

    def _find_losses(self) -> Iterator[Loss]:
        for piece in self.pieces:
            for value, sense, at in ((piece.low, -1, 0), (piece.high, 1, -1)):
                point = piece.samples[at].special
                is_handed_on = point is not None and any(
                    other.samples[-1 - at].special is point for other in self.pieces
                )
                if self.low < value < self.high and not is_handed_on:
                    yield Loss(value, sense, piece)

    def _count_equilibria(self, value: float) -> None:
        def equilibria() -> list[Solution]:
            self.update()
            steps = [step for table in self.tables for step in table.crossings(value)]
            at_rest = (step for step in steps if step.start.linearization.period is None)
            return list(filter(None, (solution_within(step, value) for step in at_rest)))

        diagram = self.diagram
        warning = check_count(
            self._finder,
            diagram.at(value),
            equilibria,
            lambda new: diagram.trace_from(new, "search"),
        )
        if warning and not self._is_miscounted:
            self._is_miscounted = True
            diagram.warnings.append(warning)

    def _check_an_interval(self) -> bool:
        for low, high in pairwise(self.cuts()):
            if bisect(self.values, low) < bisect(self.values, high):
                continue
            middle = self._middle(low, high)
            is_wanted = self.share(low, high) > _NARROWEST_CHECKED and self._has_work_left
            if is_wanted or not self.stable_at(middle):
                self._simulate(middle, 2, 1)
                return True
        return False

    def _overstep(self) -> bool:
        for value, sense, piece in self.losses:
            share = self.share(max(piece.low, self.low), min(piece.high, self.high))
            if value in self._overstepped or share < _NARROWEST_LOST or not self._has_work_left:
                continue
            self._overstepped.add(value)
            step = _PAST_A_LOSS * (piece.high - piece.low) * min(1.0, _WIDEST_PIECE / share)
            if spans_decades(self.low, self.high):
                step = min(step, _PAST_A_LOSS * abs(value))
            if self.low < value + sense * step < self.high:
                lost = piece.samples[-1 if sense > 0 else 0].solution
                self._simulate(value + sense * step, 0, 0, lost.states[0])
                return True
        return False

    def _carry(self) -> bool:
        for pair in pairwise(self.values):
            for source, target in (pair, pair[::-1]):
                there = {sighting.kind for sighting in self.accounts[target].sightings}
                for sighting in self.accounts[source].sightings:
                    if sighting.kind not in there and (target, sighting.kind) not in self._carried:
                        self._carried.add((target, sighting.kind))
                        self._follow(
                            target,
                            [Trial(sighting.state, sighting.found.attractor != "unresolved")],
                        )
                        return True
        return False

    def _scan(self) -> bool:
        """Look for a periodic window in the widest gap that is beside an irregular attractor."""
        spacing = 2 * self._plan.finest / math.sqrt(self._settings.effort)
        gaps = pairwise(sorted([self.low, *self.values, *self._scanned, self.high]))
        for low, high in sorted(gaps, key=lambda gap: -self.share(*gap)):
            if self.share(low, high) < spacing:
                break
            value = self._middle(low, high)
            at = bisect(self.values, value)
            beside = [
                s for x in self.values[max(at - 1, 0) : at + 1] for s in self.accounts[x].untraced()
            ]
            if not (irregular := [sighting for sighting in beside if sighting.is_irregular]):
                continue
            if sum(self._scanned.values()) > self._allowed / 2:
                self.is_cut_short = True
                break
            if self.stable_at(value) and not all(
                self.accounts[x].known for x in self.values[max(at - 1, 0) : at + 1]
            ):
                self._scanned[value] = 0.0  # past the edge of the irregular stretch
                return True
            state, self._scanned[value] = look_for_a_window(
                self._finder, self.diagram.at(value), irregular[0].state
            )
            if state is not None:
                self._simulate(value, 0, 0, state)
            return True
        return False

    def _refine(self) -> bool:
        """Simulate within the gap that is widest for what happens in it."""
        gaps = list(pairwise([self.low, *self.values, self.high]))
        excess, low, high = max((self.share(*gap) / self._spacing(*gap), *gap) for gap in gaps)
        if excess <= 1:
            return False
        if not self._has_work_left:
            self.is_cut_short = True
            return False
        self._simulate(self._middle(low, high), 2, 1)
        return True

    def _spacing(self, low: float, high: float) -> float:
        """How far apart two neighbouring values may be."""
        finest = self._plan.finest / math.sqrt(self._settings.effort)
        accounts = [self.accounts[value] for value in (low, high) if value in self.accounts]
        kinds = [{s.found.attractor == "diverged" for s in a.untraced()} for a in accounts]
        if any(kind != kinds[0] for kind in kinds):
            return finest
        is_rich = any(False in kind for kind in kinds) or any(len(a.known) > 1 for a in accounts)
        return 8 * finest if is_rich else math.inf

    def _simulate(
        self, value: float, scattered: int, saddles: int, start: Array | None = None
    ) -> None:
        """Start an account at a value, from random states, unstable solutions and any `start`."""
        system, parameters = self.diagram.system, self.diagram.at(value)
        trials = Trials(system, parameters, self._random)
        known = [solution for table in self.tables for solution in table.stable_at(value)]
        if not self._has_work_left:
            scattered, saddles = min(scattered, 1), min(saddles, 1)
        starts = [] if start is None else [trials.nudged(start)]
        starts += [trials.own()] if saddles > 1 or not (known or starts) else []
        unstable = self._unstable_at(value, saddles)
        starts += [trial for solution in unstable for trial in trials.around(solution)]
        starts += trials.scattered(known + unstable, round(scattered * self._settings.effort))
        if value not in self.accounts:
            insort(self.values, value)
            sizes = np.max([system.typical, *(one.peaks for one in known + unstable)], axis=0)
            self.accounts[value] = Account(self._finder, parameters, known, sizes)
        self._follow(value, starts)

    def _unstable_at(self, value: float, count: int) -> list[Solution]:
        """Some of the unstable solutions: mostly those of short period with few ways out."""
        steps = [step for table in self.tables for step in table.crossings(value)] if count else []
        ranks = {
            at: least_unstable(step)
            * (solution_at(step.start).problem.multiple or 1)
            * self._random.uniform(1, 4)
            for at, step in enumerate(steps)
            if least_unstable(step)
        }
        chosen = (
            solution_within(steps[at], value) for at in sorted(ranks, key=ranks.__getitem__)[:count]
        )
        return [solution for solution in chosen if solution]

    def _follow(self, value: float, starts: list[Trial]) -> None:
        account = self.accounts[value]
        with self.diagram.guarded(f"Simulation at {self.diagram.system.where(account.values)}"):
            account.follow(starts)
        while account.new:
            solution = account.new.pop()
            self.diagram.trace_from(solution, "search")
            self.update()
            found = attractor_of(solution)
            if all(p.middle.family != solution.family for p in self.stable_at(value)):
                found = replace(found, reason="Its branch could not be traced here.")
                account.sightings.append(Sighting(found, solution.states[0]))
