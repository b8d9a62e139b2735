"""What all kinds of claim and of exhibit have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from bifurc.audit.cases import Case
from bifurc.audit.results import Finding
from bifurc.audit.tables import Keys
from bifurc.errors import ComputationError, InputError


class Check(ABC):
    """Reads its keys when it is made, and computes only when it is run.

    Attributes
    ----------
    keys
        Those that its table may have.
    decides
        False for an exhibit, which adds evidence and no verdict.
    cases, case
        One model at each of the parameter sets named by ``at``, and the first of these.
    """

    keys: ClassVar[tuple[str, ...]]
    decides: ClassVar[bool] = True

    def __init__(self, keys: Keys, cases: list[Case]) -> None:
        self.cases, self.case = cases, cases[0]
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
            return self.run()
        except ComputationError as error:
            if self.decides:
                return Finding(verdict="undecided", evidence=[f"This was not decided. {error}"])
            return Finding(evidence=[f"An exhibit could not be computed. {error}"])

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
