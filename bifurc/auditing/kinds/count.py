"""The claim that there are exactly so many equilibria of a sort."""

from __future__ import annotations

from bifurc import proofs
from bifurc.auditing import describing, observing, recheck
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.theorem import TheoremCheck, exactly_at, unsupported
from bifurc.auditing.observing import Selector
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import sentence
from bifurc.errors import InputError
from bifurc.results.branches import Point


class EquilibriumCount(TheoremCheck):
    """In a forced model, the orbits of the forcing's period are counted."""

    keys = ("solution", "count", "when")

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._selector, self._count = Selector(self.case, keys), keys.get("count", int)
        if self._count < 0:
            raise InputError("'count' must be 0 or more.")
        self.clause = f"the number of {self._selector.text} equilibria is {self._count}"

    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        if self._selector.text != "endemic":
            return unsupported("only endemic equilibria are counted exactly")
        return proofs.count(scope, self._count)

    def _found(self, case: Case, effort: float = 1.0) -> list[Point]:
        points = self._selector.among(case, observing.solutions(case.model, effort=effort))
        return [p for p in points if p.on != "cycle" and (p.period_multiple or 1) == 1]

    def margin(self, case: Case) -> bool:
        effort = 1.0 if case in self.cases else observing.BRIEF_SEARCH
        return len(self._found(case, effort)) == self._count

    def confirm(self, case: Case) -> bool:
        """A search that finds too few may have missed some, unless another solution is stable."""
        if (status := self.prove(exactly_at(case)).status) != "open":
            return status == "refuted"
        if len(found := self._found(case)) == self._count:
            return False
        if len(found) > self._count:
            return all(recheck.agrees(case.model, point) for point in found)
        return any(
            p.stable and recheck.agrees(case.model, p) for p in observing.solutions(case.model)
        )

    def failure(self, case: Case) -> list[str]:
        found = self._found(case)
        lines = [f"{sentence(describing.description(case.model, point))}." for point in found]
        return [f"At {case.where} the search finds {len(found)}, not {self._count}.", *lines]
