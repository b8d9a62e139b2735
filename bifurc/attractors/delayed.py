"""Choosing how many nodes a delay equation's history needs, for runs that seek its attractors.

Short runs at a few parameter values are repeated with ever more nodes, until two resolutions give
the same verdicts, periods and leading exponents. The finer of the two is then used.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeVar

import numpy as np

from bifurc.model import Model
from bifurc.numerics.ode.field import Array
from bifurc.simulation.classification.outcome import Outcome
from bifurc.simulation.classification.settling import (
    Effort,
    classify_runs,
    long_run_system,
    start_run,
)
from bifurc.simulation.start import initial_state
from bifurc.systems.delays.chains import History
from bifurc.systems.delays.roots import characteristic_roots
from bifurc.systems.system import Ranges

_PILOT = Effort(periods=300, exponents=4, probation=0)
_SHARES = {0: (), 1: (0.02, 0.27, 0.51, 0.76, 1.0), 2: (0.02, 0.51, 1.0)}  # of each range
_OTHER_VERDICTS = 0.2  # the share of the runs that may lie in a narrow window, or a long transient
_ERRORS = 3  # of their own errors, by which two exponents may differ
_IRREGULAR = ("chaotic", "torus", "unresolved")  # which a short run does not tell apart

_Result = TypeVar("_Result")


class Resolution(NamedTuple):
    """The ordinary model to run, and what is known of its error.

    Attributes
    ----------
    exponents, errors
        How many of the leading exponents were the same with fewer nodes; and how much they changed.
    """

    history: History
    model: Model
    exponents: int
    errors: tuple[float, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def shown(self, result: _Result) -> _Result:
        """A result of `model`, as one of the delay equation."""
        hidden = self.history.hidden(result)
        said = {key: (*getattr(hidden, key), *getattr(self, key)) for key in ("notes", "warnings")}
        return replace(hidden, **said)  # type: ignore[type-var]


@np.errstate(all="ignore")
def resolution_for_runs(model: Model, ranges: Ranges, tolerance: float) -> Resolution:
    """The resolution at which periods and exponents have this relative accuracy."""
    initial_state(model)
    history = History(model, ranges)
    axes = ([a + s * (b - a) for s in _SHARES[len(ranges)]] for a, b in history.ranges.values())
    places = [dict(zip(history.ranges, values, strict=True)) for values in product(*axes)]
    effort = replace(_PILOT, tolerance=min(tolerance / 1000, 1e-8), exponents=1 if ranges else 4)
    outcomes: list[Outcome] = []
    for nodes in history.resolutions(5):
        coarser, outcomes = outcomes, [_outcome(history, nodes, p, effort) for p in places]
        counts = [
            _agreeing(history, place, old, new, tolerance)
            for place, old, new in zip(places, coarser, outcomes, strict=False)
        ]
        is_adequate = (
            counts and 0 not in counts and counts.count(None) <= _OTHER_VERDICTS * len(counts)
        )
        if is_adequate:
            break
    others = _other_exponents(history, places[0], coarser[0], outcomes[0])[0]
    pairs = zip(others, outcomes[0].exponents, strict=False)
    errors = tuple(float(abs(old - new)) for old, new in pairs)
    said = f"The history of each delayed value was represented by {nodes} nodes"
    checked = (
        f"{said}. With fewer, trial runs gave the same attractors, to {tolerance:g} if regular."
    )
    doubt = f"{said}, the most that are tried. Trial runs still changed, so the result is in doubt."
    return Resolution(
        history, history.chained(nodes), min(filter(None, counts), default=1), errors,
        notes=(*history.notes, *[checked] * bool(is_adequate)),
        warnings=(doubt,) * (not is_adequate),
    )  # fmt: skip


def _outcome(history: History, nodes: int, place: dict[str, float], effort: Effort) -> Outcome:
    system = long_run_system(history.chained(nodes), history.ranges)
    state = initial_state(system.model.with_parameters(**place))
    run = start_run(system, np.array([*place.values()]), state, effort)
    return classify_runs([run], effort)[0]


def _other_exponents(
    history: History, place: dict[str, float], old: Outcome, new: Outcome
) -> tuple[Array, Array]:
    """What the new ones must equal, with errors: an equilibrium's true ones, or the old ones."""
    if new.attractor != "equilibrium" or history.one_stage.forced or new.absent.any():
        return old.exponents, old.errors
    state = dict(zip(history.model.states, new.ends[-1].tolist(), strict=False))
    roots = characteristic_roots(history, state, place)
    return roots.real, np.zeros(len(roots))


def _agreeing(
    history: History, place: dict[str, float], old: Outcome, new: Outcome, tolerance: float
) -> int | None:
    """How many leading exponents agree, or 0 if the motion does not. None for unlike verdicts."""
    verdicts = {(run.attractor, run.period_multiple) for run in (old, new)}
    if len(verdicts) > 1 and any(kind not in _IRREGULAR for kind, _ in verdicts):
        return None
    if not np.isclose(old.period or 0.0, new.period or 0.0, rtol=tolerance, atol=0):
        return 0
    model, (others, other_errors) = history.model, _other_exponents(history, place, old, new)
    count = min(len(others), len(new.exponents))
    longest = max(
        (float(model.evaluate(d.lag, parameters=place)) for d in history.delays), default=1
    )
    rates = np.maximum(np.abs(new.exponents[:count]), 1 / (new.period or longest))
    slack = tolerance * rates + _ERRORS * (new.errors[:count] + other_errors[:count])
    agrees = np.abs(new.exponents[:count] - others[:count]) <= slack
    is_cycle = new.attractor == "periodic" and not history.one_stage.forced  # whose first is 0
    return (
        int(np.append(agrees, False).argmin()) * bool(agrees[: 1 + is_cycle].all()) if count else 1
    )
