"""The claim that R0 is 1 at some value of a parameter, and that boundary in a plane."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from symengine import Expr

from bifurc import proofs
from bifurc.auditing import observing, recheck
from bifurc.auditing.cases import Case
from bifurc.auditing.domain import ParameterDomain
from bifurc.auditing.generality import Prover, in_general
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Curve, Figure, Finding, Panel, Verdict, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import (
    Printed,
    assignments,
    has_worked_numbers,
    joined,
    number,
    real_number,
    rounding_bounds,
)
from bifurc.epidemic import invasion_of
from bifurc.epidemic.sensitivity import threshold
from bifurc.errors import ComputationError, InputError
from bifurc.model import Model, name_of

_EXACTLY = 1e-7
_OUTCOMES = {
    "confirmed": "is a threshold",
    "qualified": "is the threshold of the time-averaged model only",
    "refuted": "is not the threshold",
}


class ShownThreshold(Check):
    """The value of a parameter at which R0 = 1; with ``vary``, the boundary in a plane."""

    keys: ClassVar[tuple[str, ...]] = ("parameter", "vary")
    decides = False

    def read(self, keys: Keys) -> None:
        self.require_infected()
        self._name = self.case.model.parameter_name(keys.get("parameter", str))
        self._plane = self.case.varied(keys.get("vary", dict), 2) if "vary" in keys else {}
        if self._plane and (len(self._plane) != 2 or self._name not in self._plane):
            raise InputError(f"'vary' must give ranges to {self._name} and one other parameter.")

    def run(self) -> Finding:
        findings = [self._at(case) for case in self.cases]
        if self._plane:
            try:
                findings.append(self._boundary())
            except ComputationError as error:
                findings.append(Finding(evidence=[f"The boundary could not be traced. {error}"]))
        return merged(findings)

    def _at(self, case: Case) -> Finding:
        true, invasion = threshold(case.model, self._name), invasion_of(case.model)
        line = f"no value of {self._name} was found at which R0 = 1"
        if true is not None:
            line = f"R0 = 1 at {self._name} = {number(true, 12)}"
        is_averaged = invasion.period is not None and invasion.averaged is not None
        if is_averaged and (other := threshold(case.model, self._name, averaged=True)) is not None:
            line += f"; the time-averaged R0 is 1 at {number(other, 12)}"
        return Finding(
            evidence=[case.opening([self._name], line)],
            commands=[case.command("r0", "--threshold", self._name)],
        )

    def _printed_curves(self) -> list[Curve]:
        return []

    def _boundary(self) -> Finding:
        case, (across, up) = self.case, self._plane
        found = observing.diagram_of(case, self._plane, max_period=1, search=False)
        ends = [
            joined((f"({assignments(end.parameters, 6)})" for end in branch.ends), "to")
            for branch in found.branches
            if branch.kind == "branch_point" and observing.is_disease_free(case.model, branch)
        ]
        line = f"By continuation, the boundary R0 = 1 runs from {'; and from '.join(ends)}."
        values = case.model.parameters
        here = Curve(
            label=f"the study: R0 = {number(invasion_of(case.model).r0, 4)}",
            x=np.array([values[across]]), y=np.array([values[up]]), style="dots",
        )  # fmt: skip
        panel = Panel(x=across, y=up, diagram=found, curves=(*self._printed_curves(), here))
        outcome = "invades" if invasion_of(case.model).r0 > 1 else "dies out"
        caption = (
            "The boundary of elimination is the curve of branch points, on which R0 = 1. At the "
            f"study's values a small infection {outcome}."
        )
        return Finding(
            evidence=[line if ends else "No boundary R0 = 1 was found there.", *found.warnings],
            figures=[Figure(caption=caption, panels=(panel,))],
            commands=[
                case.command("diagram", "--max-period", "1", "--no-search", vary=self._plane)
            ],
        )


class Threshold(ShownThreshold):
    """Confirmed if R0 is 1 there; qualified if only the time-averaged R0 is."""

    keys = ("parameter", "value", "formula", "vary")
    decides = True

    def read(self, keys: Keys) -> None:
        super().read(keys)
        if "value" not in keys and "formula" not in keys:
            raise InputError("A threshold needs the printed 'value', a 'formula', or both.")
        self._value = real_number(keys.data["value"], "'value'") if "value" in keys else None
        self._text = keys.get("formula", str, "")
        self._formula: Expr = None
        if "formula" in keys:
            self._formula = self.case.formula(self._text, "'formula'", constant=True)
            if self._name in map(name_of, self._formula.free_symbols):
                raise InputError(f"'formula' gives {self._name} in terms of the other parameters.")

    def run(self) -> Finding:
        findings = [self._judge_value(case, self._value) for case in self.cases if self._value]
        if self._formula is not None:
            findings.append(self._judge_formula())
        return merged([*findings, super().run()])

    def _judge_value(self, case: Case, printed: Printed) -> Finding:
        value, slack = printed.value.real, printed.slack.real
        exactly = _EXACTLY * abs(value)
        verdict = self._verdict(case, value - slack - exactly, value + slack + exactly)
        # Few digits fit both numbers. One that is exactly the average was derived from it.
        if (
            verdict == "confirmed"
            and self._verdict(case, value - exactly, value + exactly) == "qualified"
        ):
            verdict = "qualified"
        clause = f"the printed {self._name} = {printed.text} {_OUTCOMES[verdict]}"
        line = case.opening([self._name], clause + self._r0_there(case, value))
        return Finding(verdict=verdict, evidence=[line])

    def is_formula(self) -> bool:
        return self._formula is not None

    def _judge_formula(self) -> Finding:
        """For all parameters, but for any whose values the formula's own numbers stand for."""
        used = set(map(name_of, self._formula.free_symbols))
        is_numerical = not used or has_worked_numbers(self._text)
        kept = self.case.model.parameters.keys() - used - {self._name} if is_numerical else set()
        cases = [replace(case, fixed=(case.fixed | kept) - {self._name}) for case in self.cases]
        roundings = [
            self.case.formula(text, "'formula'") for text in rounding_bounds(self._text) if kept
        ]

        def verdict_at(case: Case) -> Verdict | None:
            value = float(case.value(self._formula))
            if not math.isfinite(value) or not (case in cases or self._is_valid(case, value)):
                return None
            shifts = np.array([case.value(other) - value for other in roundings])
            slack = _EXACTLY * abs(value)
            low, high = shifts[shifts < 0].sum() - slack, shifts[shifts > 0].sum() + slack
            return self._verdict(case, value + low, value + high)

        def misses(case: Case) -> bool:
            there = self._at_value(
                case, recheck.precisely(self._formula, case.constants(self._formula))
            )
            return abs(invasion_of(there).r0 - 1) > _EXACTLY / 10

        def test(verdict: Verdict, prover: Prover | None) -> tuple[Finding, Case | None]:
            return in_general(
                cases, f"{subject} {_OUTCOMES[verdict]}",
                lambda case: (found := verdict_at(case)) and found in ("confirmed", verdict),
                prover=prover, confirm=misses,
            )  # fmt: skip

        subject = f"the formula {self._name} = {self._text}"
        finding, wrong = test("confirmed", lambda s: proofs.threshold(s, self._name, self._formula))
        if wrong and verdict_at(wrong) == "qualified":
            finding, wrong = test("qualified", None)
            finding.verdict = "refuted" if wrong else "qualified"
        if wrong:
            value = float(wrong.value(self._formula))
            clause = f"{subject} gives {number(value)}, which {_OUTCOMES['refuted']}"
            finding.evidence.append(
                wrong.opening([self._name], clause + self._r0_there(wrong, value))
            )
        return finding

    @cached_property
    def _domain(self) -> ParameterDomain:
        return ParameterDomain(replace(self.case, ranges={}))

    def _is_valid(self, case: Case, value: float) -> bool:
        """Whether the parameter can take the value at all. A coverage of 1.3 is no threshold."""
        there = self._domain.at({**case.model.parameters, self._name: value})
        has_sign = value * (self.case.model.parameters[self._name] or 1) > 0
        return bool(has_sign and there and self._domain.keeps_its_populations(there))

    def _at_value(self, case: Case, value: float) -> Model:
        return case.model.with_parameters(**{self._name: value})

    def _verdict(self, case: Case, below: float, above: float) -> Verdict:
        """Whether R0, or else its time average, crosses 1 between two values."""
        low, high = (invasion_of(self._at_value(case, value)) for value in (below, above))
        if low.growth() * high.growth() <= 0:
            return "confirmed"
        if low.averaged is None or high.averaged is None:
            return "refuted"
        return "qualified" if (low.averaged - 1) * (high.averaged - 1) <= 0 else "refuted"

    def _r0_there(self, case: Case, value: float) -> str:
        return f": R0 is {number(invasion_of(self._at_value(case, value)).r0, 10)} there"

    def _printed_curves(self) -> list[Curve]:
        if self._formula is None:
            return []
        (other,) = (name for name in self._plane if name != self._name)
        values = {other: np.linspace(*self._plane[other], 201)}
        symbol = self.case.model.symbolic.parameters[other]
        values[self._name] = self.case.value(self._formula, {symbol: values[other]}) + np.zeros(201)
        x, y = (values[name] for name in self._plane)
        return [Curve(label=f"as printed: {self._name} = {self._text}", x=x, y=y, style="dashed")]
