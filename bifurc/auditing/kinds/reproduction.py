"""The claim that a formula is R0."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from bifurc import proofs
from bifurc.auditing import recheck
from bifurc.auditing.cases import COMPUTED, Case
from bifurc.auditing.conventions import NEXT_GENERATION
from bifurc.auditing.generality import Prover, in_general
from bifurc.auditing.hunt import hunt
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Finding
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import number
from bifurc.epidemic import invasion_of
from bifurc.epidemic.algebra import factored, formula_text
from bifurc.epidemic.formula import r0_formula
from bifurc.errors import ComputationError
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import step

_AGREEMENT = 1e-7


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

    def is_formula(self) -> bool:
        return True

    def run(self) -> Finding:
        invasion = invasion_of(self.case.model)
        is_default = self.case.convention is NEXT_GENERATION
        name = "the next-generation R0" if invasion.period is None else "the periodic R0"
        finding, wrong = self._test(
            name if is_default else "that number", lambda case: case.r0,
            lambda scope: proofs.r0(scope, self._printed),
        )  # fmt: skip
        if wrong and is_default:
            finding = self._as_time_average() or self._explained(wrong)
        shown = self.cases if wrong is None or wrong in self.cases else [wrong, *self.cases]
        finding.evidence += [*map(self._values, shown), *invasion.warnings]
        finding.commands += [case.command("r0") for case in self.cases]
        return finding

    def _test(
        self, name: str, true_at: Callable[[Case], float | None], prover: Prover | None = None
    ) -> tuple[Finding, Case | None]:
        def agrees(case: Case, evaluate: Callable[..., float] = value_of) -> bool | None:
            printed = float(evaluate(self._printed, case.constants(self._printed)))
            if (true := true_at(case)) is None or not (
                math.isfinite(printed) or case in self.cases
            ):
                return None
            return math.isclose(printed, true, rel_tol=_AGREEMENT)

        def differs(case: Case) -> bool:
            return agrees(case, recheck.precisely) is False and recheck.has_sound_r0(case.model)

        return in_general(
            self.cases, f"the formula is {name}", agrees, prover=prover, confirm=differs
        )

    def _as_time_average(self) -> Finding | None:
        invasion = invasion_of(self.case.model)
        if invasion.period is None or not invasion.averaged:
            return None
        name = "R0 of the time-averaged model"
        finding, wrong = self._test(name, lambda case: invasion_of(case.model).averaged)
        finding.verdict = "qualified"
        finding.evidence.append("That is not the R0 of the forced model.")
        return None if wrong else finding

    def _explained(self, wrong: Case) -> Finding:
        invasion = invasion_of(wrong.model)
        finding = Finding(
            verdict="refuted", evidence=["The formula is not the R0 of these equations."]
        )
        true = r0_formula(invasion)
        if true is not None and not wrong.moving(true) and (text := formula_text(true)):
            name = "R0" if invasion.period is None else "The time-averaged R0"
            finding.evidence.append(f"{name} is {text}.")
            ratio = formula_text(factored(true / self._printed))
            if ratio and len(ratio) < len(text) / 2:
                finding.evidence.append(f"That is the printed formula times {ratio}.")
        with suppress(ComputationError):
            if scope := self._shared_threshold():
                finding.verdict, finding.basis = "qualified", "sampled"
                finding.evidence.append(
                    f"It has the same threshold, however: it exceeds 1 just when R0 does, {scope}."
                )
        return finding

    def _shared_threshold(self) -> str:
        """How far the formula was seen to pass 1 together with R0; empty if they part anywhere.

        Counting new infections in another way changes R0, but never where it crosses 1.
        """

        def same_side(case: Case) -> bool | None:
            printed, true = float(case.value(self._printed)), case.r0
            is_clear = math.isfinite(printed) and abs(true - 1) > _AGREEMENT
            return (printed > 1) == (true > 1) if is_clear else None

        off_threshold = 1 - step(COMPUTED["R0"] - 1) * step(1 - COMPUTED["R0"])
        wrong, scope = hunt(self.cases, same_side, when=off_threshold)
        return "" if wrong else scope

    def _values(self, case: Case) -> str:
        printed = float(case.value(self._printed))
        if math.isclose(printed, case.r0, rel_tol=_AGREEMENT):
            return f"{_r0_at(case)}."
        return f"{_r0_at(case)}, and the formula gives {number(printed, 10)}."


def _r0_at(case: Case) -> str:
    invasion = invasion_of(case.model)
    clause = f"At {case.where}, R0 = {number(case.r0, 10)}"
    if invasion.period is None or invasion.averaged is None:
        return clause
    return f"{clause} (time-averaged: {number(invasion.averaged, 10)})"
