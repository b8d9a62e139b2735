"""The claim that a solution is stable or unstable: here, or whenever a condition holds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle

from symengine import Expr

from bifurc.auditing import describing, generality, observing
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Finding, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import number, sentence
from bifurc.diagrams.solve import solve
from bifurc.epidemic import invasion_of
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.results.branches import Point

_MOST_DRAWS = 4 * generality.SAMPLES
_MOST_INSIDE = 40
_EDGE_SETS = 12
_BISECTIONS = 8
_MOST_DESCRIBED = 3


class Stability(Check):
    """Finds the solution, and looks at its eigenvalues or multipliers."""

    keys = (*Selector.keys, "stable", "when", "assuming")

    def read(self, keys: Keys) -> None:
        self._selector = Selector(self.case, keys)
        self._stable = keys.get("stable", bool, True)
        self._texts = {key: keys.get(key, str) for key in ("when", "assuming") if key in keys}
        self._conditions = {k: self.case.condition(t, f"'{k}'") for k, t in self._texts.items()}
        self._sides = self.case.sides(self._texts.get("when", ""))
        for key, condition in self._conditions.items():
            if self.case.moving(condition):
                raise InputError(f"'{key}' may use only parameters and R0.")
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

    def _holds_if_meaningful(self, case: Case) -> bool | None:
        is_plain = self._selector.is_plain
        with suppress(BifurcError):  # not every model has an R0
            invasion = invasion_of(case.model)
            if invasion.has_negative_infection and case not in self.cases:
                return None  # a draw has put a share above 1
            if self._selector.text == "disease-free" and is_plain and not invasion.warnings:
                is_stable = invasion.growth() < 0  # from the spectrum, not from R0
                return None if abs(invasion.r0 - 1) < 1e-9 else is_stable == self._stable
        return self._holds(case)

    def _in_general(self) -> Finding:
        when, assumed = self._conditions["when"], self._conditions.get("assuming")
        wrong, passed = self._counterexample(when)
        claim = f"the {self._selector} is {'stable' if self._stable else 'unstable'}"
        claim += "" if self._stable or self._selector.text == "disease-free" else " or absent"
        if wrong is None:
            line = f"Numerically, {claim} {self._sampled(passed, self._texts['when'])}."
            return Finding(verdict="confirmed", evidence=[line])
        finding = self._here(wrong)
        sides = "".join(f", with {k} = {number(wrong.value(x))}" for k, x in self._sides.items())
        finding.verdict = "refuted"
        finding.evidence.insert(0, f"A counterexample meets the condition{sides}.")
        if assumed is not None:
            narrower, passed = self._counterexample(when * assumed)
            both = " and ".join(self._texts.values())
            if narrower is None:
                finding.verdict = "qualified"
                finding.evidence.append(f"Numerically, {claim} {self._sampled(passed, both)}.")
                finding.evidence += self._sharpness(when, assumed, claim)
            else:
                finding.evidence.append(f"It also fails at {narrower.where}, which meets {both}.")
        return finding

    def _sampled(self, count: int, condition: str) -> str:
        return (
            f"{generality.sampled(self.case, count)}. All meet {condition}, and some were moved "
            "to its edge"
        )

    def _counterexample(self, condition: Expr) -> tuple[Case | None, int]:
        return generality.first_failure(self._meeting(condition), self._holds_if_meaningful)

    def _meeting(self, condition: Expr) -> Iterator[Case]:
        """Sets that meet a condition, then some that only just do: a wrong bound shows there."""
        inside, outside = list[Case](), list[Case]()
        everything = [*self.cases, *generality.drawn(self.cases, _MOST_DRAWS)]
        for case, meets in generality.outcomes(everything, lambda c: bool(c.value(condition))):
            (inside if meets else outside).append(case)
            if meets and len(inside) <= _MOST_INSIDE:
                yield case
            if len(inside) >= _MOST_INSIDE and len(outside) >= _EDGE_SETS:
                break
        for near, far in zip(cycle(inside), outside[:_EDGE_SETS], strict=False):
            try:
                yield _towards_edge(near, far, condition)
            except BifurcError:
                continue

    def _sharpness(self, when: Expr, assumed: Expr, claim: str) -> list[str]:
        beyond = self._meeting((1 - when) * assumed)
        for case, holds in generality.outcomes(beyond, self._holds_if_meaningful):
            if holds:
                return [f"The condition is not sharp: at {case.where} it fails, yet {claim}."]
        return []


def _towards_edge(inside: Case, outside: Case, condition: Expr) -> Case:
    for _ in range(_BISECTIONS):
        pairs = [(k, x, outside.model.parameters[k]) for k, x in inside.model.parameters.items()]
        middle = inside.at({k: float(f"{(x + y) / 2:.7g}") if x != y else x for k, x, y in pairs})
        inside, outside = (middle, outside) if middle.value(condition) else (inside, middle)
    return inside


def _r0_clause(model: Model) -> tuple[str, tuple[str, ...]]:
    """R0 and the warnings about it, if the model has one."""
    try:
        invasion = invasion_of(model)
        return f", where R0 = {number(invasion.r0, 10)}", invasion.warnings
    except BifurcError:
        return "", ()
