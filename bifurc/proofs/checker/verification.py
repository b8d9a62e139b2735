"""Running a theorem over every case of a claim's condition."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from typing import Any

from bifurc.proofs.checker.rational import Unproved
from bifurc.proofs.checker.system import Proof
from bifurc.proofs.scope import Certificate, ClaimScope

Theorem = Callable[..., object]


def verify(proof: Proof, theorem: Theorem, *claim: Any) -> None:
    """Raise `Unproved` unless the claim holds in every case, and some case is possible."""
    count = 0
    with closing(proof.cases(proof.scope.when)) as cases:
        for count, _ in enumerate(cases, start=1):
            proof.note("case", number=count, facts=list(proof.facts))
            theorem(proof, *claim)
    if not count:
        raise Unproved("no parameter values meet the condition")


def replay(scope: ClaimScope, certificate: Certificate, theorem: Theorem, *claim: Any) -> Proof:
    """Verify a claim from a certificate alone, with no search."""
    answers = iter(certificate.signs)
    proof = Proof(scope, certificate.witness, lambda *_: next(answers, None))
    verify(proof, theorem, *claim)
    return proof
