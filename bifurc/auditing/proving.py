"""`prove`: a paper's standard analysis of a model, as an audit of claims chosen here."""

from __future__ import annotations

import pkgutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bifurc import proofs
from bifurc.auditing.cases import Case
from bifurc.auditing.domain import ParameterDomain, held
from bifurc.auditing.generality import Prover, argument, scope_of
from bifurc.auditing.kinds import CHECKS
from bifurc.auditing.results import Audit, ClaimResult, Finding, StudyModel, StudyResult, basis_of
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import with_totals_tied
from bifurc.auditing.wording import number
from bifurc.diagrams.diagram import run_to_interrupt
from bifurc.epidemic import invasion_of, sensitivity
from bifurc.epidemic.splitting import split_of
from bifurc.errors import BifurcError, InputError
from bifurc.model import Model, forcing_of, name_of, text_of
from bifurc.progress import Progress, silent

_BEYOND = 2.0  # the factor by which the second set's transmission is past its threshold
_EFFORT = 0.5  # of a study's hunt, for the first theorem that is not proved
_LONGEST_FORMULA = 200  # characters; a longer one is shown in the proof alone


@np.errstate(all="ignore")
def prove(
    model: Model, *, fixed: str | Sequence[str] = (), progress: Progress | None = None
) -> Audit:
    """Prove the standard theorems about an epidemic model, from its equations alone.

    They are on positivity and boundedness, the disease-free state, R0, the endemic states, the
    direction of the bifurcation at R0 = 1, and local and global stability. Each is claimed for
    all positive parameter values that keep the flows nonnegative.

    Parameters
    ----------
    model
        With no list of infected states, only positivity and boundedness are treated.
    fixed
        The parameters that keep the model's values.
    progress
        Called often with a line of text.

    Returns
    -------
    Audit
        With one study. A claim is proved if its ``basis`` says so. Otherwise it is refuted, or it
        is open, with the reason in its ``evidence``: ``sampled`` if a search found no
        counterexample, and else ``undecided``.

    Examples
    --------
    >>> import bifurc
    >>> (study,) = prove(bifurc.load("rubella-seir-ir")).studies
    >>> {claim.basis for claim in study.claims}
    {'proved'}
    """
    if not isinstance(model, Model):
        raise InputError("prove needs a Model. Read a file or a built-in model with bifurc.load.")
    if model.symbolic.is_map or model.symbolic.lags:
        raise InputError("The proofs are for ordinary differential equations, without delays.")
    kept = frozenset(map(model.parameter_name, [fixed] if isinstance(fixed, str) else fixed))
    case = Case(
        model=with_totals_tied(model), source="MODEL", original=model, definitions={}, ranges={},
        fixed=kept,
    )  # fmt: skip
    analysis, name = _StandardAnalysis(case, progress or silent), model.name or "The model"
    complete = run_to_interrupt(analysis.run)
    study = StudyResult(
        name=name, citation=model.source or name, reading=" ".join(model.notes),
        settings={k: f"{x:.15g}" for k, x in model.parameters.items() if k in kept},
        models=(StudyModel(name=name, model=model, sets={}),), claims=tuple(analysis.claims),
    )  # fmt: skip
    version = pkgutil.resolve_name("bifurc:__version__")
    return Audit(studies=(study,), complete=complete, version=version)


class _StandardAnalysis:
    """States the claims in a paper's order, and tests each."""

    def __init__(self, case: Case, report: Progress) -> None:
        self._case, self._scope, self._report = case, scope_of(case), report
        self._cases = [case]
        self.claims: list[ClaimResult] = []

    def run(self) -> None:
        self._derive("positive", "No state becomes negative", proofs.positivity)
        self._derive("bounded", "Every solution is bounded", proofs.boundedness)
        if not self._case.model.infected:
            return
        clause = "The disease-free equilibrium has a closed form"
        self._derive("disease-free", clause, proofs.disease_free_state, "rest")
        self._r0()
        if reason := _obstacle(self._case.model):
            finding = Finding(verdict="undecided", evidence=[f"No proof was tried. {reason}"])
            self._add("threshold", "R0 decides whether infection persists.", finding)
            return
        self._cases += _across_the_threshold(self._case)
        self._disease_free()
        if forcing_of(self._case.model).kind == "autonomous":
            self._endemic()
            return
        reason = (
            "No proof was tried: the endemic solutions of a forced model have no closed form. The "
            "command diagram follows them."
        )
        finding = Finding(verdict="undecided", evidence=[reason])
        self._add("endemic", "A stable endemic solution exists if R0 > 1.", finding)

    def _disease_free(self) -> None:
        state = "The disease-free state"
        check = partial(self._check, solution="disease-free", when="R0 < 1")
        check("stable-below", f"{state} is locally stable", "stability")
        check("unstable-above", f"{state} is unstable", "stability", when="R0 > 1", stable=False)
        check("dies-out", f"{state} attracts every state", "global_stability")

    def _r0(self) -> None:
        """The formula if there is one, and the number at the model's values."""
        self._report("claim r0")
        statement, finding = self._derived(
            "The next-generation R0 has a closed form", proofs.r0_formula, "r0"
        )
        with suppress(BifurcError):
            invasion = invasion_of(self._case.model)
            line = f"At the model's values R0 = {number(invasion.r0, 10)}."
            if finding.verdict == "undecided":
                statement, finding.verdict = line, "confirmed"
            finding.evidence += [line, *invasion.warnings]
        self._add("r0", statement, finding)

    def _endemic(self) -> None:
        clause = "The endemic equilibria are the positive roots of one polynomial"
        self._derive("equation", clause, proofs.endemic_equation, "endemic equation")
        check = partial(self._check, solution="endemic")
        check("unique", "There is one endemic equilibrium", "count", count=1, when="R0 > 1")
        check("none-below", "There is no endemic equilibrium", "count", count=0, when="R0 < 1")
        if parameter := _transmission(self._case):
            clause = "The bifurcation at R0 = 1 is forward"
            self._check("forward", clause, "direction", direction="forward", parameter=parameter)
            if self.claims[-1].basis != "proved":
                clause = (
                    "It is backward where, at R0 = 1, this is positive, and forward where negative"
                )
                prover = partial(proofs.backward_condition, parameter=parameter)
                self._derive("backward", clause, prover, "backward condition")
        # With a share at its end a state may be empty, and Volterra's function is not defined.
        fixed = set(self._scope.fixed)
        shares = [x for x in self._scope.shares if set(map(name_of, x.free_symbols)) - fixed]
        when, state = (
            " and ".join(["R0 > 1", *(f"{text_of(x)} > 0" for x in shares)]),
            "The endemic equilibrium",
        )
        check("endemic-stable", f"{state} is locally stable", "stability", when=when)
        check("settles", f"{state} attracts every infected state", "global_stability", when=when)

    def _check(self, name: str, clause: str, kind: str, **keys: Any) -> None:
        """A claim that a study could state too.

        Its hunt shrinks with the number of theorems left open so far, which bounds the whole.
        """
        self._report(f"claim {name}")
        left_open = sum(c.basis != "proved" and c.verdict != "refuted" for c in self.claims)
        cases = [replace(case, effort=_EFFORT / (1 + left_open)) for case in self._cases]
        try:
            finding = CHECKS[kind](Keys(keys | {"kind": kind}, [*keys, "kind"]), cases).guarded()
        except InputError as error:  # the claim was chosen here, so the user has made no mistake
            finding = Finding(verdict="undecided", evidence=[f"This was not decided. {error}"])
        self._add(name, f"{clause} if {keys['when']}." if "when" in keys else f"{clause}.", finding)

    def _derive(self, name: str, clause: str, prover: Prover, topic: str = "") -> None:
        self._report(f"claim {name}")
        self._add(name, *self._derived(clause, prover, topic))

    def _derived(self, clause: str, prover: Prover, topic: str) -> tuple[str, Finding]:
        """A claim that only a prover can decide, with the formula of one step of its proof."""
        outcome = prover(self._scope)
        formula = next((s.formula for s in outcome.steps if topic and s.topic.endswith(topic)), "")
        statement = (
            f"{clause}: {formula}." if 0 < len(formula) <= _LONGEST_FORMULA else f"{clause}."
        )
        finding = Finding(verdict="undecided", evidence=[outcome.summary])
        if outcome.status == "proved":
            finding.verdict, finding.basis = "confirmed", "proved"
            finding.proofs.append(argument(statement, outcome))
        elif outcome.status == "refuted":
            finding.verdict = "refuted"
            finding.proofs.append(argument(f"This is not always so: {statement}", outcome))
        return statement, finding

    def _add(self, name: str, statement: str, finding: Finding) -> None:
        assert finding.verdict is not None
        claim = ClaimResult(
            id=name, statement=statement, verdict=finding.verdict, basis=basis_of(finding),
            evidence=tuple(finding.evidence), proofs=tuple(finding.proofs),
            figures=tuple(finding.figures),
        )  # fmt: skip
        self.claims.append(claim)


def _obstacle(model: Model) -> str:
    """Why the theorems on R0 = 1 cannot even be stated; empty if they can."""
    try:
        is_isolated = invasion_of(model).rest.isolated
    except BifurcError as error:
        return str(error)
    return "" if is_isolated else "The disease-free states form a continuum, so none attracts."


def _across_the_threshold(case: Case) -> list[Case]:
    """The case with R0 on the other side of 1, so that each theorem has values to start from."""
    with suppress(BifurcError):
        if (name := _transmission(case)) and (value := sensitivity.threshold(case.model, name)):
            factor = _BEYOND if value > case.model.parameters[name] else 1 / _BEYOND
            other = ParameterDomain(case).at({name: float(f"{value * factor:.2g}")})
            return [other] if other else []
    return []


def _transmission(case: Case) -> str | None:
    """The free parameter of the new infections that raises R0 most."""
    model, kept = case.model, held(case)
    with suppress(BifurcError):
        terms, invasion = split_of(model).counted.values(), invasion_of(model)
        used = set().union(*(term.free_symbols for term in terms))
        names = [k for k, x in model.symbolic.parameters.items() if x in used and k not in kept]
        return max(names, key=lambda k: round(sensitivity.elasticity(invasion, k), 6), default=None)
    return None
