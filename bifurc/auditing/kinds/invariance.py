"""The claim that no trajectory leaves a part of the domain."""

from __future__ import annotations

import numpy as np
from symengine import Expr

from bifurc import proofs
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.theorem import TheoremCheck
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import totals_of
from bifurc.auditing.wording import assignments
from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.nonsmooth import step
from bifurc.numerics.ode.field import Array
from bifurc.proofs.domain import nonnegative_states, remainders
from bifurc.systems.structure.invariants import Mask

_POINTS = 600
_DECADES = 6  # by which all the states together are scaled, to either side
_BISECTIONS = 70
_STEP = 1e-6  # along the flow, as a share of the state; the boundary's curvature adds its square
_INSET = 1e-9  # of the way from the boundary inwards, so that rounding takes no point out
_SPAN = 1000.0  # of the times tried


class InvariantRegion(TheoremCheck):
    """The hunt takes short steps along the flow from points of the boundary."""

    keys = ("condition", "when")
    is_general = True

    def read(self, keys: Keys) -> None:
        super().read(keys)
        text = keys.get("condition", str)
        self._region = self.case.condition(text, "'condition'")
        if not self.case.moving(self._region) - {"t"}:
            raise InputError("'condition' must use a state.")
        model = self.case.model
        self._nonnegative = np.isin(model.states, nonnegative_states(model))
        self._remainders = remainders(model)
        self.clause = f"no trajectory leaves the region {text}"

    def prove(self, scope: proofs.ClaimScope) -> proofs.ProofOutcome:
        return proofs.invariant(scope, self._region)

    def _is_inside(self, case: Case, points: Array, times: Array) -> Mask:
        inside = _values(case, self._region, points, times) == 1
        for remainder in self._remainders:
            inside &= _values(case, step(remainder), points, times) == 1
        return inside & (points[self._nonnegative] >= 0).all(axis=0)

    def _exits(self, case: Case) -> Array | None:
        """The points from which the region is left, as columns. None if none lies in it."""
        random, symbolic = np.random.default_rng(0), case.model.symbolic
        points, times = (
            _states(case.model, random, self._nonnegative),
            random.uniform(0, _SPAN, _POINTS),
        )
        is_inside = self._is_inside(case, points, times)
        if not is_inside.any():
            return None
        inner, times = points[:, is_inside], times[is_inside]
        outer = (
            points[:, random.choice(np.flatnonzero(~is_inside), len(times))]
            if not is_inside.all()
            else inner
        )
        edge = inner
        for _ in range(_BISECTIONS):
            middle = (edge + outer) / 2
            is_inside = self._is_inside(case, middle, times)
            edge, outer = np.where(is_inside, middle, edge), np.where(is_inside, outer, middle)
        starts = np.hstack([edge + _INSET * (inner - edge), inner])
        is_inside = self._is_inside(case, starts, times := np.tile(times, 2))
        starts, times = starts[:, is_inside], times[is_inside]
        rates = np.array([_values(case, rate, starts, times) for rate in symbolic.marked_rhs])
        sizes = np.where(starts == 0, np.abs(starts).max(axis=0), np.abs(starts))
        stride = _STEP / np.maximum(np.abs(rates / sizes).max(axis=0), _STEP)
        ends = [(starts + stride * rates, times + stride)]
        for pulse in symbolic.marked_pulses:
            ends.append((np.array([_values(case, x, starts, times) for x in pulse.after]), times))
        leaves = [np.isfinite(x).all(axis=0) & ~self._is_inside(case, x, t) for x, t in ends]
        return starts[:, np.any(leaves, axis=0)]

    def margin(self, case: Case) -> bool | None:
        return None if (exits := self._exits(case)) is None else not exits.size

    def failure(self, case: Case) -> list[str]:
        exits = self._exits(case)
        assert exits is not None
        state = dict(zip(case.model.states, exits[:, 0], strict=True))
        return [f"At {case.where}, the trajectory through {assignments(state)} leaves the region."]


def _values(case: Case, expression: Expr, points: Array, times: Array) -> Array:
    given = dict(zip(case.model.symbolic.states, points, strict=True)) | {TIME: times}
    return np.broadcast_to(case.value(expression, given), times.shape)


def _states(model: Model, random: np.random.Generator, nonnegative: Mask) -> Array:
    """States of all sizes, some with zeros, that have the model's conserved totals."""
    shape = len(model.states), _POINTS
    size = max(map(abs, model.initial.values()), default=1.0) or 1.0
    decades = random.uniform(-3, 0, shape) + _DECADES * random.uniform(-1, 1, _POINTS) ** 3
    points = size * 10**decades * (random.random(shape) > 0.15)
    points[~nonnegative] *= random.choice([-1, 1], shape)[~nonnegative]
    return with_totals(model, points)


def with_totals(model: Model, points: Array) -> Array:
    """The columns, scaled to the model's conserved totals; NaN where they cannot be."""
    totals = [np.array([total.get(x, 0.0) for x in model.states]) for total in totals_of(model)]
    start, points = np.array([model.initial.get(x, 0.0) for x in model.states]), points.copy()
    for weights in totals:
        points[weights != 0] *= weights @ start / (weights @ points)
    for weights in totals:
        points[:, ~np.isclose(weights @ points, weights @ start, rtol=1e-12)] = np.nan
    return points
