"""The claim that these are a solution's eigenvalues or multipliers."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from symengine import Expr

from bifurc import proofs
from bifurc.auditing import describing, observing, recheck, wording
from bifurc.auditing.cases import Case, mentions_r0
from bifurc.auditing.generality import in_general
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Curve, Figure, Finding, Panel, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import Printed, joined, number
from bifurc.epidemic.algebra import is_algebraic
from bifurc.errors import ComputationError, InputError
from bifurc.model import forcing_of
from bifurc.results.branches import Point

_AGREEMENT = 1e-6
_REPEATED = 1e-4  # a repeated value loses half its digits, or more
_ROUNDING = 1e-11
_SMALLEST = 1e-300
_FEWEST_DIGITS = 4  # with fewer, equal digits would be a coincidence


class Spectrum(Check):
    """Matches printed numbers or formulas, one to one, with some or all of the computed ones."""

    keys: ClassVar[tuple[str, ...]] = (*Selector.keys, "values")

    def read(self, keys: Keys) -> None:
        self._selector = Selector(self.case, keys, with_cycles=True)
        self._numbers: list[Printed] = []
        self._formulas: list[Expr] = []
        for text in keys.get("values", list):
            if numbers := wording.printed_numbers(text):
                self._numbers += numbers
                continue
            for signed in dict.fromkeys(text.replace("±", sign) for sign in "+-"):
                self._formulas.append(
                    self.case.formula(signed, "An entry of 'values'", constant=True)
                )
        if len(self._numbers) + len(self._formulas) > len(self.case.model.states):
            raise InputError("'values' has more entries than the model has states.")
        forcing = forcing_of(self.case.model)
        if self.case.model.symbolic.is_map and "autonomous" in forcing.kind:
            self.kind = "multipliers"  # which are the eigenvalues of a map's Jacobian
        if self.kind == "eigenvalues" and forcing.period is not None:
            raise InputError('A forced model has no eigenvalues. Write kind = "multipliers".')

    def run(self) -> Finding:
        if not self._formulas:
            return merged(map(self._here, self.cases))
        sort, is_whole = self._selector.sort, self.kind == "eigenvalues" and not self._numbers
        finding, wrong = in_general(
            self.cases, f"these are {self.kind} of the {self._selector}", self._quickly_holds,
            prover=(lambda scope: proofs.eigenvalues(scope, self._formulas, solution=sort))
            if sort and is_whole else None,
            confirm=self._surely_differs,
        )  # fmt: skip
        return finding if wrong is None else self._here(wrong)

    def uses_r0(self) -> bool:
        return mentions_r0(self._formulas)

    def is_formula(self) -> bool:
        return bool(self._formulas)

    def _surely_differs(self, case: Case) -> bool:
        """Not if the solver is in doubt, or a formula loses its digits to cancellation here."""
        for formula in self._formulas:
            precise = recheck.precisely(formula, case.constants(formula))
            if abs(_complex_value(case, formula) - precise) > 1e-2 * _AGREEMENT * abs(precise):
                return False
        meant = self._selector.among(case, observing.solutions(case.model))
        return all(recheck.agrees(case.model, point) for point in meant)

    def _computed(self, case: Case, point: Point) -> list[complex]:
        """With the trivial values of conserved totals and accumulators, which papers list."""
        values = list(getattr(point, self.kind) or ())
        trivial = 0j if self.kind == "eigenvalues" else 1 + 0j
        return values and values + [trivial] * (len(case.model.states) - len(values))

    def _printed(self, case: Case) -> list[Printed]:
        values = [_complex_value(case, formula) for formula in self._formulas]
        return [*self._numbers, *(Printed(number(value), value, 0j) for value in values)]

    def _unmatched(self, printed: list[Printed], true: list[complex]) -> list[Printed]:
        from scipy.optimize import linear_sum_assignment

        errors = [self._error(value, true) for value in true]
        floors = [_ROUNDING * (self.kind == "multipliers" and not e.value) for e in printed]
        misses = np.array([
            [not entry.matches(x, error + floor) for x, error in zip(true, errors, strict=True)]
            for entry, floor in zip(printed, floors, strict=True)
        ])  # fmt: skip
        return [
            printed[i] for i, j in zip(*linear_sum_assignment(misses), strict=True) if misses[i, j]
        ]

    def _error(self, value: complex, true: list[complex]) -> float:
        """Against the value's own size, or a great one would let any small one pass."""
        size = abs(value)
        is_repeated = sum(abs(other - value) <= _REPEATED * size for other in true) > 1
        share = _REPEATED if is_repeated else _AGREEMENT
        share *= 1 if self._formulas else 1e-2
        if self.kind == "eigenvalues":
            return share * size + _ROUNDING * max(map(abs, true))
        return share * size * max(1.0, abs(math.log(size + _SMALLEST))) + _SMALLEST

    def _quickly_holds(self, case: Case) -> bool | None:
        for search in (False, True):
            meant = self._selector.among(case, observing.solutions(case.model, search=search))
            spectra = [true for point in meant if (true := self._computed(case, point))]
            if not spectra:
                return None
            if any(not self._unmatched(self._printed(case), true) for true in spectra):
                return True
        return False

    def _here(self, case: Case) -> Finding:
        model, printed = case.model, self._printed(case)
        everything = [p for p in observing.solutions(model) if self._computed(case, p)]
        finding = Finding(verdict="refuted", commands=[case.command("solve")])
        if not (meant := self._selector.among(case, everything)):
            finding.evidence.append(f"At {case.where} no {self._selector} has {self.kind}.")
            return finding
        point = min(meant, key=lambda p: len(self._unmatched(printed, self._computed(case, p))))
        true = self._computed(case, point)
        finding.evidence.append(
            f"At {case.where}, the {describing.family(model, point)} has the {self.kind} "
            f"{wording.spectrum(true)}."
        )
        if not (unmatched := self._unmatched(printed, true)):
            finding.verdict = "confirmed"
            agree = (
                "printed one agrees" if len(printed) == 1 else f"{len(printed)} printed ones agree"
            )
            finding.evidence.append(f"The {agree}, to the digits printed.")
            return finding
        texts = joined((entry.text for entry in unmatched), "or")
        finding.evidence.append(f"None is left to match the printed {texts}.")
        for other in everything:
            finding.evidence += self._resemblance(case, printed, other)
        curves = (
            _scatter("computed", true, "dots"),
            _scatter("as printed", [entry.value for entry in printed], "crosses"),
        )
        panel = Panel(x="real part", y="imaginary part", curves=curves)
        caption = f"The {self.kind} of the {describing.family(model, point)} at {case.where}."
        finding.figures.append(Figure(caption=caption, panels=(panel,)))
        return finding

    def _resemblance(self, case: Case, printed: list[Printed], point: Point) -> list[str]:
        """Say so if the printed values are a solution's, but for signs and decimal points."""
        true, slips = self._computed(case, point), []
        for entry in self._unmatched(printed, true):
            alike = [value for value in true if _has_same_digits(entry, value)]
            if not alike:
                return []
            slips.append(f"{entry.text} for {number(alike[0])}")
        but = f", but for a sign or a decimal point in {joined(slips)}" if slips else ""
        return [f"The printed ones are those of the {describing.family(case.model, point)}{but}."]


def _complex_value(case: Case, formula: Expr) -> complex:
    """A root of a negative number is no fault here."""
    kind = complex if is_algebraic(formula) else float
    value = complex(case.value(formula, {s: kind(x) for s, x in case.constants(formula).items()}))
    if not np.isfinite(value):
        raise ComputationError(f"At {case.where} a printed formula is not a finite number.")
    return value


def _has_same_digits(entry: Printed, value: complex) -> bool:
    if not (value and entry.slack.real * 10 ** (_FEWEST_DIGITS - 1) <= abs(entry.value) < math.inf):
        return False
    shift = 10.0 ** round(math.log10(abs(entry.value) / abs(value) or 1.0))
    return any(entry.matches(sign * shift * value) for sign in (1, -1))


def _scatter(label: str, values: list[complex], style: str) -> Curve:
    return Curve(label=label, x=np.real(values), y=np.imag(values), style=style)  # type: ignore[arg-type]
