"""The states from which the attractors are looked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bifurc.diagrams.search.guesses import SPREADS, initial_guess, random_state
from bifurc.diagrams.verification.accounting import Trial
from bifurc.numerics.ode.field import Array
from bifurc.problems.setup import coordinates_on
from bifurc.problems.solution import Solution
from bifurc.systems.delays.chains import with_level_history
from bifurc.systems.system import System

_NUDGE = 2e-3  # of each state's size: off any invariant subspace, but still beside the solution
_INVADERS = 1e-4  # of its typical size, at which a state that is absent is brought in
_FAR_SHARE = 0.35  # of the random starts go much further out, since initial values can mislead
_FARTHEST = 200.0  # the factor by which they may; populations get its root, either way
_HALVINGS = 8  # of the way from a start outside the domain to one inside


class Trials:
    """Seeded starts in the interior of the domain, at one set of parameter values."""

    def __init__(self, system: System, values: Array, random: np.random.Generator) -> None:
        self._system, self._values, self._random = system, values, random
        self._coords = coordinates_on(system, system.faces.all[-1])

    def own(self) -> Trial:
        """The model's initial state, or the guess that stands in for it."""
        is_given = bool(self._system.model.initial)
        return Trial(self.nudged(initial_guess(self._system, self._coords)).state, is_given)

    def nudged(self, state: Array) -> Trial:
        """Just beside a state."""
        return self._moved(state, self._random.standard_normal(len(state)))

    def around(self, solution: Solution) -> list[Trial]:
        """On opposite sides of an unstable solution. Those of a saddle can have different fates."""
        state, direction = solution.states[0], self._random.standard_normal(self._system.size)
        return [self._moved(state, sign * direction, solution.peaks) for sign in (1, -1)]

    def scattered(self, solutions: Sequence[Solution], count: int) -> Iterator[Trial]:
        """Random states, near and far, around the solutions inside the domain."""
        inside = [
            solution for solution in solutions if not solution.problem.coords.face.is_boundary
        ]
        for _ in range(count):
            centre, coords = initial_guess(self._system, self._coords), self._coords
            if chosen := [None, *inside, *inside][self._random.integers(1 + 2 * len(inside))]:
                centre = chosen.states[self._random.integers(len(chosen.states))]
                coords = coords.fitted(chosen.peaks)
            spread = self._random.choice(SPREADS)
            state = random_state(coords, centre, spread, self._random)
            if self._random.random() < _FAR_SHARE:
                powers = self._random.uniform(-0.5, 0.5, len(state))
                state *= _FARTHEST ** np.where(
                    coords.nonnegative, powers, self._random.uniform(0.2, 1)
                )
            state = with_level_history(self._system, state)
            yield Trial(self._inside(state, centre), is_plausible=False)

    def _moved(self, state: Array, direction: Array, peaks: Array | None = None) -> Trial:
        system = self._system
        sizes = self._coords.fitted(np.abs(state) if peaks is None else peaks).typical
        present = np.where(state > 0, state, _INVADERS * system.typical)
        moved = np.where(
            system.nonnegative,
            present * np.exp(_NUDGE * direction),
            state + _NUDGE * sizes * direction,
        )
        return Trial(self._inside(moved, state))

    def _inside(self, state: Array, centre: Array) -> Array:
        """The state, drawn in until those that conserved totals determine are not negative."""
        system = self._system
        for halving in range(_HALVINGS):
            if (system.reduction.expand(state, self._values)[system.bounded] >= 0).all():
                break
            # The centre may itself be on that edge, or beyond it.
            state = (state + centre) / 2 * (1 - 0.1 * halving * system.nonnegative)
        return state
