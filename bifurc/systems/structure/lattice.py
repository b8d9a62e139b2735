"""States on a cylinder or a torus: arithmetic modulo a lattice of translations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bifurc.numerics.ode.field import Array, Integers
from bifurc.systems.structure.faces import Mask

# The principal turn ends a little beyond one half, so that rounding never decides between pi and
# -pi for an upright pendulum.
_HALF_TURN = 0.5 + 1e-6
_WHOLE = 1e-6  # of a turn: a translation that is nearer to the lattice belongs to it


@dataclass(frozen=True, eq=False)
class Lattice:
    """The translations x -> x + m B, with k whole numbers m, that take each state to itself.

    It is false if there are none, and then it changes nothing. Methods act along the last axis.

    Attributes
    ----------
    basis
        B, of shape (k, n).
    pivots
        The k states that are kept within the principal turn. On them B is triangular.
    turns
        For each of the n states the least distance by which a translation moves it, or else 0.
    """

    basis: Array
    pivots: Integers
    turns: Array

    def __bool__(self) -> bool:
        return bool(len(self.basis))

    @cached_property
    def angles(self) -> Mask:
        return self.turns > 0

    @cached_property
    def radians(self) -> Array:
        """The size of each angle, which does not depend on its value; 0 for other states."""
        return self.turns / (2 * np.pi)

    @cached_property
    def dual(self) -> Array:
        """P, of shape (n, k), with B P = I. The *phases* x P count turns along each row of B."""
        dual = np.zeros(self.basis.shape[::-1])
        dual[self.pivots] = np.linalg.inv(self.basis[:, self.pivots])
        return dual

    def of_states(self, indices: Integers) -> Lattice:
        """For some of the states, in rising order, among which are the pivots."""
        pivots = np.searchsorted(indices, self.pivots)
        return Lattice(self.basis[:, indices], pivots, self.turns[indices])

    def repeated(self, copies: int) -> Lattice:
        """For so many copies of the states, one after another."""
        pivots = (len(self.turns) * np.arange(copies)[:, None] + self.pivots).ravel()
        basis = np.kron(np.eye(copies), self.basis).astype(float)
        return Lattice(basis, pivots, np.tile(self.turns, copies))

    def nearest(self, states: Array) -> Array:
        """The translation that takes the principal turn, around zero, to these states."""
        return np.ceil(states @ self.dual - _HALF_TURN) @ self.basis

    def wrapped(self, states: Array) -> Array:
        """The same states in the principal turn; of a difference, the shortest form."""
        return states - self.nearest(states) if self else states

    def holds(self, translation: Array) -> bool:
        return bool((np.abs(self.wrapped(translation)) <= _WHOLE * self.turns).all())

    def winding(self, translation: Array) -> Integers:
        """The turns by which a translation moves each state."""
        return np.rint(translation / np.where(self.angles, self.turns, np.inf)).astype(np.int64)

    def whole_turn(self, extremes: Array, running: Mask) -> Array:
        """Lows and then highs, along the first axis, with the principal turn for running angles."""
        halves = np.reshape([-0.5, 0.5], (2, *[1] * (extremes.ndim - 1)))
        return np.where(running, halves * self.turns, extremes)

    def embedded(self, states: Array, sizes: Array) -> tuple[Array, Array]:
        """Smooth functions of the states that no translation changes, and the size of each.

        They are x - x P B, and the cosine and sine of each phase: n + 2 k numbers.
        """
        if not self:
            return states, sizes
        phases, spreads = states @ self.dual, sizes @ np.abs(self.dual)
        angles, arcs = 2 * np.pi * phases, 2 * np.pi * spreads
        values = (states - phases @ self.basis, np.cos(angles), np.sin(angles))
        return np.concatenate(values, axis=-1), np.concatenate((sizes, arcs, arcs), axis=-1)
