"""The claims that a solution attracts every state, and that a function shows it."""

from __future__ import annotations

from contextlib import suppress
from typing import ClassVar

import numpy as np
from symengine import Add

from bifurc import proofs
from bifurc.auditing import describing, measuring, observing, recheck
from bifurc.auditing.cases import Case, size_of
from bifurc.auditing.kinds.invariance import with_totals
from bifurc.auditing.kinds.theorem import TheoremCheck, exactly_at, unsupported
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Finding
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import totals_of
from bifurc.auditing.wording import assignments, joined, number, sentence
from bifurc.epidemic import invasion_of
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.model import Model, forcing_of
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.nonsmooth import differentiable
from bifurc.numerics.ode.field import Array
from bifurc.results.branches import Point
from bifurc.results.infection import is_disease_free
from bifurc.systems.system import system_of

_POINTS = 1000  # at which a function is evaluated
_DECADES = 2  # by which they differ from the equilibrium, at most
_OFFSETS = np.array([0.3, 0.03, 0.003])  # relative, along the direction in which it falls least
_ROUNDING = 1e-7  # of a sum, against the sizes of its terms
_CANCELLED = 1e-6  # of what cancels within the terms, added so that noise alone is no rise


class GlobalStability(TheoremCheck):
    """The hunt looks for a rival solution, or for the claimed one to be unstable or absent."""

    keys: ClassVar[tuple[str, ...]] = ("solution", "when")

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._selector = Selector(self.case, keys)
        starts = "infected state" if self._selector.text == "endemic" else "state"
        self.clause = f"the {self._selector} attracts every {starts}"

    def run(self) -> Finding:
        self._spared: list[str] = []
        self._attractor: tuple[Model, Point] | None = None
        finding = super().run()
        if finding.basis == "sampled" and self._attractor:
            self._spared += _unreached(*self._attractor)
        exceptions = self._spared[:1] if finding.basis == "sampled" else []
        if finding.basis != "proved" and measuring.is_rescaled(self.case.model):
            exceptions.append(
                "This is about proportions of a population that grows or declines. The numbers of "
                "persons may behave otherwise."
            )
        if exceptions and finding.verdict == "confirmed":
            finding.verdict = "qualified"
        finding.evidence += exceptions
        return finding

    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        if self._selector.text not in ("disease-free", "endemic"):
            return unsupported("the proofs are for disease-free and endemic equilibria")
        return proofs.global_stability(scope, self._selector.text)

    def _sorted(self, case: Case) -> tuple[Point | None, list[Point]]:
        """The solution meant, and its rivals. Only the study's own values get the full search."""
        points = observing.solutions(case.model, search=case in self.cases)
        meant = [p for p in self._selector.among(case, points) if (p.period_multiple or 1) == 1]
        target = max(meant, key=lambda point: point.stable, default=None)
        rivals = []
        for point in (p for p in points if p is not target):
            is_free = bool(case.model.infected) and is_disease_free(case.model, point)
            if point.stable or not is_free:
                rivals.append(point)
            elif self._selector.text == "disease-free" and target and target.stable:
                line = describing.description(case.model, point)
                self._spared.append(f"The exception is a boundary, on which {line}.")
        return target, rivals

    def margin(self, case: Case) -> bool | float | None:
        target, rivals = self._sorted(case)
        if any(map(observing.is_neutral, filter(None, (target, *rivals)))):
            return None
        if rivals:
            shares = (
                sum(p.state.get(x, 0) for x in case.model.infected)
                / (sum(map(abs, p.state.values())) or 1)
                for p in rivals
            )
            return -max(*shares, _ROUNDING)
        if target is None:
            return None
        if target.stable and self._selector.text != "disease-free":
            self._attractor = case.model, target
        exponents = np.array(target.eigenvalues or target.log_multipliers)
        return float((-exponents.real / np.abs(exponents)).min())

    def confirm(self, case: Case) -> bool:
        target, rivals = self._sorted(case)
        is_real = all(recheck.agrees(case.model, p) for p in filter(None, (target, *rivals)))
        return is_real and GlobalStability.prove(self, exactly_at(case)).status != "proved"

    def failure(self, case: Case) -> list[str]:
        target, rivals = self._sorted(case)
        first = f"the search finds no {self._selector}"
        if target is not None:
            first = describing.description(case.model, target)
        others = (describing.description(case.model, point) for point in rivals[:2])
        return [f"At {case.where}, {first}.", *(f"{sentence(text)}." for text in others)]


class LyapunovFunction(GlobalStability):
    """The hunt also looks for a state at which the function rises, or is below its least value."""

    keys = ("function", "solution", "when")
    steps = 100

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._function = self.case.formula(keys.get("function", str), "'function'")
        if not self.case.moving(self._function) or TIME in self._function.free_symbols:
            raise InputError("'function' must depend on the states, and not on t.")
        smooth, symbolic = differentiable([self._function])[0], self.case.model.symbolic
        self._terms = [
            smooth.diff(x) * f for x, f in zip(symbolic.states, symbolic.rhs, strict=True)
        ]
        gradient = [Add(*self._terms).diff(x) for x in symbolic.states]
        self._hessian = [[slope.diff(x) for x in symbolic.states] for slope in gradient]
        self.clause = f"the function shows that {self.clause}"

    def run(self) -> Finding:
        if forcing_of(self.case.model).kind != "autonomous":
            raise ComputationError("A Lyapunov function is tested only in an autonomous model.")
        return super().run()

    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        if self._selector.text not in ("disease-free", "endemic"):
            return super().prove(scope)
        return proofs.lyapunov(scope, self._function, self._selector.text)

    def _along_weakest(self, case: Case, target: Point) -> Array:
        """States, as columns, along the leading eigenvector of the Hessian of the function's rate.

        A weight that is slightly wrong lets the function rise only in a thin cone around it.
        """
        centre = np.array([target.state.get(name, 0.0) for name in case.model.states])
        given = dict(zip(case.model.symbolic.states, centre, strict=True))
        inner = np.flatnonzero(centre > 0)
        form = np.array([[case.value(self._hessian[i][j], given) for j in inner] for i in inner])
        if not (len(inner) and np.isfinite(form).all() and form.diagonal().all()):
            return np.zeros((len(centre), 0))
        units = np.abs(form.diagonal()) ** -0.5
        way = np.zeros(len(centre))
        way[inner] = units * np.linalg.eigh(form * np.outer(units, units))[1][:, -1]
        way /= np.abs(way[inner] / centre[inner]).max()
        return centre[:, None] + np.outer(way, [*_OFFSETS, *-_OFFSETS])

    def _fault(self, case: Case) -> str:
        """What is wrong with the function at these values; empty if nothing is."""
        if (target := self._sorted(case)[0]) is None:
            return ""
        model, points = case.model, _around(case, target, self._along_weakest(case, target))
        given = dict(zip(model.symbolic.states, points, strict=True))
        terms = np.array(
            [np.broadcast_to(case.value(x, given), points.shape[1:]) for x in self._terms]
        )
        known = case.constants(self._function) | given
        floor = _CANCELLED * sum(size_of(x, known) for x in self._terms) + 1e-300
        slopes = terms.sum(axis=0) / (np.abs(terms).sum(axis=0) + floor)
        values, least = (
            case.value(self._function, given),
            case.value_on(self._function, target.state),
        )
        if not np.isfinite(slopes).any():
            raise ComputationError("The function could not be evaluated around the equilibrium.")
        depths = (least - values) / (abs(least) + np.abs(values))
        for excess, fault in (
            (slopes, "rises along the flow"),
            (depths, "is below its value at the equilibrium"),
        ):
            if (excess > _ROUNDING).any():
                k = np.nanargmax(excess)
                state = assignments(dict(zip(model.states, points[:, k], strict=True)))
                rate = number(terms[:, k].sum(), 3)
                return f"the function {fault} at {state}, where its rate is {rate}"
        return "" if (slopes < -_ROUNDING).any() else "the function is constant along the flow"

    def margin(self, case: Case) -> bool | float | None:
        return False if self._fault(case) else super().margin(case)

    def confirm(self, case: Case) -> bool:
        if self._fault(case):
            return self.prove(exactly_at(case)).status != "proved"
        return super().confirm(case)

    def failure(self, case: Case) -> list[str]:
        fault = self._fault(case)
        return [f"At {case.where}, {fault}."] if fault else super().failure(case)


def _unreached(model: Model, target: Point) -> list[str]:
    """In words, each invariant boundary that holds infectious individuals, but not the target."""
    try:
        infection = invasion_of(model).linearization.infection
    except BifurcError:
        return []
    faces, names, lines = system_of(model, {}).faces, np.array(model.states), []
    # A conserved total cannot vanish as a whole.
    kept = [name for total in totals_of(model) for name in total if name not in model.infected]
    infected = [name for name in model.states if name in model.infected]
    for name, column in zip(infected, zip(*infection, strict=True), strict=True):
        absent = faces.staying_absent(faces.largest_siphon & ~np.isin(names, [name, *kept]))
        needed = [x for x in names[absent].tolist() if target.state.get(x, 0) > 0]
        if needed and any(entry != 0 for entry in column):
            lines.append(
                f"The exception is a boundary: from a start with {name} alone, {joined(needed)} "
                "can never become positive."
            )
    return lines


def _around(case: Case, target: Point, chosen: Array) -> Array:
    """`chosen` and random states, within the population that the model has without infection.

    A paper states its function for such a region, and it may rise outside.
    """
    model, random = case.model, np.random.default_rng(0)
    centre = np.array([[target.state.get(name, 0.0)] for name in model.states])
    spread = _DECADES * random.random(_POINTS) ** 2 * random.uniform(-1, 1, (len(centre), _POINTS))
    absent = np.abs(centre).max() * 10 ** random.uniform(-3 * _DECADES, 0, spread.shape)
    points = np.hstack([np.where(centre == 0, absent, centre * 10**spread), chosen])
    with suppress(BifurcError):
        rest = invasion_of(model).rest.state[:, None]
        if is_disease_free(model, target):
            points = np.where(rest > 0, np.minimum(points, rest**2 / points), points)
        live = np.isin(model.states, list(target.state))
        if rest[live].any():
            points = points[:, points[live].sum(axis=0) <= rest[live].sum()]
    return with_totals(model, points)
