"""The claim that a formula is R0."""

from __future__ import annotations

import math
from itertools import islice

from bifurc.auditing import generality
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Finding
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import number
from bifurc.epidemic import invasion_of, sensitivity
from bifurc.epidemic.algebra import factored, formula_text
from bifurc.epidemic.formula import r0_formula
from bifurc.model import name_of

_AGREEMENT = 1e-7
_THRESHOLDS_TRIED = 12


class ShownR0(Check):
    """R0 as computed, with its formula if that is short."""

    keys = ()
    decides = False

    def read(self, keys: Keys) -> None:
        self.require_infected()

    def run(self) -> Finding:
        invasion = invasion_of(self.case.model)
        formula = r0_formula(invasion)
        text = formula is not None and formula_text(formula)
        name = "R0" if invasion.period is None else "The time-averaged R0"
        return Finding(
            evidence=[f"{name} is {text}."] * bool(text) + [f"{_r0_at(c)}." for c in self.cases],
            commands=[case.command("r0") for case in self.cases],
        )


class R0Formula(Check):
    """Confirmed if it is R0; qualified if it is the time average, or has the same threshold."""

    keys = ("formula",)

    def read(self, keys: Keys) -> None:
        self.require_infected()
        self._printed = self.case.formula(keys.get("formula", str), "'formula'", constant=True)

    def uses_r0(self) -> bool:
        return True

    def run(self) -> Finding:
        invasion = invasion_of(self.case.model)
        self._true = r0_formula(invasion)
        if self._true is not None and self.case.moving(self._true):
            self._true = None
        finding = Finding(verdict="confirmed", commands=[c.command("r0") for c in self.cases])
        if invasion.period is None:
            wrong = self._test(finding, "the next-generation R0", averaged=False, algebra=True)
        elif wrong := self._test(finding, "the periodic R0", averaged=False, algebra=False):
            name = "R0 of the time-averaged model"
            if invasion.averaged and not self._test(finding, name, averaged=True, algebra=True):
                finding.verdict = "qualified"
                finding.evidence.append("That is not the R0 of the forced model.")
        if wrong and finding.verdict == "confirmed":
            self._explain(finding, wrong)
        shown = self.cases if wrong is None or wrong in self.cases else [wrong, *self.cases]
        finding.evidence += [self._values(case) for case in shown]
        finding.evidence += invasion.warnings
        return finding

    def _test(self, finding: Finding, name: str, *, averaged: bool, algebra: bool) -> Case | None:
        """Say how the formula was found to be this number, or return a counterexample."""
        is_known = algebra and self._true is not None
        if is_known and (when := generality.proof(self.case, [self._true - self._printed])):
            finding.evidence.append(f"Symbolically, the formula is {name} {when}.")
            return None

        def holds(case: Case) -> bool | None:
            invasion, printed = invasion_of(case.model), float(case.value(self._printed))
            true = invasion.averaged if averaged else invasion.r0
            # A draw may put a share above 1, where the model itself has no meaning.
            is_drawn_badly = invasion.has_negative_infection and case not in self.cases
            if true is None or is_drawn_badly:
                return None
            return math.isclose(printed, true, rel_tol=_AGREEMENT)

        wrong, passed = generality.counterexample(self.cases, holds)
        if wrong is None:
            where = generality.sampled(self.case, passed)
            finding.evidence.append(f"Numerically, the formula is {name} {where}.")
        return wrong

    def _explain(self, finding: Finding, wrong: Case) -> None:
        name = "R0" if invasion_of(wrong.model).period is None else "The time-averaged R0"
        finding.verdict = "refuted"
        finding.evidence.append("The formula is not the R0 of these equations.")
        if self._true is not None and (text := formula_text(self._true)):
            finding.evidence.append(f"{name} is {text}.")
            ratio = formula_text(factored(self._true / self._printed))
            if ratio and len(ratio) < len(text) / 2:
                finding.evidence.append(f"That is the printed formula times {ratio}.")
        if count := self._shared_thresholds():
            finding.verdict = "qualified"
            finding.evidence.append(
                f"It has the same threshold, however: it is 1 at {count} seeded parameter sets "
                "where R0 is 1, and on the same side of 1 as R0 at all others tried."
            )

    def _shared_thresholds(self) -> int:
        """At how many sets the formula is 1 with R0; 0 if they part anywhere.

        Counting new infections in another way changes R0, but never where it crosses 1.
        """

        def same_side(case: Case) -> bool | None:
            invasion = invasion_of(case.model)
            is_above = case.value(self._printed) > 1
            return None if invasion.has_negative_infection else is_above == (invasion.r0 > 1)

        def same_crossing(case: Case) -> bool | None:
            invasion = invasion_of(case.model)
            name = max(names, key=lambda name: sensitivity.elasticity(invasion, name))
            if (value := sensitivity.threshold(case.model, name)) is None:
                return None
            return math.isclose(case.at({name: value}).value(self._printed), 1, rel_tol=1e-6)

        used = set(map(name_of, self._printed.free_symbols))
        names = [name for name in self.case.model.parameters if name in used]
        if not names or generality.counterexample(self.cases, same_side)[0] is not None:
            return 0
        count = 0
        tried = generality.outcomes(generality.drawn(self.cases), same_crossing)
        for _, agrees in islice(tried, _THRESHOLDS_TRIED):
            if not agrees:
                return 0
            count += 1
        return count

    def _values(self, case: Case) -> str:
        printed = float(case.value(self._printed))
        if math.isclose(printed, invasion_of(case.model).r0, rel_tol=_AGREEMENT):
            return f"{_r0_at(case)}."
        return f"{_r0_at(case)}, and the formula gives {number(printed, 10)}."


def _r0_at(case: Case) -> str:
    invasion = invasion_of(case.model)
    clause = f"At {case.where}, R0 = {number(invasion.r0, 10)}"
    if invasion.period is None or invasion.averaged is None:
        return clause
    return f"{clause} (time-averaged: {number(invasion.averaged, 10)})"
