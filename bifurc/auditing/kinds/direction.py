"""The claim that the bifurcation at R0 = 1 is forward, or backward."""

from __future__ import annotations

import math
from contextlib import suppress

import networkx as nx
import numpy as np

from bifurc import proofs
from bifurc.auditing.cases import Case
from bifurc.auditing.domain import ParameterDomain
from bifurc.auditing.kinds.theorem import TheoremCheck
from bifurc.auditing.results import Finding
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import totals_of
from bifurc.auditing.wording import number
from bifurc.epidemic import invasion_of, sensitivity
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.symbolic.evaluation import value_of
from bifurc.systems.structure.invariants import influences

_CRITICAL = 1e-10  # of log R0
_DEGENERATE = 1e-7  # a coefficient this small against its terms has no sign


class Direction(TheoremCheck):
    """By the sign of the quadratic coefficient on the centre manifold."""

    keys = ("direction", "parameter", "when")
    is_general = True
    steps = 200

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self.require_infected()
        word = keys.choice("direction", ("forward", "backward"))
        self._is_forward = word == "forward"
        self._parameter = self.case.model.parameter_name(keys.get("parameter", str))
        if self._parameter in self.case.fixed:
            raise InputError(f"{self._parameter} is adjusted until R0 = 1, so cannot be fixed.")
        if self.when is not None and proofs.R0 in self.when.free_symbols:
            raise InputError("The claim is about R0 = 1, so 'when' may not use R0.")
        self.clause = f"the bifurcation at R0 = 1 is {word}"

    def run(self) -> Finding:
        if forcing_of(self.case.model).period:
            raise ComputationError('For a forced model, use a claim of the kind "bifurcation".')
        self._domain = ParameterDomain(self.case)
        return super().run()

    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        return proofs.direction(scope, self._parameter, self._is_forward)

    def _critical(self, case: Case) -> Case | None:
        """The case at R0 = 1, if that is a valid model and meets the condition."""
        value = _threshold(case.model, self._parameter)
        values = {**case.model.parameters, self._parameter: value or 0.0}
        there = self._domain.at(values) if value else None
        return there if there and (self.when is None or there.meets(self.when)) else None

    def margin(self, case: Case) -> float | None:
        if (there := self._critical(case)) is None:
            return None
        share = _quadratic_share(there.model)
        return None if abs(share) < _DEGENERATE else -share if self._is_forward else share

    def confirm(self, case: Case) -> bool:
        others = {k: x for k, x in case.model.parameters.items() if k != self._parameter}
        return self.prove(proofs.ClaimScope(model=case.model, fixed=others)).status != "proved"

    def failure(self, case: Case) -> list[str]:
        there = self._critical(case) or case
        return [
            f"At {there.where}, R0 = 1 and the bifurcation is "
            f"{'backward' if self._is_forward else 'forward'}: the coefficient a of "
            f"Castillo-Chavez and Song is {number(_quadratic_share(there.model), 3)} times the "
            "size of its terms."
        ]


def _threshold(model: Model, name: str) -> float | None:
    """Where R0 = 1. As a rule R0 is a power of the parameter, and three values of it suffice."""
    start = model.parameters[name]

    def level(factor: float) -> float:
        return math.log(invasion_of(model.with_parameters(**{name: start * factor})).r0)

    with suppress(BifurcError, ArithmeticError, ValueError):
        here = level(1.0)
        factor = 2 ** (here / (here - level(2.0)))
        if abs(level(factor)) < _CRITICAL:
            return start * factor
    return sensitivity.threshold(model, name)


def _quadratic_share(model: Model) -> float:
    """Σ v_k w_i w_j ∂²f_k/∂x_i∂x_j at the disease-free state, over the sum of its terms' sizes."""
    symbolic, graph = model.symbolic, influences(model, model.symbolic.marked_rhs)
    infected = [model.states.index(name) for name in model.infected]
    others = sorted(set().union(*(nx.ancestors(graph, i) for i in infected)) - set(infected))
    rates = (forcing_of(model).limit or forcing_of(model).written).rhs
    values = {symbolic.parameters[name]: x for name, x in model.parameters.items()}
    values |= dict(zip(symbolic.states, invasion_of(model).rest.state, strict=True))
    core, n = [*infected, *others], len(infected)
    states = [symbolic.states[i] for i in core]
    slopes = [[rates[k].diff(x) for x in states] for k in core]
    jacobian = np.array([[value_of(slope, values) for slope in row] for row in slopes], float)
    if not np.isfinite(jacobian).all():
        raise ComputationError("The equations are not smooth at the disease-free state.")
    left, _, right = np.linalg.svd(jacobian[:n, :n])
    v, w = np.abs(left[:, -1]), np.abs(right[-1])
    names = [model.states[i] for i in core]
    kept = [[t.get(x, 0.0) for x in names] for t in totals_of(model) if set(t) <= set(names)]
    rows = np.vstack([jacobian[n:], *kept])
    w = np.concatenate([w, np.linalg.lstsq(rows[:, n:], -rows[:, :n] @ w, rcond=0)[0]])
    terms = np.array([
        v[k] * w[i] * w[j] * float(value_of(second, values))
        for k in range(n) for i, slope in enumerate(slopes[k]) for j, x in enumerate(states)
        if (second := slope.diff(x)) != 0
    ])  # fmt: skip
    return float(terms.sum() / (np.abs(terms).sum() or 1.0))
