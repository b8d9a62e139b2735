"""What all kinds of claim and of exhibit have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from bifurc.auditing.cases import Case
from bifurc.auditing.conventions import conventions_for
from bifurc.auditing.domain import held
from bifurc.auditing.results import Finding, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import assignments, number
from bifurc.epidemic import invasion_of
from bifurc.epidemic.splitting import doubtful_text, split_of
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, text_of

# The kinds that can be tested without assuming an ordinary differential equation.
_WITH_DELAYS = {
    "untestable", "value", "inequality", "threshold", "sensitivity", "stability", "bifurcation",
    "trend", "behaviour", "diagram", "simulation",
}  # fmt: skip
_FOR_MAPS = _WITH_DELAYS | {
    "equilibrium", "solution", "r0", "eigenvalues", "multipliers", "count", "global_stability",
}  # fmt: skip


class Check(ABC):
    """Reads its keys when it is made, and computes only when it is run.

    Attributes
    ----------
    keys
        Those that its table may have.
    decides
        False for an exhibit, which adds evidence and no verdict.
    kind
        Its name in the study file.
    cases, case
        One model at each of the parameter sets named by ``at``, and the first of these.
    """

    keys: ClassVar[tuple[str, ...]]
    decides: ClassVar[bool] = True

    def __init__(self, keys: Keys, cases: list[Case]) -> None:
        self.cases, self.case, self._keys = cases, cases[0], keys
        self.kind = keys.get("kind", str)
        self.read(keys)

    @abstractmethod
    def read(self, keys: Keys) -> None:
        """Take in the keys, or raise `InputError`."""

    @abstractmethod
    def run(self) -> Finding:
        """Compute the finding, or raise `ComputationError`."""

    def guarded(self) -> Finding:
        """The finding, where failed numerics are never mistaken for an answer."""
        try:
            self._check_kind_of_model()
            finding = self.run()
        except ComputationError as error:
            if self.decides:
                return Finding(verdict="undecided", evidence=[f"This was not decided. {error}"])
            return Finding(evidence=[f"An exhibit could not be computed. {error}"])
        if finding.verdict in ("refuted", "qualified") and self.uses_r0():
            with suppress(BifurcError):
                finding = self._with_other_split() or finding
        for reading in (self._with_other_convention, self._with_zeros):
            with suppress(BifurcError):
                finding = (finding.verdict == "refuted" and reading(finding)) or finding
        return finding

    def _check_kind_of_model(self) -> None:
        symbolic = self.case.model.symbolic
        if symbolic.is_map and self.kind not in _FOR_MAPS:
            raise ComputationError(f"The kind {self.kind} is not tested for maps.")
        if symbolic.lags and self.kind not in _WITH_DELAYS:
            raise ComputationError(f"The kind {self.kind} is not tested for models with delays.")

    def uses_r0(self) -> bool:
        """Whether the verdict rests on the size of R0, and not only on its side of 1."""
        return False

    def is_formula(self) -> bool:
        """Whether the claim is a formula, which a paper may have derived for its table's zeros."""
        return False

    def _confirmed_at(self, cases: list[Case]) -> Finding | None:
        finding = type(self)(self._keys, cases).run()
        return finding if finding.verdict == "confirmed" else None

    def _with_other_split(self) -> Finding | None:
        """The confirmation, if the claim holds once the doubtful gains count as new infections."""
        model = self.case.model
        if not (split := split_of(model)).doubtful:
            return None
        terms = {name: text_of(term) for name, term in split.with_doubtful.items()}
        cases = [
            replace(case, model=Model.from_dict(case.model.to_dict() | {"new_infections": terms}))
            for case in self.cases
        ]
        if finding := self._confirmed_at(cases):
            finding.evidence.append(
                f"This counts {doubtful_text(model, split)} as new infection, which the equations "
                f"leave open. Otherwise R0 is {number(invasion_of(model).r0, 10)} at "
                f"{self.case.where}."
            )
        return finding

    def _with_other_convention(self, _: Finding) -> Finding | None:
        """The qualification, if the claim holds for another number that papers call R0."""
        for convention in conventions_for(self.case.model) if self.uses_r0() else ():
            if finding := self._confirmed_at(
                [replace(c, convention=convention) for c in self.cases]
            ):
                line = (
                    f"This takes R0 to be {convention.name}. As computed here by default it is "
                    f"{number(invasion_of(self.case.model).r0, 10)} at {self.case.where}."
                )
                return replace(finding, verdict="qualified", evidence=[line, *finding.evidence])
        return None

    def _with_zeros(self, refutation: Finding) -> Finding | None:
        """The qualification, if a formula holds while the parameters that are zero stay so."""
        if not self.is_formula():
            return None
        kept = held(self.case)
        zeros = {k: x for k, x in self.case.model.parameters.items() if x == 0 and k not in kept}
        cases = [replace(case, fixed=case.fixed | {*zeros}) for case in self.cases]
        if not (zeros and (finding := self._confirmed_at(cases))):
            return None
        finding.verdict = "qualified"
        finding.evidence.insert(0, f"It holds for {assignments(zeros)}, but not in general.")
        return merged([finding, replace(refutation, verdict=None)])

    def require_infected(self) -> None:
        if not self.case.model.infected:
            raise InputError("This needs R0, and the model does not list its 'infected' states.")


class Untestable(Check):
    """No computation on the model can address the claim."""

    keys = ("reason",)

    def read(self, keys: Keys) -> None:
        self._reason = keys.get("reason", str)

    def run(self) -> Finding:
        return Finding(verdict="untestable", evidence=[self._reason])
