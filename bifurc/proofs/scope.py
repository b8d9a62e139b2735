"""What a prover is told, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from symengine import Expr, Symbol

from bifurc.model import Model

R0 = Symbol("#R0")  # in a claim, the next-generation R0 of the equations


@dataclass(frozen=True, kw_only=True)
class ClaimScope:
    """The parameter values that a claim speaks of: all positive ones, unless narrowed.

    A parameter that is negative in the model, and has no range, takes all negative values.

    Attributes
    ----------
    fixed
        Values that are kept. Each stands for its shortest decimal form, exactly.
    ranges
        Closed intervals.
    shares
        Expressions that are nonnegative because the flows are, such as 1 - p.
    when
        A condition on the parameters and `R0`, as an expression that is 1 or 0.
    """

    model: Model
    fixed: Mapping[str, float] = field(default_factory=dict)
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    shares: Sequence[Expr] = ()
    when: Expr | None = None


class Step(NamedTuple):
    """A sentence of a proof, and the formula that follows it, in plain text and in LaTeX."""

    text: str
    formula: str = ""
    latex: str = ""
    topic: str = ""  # the checker's name for what the step establishes


class Certificate(NamedTuple):
    """All that the checker needs, beside the model and the claim, to verify a proof.

    Attributes
    ----------
    witness
        What had to be found: equilibria, weights, regions. See `bifurc.proofs.checker`.
    signs
        A certificate of each sign that the checker asks for, in the order in which it asks.
    """

    witness: Mapping[str, Any]
    signs: tuple[Any, ...]


@dataclass(frozen=True, kw_only=True)
class ProofOutcome:
    """A prover's answer.

    Attributes
    ----------
    summary
        One sentence: for which values the claim was proved, where it fails, or why it is open.
    steps
        The proof; of a refuted claim, the proof that it fails at `values`.
    values
        The parameters of a counterexample.
    doubts
        Of an open claim, points at which a step of the attempted proof fails.
    """

    status: Literal["proved", "refuted", "open"]
    summary: str
    steps: tuple[Step, ...] = ()
    values: Mapping[str, float] = field(default_factory=dict)
    certificate: Certificate | None = None
    doubts: tuple[Mapping[str, float], ...] = ()
