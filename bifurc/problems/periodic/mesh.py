"""Where a periodic solution needs more nodes, and where it can do with fewer."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from bifurc.numerics.ode.field import Array
from bifurc.problems.periodic.floquet import normal_bases, scaled
from bifurc.systems.structure.faces import Mask

if TYPE_CHECKING:
    from bifurc.problems.periodic.shooting import ShootingSolution
    from bifurc.systems.system import System

NODES_IN_A_PERIOD = 2  # of the forcing, at least
NODES_IN_A_SIMPLE_ORBIT = 4  # of one forcing period; short segments can be integrated side by side
NODES_IN_A_CYCLE = 6  # at least
MOST_NODES = 600  # beyond this, factoring the system costs more than a branch is worth

_MOST_GROWTH = 60.0  # by which a segment may magnify a scaled perturbation before it is halved
_MERGED_GROWTH = 12.0  # two segments become one only well below that, lest it be halved again

# Shares of a cycle's period: a section must be met again soon after a node.
_LONGEST_SHARE, _LONGEST_MERGED_SHARE = 0.35, 0.2
_SHORTEST_SHARE = 1e-9
# The shortest segments that are halved: of an orbit, in forcing periods; and for mere shear.
_SHORTEST_SEGMENT, _SHORTEST_SHEARED, _SHORTEST_SHEARED_SHARE = 2.0**-24, 2.0**-3, 0.004
_DEEPEST_CONTRACTION = 3e-4  # in one segment of a canard; any deeper is lost in integration error
_DELAY_WEIGHT = 20  # makes a shift of phase, in periods, comparable with a growth


def mesh_changes(solution: ShootingSolution) -> tuple[Mask, Mask] | None:
    """Which segments to halve, and which nodes to drop, if any."""
    problem, previous = solution.problem, solution.problem.previous
    blocks, growth = scaled(solution.blocks, solution.sizes, problem.coords.face.parts[0])
    if growth <= _MOST_GROWTH and problem.is_coarsest and not problem.coords.face.is_boundary:
        return None
    halved, spare = (_for_cycle if problem.has_free_period else _for_orbit)(solution, blocks)
    if problem.coords.face.is_boundary:
        strain = _invasion_strain(solution)
        halved, spare = halved | (strain > 1), spare & (strain + strain[previous] < 0.5)
    if problem.system.is_map:  # a step cannot be halved
        halved &= np.diff(solution.starts) * problem.system.period(solution.parameters) >= 2
    dropped = spare & ~halved & ~halved[previous]
    dropped[0] = False
    for node in np.flatnonzero(dropped):  # no two neighbours
        dropped[node] = not dropped[node - 1]
    return (halved, dropped) if halved.any() or dropped.any() else None


def _largest(blocks: Array) -> Array:
    return np.abs(blocks).reshape(len(blocks), -1).max(axis=1, initial=0.0)


def _is_mere_shear(blocks: Array) -> Mask:
    """Which segments magnify only because the sizes chosen for two states are out of proportion."""
    return _largest(blocks * blocks.transpose(0, 2, 1)) < 4


def fewest_nodes(system: System, multiple: int | None) -> int:
    """In each forcing period of an orbit.

    Few if a pulse or switch moves, since the branch has a jump or kink where one passes a node.
    """
    are_few = multiple != 1 or system.moving_breaks or system.is_map
    return NODES_IN_A_PERIOD if are_few else NODES_IN_A_SIMPLE_ORBIT


def nodes_for_growth(exponent: float) -> int:
    """For a cycle round which perturbations grow evenly, by the factor exp(exponent)."""
    if exponent <= NODES_IN_A_CYCLE * math.log(_MOST_GROWTH):
        return NODES_IN_A_CYCLE
    return min(math.ceil(exponent / math.log(_MERGED_GROWTH)), MOST_NODES)


def _for_orbit(solution: ShootingSolution, blocks: Array) -> tuple[Mask, Mask]:
    problem, mesh = solution.problem, solution.problem.starts(solution.u)
    halved, durations = _largest(blocks) > _MOST_GROWTH, mesh[1:] - mesh[:-1]
    if halved.any():  # a pulse can magnify at an instant, however short its segment is made
        halved &= durations > np.where(_is_mere_shear(blocks), _SHORTEST_SHEARED, _SHORTEST_SEGMENT)
    fewest = fewest_nodes(problem.system, problem.multiple)
    spare = mesh[:-1] * fewest % 1 != 0
    if spare.any():
        spare &= _largest(blocks @ blocks[problem.previous]) < _MERGED_GROWTH
    return halved | (durations * fewest > 1 if fewest > NODES_IN_A_PERIOD else False), spare


def _for_cycle(solution: ShootingSolution, blocks: Array) -> tuple[Mask, Mask]:
    problem, previous = solution.problem, solution.problem.previous
    sizes = solution.sizes[problem.successors]
    starts, coords = problem.starts(solution.u), problem.coords
    shares = np.diff(starts) / starts[-1]
    arriving = (solution.flow.slopes / coords.stretch(solution.flow.ends) / sizes)[
        :, ~coords.face.absent
    ]
    leaving = arriving[previous]
    growth, delay = _sensitivities(blocks, leaving, arriving)
    pairs = blocks @ blocks[previous]
    joint_growth, joint_delay = _sensitivities(pairs, leaving[previous], arriving)

    # On a canard a huge contraction is undone by a huge expansion, so it must be resolved too.
    logarithms = np.log(growth + 1e-300)
    balance = logarithms.sum() + 0.3 * logarithms[logarithms > 0].sum()
    hidden = (growth < _DEEPEST_CONTRACTION) & (balance > -12)
    # Expansion followed by contraction within one segment shows only in the arrival time. Any
    # perturbation shifts the phase of a small cycle a lot, so that goes by its amplitude.
    amplitude = min(
        1.0, np.max(np.ptp(problem.coordinates(solution.u), axis=0) / sizes.max(axis=0))
    )
    weight = _DELAY_WEIGHT * amplitude / starts[-1]

    worst = np.maximum(growth, weight * delay) * ~(
        _is_mere_shear(blocks) & (shares < _SHORTEST_SHEARED_SHARE)
    )
    halved = ((worst > _MOST_GROWTH) | hidden | (shares > _LONGEST_SHARE)) & (
        shares > _SHORTEST_SHARE
    )
    spare = np.maximum(joint_growth, weight * joint_delay) < _MERGED_GROWTH
    spare &= ((joint_growth > 10 * _DEEPEST_CONTRACTION) | (balance < -30)) & (
        shares + shares[previous] < _LONGEST_MERGED_SHARE
    )
    return halved, spare & (len(shares) > NODES_IN_A_CYCLE)


def _sensitivities(blocks: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """How far a push across the flow moves a segment's end across it, and its time of arrival.

    `first` and `last` are the velocities at its start and end.
    """
    pushed = blocks @ normal_bases(first)
    delays = (last[:, None, :] @ pushed) / (last**2).sum(axis=1)[:, None, None]
    return _largest(normal_bases(last).transpose(0, 2, 1) @ pushed), _largest(delays)


def _invasion_strain(solution: ShootingSolution) -> Array:
    """How each segment changes absent states, over the most that one segment can resolve."""
    coords = solution.problem.coords
    absent = coords.face.parts[1]
    sizes = coords.floors[absent]
    growth = _largest(solution.blocks[:, absent][:, :, absent] * sizes / sizes[:, None])
    # Fast growth of one absent state would drown the exponent of another.
    most = 1e5 if len(absent) > 1 else 1e40
    strain = np.maximum(np.log(growth) / math.log(most), np.log(growth) / math.log(1e-45))
    # A fall too deep to measure matters only if a rise elsewhere could undo it.
    return np.where((growth < 1) & (np.log(growth + 1e-60).sum() < -50), 0.0, strain)
