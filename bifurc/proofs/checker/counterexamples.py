"""Theorems that refute a claim, by showing its opposite at one set of parameter values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bifurc.proofs.checker import endemic, local
from bifurc.proofs.checker.rational import Unproved
from bifurc.proofs.checker.system import Proof


def at_a_point(proof: Proof, theorem: Callable[..., None], *claim: Any) -> None:
    """The theorem holds, and not for want of a point: no hypothesis is left undecided."""
    theorem(proof, *claim)
    parameters = {
        proof.index(x)
        for x in proof.scope.model.symbolic.parameters.values()
        if x in proof.meanings
    }
    unknown = {i for fact in proof.facts for i, d in enumerate(fact.polynomial.degrees()) if d > 0}
    if proof.is_relaxed or unknown & parameters:
        raise Unproved("the values may not meet the hypotheses")


def count(proof: Proof, number: int) -> None:
    """The number of endemic equilibria is not this one."""
    if endemic.roots_by_sturm(proof) == number:
        raise Unproved("the number is right")


def stability(proof: Proof, solution: str, stable: bool) -> None:
    """There is such an equilibrium, and every one is stable, or every one unstable."""
    if solution == "endemic":
        count(proof, 0)
    local.stability(proof, solution, stable)
