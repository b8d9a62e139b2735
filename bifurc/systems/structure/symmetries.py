"""The symmetries of a system: permutations of its states, and changes of their signs.

A map g(x) = s * x[p] + c is a symmetry if f(t + h, g(x)) = s * f(t, x)[p], where the delay h is 0
or half a forcing period. The image of a solution is then a solution. Candidates are tested at
seeded random states. They serve only as guesses for Newton's method, so a false one does no harm.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np

from bifurc.numerics.ode.field import Array, Integers

if TYPE_CHECKING:
    from bifurc.systems.system import System

_DRAWS = 4
_AGREEMENT = 1e-3  # of the rates: loose, since a centre of reflection is known only roughly
_MOST_SIGNED = 8  # states whose sign changes are all tried; beyond, each alone and all together
_MOST_STATES = 60  # beyond which permutations are not looked for
_MOST_PERMUTATIONS = 24  # the rest follow as images of images


class Symmetry(NamedTuple):
    """The map x -> signs * x[order] + shift of all the model's states, `delay` periods later."""

    order: Integers
    signs: Array
    shift: Array
    delay: float

    def image(self, states: Array) -> Array:
        """Along the last axis."""
        return self.signs * states[..., self.order] + self.shift


def symmetries(system: System, free: Array, centres: list[Array]) -> list[Symmetry]:
    """The symmetries at these parameter values, other than the identity.

    Parameters
    ----------
    centres
        States about which signs may change, besides the origin.
    """
    n, random = len(system.model.states), np.random.default_rng(0)
    times = random.random(_DRAWS)
    states = system.structure.typical * random.uniform(0.3, 1.7, (_DRAWS, n))
    rates, found = _rates(system, free, times, states), list[Symmetry]()
    plain, unchanged = np.ones(n), np.arange(n)
    candidates = [(order, plain, 0 * plain) for order in _permutations(system, free)]
    candidates += [
        (unchanged, signs, (1 - signs) * centre)
        for centre in (0 * plain, *centres)
        for signs in _sign_changes(system)
    ]
    for candidate, delay in product(candidates, (0.0, 0.5) if system.forced else (0.0,)):
        symmetry = Symmetry(*candidate, delay)
        theirs = _rates(system, free, times + delay, symmetry.image(states))
        misfit = np.abs(theirs - symmetry.signs * rates[:, symmetry.order])
        is_new = not any(
            (symmetry.signs == other.signs).all() and (symmetry.order == other.order).all()
            for other in found
        )
        if (
            is_new
            and (misfit <= _AGREEMENT * np.abs(theirs).max(axis=0))[
                :, system.reduction.reported
            ].all()
        ):
            found.append(symmetry)
    return found


def _rates(system: System, free: Array, times: Array, states: Array) -> Array:
    """f at rows of all states, and at times in forcing periods."""
    timetable, times = system.timetable(free), times % 1
    constants = system.constants(free).repeat(len(times), 0)
    levels = timetable.levels[np.searchsorted(timetable.breaks, times, side="right") - 1]
    constants[:, : levels.shape[1]] = levels
    inputs = np.column_stack([times, constants, states])
    return np.reshape(system.code.maps[0](inputs), states.shape)


def _sign_changes(system: System) -> Iterator[Array]:
    n = len(system.model.states)
    signed = [i for i in system.reduction.reported if not system.structure.nonnegative[i]]
    choices: Iterator[tuple[float, ...]] = islice(product((1.0, -1.0), repeat=len(signed)), 1, None)
    if len(signed) > _MOST_SIGNED:
        choices = map(tuple, np.vstack([1 - 2 * np.eye(len(signed)), -np.ones(len(signed))]))
    for choice in choices:
        signs = np.ones(n)
        signs[signed] = choice
        yield signs


def _permutations(system: System, free: Array) -> Iterator[Integers]:
    """Those that leave the Jacobian unchanged at a state whose entries are all equal.

    They are the automorphisms of a weighted graph. Over a whole forcing period and its half, the
    average is the same for seasons that are in step and for those half a period apart.
    """
    reported, n = system.reduction.reported, len(system.model.states)
    if n > _MOST_STATES:
        return
    level = 0.7311 * float(np.median(system.structure.typical))
    states = level * (1 + 0.01 * np.vstack([np.zeros(n), np.eye(n)]))
    rates = sum(_rates(system, free, np.full(n + 1, t), states) for t in (0.137, 0.637))
    assert isinstance(rates, np.ndarray)
    changes = rates[1:] - rates[0]
    if not np.isfinite(changes).all():
        return
    graph = nx.DiGraph()
    graph.add_nodes_from((i, {"label": f"{changes[i, i]:.5e}"}) for i in reported)
    graph.add_edges_from(
        (j, i, {"label": f"{changes[j, i]:.5e}"})
        for j, i in product(reported, repeat=2)
        if i != j and changes[j, i]
    )
    if len({label for _, label in graph.nodes(data="label")}) == len(reported):
        return
    same = nx.isomorphism.categorical_node_match("label", "")
    matcher = nx.isomorphism.DiGraphMatcher(graph, graph, node_match=same, edge_match=same)
    for mapping in islice(matcher.isomorphisms_iter(), _MOST_PERMUTATIONS):
        order = np.arange(n)
        order[list(mapping)] = list(mapping.values())
        if (order != np.arange(n)).any():
            yield order
