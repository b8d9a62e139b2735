"""Invariant circles of the map over a forced orbit's period.

A circle is a closed curve K, given at equally spaced angles and by trigonometric interpolation
between them. Each node has a preimage angle h on the curve, and the equations are P(K(h)) = K. The
motion on the circle is not assumed to be a rotation, so the equations stay regular where it locks,
and locking can be read from the circle map h. A node moves only across the curve of the last step.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bifurc.continuation import ContinuationPoint, NoSolution, correct
from bifurc.numerics.fourier import CircleMap, angles, interpolation, resampled, tail
from bifurc.numerics.linalg.matrices import CooMatrix
from bifurc.numerics.ode.field import Array
from bifurc.systems.coordinates import Coordinates
from bifurc.systems.flow import Flow
from bifurc.systems.system import System

_FEWEST_NODES = 21  # always odd, so that interpolation is unique
_MOST_UNKNOWNS = 1600  # the matrix is dense
_MOST_NODES = 321  # a circle that needs more is about to break up
_FIRST_RADII = (5e-3, 5e-4, 5e-5)  # in the coordinates' sizes
_FINE_TAIL = 1e-7  # the highest harmonics, as a share of the circle's extent
_COARSEST_TAIL = 2e-5  # what is put up with once no more nodes are allowed
_AVERAGED_TURNS = 1000  # for the Lyapunov exponent across the circle


@dataclass(frozen=True, eq=False)
class Circle:
    """The equations at one circle, with the map's derivative at the preimage of each node."""

    problem: CircleProblem
    u: Array
    residual: Array
    jacobian: CooMatrix
    derivatives: Array

    @property
    def solution(self) -> Self:
        return self

    @property
    def parameters(self) -> Array:
        return self.u[-1:]

    @property
    def roughness(self) -> float:
        return self.problem.roughness(self.u)

    @property
    def extent(self) -> float:
        return self.problem.extent(self.u)

    def moved(self, u: Array) -> Self:
        return replace(self, u=u)

    @cached_property
    def map(self) -> CircleMap:
        """The inverse of the motion on the circle."""
        return CircleMap(self.problem.preimages(self.u) - angles(self.problem.node_count))

    def normal_exponent(self) -> float:
        """The largest rate at which neighbours leave the circle, per iteration of the map."""
        problem, visited = self.problem, self.map.orbit(_AVERAGED_TURNS)[::-1]
        values, slopes = interpolation(problem.node_count, visited)
        matrices = (
            np.tensordot(values, self.derivatives, 1) * problem.sizes / problem.sizes[:, None]
        )
        tangents = slopes @ problem.nodes(self.u) / problem.sizes
        tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
        vector, growths = np.random.default_rng(0).standard_normal(len(problem.sizes)), []
        for matrix, tangent in zip(matrices, tangents, strict=True):
            vector = matrix @ vector
            vector -= tangent * (tangent @ vector)
            growths.append(math.log(length := math.sqrt(vector @ vector)))
            vector /= length
        return self.map.mean(np.array(growths))


@dataclass(frozen=True, eq=False, kw_only=True)
class CircleProblem:
    """The unknowns are the nodes' coordinates, their preimage angles, and the one free parameter.

    Attributes
    ----------
    multiple
        The map is over this many forcing periods.
    sizes
        The natural size of each coordinate.
    reference
        The nodes of the last step.
    """

    slides = True

    system: System
    coords: Coordinates
    multiple: int
    sizes: Array
    reference: Array
    tolerance: float = 1e-11
    precision: float = 1e-7

    @property
    def node_count(self) -> int:
        return len(self.reference)

    def nodes(self, u: Array) -> Array:
        return u[: self.reference.size].reshape(self.reference.shape)

    def preimages(self, u: Array) -> Array:
        return u[self.reference.size : -1]

    def extent(self, u: Array) -> float:
        """The root-mean-square radius, in `sizes`."""
        return math.sqrt((self.nodes(u) / self.sizes).var(axis=0).sum())

    def roughness(self, u: Array) -> float:
        """The highest harmonics as a share of the extent: an estimate of the relative error."""
        shift = self.preimages(u) - angles(self.node_count)
        return max(tail(self.nodes(u) / self.sizes) / self.extent(u), tail(shift[:, None]))

    @cached_property
    def _metric(self) -> Array:
        """One in which the reference is roughly round, however flat it is in the coordinates."""
        spread = np.cov((self.reference / self.sizes).T)
        rounded = np.linalg.inv(spread + 1e-3 * spread.trace() * np.eye(len(spread)))
        return rounded / np.outer(self.sizes, self.sizes)

    @cached_property
    def _along(self) -> Array:
        return (
            interpolation(self.node_count, angles(self.node_count))[1]
            @ self.reference
            @ self._metric
        )

    def linearize(self, u: Array) -> Circle:
        coords, (count, m), nodes = self.coords, self.reference.shape, self.nodes(u)
        values, slopes = interpolation(count, self.preimages(u))
        starts = np.where(coords.face.absent, 0.0, coords.states(values @ nodes))
        flows = Flow(self.system, coords.floors, coords.face.absent, self.tolerance)
        flow = flows.linearized(starts, np.tile([0.0, self.multiple], (count, 1)), u[-1:])
        derivatives = flow.columns / coords.stretch(flow.ends)[:, :, None]
        by_state = derivatives[:, :, :m] * coords.stretch(starts)[:, None, :]
        residual = np.append(
            coords.of_states(flow.ends) - nodes,
            ((nodes - self.reference) * self._along).sum(axis=1),
        )
        if not np.isfinite(residual).all():
            raise NoSolution("the circle leaves the domain")
        size, each = count * m, np.arange(count * m)
        matrix = np.zeros((size + count, size + count + 1))
        matrix[:size, :size] = np.einsum("jab,jk->jakb", by_state, values).reshape(size, size)
        matrix[each, each] -= 1.0
        matrix[each, size + each // m] = np.einsum("jab,jb->ja", by_state, slopes @ nodes).ravel()
        matrix[:size, -1] = derivatives[:, :, m].ravel()
        matrix[size + each // m, each] = self._along.ravel()
        rows, columns = np.nonzero(matrix)
        entries = CooMatrix(rows, columns, matrix[rows, columns], (size + count, size + count + 1))
        return Circle(self, u, residual, entries, by_state)

    def scale(self, u: Array) -> Array:
        root = math.sqrt(self.node_count)
        reach = min(0.05, self.extent(u)) * root * self.sizes
        angle = np.full(self.node_count, 0.25 * root)
        return np.concatenate([np.tile(reach, self.node_count), angle, 0.04 * self.system.widths])

    @property
    def fixed_scale(self) -> Array:
        return np.full(self.reference.size + self.node_count + 1, np.inf)

    def adapt(self, point: ContinuationPoint) -> ContinuationPoint:
        """Make this circle the reference, with nodes evenly spread and enough of them."""
        count = self.node_count
        most = min(_MOST_NODES, _MOST_UNKNOWNS // (len(self.sizes) + 1))
        while True:
            adapted = self._respaced(point, count)
            roughness, more = adapted.evaluation.roughness, min(int(1.4 * count), most) | 1
            if roughness < _FINE_TAIL or (more <= count and roughness < _COARSEST_TAIL):
                return adapted
            if more <= count:
                raise NoSolution(f"{count} nodes no longer resolve it")
            count = more

    def _respaced(self, point: ContinuationPoint, count: int) -> ContinuationPoint:
        velocities = interpolation(self.node_count, angles(self.node_count))[1] @ self.nodes(
            point.u
        )
        speeds = np.sqrt(((velocities @ self._metric) * velocities).sum(axis=1))
        spacing = CircleMap.integrating(speeds)

        def converted(u: Array) -> Array:
            old = spacing.inverse(angles(count))
            values = interpolation(self.node_count, old)[0]
            preimages = spacing(old + values @ (self.preimages(u) - angles(self.node_count)))
            return np.concatenate([(values @ self.nodes(u)).ravel(), preimages, u[-1:]])

        u = converted(point.u)
        nodes = u[: -count - 1].reshape(count, -1).copy()
        problem = replace(
            self, reference=nodes, sizes=np.maximum(self.sizes, 2 * np.ptp(nodes, axis=0)),
            coords=self.coords.covering(self.coords.states(nodes)),
        )  # fmt: skip
        scale, direction = problem.scale(u), converted(point.u + 1e-4 * point.tangent) - u
        return correct(problem, u, direction / scale**2, scale, reach=0.3)

    def tightened(self) -> Self:
        return replace(self, tolerance=1e-13, precision=1e-9)

    def curve(self, u: Array, count: int) -> Array:
        """The independent states at so many equally spaced angles."""
        return np.where(
            self.coords.face.absent, 0.0, self.coords.states(resampled(self.nodes(u), count))
        )


def first_circle(
    system: System,
    coords: Coordinates,
    centre: Array,
    parameter: float,
    multiple: int,
    angle: float,
) -> ContinuationPoint:
    """The small circle around an orbit at a torus point, with its tangent towards larger ones."""
    if (len(centre) + 1) * _FEWEST_NODES > _MOST_UNKNOWNS:
        raise NoSolution(f"a circle in {len(centre)} states has too many unknowns")
    flows = Flow(system, coords.floors, coords.face.absent, 1e-11)
    flow = flows.linearized(centre[None], np.array([[0.0, multiple]]), np.array([parameter]))
    middle = coords.of_states(centre)
    sizes = np.where(coords.face.logarithmic, 2.0, np.maximum(np.abs(centre), coords.typical))
    units = sizes * coords.stretch(centre)
    multipliers, vectors = np.linalg.eig(flow.columns[0, :, :-1] * units / units[:, None])
    vector = vectors[:, np.abs(multipliers - np.exp(1j * angle)).argmin()] * sizes
    outward = (np.exp(1j * angles(_FEWEST_NODES))[:, None] * vector).real
    direction = np.append(outward, np.zeros(_FEWEST_NODES + 1))

    def of_radius(radius: float) -> ContinuationPoint:
        nodes = middle + radius * outward
        problem = CircleProblem(
            system=system, coords=coords, multiple=multiple, sizes=sizes, reference=nodes
        )
        u = np.concatenate([nodes.ravel(), angles(_FEWEST_NODES) - angle, [parameter]])
        scale = problem.scale(u)
        return problem.adapt(correct(problem, u, direction / scale**2, scale, reach=3.0))

    # The sizes are a guess. A circle that is small enough has hardly moved the parameter.
    for radius in _FIRST_RADII[:-1]:
        with suppress(NoSolution):
            first = of_radius(radius)
            if abs(first.u[-1] - parameter) < 2e-3 * system.widths[0]:
                return first
    return of_radius(_FIRST_RADII[-1])
