"""`audit`: from study files to verdicts."""

from __future__ import annotations

import os
import pkgutil
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from bifurc.auditing.results import Audit, CheckResult, ClaimResult, StudyResult, basis_of, merged
from bifurc.auditing.study import Claim, Study, builtin_studies
from bifurc.diagrams.diagram import run_to_interrupt
from bifurc.model import unknown_name
from bifurc.model.names import canonical, placed
from bifurc.progress import Progress, silent
from bifurc.results.partial import keeping_part


@np.errstate(all="ignore")
def audit(
    *studies: str | os.PathLike[str],
    claims: str | Sequence[str] = (),
    parameters: Mapping[str, float | str] | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Test what papers claim, and give each claim a verdict with its evidence.

    Parameters
    ----------
    *studies
        Built-in names or paths of study files. With none, all built-in studies.
    claims
        The ids of the claims to test. By default all.
    parameters
        Values that replace the studies' own, in every set of every model that has the name.
    progress
        Called often with a line of text.

    Returns
    -------
    Audit
        Its ``studies`` each have ``claims``, and a claim has a ``verdict``, the ``basis`` of that
        (proved, computed or sampled), ``evidence`` and ``proofs``. After a KeyboardInterrupt it
        holds the claims that had been tested, with ``complete`` false.

    Raises
    ------
    InputError
        If a study is malformed. Failed numerics are no error: the claim is ``undecided``.

    Examples
    --------
    >>> import bifurc
    >>> (study,) = bifurc.audit("rubella-two-dose", claims=["C1", "C2"]).studies
    >>> [(claim.id, claim.verdict, claim.basis) for claim in study.claims]
    [('C1', 'confirmed', 'proved'), ('C2', 'refuted', 'computed')]
    """
    report, wanted = progress or silent, [claims] if isinstance(claims, str) else list(claims)
    read = [Study(source, parameters or {}) for source in studies or builtin_studies()]
    _check_request(read, wanted, parameters or {})
    done: dict[Study, list[ClaimResult]] = {study: [] for study in read}

    def work() -> None:
        for study in read:
            for claim in study.claims:
                if not wanted or claim.id in wanted:
                    report(f"{study.name}: claim {claim.id}")
                    with placed(f"{study.source}: claim {claim.id}"):
                        done[study].append(_tested(study, claim))

    with keeping_part(lambda: _audit_of(done, complete=False) if any(done.values()) else None):
        return _audit_of(done, complete=run_to_interrupt(work))


def _audit_of(done: Mapping[Study, list[ClaimResult]], *, complete: bool) -> Audit:
    results = (
        StudyResult(
            name=study.name, citation=study.citation, reading=study.reading,
            settings=study.settings, models=tuple(study.models.values()), claims=tuple(tested),
        )
        for study, tested in done.items()
        if tested
    )  # fmt: skip
    version = pkgutil.resolve_name("bifurc:__version__")
    return Audit(studies=tuple(results), complete=complete, version=version)


def _check_request(studies: list[Study], claims: list[str], settings: Mapping[str, object]) -> None:
    ids = [claim.id for study in studies for claim in study.claims]
    for name in claims:
        if name not in ids:
            raise unknown_name(name, ids, "claim")
    for name in settings:
        if not any(canonical(name) in study.settings for study in studies):
            models = [used.model for study in studies for used in study.models.values()]
            known = dict.fromkeys(key for model in models for key in model.parameters)
            raise unknown_name(name, known, "parameter")


def _tested(study: Study, claim: Claim) -> ClaimResult:
    findings = [check.guarded() for check in claim.checks]
    finding = merged(findings)
    checks = tuple(
        CheckResult(kind=c.kind, verdict=f.verdict, basis=basis_of(f), evidence=tuple(f.evidence))
        for c, f in zip(claim.checks, findings, strict=True)
    )
    again = ["bifurc", "audit", study.source, "--claim", claim.id]
    for name, value in study.settings.items():
        again += ["--set", f"{name}={value}"]
    assert finding.verdict is not None
    return ClaimResult(
        id=claim.id, statement=claim.statement, reading=claim.reading, verdict=finding.verdict,
        basis=basis_of(finding), evidence=tuple(finding.evidence), proofs=tuple(finding.proofs),
        checks=checks, figures=tuple(finding.figures),
        commands=(shlex.join(again), *finding.commands),
    )  # fmt: skip
