"""The result of an audit, as plain data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bifurc.model import Model
from bifurc.results.diagrams import Diagram
from bifurc.results.record import Record
from bifurc.results.storage import Result

Verdict = Literal["confirmed", "qualified", "refuted", "not_found", "untestable", "undecided"]

# A claim of several parts has the first of these verdicts that any part has.
_PRECEDENCE: tuple[Verdict, ...] = ("refuted", "undecided", "not_found", "qualified")

# How a verdict was reached: exactly, for all the parameters claimed; numerically, at the stated
# values; or by a search that found no counterexample. The strongest comes first.
Basis = Literal["proved", "computed", "sampled"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """Numbers to draw. What a paper printed is ``"dashed"``, or ``"crosses"``."""

    label: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]
    style: Literal["line", "samples", "dashed", "dots", "crosses", "level"] = "line"


@dataclass(frozen=True, kw_only=True, eq=False)
class Panel:
    """One pair of axes: curves, over a diagram if there is one.

    Attributes
    ----------
    log
        The axes that are logarithmic: ``""``, ``"x"``, ``"y"`` or ``"xy"``.
    measure
        What the diagram shows of an oscillation.
    """

    title: str = ""
    x: str
    y: str
    log: str = ""
    measure: str | None = None
    curves: tuple[Curve, ...] = ()
    diagram: Diagram | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Figure:
    caption: str
    panels: tuple[Panel, ...]


@dataclass(frozen=True, kw_only=True)
class ArgumentStep:
    """A sentence of a proof, and the formula that follows it, in LaTeX without delimiters."""

    text: str
    latex: str = ""


@dataclass(frozen=True, kw_only=True)
class Argument(Record):
    """A proof as a referee reads it: the statement that is proved, and the steps in order."""

    statement: str
    steps: tuple[ArgumentStep, ...]


@dataclass(kw_only=True)
class Finding:
    """What one check found. An exhibit has no verdict, and then its basis does not count."""

    verdict: Verdict | None = None
    basis: Basis = "computed"
    evidence: list[str] = field(default_factory=list)
    proofs: list[Argument] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class CheckResult(Record):
    """What one part of a claim found. An exhibit has no verdict."""

    kind: str
    verdict: Verdict | None = None
    basis: Basis | None = None
    evidence: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class ClaimResult(Record):
    """The verdict on one claim.

    Attributes
    ----------
    reading
        The choices that were made in turning the paper's words into a test.
    basis
        How the verdict was reached. None if the claim is untestable or undecided, and in a result
        that was saved without it.
    evidence
        What was computed and how, in sentences.
    checks
        The same sentences by the check or exhibit that found them, in the study's order.
    proofs
        Whatever was proved, in steps.
    commands
        The first repeats this verdict; the others show its evidence directly.
    """

    id: str
    statement: str
    reading: str = ""
    verdict: Verdict
    basis: Basis | None = None
    evidence: tuple[str, ...]
    checks: tuple[CheckResult, ...] = ()
    proofs: tuple[Argument, ...] = ()
    figures: tuple[Figure, ...] = ()
    commands: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class StudyModel(Record):
    """A model at the study's values, and the values of each named set that was used with it."""

    name: str
    model: Model
    sets: dict[str, dict[str, float]]


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyResult(Record):
    """The verdicts on one paper. `settings` are the values that replaced the study's own."""

    name: str
    citation: str
    reading: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    models: tuple[StudyModel, ...] = ()
    claims: tuple[ClaimResult, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Audit(Result):
    """The verdicts on some papers.

    Attributes
    ----------
    complete
        False if the audit was interrupted.
    version
        Of bifurc. Empty in a result that was saved without it.
    """

    studies: tuple[StudyResult, ...]
    complete: bool = True
    version: str = ""


def overall(verdicts: Iterable[Verdict | None]) -> Verdict:
    """The verdict on a conjunction."""
    given = {verdict for verdict in verdicts if verdict}
    if worst := next((verdict for verdict in _PRECEDENCE if verdict in given), None):
        return worst
    return given.pop() if len(given) == 1 else "qualified"  # part of it could not be tested


def basis_of(finding: Finding) -> Basis | None:
    """None where nothing was decided, so that there is nothing for a basis to bear."""
    return None if finding.verdict in (None, "untestable", "undecided") else finding.basis


def merged(findings: Iterable[Finding]) -> Finding:
    """One finding from several, each sentence and command once.

    It has the weakest basis among them. A refutation rests on the refuted parts alone.
    """
    findings = list(findings)
    verdicts = [finding.verdict for finding in findings]
    bearing = [f for f in findings if f.verdict == "refuted"] or filter(basis_of, findings)
    return Finding(
        verdict=overall(verdicts) if any(verdicts) else None,
        basis=max((f.basis for f in bearing), key=get_args(Basis).index, default="computed"),
        proofs=list(dict.fromkeys(proof for f in findings for proof in f.proofs)),
        evidence=list(dict.fromkeys(line for f in findings for line in f.evidence)),
        figures=[figure for finding in findings for figure in finding.figures],
        commands=list(dict.fromkeys(line for f in findings for line in f.commands)),
    )
