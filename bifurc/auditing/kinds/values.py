"""Claims about numbers at the study's values: what they are, and how they compare."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import ClassVar

from symengine import Expr

from bifurc import proofs
from bifurc.auditing import describing, measuring, observing, recheck
from bifurc.auditing.cases import Case, closest_gap, mentions_r0
from bifurc.auditing.generality import in_general
from bifurc.auditing.hunt import STEPS, outcomes
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.measuring import Measured
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Finding, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import Printed, joined, number, real_number
from bifurc.errors import ComputationError, InputError
from bifurc.model import name_of
from bifurc.model.symbolic.equations import TIME
from bifurc.results.branches import Point

_SHIFTS = (0.1, 10.0, 0.01, 100.0, 0.001, 1000.0)
_MOST_PARAMETERS_SHIFTED = 30
_FEWEST_DIGITS = 4  # with fewer, some shift would fit by chance


class NoSuchSolution(ComputationError):
    """The solution on which a quantity is to be measured was not found."""


class Measuring(Check):
    """A check of quantities, which are measured on a solution if they use time or states."""

    keys: ClassVar[tuple[str, ...]] = (*Selector.keys, "measure")

    def read(self, keys: Keys) -> None:
        self.selector = Selector(self.case, keys, "stable", with_cycles="measure" in keys)
        self.measure = keys.choice("measure", measuring.MEASURES, "mean")

    def quantities(self, texts: Iterable[str]) -> dict[str, Expr]:
        return {text: self.case.formula(text, f"The quantity {text!r}") for text in texts}

    def solution(
        self, case: Case, quantities: Collection[Expr], points: Iterable[Point] | None = None
    ) -> Point | None:
        """The solution to measure on; None if the quantities need none."""
        if not any(map(case.moving, quantities)):
            return None
        if (point := self.selector.one(case, points)) is None:
            raise NoSuchSolution(f"At {case.where} no {self.selector} was found.")
        for quantity in quantities:
            measuring.check_settles(case, quantity, point)
        return point

    def value(self, case: Case, quantity: Expr, point: Point | None) -> Measured:
        if point is None or not case.moving(quantity):
            found = Measured(float(case.value(quantity)))
        else:
            found = measuring.measured(case, quantity, point, self.measure)
        if not math.isfinite(found.value):
            raise ComputationError(f"At {case.where} a quantity is not a finite number.")
        return found

    def label(self, text: str, quantity: Expr, point: Point | None) -> str:
        """The quantity, with its measure if it oscillates."""
        if point is None or point.period is None or not self.case.moving(quantity):
            return text
        text = text if text.isidentifier() else f"({text})"
        return f"{text} at t = 0" if self.measure == "start" else f"the {self.measure} of {text}"

    def stated(
        self, case: Case, quantities: dict[str, Expr], point: Point | None = None
    ) -> Finding:
        """The values in a sentence, and the command that shows them."""
        point = point or self.solution(case, quantities.values())
        clauses = [
            f"{self.label(text, quantity, point)} is {self.value(case, quantity, point).text}"
            for text, quantity in quantities.items()
        ]
        on = f", on the {describing.family(case.model, point)}" if point else ""
        on += " and in proportions" * bool(point and measuring.is_rescaled(case.model))
        uses_r0 = mentions_r0(quantities.values())
        return Finding(
            evidence=[f"At {case.where}{on}, {joined(clauses)}."] if clauses else [],
            commands=[case.command("solve")] * bool(point) + [case.command("r0")] * uses_r0,
        )


class _Judging(Measuring):
    """A claim that is judged at each case by itself."""

    def judged(self, case: Case) -> Finding:
        """The verdict at one case. What is said of a solution that is not there is refuted."""
        try:
            return self.judge(case)
        except NoSuchSolution as missing:
            stable = [point for point in observing.solutions(case.model) if point.stable]
            if not stable:
                raise
            instead = f"Instead, {describing.description(case.model, stable[0])}."
            return Finding(verdict="refuted", evidence=[str(missing), instead])

    @abstractmethod
    def judge(self, case: Case) -> Finding:
        """The verdict at one case, or `NoSuchSolution`."""

    def run(self) -> Finding:
        return merged(map(self.judged, self.cases))


class ShownValues(Measuring):
    """The values of some quantities."""

    keys = ("quantity", *Measuring.keys)
    decides = False

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._quantities = self.quantities(keys.texts("quantity"))

    def run(self) -> Finding:
        return merged(self.stated(case, self._quantities) for case in self.cases)


class Values(_Judging):
    """Confirmed if right to the digits printed; qualified if within the stated tolerance."""

    keys = ("values", "tolerance", *Measuring.keys)

    def read(self, keys: Keys) -> None:
        super().read(keys)
        given = keys.get("values", dict)
        self._printed = {k: real_number(text, f"The value of {k}") for k, text in given.items()}
        self._quantities = self.quantities(given)
        self._tolerance = self.case.number(keys.data.get("tolerance", 0), "'tolerance'")
        if not 0 <= self._tolerance < 1:
            raise InputError("'tolerance' is a share of the true value, such as 0.05.")

    def uses_r0(self) -> bool:
        return mentions_r0(self._quantities.values())

    def judge(self, case: Case) -> Finding:
        point = self.solution(case, self._quantities.values())
        findings = [self.stated(case, self._quantities)]
        for text, printed in self._printed.items():
            quantity = self._quantities[text]
            true, error = self.value(case, quantity, point)
            subject = f"The printed {text} = {printed.text}"
            if printed.matches(true, error):
                finding = Finding(verdict="confirmed", evidence=[f"{subject} agrees."])
            elif printed.matches(true, self._tolerance * abs(true)):
                line = f"{subject} is within {100 * self._tolerance:g}%, but not to its last digit."
                finding = Finding(verdict="qualified", evidence=[line])
            else:
                finding = Finding(verdict="refuted", evidence=[f"{subject} does not agree."])
                if not case.moving(quantity):
                    finding.evidence += _misprints(case, quantity, printed)
            findings.append(finding)
        return merged(findings)


class Inequality(_Judging):
    """A condition on the parameters and R0, or at all times on a solution.

    With ``when`` it is claimed for all parameters that meet that, wherever the solution exists.
    """

    keys = ("condition", "when", *Selector.keys)

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._text = keys.get("condition", str)
        self._condition = self.case.condition(self._text, "'condition'")
        self._sides = self.quantities(self.case.sides(self._text))
        self._when_text = keys.get("when", str, "")
        self._when = self.case.hypothesis(self._when_text, "'when'") if "when" in keys else None

    def uses_r0(self) -> bool:
        return mentions_r0([self._condition])

    def run(self) -> Finding:
        if self._when is None:
            return super().run()
        is_moving = bool(self.case.moving(self._condition))
        sort, on = (self.selector.sort, f" on the {self.selector}") if is_moving else (None, "")
        prover = partial(proofs.inequality, condition=self._condition, solution=sort)
        finding, wrong = in_general(
            self.cases, f"the condition {self._text} holds{on} whenever {self._when_text}",
            self._margin, prover=prover if sort or not is_moving else None, when=self._when,
            confirm=self._surely_fails, steps=STEPS // 2,
        )  # fmt: skip
        if wrong is not None:
            finding.evidence.insert(0, f"A counterexample meets {self._when_text}.")
            with suppress(ComputationError):  # exact algebra may have gone where the solver cannot
                points = self._points(wrong)
                point = min(points, key=lambda p: self._margin_on(wrong, p), default=None)
                finding = merged([finding, replace(self._judged_on(wrong, point), verdict=None)])
        return finding

    def _points(self, case: Case) -> list[Point | None]:
        if not case.moving(self._condition):
            return [None]
        return [*self.selector.among(case, observing.solutions(case.model, search=False))]

    def _margin(self, case: Case) -> float | None:
        return min((self._margin_on(case, point) for point in self._points(case)), default=None)

    def _margin_on(self, case: Case, point: Point | None) -> float:
        """The least relative gap between two sides, negative if the condition fails."""
        if not math.isfinite(share := self._share(case, point)):
            raise ComputationError(f"At {case.where} the condition is not defined.")
        given = {TIME: 0.0, **case.constants(self._condition)}
        given |= {x: point.state.get(name_of(x)) for x in case.model.symbolic.states if point}
        return (1 if share == 1 else -1) * closest_gap(self._condition, given)

    def _surely_fails(self, case: Case) -> bool:
        return all(recheck.agrees(case.model, point) for point in self._points(case) if point)

    def _share(self, case: Case, point: Point | None) -> float:
        """Of the time, in which the condition holds."""
        if point is None:
            return float(case.value(self._condition))
        measuring.check_settles(case, self._condition, point)
        return float(measuring.course(case, self._condition, point)[1].mean())

    def judge(self, case: Case) -> Finding:
        return self._judged_on(case, self.solution(case, [self._condition]))

    def _judged_on(self, case: Case, point: Point | None) -> Finding:
        finding = self.stated(case, self._sides, point)  # which refuses what is not finite
        share = self._share(case, point)
        outcome = "holds" if share == 1 else "does not hold"
        if 0 < share < 1:
            outcome = f"holds for only {100 * share:.3g}% of the period"
        finding.verdict = "confirmed" if share == 1 else "refuted"
        finding.evidence.append(f"At {case.where}, the condition {self._text} {outcome}.")
        return finding


def _misprints(case: Case, quantity: Expr, printed: Printed) -> list[str]:
    """The single slips of a decimal point among the parameters that would give the number."""
    if case.model.symbolic.lags:  # for which so many far parameter values would take minutes
        return []
    parameters = case.model.parameters
    is_telling = printed.slack.real * 10 ** (_FEWEST_DIGITS - 1) <= abs(printed.value)
    if not is_telling or len(parameters) > _MOST_PARAMETERS_SHIFTED:
        return []
    shifted = []
    for name, value in parameters.items():
        shifted += [case.at({name: value * shift}) for shift in _SHIFTS if value]
    return [
        f"With {other.where} it would be {number(value, 10)}, so that parameter may be misprinted."
        for other, value in outcomes(shifted, lambda c: float(c.value(quantity)))
        if printed.matches(value)
    ]
