"""The equations at seeded random times, parameters and states, from which structure is read."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bifurc.model.core import Model
from bifurc.model.forcing.classification import Forcing
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.model.symbolic.evaluation import value_of
from bifurc.systems.codegen.compilation import compiled

Floats = NDArray[np.float64]

SAMPLES = 48  # enough that a term which acts in a tenth of the draws is missed 1 time in 150
_DECADES = (0.5, 1.5, 4.0)  # by which the draws, in turn, stray from the typical sizes


def typical_sizes(model: Model) -> Floats:
    """Each state's initial size; where that is zero or missing, the others' geometric mean."""
    initial = model.initial
    sizes = np.abs([initial.get(name, 0.0) for name in model.states])
    known = sizes > 0
    return np.where(known, sizes, np.exp(np.log(sizes[known]).mean()) if known.any() else 1.0)


def period_of(model: Model, forcing: Forcing, values: Mapping[str, float]) -> float:
    """The forcing period at the given values of all parameters."""
    symbols = model.symbolic.parameters
    used = forcing.period.free_symbols if forcing.period is not None else set()
    return float(value_of(forcing.period, {s: values[k] for k, s in symbols.items() if s in used}))


class Sampler:
    """Evaluates the equations at `SAMPLES` fixed draws of the time and the varied parameters.

    Attributes
    ----------
    varied
        The names of the parameters that are drawn.
    sizes
        The typical size of each state.
    states
        Positive states that span eight orders of magnitude, one row for each draw.
    """

    def __init__(
        self,
        model: Model,
        forcing: Forcing,
        dynamics: Dynamics,
        varied: Mapping[str, tuple[float, float]],
    ) -> None:
        random = np.random.default_rng(0)
        code = compiled(model, dynamics, period=forcing.period, free=tuple(varied))
        self._maps, self.is_map = code.sampled, model.symbolic.is_map
        self.varied = tuple(varied)
        self._prefix = np.tile(np.append(0.0, code.constants(model)), (SAMPLES, 1))
        self._prefix[:, 0] = random.permutation(SAMPLES) / SAMPLES + 0.3 / SAMPLES
        draws = {}
        for name, (low, high) in varied.items():
            share = random.random(SAMPLES)
            share[-8:] = [1e-6, 1 - 1e-6, 1e-3, 1 - 1e-3] * 2
            draws[name] = low + (high - low) * share
            column = 1 + code.switch_count + list(model.symbolic.parameters).index(name)
            self._prefix[:, column] = draws[name]
        for row in range(SAMPLES if dynamics.switches else 0):
            values = {**model.parameters, **{name: draw[row] for name, draw in draws.items()}}
            period = 1.0 if forcing.period is None else period_of(model, forcing, values)
            # As written, the equations take a new form at each event, and all must be seen.
            events = model.symbolic.timeline.events if dynamics is forcing.written else ()
            symbols = {symbol: values[name] for name, symbol in model.symbolic.parameters.items()}
            turn = row % (len(events) + 1)
            first = float(value_of(events[turn - 1].at, symbols)) if turn else 0.0
            schedule = dynamics.schedule(values, first, first + period)
            piece = np.searchsorted(schedule.breaks, first + self._prefix[row, 0] * period) - 1
            self._prefix[row, 1 : 1 + code.switch_count] = schedule.levels[piece]
        sizes = typical_sizes(model)
        if not any(model.initial.values()):
            sizes = sizes * self._onset_of_nonlinearity(
                random.uniform(0.5, 1.5, (SAMPLES, len(sizes)))
            )
        self.sizes = sizes
        spread = np.resize(_DECADES, SAMPLES)[:, None]
        self.states = sizes * 10 ** (spread * random.uniform(-1, 1, (SAMPLES, len(sizes))))
        self.signs = random.choice([-1.0, 1.0], self.states.shape)

    def changes(self, states: Floats) -> Floats:
        """The rates or a map's changes, and then each pulse's jump, by function, draw and state."""
        inputs = np.hstack([self._prefix, states])
        values = np.array([np.reshape(function(inputs), states.shape) for function in self._maps])
        values[1:] -= states
        return values

    def _onset_of_nonlinearity(self, pattern: Floats) -> float:
        """The size of the states at which the equations start to bend, if that is far from 1."""
        powers, bent = np.arange(-18, 19, 1.5), []
        for power in powers:
            one, two, three = (self.changes(k * 10.0**power * pattern)[0] for k in (1, 2, 3))
            bent.append((np.abs(one - 2 * two + three) > 0.1 * np.abs(one)).mean(axis=0) > 0.5)
        first = np.argmax(bent, axis=0)  # 0 for an equation that always bends, or never does
        power = np.median(powers[first[first > 0]]) if first.any() else 0.0
        return 10.0**power if abs(power) > 2 else 1.0
