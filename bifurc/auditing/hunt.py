"""The search for a counterexample to what is claimed for all parameter values.

It goes from the plain to the remote, and stops at the first set at which the claim fails:

1. the study's own values;
2. seeded sets near them, and then far from them;
3. sets just inside the edge of the claim's condition, where a wrong bound shows;
4. descents of the claim's margin from the closest calls;
5. descents from sets at which the conclusion fails but the condition is not met, of the distance
   to the condition over the depth of the failure. This finds a backward bifurcation, where an
   endemic state is still large as R0 falls to 1.

A descent is the (1+1) evolution strategy with Rechenberg's one-fifth rule. It needs no derivative,
and takes a boundary as a failed step.

A set counts only if it is a valid model, and if a second computation agrees. It is then moved back
towards the study's values and rounded, so that a reader can see what matters and type it again.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product
from operator import itemgetter
from typing import NamedTuple, TypeVar

import numpy as np
from symengine import Expr

from bifurc.auditing.cases import COMPUTED, Case, closest_gap, comparisons, mentions_r0, nearness
from bifurc.auditing.conventions import NEXT_GENERATION
from bifurc.auditing.domain import ParameterDomain
from bifurc.epidemic import invasion_of
from bifurc.epidemic.formula import r0_formula
from bifurc.errors import BifurcError, ComputationError
from bifurc.model.symbolic.equations import TIME
from bifurc.numerics.ode.field import Array

T = TypeVar("T")
Margin = Callable[[Case], bool | float | None]

STEPS = 600  # evaluations for the descents, unless a kind can afford fewer
_SETS = 60  # seeded sets that are judged
_MOST_DRAWS = 5 * _SETS  # in search of those, where few meet the condition
_FEWEST = 10  # judged sets, below which the search decides nothing
_SPREADS = (0.1, 1 / 3, 2 / 3, 1.0)  # of the coordinates: factors of 2, 10, 100 and 1000
_DRAWN_DIGITS, _ALL_DIGITS = 3, 15
_STEPS_TO_ENTER = 100
_EDGES = 16
_DEPTHS = (1e-2, 1e-6)  # how far inside an edge, as a share of the way between two draws
_DESCENTS = 4  # from each side of the condition
_ENTRIES = 4  # the last steps of a descent from outside that met the condition are judged
_GROWTH = 1.5  # of the stride after a success; four failures undo it
_FIRST_STRIDE, _LAST_STRIDE = 0.15, 1e-3  # in coordinates
_ROUNDINGS = (1, 2, 3, 4, 6, 8, 10)  # digits, tried in turn on a counterexample


class Hunted(NamedTuple):
    """A counterexample or None, and words that say how far the search went."""

    counterexample: Case | None
    scope: str = ""


class _Site(NamedTuple):
    domain: ParameterDomain
    place: Array

    def case(self, digits: int = _ALL_DIGITS) -> Case | None:
        return self.domain.at(self.domain.values(self.place, digits))


class _Caught(Exception):
    """Ends the search. Its argument is the counterexample."""


def hunt(
    cases: Sequence[Case],
    margin: Margin,
    *,
    when: Expr | None = None,
    confirm: Callable[[Case], bool] | None = None,
    steps: int = STEPS,
    suspects: Sequence[Mapping[str, float]] = (),
) -> Hunted:
    """Look for valid parameter values that meet `when`, and at which a claim fails.

    Parameters
    ----------
    margin
        True or positive where the claim holds, and False or negative where it fails. None, or a
        `BifurcError`, where that cannot be told. Numbers are minimised, so they should be
        continuous and free of units.
    confirm
        Whether a separate computation also finds that the claim fails at a case.
    steps
        The most evaluations to spend on minimising the margin.
    suspects
        Parameter values to try right after the study's own, such as those at which a proof failed.

    Raises
    ------
    ComputationError
        If too few sets could be judged for the lack of a counterexample to mean anything.
    """
    hunter = _Hunter(cases, margin, when, confirm or (lambda _: True))
    try:
        return Hunted(None, hunter.search(steps, suspects))
    except _Caught as caught:
        return Hunted(caught.args[0])


def drawn(cases: Sequence[Case]) -> Iterator[Case]:
    """Seeded valid parameter sets around the cases, near and far in turn."""
    sites = _sites([ParameterDomain(case) for case in cases], np.random.default_rng(0))
    return filter(None, (site.case(_DRAWN_DIGITS) for site in islice(sites, _SETS)))


def outcomes(cases: Iterable[Case], test: Callable[[Case], T | None]) -> Iterator[tuple[Case, T]]:
    """The result of a test at each case at which it applies and can be computed."""
    for case in cases:
        with suppress(BifurcError):
            if (result := test(case)) is not None:
                yield case, result


def _with_r0_written_out(case: Case, condition: Expr) -> Expr:
    """A closed form steers the search a hundred times faster. A counterexample is held to R0."""
    with suppress(BifurcError):
        is_steady = all(TIME not in rate.free_symbols for rate in case.model.symbolic.marked_rhs)
        if is_steady and case.convention is NEXT_GENERATION and mentions_r0([condition]):
            formula = r0_formula(invasion_of(case.model))
            if formula is not None and not case.moving(formula):
                return condition.xreplace({COMPUTED["R0"]: formula})
    return condition


def _sites(domains: list[ParameterDomain], random: np.random.Generator) -> Iterator[_Site]:
    for index in range(_MOST_DRAWS):
        domain = domains[index // len(_SPREADS) % len(domains)]
        yield _Site(domain, domain.draw(random, _SPREADS[index % len(_SPREADS)]))


class _Hunter:
    def __init__(
        self,
        cases: Sequence[Case],
        margin: Margin,
        when: Expr | None,
        confirm: Callable[[Case], bool],
    ) -> None:
        self._domains = [ParameterDomain(case) for case in cases]
        self._margin, self._confirm, self._stated_when = margin, confirm, when
        self._when = when if when is None else _with_r0_written_out(cases[0], when)
        self._random = np.random.default_rng(0)
        self._effort = cases[0].effort
        self._sets = max(self._share(_SETS), 2 * _FEWEST)
        self._judged = 0
        self._entries: list[_Site] = []  # steps of a descent from outside that met the condition
        self._close_calls: list[tuple[float, _Site]] = []

    def _share(self, usual: int) -> int:
        return math.ceil(usual * self._effort)

    def search(self, steps: int, suspects: Sequence[Mapping[str, float]]) -> str:
        """Raise `_Caught`, or return the words for how far the search went."""
        for domain in self._domains:
            self._judge(domain, domain.case)
        for domain, values in product(self._domains, suspects):
            self._judge(domain, domain.at({k: values[k] for k in domain.names if k in values}))
        is_free = any(domain.names for domain in self._domains)
        sites = []
        for site in _sites(self._domains, self._random) if is_free else ():
            sites.append(site)
            self._visit(site)
            if self._judged >= self._sets:
                break
        if self._judged < _FEWEST:
            sites += self._entered(sites)
        inside = self._judged
        for site in self._near_edges(sites):
            self._judge(site.domain, site.case())
        if self._judged < (_FEWEST if is_free else 1):
            raise ComputationError(
                f"It could be evaluated at only {self._judged} of the parameter sets tried. Give "
                "[ranges] in which it applies."
            )
        aims = ["towards the edge of the condition"] * (self._judged > inside)
        if self._optimise(sites[: self._sets], self._share(steps)):
            aims.append("towards failure")
        moved = f". Some were optimised {' and '.join(aims)}" if aims else ""
        sets = f"{self._judged} seeded parameter sets" if is_free else "the stated values"
        return f"at {sets}, with {self._domains[0]}{moved}"

    def _entered(self, sites: list[_Site]) -> list[_Site]:
        """Sites within a condition that the draws all but missed, reached by descents into it."""

        def distance(site: _Site) -> float:
            with suppress(BifurcError):
                if self._when is not None and (case := site.case()):
                    if case.meets(self._when):
                        self._entries.append(site)
                        return -math.inf
                    return -nearness(self._when, case.constants(self._when))
            return math.inf

        for site in sites[: 2 * _FEWEST]:
            self._descend(site, distance(site), _STEPS_TO_ENTER, distance)
            if not self._entries and site is sites[_DESCENTS]:
                break  # the condition may well be empty
        entered = self._entries.copy()
        for site in entered:
            self._visit(site, _ALL_DIGITS)
        return entered

    def _optimise(self, sites: list[_Site], steps: int) -> bool:
        """Share the steps among descents from both sides of the condition. False if none began."""
        outside = [(x, site) for site in sites if (x := self._remoteness(site)) < math.inf]
        most = self._share(_DESCENTS)
        inner, outer = (
            sorted(calls, key=itemgetter(0))[:most] for calls in (self._close_calls, outside)
        )
        steps //= max(len(inner) + len(outer), 1)
        for value, site in inner:
            self._descend(site, value, steps, lambda s: self._judge(s.domain, s.case()))
        for value, site in outer:
            self._entries.clear()
            self._descend(site, value, steps, self._remoteness)
            for entry in self._entries[-_ENTRIES:]:
                self._judge(entry.domain, entry.case())
        return bool(inner or outer)

    def _remoteness(self, site: _Site) -> float:
        """Where the conclusion fails outside the condition: how far outside, over how deeply."""
        with suppress(BifurcError):
            if self._when is None or (case := site.case()) is None:
                return math.inf
            if case.meets(self._when):
                self._entries.append(site)
            elif isinstance(margin := self._margin(case), float) and margin < 0:
                return closest_gap(self._when, case.constants(self._when)) / -margin
        return math.inf

    def _margin_at(self, case: Case | None) -> bool | float | None:
        with suppress(BifurcError):
            if case and (self._when is None or case.meets(self._when)):
                margin = self._margin(case)
                return None if margin is None or math.isnan(margin) else margin
        return None

    def _judge(self, domain: ParameterDomain, case: Case | None) -> float:
        """The margin; infinite if the case is of no use to a descent."""
        if case is None or (margin := self._margin_at(case)) is None:
            return math.inf
        if margin > 0:
            self._judged += 1
            return math.inf if isinstance(margin, bool | np.bool_) else float(margin)
        if self._is_counterexample(domain, case):
            raise _Caught(case if case is domain.case else self._simplest(domain, case))
        return math.inf

    def _is_counterexample(self, domain: ParameterDomain, case: Case) -> bool:
        with suppress(BifurcError):
            meets = self._stated_when is None or case.meets(self._stated_when)
            return meets and domain.keeps_its_populations(case) and self._confirm(case)
        return False

    def _visit(self, site: _Site, digits: int = _DRAWN_DIGITS) -> None:
        if (margin := self._judge(site.domain, site.case(digits))) < math.inf:
            self._close_calls.append((margin, site))

    def _near_edges(self, sites: list[_Site]) -> Iterator[_Site]:
        """Sites on both sides of where a comparison of the condition is an equality."""
        differences = [] if self._when is None else comparisons(self._when)
        for difference in differences:
            for site, way in islice(_crossings(difference, sites), self._share(_EDGES)):
                for offset in (side * depth for depth in _DEPTHS for side in (1, -1)):
                    yield site._replace(place=site.place + offset * way)

    def _descend(
        self, site: _Site, value: float, steps: int, objective: Callable[[_Site], float]
    ) -> None:
        stride = _FIRST_STRIDE
        for _ in range(steps):
            if value == -math.inf:
                return
            step = stride * self._random.standard_normal(len(site.place))
            trial = site._replace(place=np.clip(site.place + step, -1, 1))
            if (found := objective(trial)) < value:
                site, value, stride = trial, found, min(_GROWTH * stride, 2 * _FIRST_STRIDE)
            elif (stride := stride * _GROWTH**-0.25) < _LAST_STRIDE:
                return

    def _simplest(self, domain: ParameterDomain, found: Case) -> Case:
        def fails(values: dict[str, float]) -> bool:
            margin = self._margin_at(case := domain.at(values))
            return bool(
                case and margin is not None and margin <= 0 and domain.keeps_its_populations(case)
            )

        values = {name: found.model.parameters[name] for name in domain.names}
        for name in domain.names:
            if fails(trial := values | {name: domain.case.model.parameters[name]}):
                values = trial
        for name, value in list(values.items()):
            if value != domain.case.model.parameters[name]:
                trials = (values | {name: float(f"{value:.{n}g}")} for n in _ROUNDINGS)
                values = next(filter(fails, trials), values)
        simpler = domain.at(values)
        return simpler if simpler and self._is_counterexample(domain, simpler) else found


def _crossings(difference: Expr, sites: list[_Site]) -> Iterator[tuple[_Site, Array]]:
    """Where `difference` is zero between two draws, and the way from the one to the other."""
    from scipy.optimize import brentq

    def level(share: float, site: _Site, way: Array) -> float:
        if (case := site._replace(place=site.place + share * way).case()) is None:
            raise ComputationError("The way between two valid sets leaves the domain.")
        value = float(case.value(difference))
        return math.asinh(value)  # it may span many decades

    last: dict[tuple[ParameterDomain, bool], _Site] = {}
    for site in sites:
        with suppress(BifurcError, ValueError):
            is_above = level(0.0, site, 0 * site.place) > 0
            last[site.domain, is_above] = site
            if other := last.get((site.domain, not is_above)):
                way = other.place - site.place
                share = brentq(level, 0, 1, (site, way), xtol=_DEPTHS[-1] / 10, disp=False)
                yield site._replace(place=site.place + share * way), way
