"""A right-hand side made smooth between switching times, and the schedule of those times."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import symengine as se
from numpy.typing import NDArray
from symengine import Expr, Symbol

from bifurc.errors import ComputationError, InputError
from bifurc.model.forcing.crossings import (
    Floats,
    check_count,
)
from bifurc.model.forcing.switches import Switch
from bifurc.model.symbolic.equations import TIME, Pulse, name_of
from bifurc.model.symbolic.evaluation import Values, value_of
from bifurc.model.symbolic.nonsmooth import JUMPS, differentiable, mark_of, rebuilt, rewriter

_ROUNDING = 8 * np.finfo(float).eps
_MOST_CACHED_BREAKS = 10_000


class Schedule(NamedTuple):
    """A span of time cut into k pieces, on each of which the right-hand side is smooth in t.

    The arrays are shared between calls, and must not be written to.

    Attributes
    ----------
    breaks
        The k + 1 ends of the pieces, rising.
    levels
        The value of each switch on each piece, of shape (k, number of switches).
    pulses
        For each piece, the number of the pulse that is applied at its start, or -1. Events are
        numbered after the pulses.
    """

    breaks: Floats
    levels: Floats
    pulses: NDArray[np.int64]


class Dynamics:
    """A right-hand side in which everything that jumps or bends in time is a symbol.

    Attributes
    ----------
    rhs
        Expressions in time, the states, the parameters and the switches. What bends with the
        states, or with the parameters alone, remains as a ``Piecewise``.
    switches
        Symbols whose values are constant on each piece of a schedule.
    jumps
        While events are still to come: the value of every state after each pulse, and then after
        each event that sets a state. Otherwise it is empty, and the pulses are the model's.
    schedule_parameters
        The parameters that can move a break or change a level.
    """

    def __init__(
        self,
        marked_rhs: Sequence[Expr],
        states: Sequence[Symbol],
        pulse_times: Sequence[Expr],
        pulse_period: Expr | None,
        jumps: Sequence[Pulse] = (),
    ) -> None:
        self.jumps = [differentiable(jump.after) for jump in jumps]
        self._event_times = [event.at for event in jumps[len(pulse_times) :]]
        self._states = frozenset(states)
        self._switches: dict[Expr, Switch] = {}
        self._time_dependent = {TIME}
        self._pulse_timing: tuple[Expr, ...] = (pulse_period, *pulse_times) if pulse_times else ()
        switched = rewriter(self._with_switch_symbol)
        self.rhs = differentiable(
            switched(rate) if rate.atoms(se.FunctionSymbol) else rate for rate in marked_rhs
        )
        used = set().union(*(rate.free_symbols for rate in self.rhs))
        self.switches = tuple(s.symbol for s in self._switches.values() if s.symbol in used)
        timing = set().union(
            *(
                part.free_symbols
                for part in (*self._switches, *self._pulse_timing, *self._event_times)
            )
        )
        self._inputs = {name_of(symbol): symbol for symbol in timing - self._time_dependent}
        self.schedule_parameters = frozenset(self._inputs)
        self._cached_schedule = lru_cache(maxsize=64)(self._schedule)

    def schedule(self, values: Mapping[str, float], start: float, stop: float) -> Schedule:
        """Cut the time from `start` to `stop` at every switch and pulse.

        A pulse at `start` belongs to the schedule, and one at `stop` does not. Pulses at one
        time get pieces of zero length, in the order of the model.
        """
        if not -np.inf < start <= stop < np.inf:
            raise InputError(f"Time must run forwards over a finite span, not {start} to {stop}.")
        inputs = tuple(float(values[name]) for name in self._inputs)
        schedule = self._cached_schedule(inputs, float(start), float(stop))
        if len(schedule.breaks) > _MOST_CACHED_BREAKS:
            self._cached_schedule.cache_clear()
        return schedule

    def _with_switch_symbol(self, marked: Expr, arguments: list[Expr]) -> Expr | None:
        """Replace a jump that depends on time but not on the states; None keeps any other."""
        symbols = arguments[0].free_symbols
        if symbols & self._states or not symbols & self._time_dependent:
            return None
        if mark_of(marked) in JUMPS:
            jump = rebuilt(marked, arguments)
            if jump not in self._switches:
                self._switches[jump] = Switch(Symbol(f"#switch{len(self._switches)}"), jump)
                self._time_dependent.add(self._switches[jump].symbol)
            return self._switches[jump].symbol
        indicator, chosen, otherwise = arguments
        # A weighted sum shows the flows to the analysis of structure, but would let an
        # undefined value through from the branch that is not taken.
        if self._is_always_finite(chosen) and self._is_always_finite(otherwise):
            return indicator * chosen + (1 - indicator) * otherwise
        return None

    def _is_always_finite(self, expression: Expr) -> bool:
        if expression.is_Pow and not (expression.args[1].is_Integer and expression.args[1] > 0):
            return not expression.free_symbols
        is_safe = isinstance(expression, se.Add | se.Mul | se.Pow | se.sin | se.cos | se.tanh)
        return (is_safe or not expression.args) and all(
            map(self._is_always_finite, expression.args)
        )

    def _schedule(self, inputs: tuple[float, ...], start: float, stop: float) -> Schedule:
        values = dict(zip(self._inputs.values(), inputs, strict=True))
        resolution = _ROUNDING * max(abs(start), abs(stop))
        breaks = np.array([start, stop])
        levels: dict[Symbol, Floats] = {}
        for switch in self._switches.values():
            finer = _with_times(breaks, switch.times(breaks, values, levels), resolution)
            piece = _piece_at(breaks, finer[:-1])
            breaks, levels = finer, {symbol: level[piece] for symbol, level in levels.items()}
            # Off centre, because an argument that only touches a threshold tends to do so there.
            inside = breaks[:-1] + 0.4472 * np.diff(breaks)
            level = value_of(switch.jump, {**values, **levels, TIME: inside})
            levels[switch.symbol] = np.full(len(inside), np.nan_to_num(level))
        table = np.array([levels[s] for s in self.switches]).reshape(-1, len(breaks) - 1).T
        changes = np.append(True, np.any(table[1:] != table[:-1], axis=1))
        breaks, table = np.append(breaks[:-1][changes], stop), table[changes]

        times, numbers = self._pulses(values, start, stop, resolution)
        if self._event_times:
            once = np.array([value_of(at, values) for at in self._event_times], float)
            [due] = np.nonzero((once >= start - resolution) & (once < stop - resolution))
            times = np.append(times, once[due])
            numbers = np.append(numbers, due + len(self._pulse_timing[1:]))
        plain = _with_times(breaks, times, resolution)[:-1]
        taken = _piece_at(np.append(plain, stop), times + resolution)
        order = np.lexsort((numbers, taken))
        free = np.setdiff1d(np.arange(len(plain)), taken)
        starts = np.concatenate([plain[taken[order]], plain[free]])
        pulses = np.concatenate([numbers[order], np.full(len(free), -1, dtype=np.int64)])
        order = np.argsort(starts, kind="stable")
        starts = starts[order]
        table = np.ascontiguousarray(table[_piece_at(breaks, starts)])
        return Schedule(np.append(starts, stop), table, pulses[order])

    def _pulses(
        self, values: Values, start: float, stop: float, resolution: float
    ) -> tuple[Floats, NDArray[np.int64]]:
        if not self._pulse_timing:
            return np.empty(0), np.empty(0, dtype=np.int64)
        period, *offsets = (float(value_of(part, values)) for part in self._pulse_timing)
        if not (0 < period < np.inf and np.all(np.isfinite(offsets))):
            raise ComputationError("The pulses need finite times and a positive period.")
        check_count((stop - start) / period * len(offsets))
        cycles = np.arange(np.floor(start / period) - 1, np.ceil(stop / period) + 1)
        times = cycles[:, np.newaxis] * period + np.mod(offsets, period)
        inside = (times >= start - resolution) & (times < stop - resolution)
        return times[inside], np.nonzero(inside)[1].astype(np.int64)


def _piece_at(breaks: Floats, times: Floats) -> NDArray[np.intp]:
    return np.maximum(breaks[:-1].searchsorted(times, "right") - 1, 0)


def _with_times(breaks: Floats, times: Floats, resolution: float) -> Floats:
    """Add `times` to `breaks`, except those that differ from a break only by rounding."""
    times = np.sort(times)
    piece = _piece_at(breaks, times)
    is_new = (times - breaks[piece] > resolution) & (breaks[piece + 1] - times > resolution)
    times = times[is_new]
    return np.sort(np.append(breaks, times[np.diff(times, prepend=-np.inf) > resolution]))
