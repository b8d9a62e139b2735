"""The equilibrium at one end of a connecting orbit, with its invariant subspaces."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, schur

from bifurc.continuation import NoSolution
from bifurc.lazy import lazy
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.stability import Exponents, by_falling_real_part
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import System

_DIFFERENCE_STEP = 1e-5  # of `units`: about the cube root of rounding, as central differences want
_BENDING = 0.1  # the remoteness at which the central rate equals the slowest of the others
_MOST_ITERATIONS, _SOLVED = 25, 1e-9  # of Newton's method, and its last correction in `units`


@dataclass(eq=False)
class Saddle:
    """A state that is an equilibrium, or nearly one. Matrices are of the k present states.

    Attributes
    ----------
    state, units
        Shape (n,): the independent states, and the distance in each over which the equations bend.
    present
        The indices of the states that are not identically zero along the orbit.
    """

    system: System
    state: Array
    parameters: Array
    units: Array
    present: Integers

    @lazy
    def linearization(self) -> tuple[Array, Array]:
        """The rates (n,), and their derivatives by the states and free parameters (n, n + p)."""
        rates, derivatives = self.system.rates(self.state[None], self.parameters)
        return rates[0], derivatives[0]

    @lazy
    def matrix(self) -> Array:
        """The Jacobian in `units`."""
        units = self.units[self.present]
        return self.linearization[1][np.ix_(self.present, self.present)] * units / units[:, None]

    @lazy
    def eigenvalues(self) -> Exponents:
        return by_falling_real_part(np.linalg.eigvals(self.matrix).astype(complex))

    def offsets(self, states: Array) -> Array:
        """From here to some states, in `units`."""
        return ((states - self.state) / self.units)[..., self.present]

    def remoteness(self, states: Array, is_central: bool = False) -> Array:
        """For rows of states, the length of their `offsets` in the nearest turn of the angles.

        The centre manifold of a saddle-node bends where the flow along it is no longer slow beside
        the other eigenvalues, so a state at which that is so counts as remote too.
        """
        offsets = self.offsets(self.state + self.system.lattice.wrapped(states - self.state))
        lengths = np.linalg.norm(offsets, axis=1)
        if not is_central or len(self.present) == 1:
            return lengths
        rates = self.system.rates(np.ascontiguousarray(states), self.parameters)[0] / self.units
        speeds = np.abs(rates[:, self.present] @ self.central_mode[2])
        return np.maximum(lengths, _BENDING * speeds / lengths / np.sort(abs(self.eigenvalues))[1])

    def displaced(self, offsets: Array) -> Array:
        """The states at these `offsets`."""
        states = np.broadcast_to(self.state, (*offsets.shape[:-1], len(self.state))).copy()
        states[..., self.present] += offsets * self.units[self.present]
        return states

    def subspace(self, dimension: int, sense: int) -> tuple[Array, Array]:
        """Orthonormal columns for an invariant subspace, and for its complement.

        It belongs to the eigenvalues with the greatest real parts, or for `sense` -1 the least.
        """
        growths, basis = np.sort(sense * self.eigenvalues.real)[::-1], np.eye(len(self.matrix))
        if 0 < dimension < len(growths):
            level = growths[dimension - 1 : dimension + 1].mean()
            try:
                _, basis, found = schur(sense * self.matrix, sort=lambda real, _: real > level)
            except LinAlgError:
                found = None
            if found != dimension:
                raise NoSolution("its equilibrium is no longer a saddle")
        return basis[:, :dimension], basis[:, dimension:]

    @lazy
    def central_mode(self) -> tuple[float, Array, Array]:
        """The eigenvalue nearest to zero, with its right and left eigenvectors (product 1)."""
        value = self.eigenvalues[np.abs(self.eigenvalues).argmin()]
        if value.imag:
            raise NoSolution("its equilibrium is not a saddle-node")
        lefts, _, rights = np.linalg.svd(self.matrix - value.real * np.eye(len(self.matrix)))
        return value.real, rights[-1], lefts[:, -1] / (lefts[:, -1] @ rights[-1])

    def central_gradient(self) -> Array:
        """Of that eigenvalue, by the states and free parameters. Mixed derivatives commute."""
        _, right, left = self.central_mode
        sides = self.displaced(np.outer([_DIFFERENCE_STEP, -_DIFFERENCE_STEP], right))
        ahead, behind = self.system.rates(sides, self.parameters)[1][:, self.present]
        return left / self.units[self.present] @ (ahead - behind) / (2 * _DIFFERENCE_STEP)

    def solved(self, *, critical_in: int | None = None, held: Mask | None = None) -> Saddle:
        """The equilibrium nearby, with any `held` states at zero.

        With `critical_in`, the parameter of that index moves until an eigenvalue is zero.
        """
        moving = self.present if held is None else self.present[~held[self.present]]
        here = self if held is None else replace(self, state=np.where(held, 0.0, self.state))
        n = len(self.state)
        columns = moving if critical_in is None else np.append(moving, n + critical_in)
        units = np.concatenate((self.units, self.system.widths))[columns]
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian = (part[moving] for part in here.linearization)
            if critical_in is not None:
                residual = np.append(residual, here.central_mode[0])
                jacobian = np.vstack([jacobian, here.central_gradient()])
            unknowns = np.concatenate((here.state, here.parameters))
            try:
                correction = np.linalg.solve(jacobian[:, columns], residual)
            except np.linalg.LinAlgError:
                break
            unknowns[columns] -= correction
            here = Saddle(self.system, unknowns[:n], unknowns[n:], self.units, self.present)
            length = np.abs(correction / units).max(initial=0.0)
            if length < _SOLVED:
                return here
            if not length < 1:
                break
        raise NoSolution("no equilibrium is near")
