"""The claim that a solution is stable or unstable: here, or whenever a condition holds."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from symengine import Expr

from bifurc import proofs
from bifurc.auditing import describing, observing, recheck
from bifurc.auditing.cases import Case
from bifurc.auditing.generality import in_general
from bifurc.auditing.hunt import STEPS, drawn, outcomes
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Finding, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import joined, number, sentence
from bifurc.diagrams.solve import solve
from bifurc.epidemic import invasion_of
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.results.branches import Point

_NEUTRAL = 1e-9  # of log R0
_MOST_DESCRIBED = 3


class Stability(Check):
    """Finds the solution, and looks at its eigenvalues or multipliers."""

    keys = (*Selector.keys, "stable", "when", "assuming")

    def read(self, keys: Keys) -> None:
        self._selector = Selector(self.case, keys)
        self._stable = keys.get("stable", bool, True)
        self._texts = {key: keys.get(key, str) for key in ("when", "assuming") if key in keys}
        self._conditions = {k: self.case.hypothesis(t, f"'{k}'") for k, t in self._texts.items()}
        self._sides = self.case.sides(self._texts.get("when", ""))
        self._sort = self._selector.sort
        self._claim = f"the {self._selector} is {'locally stable' if self._stable else 'unstable'}"
        self._claim += "" if self._stable or self._selector.text == "disease-free" else " or absent"
        if "assuming" in keys and "when" not in keys:
            raise InputError("'assuming' narrows a condition, so it needs 'when'.")

    def run(self) -> Finding:
        finding = self._in_general() if self._conditions else merged(map(self._here, self.cases))
        forcing = forcing_of(self.case.model)
        if finding.verdict == "confirmed" and forcing.limit is not forcing.written:
            if self._selector.text != "disease-free":
                finding.verdict = "qualified"
            finding.evidence.append(f"This holds in the limit only. {forcing.reason}")
        return finding

    def _meant(self, case: Case, points: tuple[Point, ...]) -> list[Point]:
        """A doubled orbit must not answer for the one that lost its stability to it."""
        is_basic = self._selector.is_plain and self._selector.text != "stable"
        meant = self._selector.among(case, points)
        return [point for point in meant if not is_basic or (point.period_multiple or 1) == 1]

    def _solutions(self, case: Case) -> tuple[Point, ...]:
        return observing.solutions(case.model, search=not self._is_plainly_stable(case))

    def _holds(self, case: Case) -> bool:
        """That a solution is unstable also holds, in a way, if it does not exist."""
        everything = self._solutions(case)
        meant = self._meant(case, everything)
        if any(point.stable for point in meant):
            return self._stable
        if any(map(observing.is_neutral, meant)):
            raise ComputationError(f"At {case.where} the solution is on the stability boundary.")
        if not meant and not any(point.stable for point in everything):
            raise ComputationError(
                f"At {case.where} no such {self._selector} was found, and no other stable one."
            )
        return not self._stable

    def _here(self, case: Case) -> Finding:
        verdict = self._holds(case)
        model, everything = case.model, self._solutions(case)
        meant = self._meant(case, everything)
        others = [] if verdict else [p for p in everything if p.stable and p not in meant]
        clauses = [describing.description(model, p) for p in [*meant, *others][:_MOST_DESCRIBED]]
        if not meant:
            clauses.insert(0, f"the search found no such {self._selector} inside the domain")
        r0, warnings = _r0_clause(model)
        evidence = [f"At {case.where}{r0}, {clauses[0]}."]
        evidence += [f"{sentence(clause)}." for clause in clauses[1:]]
        return Finding(
            verdict="refuted" if not verdict else "confirmed" if meant else "qualified",
            evidence=[*evidence, *([] if meant else self._outside(case)), *warnings],
            commands=[case.command("solve")],
        )

    def _outside(self, case: Case) -> list[str]:
        """The solution that the authors may have meant, if it has negative states."""
        free = Model.from_dict(case.model.to_dict() | {"nonnegative": []})
        try:
            found = [p for p in solve(free, max_period=1).solutions if min(p.minimum.values()) < 0]
        except ComputationError:
            return []
        scale = 1e-9 * max((abs(x) for p in found for x in p.state.values()), default=0.0)
        found = [p for p in found if any(p.minimum.get(k, 0) < -scale for k in free.infected)]
        return [f"Outside the domain, {describing.description(free, p)}." for p in found[:1]]

    def _is_plainly_stable(self, case: Case) -> bool:
        """Whether a stable one of this sort is among the first found, which spares a search."""
        with suppress(ComputationError):
            first = observing.solutions(case.model, search=False)
            return any(point.stable for point in self._meant(case, first))
        return False

    def _margin(self, case: Case) -> bool | float | None:
        """Positive where the claim holds. To be quick, it may miss a second, stable solution."""
        side = 1 if self._stable else -1
        with suppress(BifurcError):  # not every model has an R0
            invasion = invasion_of(case.model) if self._sort == "disease-free" else None
            if invasion and not invasion.warnings:
                distance = abs(math.log(invasion.r0 or _NEUTRAL))
                # The side is taken from the spectrum, and only the distance from R0.
                return (
                    math.copysign(distance, -side * invasion.growth())
                    if distance > _NEUTRAL
                    else None
                )
        if case in self.cases:
            return self._holds(case)
        points = observing.solutions(case.model, search=False)
        meant = self._meant(case, points)
        if self._stable:
            return max(map(_damping, meant), default=False)
        if all(not point.stable and _damping(point) == -1 for point in meant):
            # None was found, or only saddles, and a saddle is born with a partner.
            points = observing.solutions(case.model, effort=observing.BRIEF_SEARCH)
            meant = self._meant(case, points)
        margins = (-_isolation(p, points) if p.stable else -_damping(p) for p in meant)
        return min(margins, default=True)

    def _surely_fails(self, case: Case) -> bool:
        """By the full search, and with the solutions that decide it computed again."""
        everything = self._solutions(case)
        deciding = self._meant(case, everything) or [p for p in everything if p.stable]
        deciding = [point for point in deciding if point.stable] or deciding
        return not self._holds(case) and all(recheck.agrees(case.model, p) for p in deciding)

    def _whenever(self, condition: Expr, text: str) -> tuple[Finding, Case | None]:
        sort = self._sort
        is_quick = (self._stable or sort == "disease-free") and not forcing_of(
            self.case.model
        ).period
        return in_general(
            self.cases, f"{self._claim} whenever {text}", self._margin, when=condition,
            prover=(lambda scope: proofs.stability(scope, sort, self._stable)) if sort else None,
            confirm=self._surely_fails, steps=STEPS if is_quick else STEPS // 2,
        )  # fmt: skip

    def _in_general(self) -> Finding:
        when, assumed = self._conditions["when"], self._conditions.get("assuming")
        finding, wrong = self._whenever(when, self._texts["when"])
        if wrong is None:
            return finding
        sides = joined(f"{k} = {number(wrong.value(x))}" for k, x in self._sides.items())
        finding.evidence.insert(0, f"A counterexample meets the condition, with {sides}.")
        with suppress(ComputationError):  # exact algebra may have gone where the solver cannot
            finding = merged([finding, replace(self._here(wrong), verdict=None)])
        if assumed is None:
            return finding
        both = " and ".join(self._texts.values())
        narrower, wrong = self._whenever(when * assumed, both)
        if wrong is not None:
            finding.evidence.append(f"It also fails at {wrong.where}, which meets {both}.")
            return finding
        narrower.evidence += self._sharpness((1 - when) * assumed)
        return merged([replace(finding, verdict=None), replace(narrower, verdict="qualified")])

    def _sharpness(self, beyond: Expr) -> list[str]:
        for case, holds in outcomes(
            drawn(self.cases), lambda c: c.meets(beyond) and self._holds(c)
        ):
            if holds:
                return [f"The condition is not sharp: at {case.where} it fails, yet {self._claim}."]
        return []


def _damping(point: Point) -> float:
    """The least of -Re λ / |λ| over a solution's exponents λ: positive if it is stable."""
    exponents = np.array(point.eigenvalues or point.log_multipliers)
    if point.on == "cycle":
        exponents = np.delete(exponents, np.abs(exponents).argmin())
    return float((-exponents.real / np.abs(exponents)).min(initial=1.0))


def _isolation(point: Point, points: tuple[Point, ...]) -> float:
    """The relative distance to the nearest other solution, in the states that both have."""

    def distance(other: Point) -> float:
        pairs = ((x, other.state[name]) for name, x in point.state.items())
        return max((abs(x - y) / (abs(x) + abs(y)) for x, y in pairs if x and y), default=1.0)

    return min((distance(other) for other in points if other is not point), default=1.0) or 1.0


def _r0_clause(model: Model) -> tuple[str, tuple[str, ...]]:
    """R0 and the warnings about it, if the model has one."""
    try:
        invasion = invasion_of(model)
        return f", where R0 = {number(invasion.r0, 10)}", invasion.warnings
    except BifurcError:
        return "", ()
