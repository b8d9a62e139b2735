"""The result of an audit, as plain data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bifurc.results.diagrams import Diagram
from bifurc.results.storage import Result

Verdict = Literal["confirmed", "qualified", "refuted", "not_found", "untestable", "undecided"]

# A claim of several parts has the first of these verdicts that any part has.
_PRECEDENCE: tuple[Verdict, ...] = ("refuted", "undecided", "not_found", "qualified")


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


@dataclass(kw_only=True)
class Finding:
    """What one check found. An exhibit has no verdict."""

    verdict: Verdict | None = None
    evidence: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class ClaimResult:
    """The verdict on one claim.

    Attributes
    ----------
    reading
        The choices that were made in turning the paper's words into a test.
    evidence
        What was computed and how, in sentences.
    commands
        The first repeats this verdict; the others show its evidence directly.
    """

    id: str
    statement: str
    reading: str = ""
    verdict: Verdict
    evidence: tuple[str, ...]
    figures: tuple[Figure, ...] = ()
    commands: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyResult:
    """The verdicts on one paper. `settings` are the values that replaced the study's own."""

    name: str
    citation: str
    reading: str = ""
    settings: dict[str, str] = field(default_factory=dict)
    claims: tuple[ClaimResult, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Audit(Result):
    """The verdicts on some papers. `complete` is false if the audit was interrupted."""

    studies: tuple[StudyResult, ...]
    complete: bool = True


def overall(verdicts: Iterable[Verdict | None]) -> Verdict:
    """The verdict on a conjunction."""
    given = {verdict for verdict in verdicts if verdict}
    if worst := next((verdict for verdict in _PRECEDENCE if verdict in given), None):
        return worst
    return given.pop() if len(given) == 1 else "qualified"  # part of it could not be tested


def merged(findings: Iterable[Finding]) -> Finding:
    """One finding from several, each sentence and command once."""
    findings = list(findings)
    verdicts = [finding.verdict for finding in findings]
    return Finding(
        verdict=overall(verdicts) if any(verdicts) else None,
        evidence=list(dict.fromkeys(line for f in findings for line in f.evidence)),
        figures=[figure for finding in findings for figure in finding.figures],
        commands=list(dict.fromkeys(line for f in findings for line in f.commands)),
    )
