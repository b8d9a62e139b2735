"""The claim that these are the sensitivity indices of R0, (p / R0) ∂R0/∂p for a parameter p."""

from __future__ import annotations

import math

from symengine import Expr

from bifurc.auditing import recheck
from bifurc.auditing.cases import Case
from bifurc.auditing.generality import in_general
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Finding, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import Printed, number, printed_numbers, real_number
from bifurc.errors import ComputationError

_STEP = 1e-5  # in the logarithm of the parameter
_ERROR = 1e-6  # of a central difference with that step


class Elasticities(Check):
    """Printed numbers are tested at the claim's sets, and formulas for all parameter values."""

    keys = ("values",)

    def read(self, keys: Keys) -> None:
        self.require_infected()
        self._numbers: dict[str, Printed] = {}
        self._formulas: dict[str, Expr] = {}
        for key, text in keys.get("values", dict).items():
            name, where = self.case.model.parameter_name(key), f"The index of {key}"
            if printed_numbers(text):
                self._numbers[name] = real_number(text, where)
            else:
                self._formulas[name] = self.case.formula(text, where, constant=True)

    def uses_r0(self) -> bool:
        return True

    def is_formula(self) -> bool:
        return bool(self._formulas)

    def run(self) -> Finding:
        findings = [self._judge_number(c, name) for c in self.cases for name in self._numbers]
        findings += map(self._judge_formula, self._formulas)
        return merged([*findings, Finding(commands=[case.command("r0") for case in self.cases])])

    def _judge_number(self, case: Case, name: str) -> Finding:
        printed, true = self._numbers[name], _index(case, name)
        agrees = printed.matches(true, _ERROR)
        line = (
            f"At {case.where}, the index of {name} is {number(true, 6)}: the printed "
            f"{printed.text} {'agrees' if agrees else 'does not agree'}."
        )
        return Finding(verdict="confirmed" if agrees else "refuted", evidence=[line])

    def _judge_formula(self, name: str) -> Finding:
        formula = self._formulas[name]

        def agrees(case: Case) -> bool | None:
            printed = float(case.value(formula))
            return _is_near(printed, _index(case, name)) if math.isfinite(printed) else None

        def differs(case: Case) -> bool:
            """Not if another step gives another difference, as it does where R0 has a kink."""
            precise = recheck.precisely(formula, case.constants(formula))
            true, coarse = _index(case, name), _index(case, name, 3 * _STEP)
            return _is_near(true, coarse) and not _is_near(precise, true)

        statement = f"the formula is the index of {name}"
        finding, wrong = in_general(self.cases, statement, agrees, confirm=differs)
        if wrong is not None:
            finding.evidence.append(
                f"At {wrong.where}, the index of {name} is {number(_index(wrong, name), 6)}, and "
                f"the formula gives {number(wrong.value(formula), 6)}."
            )
        return finding


def _index(case: Case, name: str, step: float = _STEP) -> float:
    value = case.model.parameters[name]
    up, down = (case.at({name: value * math.exp(side)}).r0 for side in (step, -step))
    if not up * down > 0:
        raise ComputationError(f"At {case.where} R0 is zero, so it has no relative change.")
    found = math.log(up / down) / (2 * step)
    return found if abs(found) > _ERROR / 10 else 0.0


def _is_near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_ERROR, abs_tol=_ERROR)
