"""Testing what is claimed for all parameter values: by a proof, or else by a hunt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain

from symengine import Expr

from bifurc import proofs
from bifurc.auditing.cases import Case
from bifurc.auditing.conventions import NEXT_GENERATION
from bifurc.auditing.domain import balanced, held, shares
from bifurc.auditing.hunt import STEPS, Margin, drawn, hunt, outcomes
from bifurc.auditing.results import Argument, ArgumentStep, Finding
from bifurc.auditing.wording import sentence
from bifurc.errors import ComputationError

Prover = Callable[[proofs.ClaimScope], proofs.ProofOutcome]


def in_general(
    cases: Sequence[Case],
    statement: str,
    margin: Margin,
    *,
    prover: Prover | None = None,
    when: Expr | None = None,
    confirm: Callable[[Case], bool] | None = None,
    steps: int = STEPS,
) -> tuple[Finding, Case | None]:
    """The finding on a general claim, and the counterexample if it is refuted.

    Parameters
    ----------
    statement
        The claim as a clause, such as "the formula is R0".
    prover
        Tried first. Its proof counts only if the claim also holds at the study's values, which
        may lie outside the proof's scope, and if some parameter set meets `when`.

    The others are those of `hunt`.
    """
    if cases[0].model.symbolic.lags:
        raise ComputationError("With delays, a claim is tested only at stated parameter values.")
    is_provable = cases[0].convention is NEXT_GENERATION
    met = (case for case, _ in outcomes(chain(cases, drawn(cases)), lambda c: _meets(c, when)))
    attempts = _attempts(cases, prover, when) if prover and is_provable and next(met, None) else []
    stated = outcomes(cases, lambda case: _meets(case, when) and margin(case))
    is_proved = attempts and all(outcome.status == "proved" for _, outcome in attempts)
    # A proof holds balanced rates at their values, so it covers only a part of the claim.
    if is_proved and not any(map(balanced, cases)) and all(result > 0 for _, result in stated):
        summaries = dict.fromkeys(outcome.summary for _, outcome in attempts)
        return Finding(
            verdict="confirmed", basis="proved",
            evidence=[" ".join([f"Symbolically, {statement}.", *summaries])],
            proofs=[argument(f"{sentence(statement)}.", outcome) for _, outcome in attempts],
        ), None  # fmt: skip
    suspects = [x for _, outcome in attempts for x in (outcome.values, *outcome.doubts) if x]
    refutations = [(case, outcome) for case, outcome in attempts if outcome.status == "refuted"]
    try:
        wrong, scope = hunt(
            cases, margin, when=when, confirm=confirm, steps=steps, suspects=suspects
        )
    except ComputationError:
        if not refutations:
            raise
        wrong = None
    if wrong is not None:
        return Finding(verdict="refuted"), wrong
    for case, outcome in refutations:  # exact, though the solver could not follow it there
        proof = argument(f"It is not always so that {statement}.", outcome)
        finding = Finding(verdict="refuted", evidence=[outcome.summary], proofs=[proof])
        return finding, case.at(outcome.values)
    line = f"Numerically, {statement}: no counterexample was found {scope}."
    reasons = [outcome.summary for _, outcome in attempts if outcome.status != "refuted"]
    return Finding(verdict="confirmed", basis="sampled", evidence=[line, *reasons[:1]]), None


def scope_of(case: Case, when: Expr | None = None) -> proofs.ClaimScope:
    """The values that a proof must cover: the same as those that the hunt draws from."""
    return proofs.ClaimScope(
        model=case.model, fixed=held(case), ranges=case.ranges, shares=shares(case), when=when
    )


def argument(statement: str, outcome: proofs.ProofOutcome) -> Argument:
    """A prover's steps, as a result stores them."""
    steps = (ArgumentStep(text=step.text, latex=step.latex) for step in outcome.steps)
    return Argument(statement=statement, steps=tuple(steps))


def _meets(case: Case, when: Expr | None) -> bool | None:
    return when is None or case.meets(when) or None


def _attempts(
    cases: Sequence[Case], prover: Prover, when: Expr | None
) -> list[tuple[Case, proofs.ProofOutcome]]:
    """One for each set of values at which the cases hold parameters fixed."""
    distinct = {tuple(held(case).items()): case for case in cases}
    return [(case, prover(scope_of(case, when))) for case in distinct.values()]
