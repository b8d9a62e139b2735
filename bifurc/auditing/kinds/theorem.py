"""What the kinds that state a theorem share: a condition, a prover, and a hunt to fall back on."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

from bifurc import proofs
from bifurc.auditing.cases import Case
from bifurc.auditing.generality import in_general
from bifurc.auditing.hunt import STEPS
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Finding
from bifurc.auditing.tables import Keys
from bifurc.model import forcing_of

_FORCED_STEPS = 60  # of the hunt's descents, where each needs a periodic orbit


class TheoremCheck(Check):
    """A claim that is proved if it can be, and otherwise hunted.

    Attributes
    ----------
    is_general
        Whether without ``when`` it is about all parameter values, rather than the stated ones.
    steps
        The most evaluations for the hunt's descents.
    clause
        The claim in words, which `read` sets.
    """

    is_general: ClassVar[bool] = False
    steps: ClassVar[int] = STEPS
    clause: str

    def read(self, keys: Keys) -> None:
        self._text = keys.get("when", str, "")
        self.when = self.case.hypothesis(self._text, "'when'") if self._text else None
        if self.when is None and not self.is_general:
            self.cases = [replace(c, fixed=frozenset(c.model.parameters)) for c in self.cases]

    def run(self) -> Finding:
        finding, wrong = in_general(
            self.cases, self.clause + f" if {self._text}" * bool(self._text), self.margin,
            prover=self.prove, when=self.when, confirm=self.confirm,
            steps=_FORCED_STEPS if forcing_of(self.case.model).period else self.steps,
        )  # fmt: skip
        if wrong is not None and not finding.proofs:
            finding.evidence += self.failure(wrong)
        if wrong is not None:
            finding.commands.append(wrong.command("solve"))
        return finding

    @abstractmethod
    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        """Call the prover."""

    @abstractmethod
    def margin(self, case: Case) -> bool | float | None:
        """Positive where the claim holds, as `hunt` needs it."""

    def confirm(self, case: Case) -> bool:
        """Whether a separate computation agrees that the claim fails."""
        return self.prove(exactly_at(case)).status != "proved"

    @abstractmethod
    def failure(self, case: Case) -> list[str]:
        """The evidence at a counterexample."""


def exactly_at(case: Case) -> proofs.ClaimScope:
    return proofs.ClaimScope(model=case.model, fixed=case.model.parameters)


def unsupported(reason: str) -> proofs.ProofOutcome:
    return proofs.ProofOutcome(status="open", summary=f"No proof was tried: {reason}.")
