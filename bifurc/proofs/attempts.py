"""Offering witnesses to the checker, and turning its doubts into exact counterexamples."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bifurc.errors import BifurcError
from bifurc.model import text_of
from bifurc.proofs.checker.rational import Unproved
from bifurc.proofs.checker.system import Proof
from bifurc.proofs.checker.verification import Theorem, verify
from bifurc.proofs.narration import Narrator, extent, used_solver
from bifurc.proofs.scope import Certificate, ClaimScope, ProofOutcome
from bifurc.proofs.search.algebra import NoWitness
from bifurc.proofs.search.equilibria import Sketch, Witness
from bifurc.proofs.search.positivity import SignSearch

Finder = Callable[[Sketch], Iterable[Witness]]

_MOST_DOUBTS = 5
_DIGITS = (2, 4, 8)  # to which a doubtful point is rounded in turn


def attempt(scope: ClaimScope, find: Finder, theorem: Theorem, *claim: Any) -> ProofOutcome:
    """Proved if the checker accepts one of the witnesses; else open, for the first reason."""
    reasons, doubts = [], list[dict[str, float]]()
    try:
        Proof(scope, {}, SignSearch())  # refuses the models that no theorem is for
        for witness in _witnesses(scope, find):
            proof = Proof(scope, witness, SignSearch())
            try:
                verify(proof, theorem, *claim)
            except Unproved as error:
                reasons.append(str(error))
                doubts += [{text_of(k): x for k, x in point.items()} for point in proof.doubts]
            else:
                return _proved(proof)
    except (Unproved, BifurcError) as error:
        reasons.append(str(error).rstrip("."))
    return ProofOutcome(
        status="open", summary=f"No proof was found: {reasons[0]}.", doubts=tuple(doubts)
    )


def _witnesses(scope: ClaimScope, find: Finder) -> Iterator[Witness]:
    """With none, the bare one is offered, so that the checker says what is missing."""
    witness: Witness | None = None
    sketch = None
    with suppress(NoWitness):
        sketch = Sketch(scope)
        for witness in find(sketch):  # noqa: UP028
            yield witness
    if witness is None:
        yield sketch.basic() if sketch else {"totals": {}}


def _proved(proof: Proof) -> ProofOutcome:
    summary = f"Proved for {extent(proof)}"
    summary += ", wherever the formulas are defined" * any(n == "proviso" for n, _ in proof.notes)
    summary += "; z3 decided some of the signs." if used_solver(proof) else "."
    return ProofOutcome(
        status="proved", summary=summary, steps=Narrator(proof).steps(),
        certificate=Certificate(proof.witness, tuple(proof.certificates)),
    )  # fmt: skip


def refuted(
    scope: ClaimScope,
    failed: ProofOutcome,
    opposite: Callable[[ClaimScope, Mapping[str, float]], ProofOutcome],
    *,
    free: str = "",
) -> ProofOutcome:
    """The proof of the opposite at the model's values or a doubtful point; else `failed`.

    `opposite` receives a scope in which all parameters but `free` are fixed, and the whole point.
    """
    if failed.status != "open":
        return failed
    stated = scope.model.parameters
    points = [
        {name: float(f"{x:.{d}g}") for name, x in doubt.items()}
        for doubt in failed.doubts[:_MOST_DOUBTS]
        for d in _DIGITS
    ]
    for point in ({}, *points):
        values = {name: point.get(name, x) for name, x in stated.items() if name != free}
        values |= scope.fixed
        if all(_is_within(scope, name, x) for name, x in values.items()):
            found = opposite(replace(scope, fixed=values), point)
            if found.status == "proved":
                where = ", ".join(f"{name} = {x:.15g}" for name, x in values.items())
                summary = f"In exact arithmetic the claim fails at {where or 'the stated values'}"
                summary += "; z3 decided some of the signs." if "z3" in found.summary else "."
                return replace(found, status="refuted", summary=summary, values=values)
    return failed


def _is_within(scope: ClaimScope, name: str, value: float) -> bool:
    if name in scope.fixed:
        return True
    if name in scope.ranges:
        return scope.ranges[name][0] <= value <= scope.ranges[name][1]
    return value < 0 if scope.model.parameters[name] < 0 else value > 0
