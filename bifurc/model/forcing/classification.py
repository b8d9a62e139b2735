"""How a model depends on time."""

import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from symengine import Expr

from bifurc.errors import InputError
from bifurc.model.core import Model
from bifurc.model.forcing.asymptotics import Asymptotics
from bifurc.model.forcing.discontinuities import jumps_with_state
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.model.forcing.parameter_box import IrregularForcing, ParameterBox
from bifurc.model.forcing.periods import Periods
from bifurc.model.forcing.steps import MapDynamics, whole_period
from bifurc.model.names import listed
from bifurc.model.symbolic.equations import TIME, Symbolic, name_of, text_of
from bifurc.model.symbolic.evaluation import has_finite_numbers
from bifurc.model.symbolic.nonsmooth import differentiable, rebuilt, rewriter

Kind = Literal[
    "autonomous", "periodic", "asymptotically_periodic", "asymptotically_autonomous", "aperiodic"
]
Ranges = Mapping[str, tuple[float, float]]

_ROUNDED = 1e-5  # a stated period this close to the true one is taken to be it, rounded


@dataclass(frozen=True, eq=False)
class Forcing:
    """The time dependence of a model.

    Attributes
    ----------
    kind
        Which analyses apply. An aperiodic model can only be simulated.
    period
        Of the forcing or of its limit, in the symbols of the parameters; None if there is none.
        For a map it is a whole number of steps, and 1 without forcing.
    reason
        A sentence on which limit was taken, or why there is none.
    jumps_with_state
        Whether the right-hand side of a flow may be discontinuous in the states.
    written
        The equations as written.
    limit
        Their periodic or autonomous limit: `written` itself where there is no limit to take,
        and None for an aperiodic model.
    notes
        What a reader of any periodic result must know about the period.
    """

    kind: Kind
    period: Expr | None
    reason: str
    jumps_with_state: bool
    written: Dynamics
    limit: Dynamics | None
    notes: tuple[str, ...] = ()


class _LongRun(NamedTuple):
    rhs: tuple[Expr, ...]
    period: Expr | None
    is_limit: bool
    reason: str


class _ForcingCache:
    """The classifications of one set of expressions, which all copies of a model share.

    Each of `conclusions` holds the varied ranges, the parameter values that were consulted, and
    the `Forcing` that follows for every copy with those. Equal equations get the same `Dynamics`
    object, so that their compiled code is shared too.
    """

    def __init__(self, symbolic: Symbolic) -> None:
        self.conclusions: deque[tuple[Ranges, dict[str, float], Forcing]] = deque(maxlen=32)
        self.dynamics: dict[tuple[tuple[Expr, ...], Expr | None, bool], Dynamics] = {}
        typical = {symbolic.parameters[name]: x for name, x in symbolic.defaults.items()}
        # Unlike a flow's, the derivative of a map owes nothing to a jump that lies beside its path.
        self.jumps = not symbolic.is_map and jumps_with_state(
            symbolic.marked_rhs, symbolic.states, typical
        )


_CACHES: WeakKeyDictionary[Symbolic, _ForcingCache] = WeakKeyDictionary()
_CACHE_LOCK = threading.Lock()


def forcing_of(model: Model, *, varied: Ranges = MappingProxyType({})) -> Forcing:
    """Classify the time dependence of `model`, and check its stated period.

    Parameters
    ----------
    model
        The model, at its parameter values.
    varied
        Ranges of parameters over which the answer must hold too.

    Raises
    ------
    InputError
        If the stated period is wrong, or pulses have no period.
    """
    symbolic, values = model.symbolic, model.parameters
    varied = {model.parameter_name(name): (low, high) for name, (low, high) in varied.items()}
    with _CACHE_LOCK:
        if (cache := _CACHES.get(symbolic)) is None:
            cache = _CACHES[symbolic] = _ForcingCache(symbolic)
        for ranges, consulted, forcing in cache.conclusions:
            if ranges == varied and consulted.items() <= values.items():
                return forcing
        box = ParameterBox(values, varied)
        forcing = _classify(symbolic, Periods(box), cache)
        cache.conclusions.appendleft((varied, box.consulted, forcing))
        return forcing


def _classify(symbolic: Symbolic, periods: Periods, cache: _ForcingCache) -> Forcing:
    stated, pulses = symbolic.stated_period, symbolic.marked_pulses
    if stated is not None:
        samples = periods.box.samples(stated)
        if not np.all((samples > 0) & np.isfinite(samples)):
            raise InputError(f"The period must be positive and finite, but is {samples.min():g}.")
    symbolic.timeline.check_times(periods.box.samples)
    has_events = bool(symbolic.timeline.events)

    def dynamics(rhs: tuple[Expr, ...], period: Expr | None, is_early: bool = False) -> Dynamics:
        if pulses and period is None:
            raise InputError("Pulses come once in each period, so the model must state a 'period'.")
        key = rhs, period if pulses else None, is_early
        if key not in cache.dynamics:
            times, jumps = [p.at for p in pulses], symbolic.marked_jumps if is_early else ()
            cache.dynamics[key] = (
                MapDynamics(rhs, symbolic.states)
                if symbolic.is_map
                else Dynamics(rhs, symbolic.states, times, key[1], jumps)
            )
        return cache.dynamics[key]

    try:
        run = _long_run(symbolic, periods)
        period = run.period
        if stated is not None and period is not None:
            period = _checked_period(stated, period, periods.box)
        steps = whole_period(period, periods.box) if symbolic.is_map else None
    except IrregularForcing as why:
        if stated is not None and not pulses:
            raise InputError(
                f"The model states a period of {text_of(stated)}, but its equations have none: "
                f"{why}. Without 'period' it can still be simulated."
            ) from None
        reason = f"The equations have no period and no periodic or constant limit: {why}."
        written = dynamics(symbolic.marked_rhs, stated, has_events)
        return Forcing("aperiodic", None, reason, cache.jumps, written, None)

    if pulses and period is None:
        period = stated
    written, limit = dynamics(symbolic.marked_rhs, period, has_events), dynamics(run.rhs, period)
    if has_events:
        reason = f"{_describe_events(symbolic)} {run.reason}".strip()
        run = run._replace(is_limit=True, reason=reason)
    kind: Kind
    if period is None:
        kind = "asymptotically_autonomous" if run.is_limit else "autonomous"
        reason = "The equations do not depend on time."
    else:
        kind = "asymptotically_periodic" if run.is_limit else "periodic"
        reason = f"The forcing has period {text_of(period)}."
        [period] = differentiable([period])
    notes = []
    if steps and period and (seasons := round(periods.box.samples(steps / period)[0])) > 1:
        notes.append(
            f"The map repeats only after {steps} steps, which is {seasons} periods of its forcing. "
            "Periods are counted in that unit."
        )
    return Forcing(
        kind, steps or period, run.reason or reason, cache.jumps, written, limit, (*notes,)
    )


def _long_run(symbolic: Symbolic, periods: Periods) -> _LongRun:
    """Find the periodic or autonomous equations that hold in the long run."""
    rhs, box = tuple(map(symbolic.timeline.settled, symbolic.marked_rhs)), periods.box
    try:
        return _settled(rhs, symbolic, periods)
    except IrregularForcing:
        # A trend or a second frequency may be switched off by a coefficient of zero.
        timed = set().union(*(rate.free_symbols for rate in rhs if TIME in rate.free_symbols))
        zeros = [s for s in symbolic.parameters.values() if s in timed]
        zeros = [s for s in zeros if not np.any(box.of_symbol(s))]
        for chosen in [[symbol] for symbol in zeros] + [zeros] * (len(zeros) > 1):
            with suppress(IrregularForcing):
                run = _settled(_without(rhs, chosen), symbolic, periods)
                names = listed(f"{name_of(symbol)} = 0" for symbol in chosen)
                reason = f"With {names}, the part of the forcing that does not repeat drops out."
                return run._replace(reason=f"{reason} {run.reason}".strip())
        raise


def _without(rhs: tuple[Expr, ...], symbols: list[Expr]) -> tuple[Expr, ...]:
    """The equations with these parameters set to zero."""
    zeroed = [rate.xreplace(dict.fromkeys(symbols, 0)) for rate in rhs]
    if not all(map(has_finite_numbers, zeroed)):
        raise IrregularForcing("they are not finite")
    return tuple(map(rewriter(rebuilt), zeroed))


def _settled(rhs: tuple[Expr, ...], symbolic: Symbolic, periods: Periods) -> _LongRun:
    """The equations with their period, or else their limit for large t with its period."""
    jumps = [value for pulse in symbolic.marked_pulses for value in pulse.after]
    is_limit, reason = False, ""
    try:
        period = periods.period([*rhs, *jumps])
    except IrregularForcing as why:
        asymptotics = Asymptotics(periods)
        try:
            rhs = tuple(map(asymptotics.limit, rhs))
        except IrregularForcing:
            raise why from None
        period = periods.period([*rhs, *jumps])
        is_limit, reason = True, _describe_limit(symbolic, asymptotics)
    if period is not None:
        period = periods.shortened([*rhs, *jumps], period)
    return _LongRun(rhs, period, is_limit, reason)


def _describe_events(symbolic: Symbolic) -> str:
    texts = {name_of(symbol): text_of(value) for symbol, value in symbolic.timeline.final.items()}
    changes = listed(
        f"{name} has become {text}" if len(text) < 60 else f"{name} has changed"
        for name, text in texts.items()
        if name != text
    )
    detail = f", when {changes}. Parameters are given as they are before the events" * bool(changes)
    return (
        "The model has events. It is simulated as written, and otherwise analysed as it is after "
        f"the last one{detail}."
    )


def _describe_limit(symbolic: Symbolic, asymptotics: Asymptotics) -> str:
    clauses = []
    for name, expression in symbolic.marked_definitions.items():
        with suppress(IrregularForcing):
            limit = asymptotics.limit(expression)
            if limit != expression and len(text := text_of(limit)) < 60:
                clauses.append(f"{name} tends to {text}")
    detail = f", in which {listed(clauses)}" if clauses else ""
    return (
        "The equations change with time and then settle. They are simulated as written, and "
        f"otherwise replaced by their limit for large t{detail}."
    )


def _checked_period(stated: Expr, found: Expr, box: ParameterBox) -> Expr:
    """Return the period to use, given that the forcing repeats after `found`."""
    ratios = box.samples(stated / found)
    multiple = np.round(ratios[0])
    if multiple >= 1 and np.allclose(ratios, multiple, rtol=_ROUNDED, atol=0):
        is_exact = np.allclose(ratios, multiple, rtol=1e-14, atol=0)
        return stated if is_exact else int(multiple) * found
    if np.ptp(ratios) > _ROUNDED * ratios[0]:
        raise InputError(
            f"The stated period {text_of(stated)} does not hold as {listed(box.varied)} "
            f'varies. Write period = "{text_of(found)}", or leave it out.'
        )
    value = "" if found.is_Integer else f" = {box.samples(found)[0]:.12g}"
    raise InputError(
        f"The stated period {text_of(stated)} is wrong: the forcing repeats after "
        f"{text_of(found)}{value}. State that or a whole multiple of it, or leave the period out."
    )
