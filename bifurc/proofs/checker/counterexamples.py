"""Theorems that refute a claim, by showing its opposite at one set of parameter values."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from symengine import Expr

from bifurc.model import name_of
from bifurc.proofs.checker import endemic, local, regions
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.rational import Quotient, Unproved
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


def not_attracting(proof: Proof, solution: str) -> None:
    """There is a rival equilibrium, or the solution is absent or unstable."""
    number = endemic.roots_by_sturm(proof)
    if number != int(solution == "endemic"):
        proof.note("rival" if number else "absent")
    else:
        local.stability(proof, solution, False)
        proof.note("repels")


def leaves(proof: Proof, condition: Expr, point: Mapping[str, float]) -> None:
    """Move one state of a point onto a face, and find that the flow there points outwards."""
    rates, bounds = proof.rates(), regions.faces(proof, condition)
    start = {i: proof.number(point.get(name_of(proof.symbols[i]), 1.0)) for i in rates}
    inner = sg.POSITIVE if any(strict for _, strict in bounds) else sg.NONNEGATIVE
    for k, (g, _) in enumerate(bounds):
        for i in sorted(g.variables & set(rates)):
            others = {j: x for j, x in start.items() if j != i}
            if len(parts := Quotient(g.at(others).top).coefficients(i)) != 2:
                continue
            state, slope = others | {i: -parts[0] / parts[1]}, proof.slope(g, rates)
            if (
                all(d.at(state) for d in proof.denominators())
                and all(proof.holds(h.at(state), inner) for h, _ in bounds[:k] + bounds[k + 1 :])
                and proof.holds(slope.at(state), sg.NEGATIVE)
            ):
                proof.note("leaves", state=state, face=g, slope=slope.at(state))
                return
    raise Unproved("no trajectory was found to leave")
