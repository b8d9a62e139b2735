"""What can be said of a model before solving it: blocks, conserved totals and the domain."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from symengine import Expr

from bifurc.model.core import Model
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.systems.structure.sampling import Floats, Sampler

Mask = NDArray[np.bool_]


class Structure:
    """The structure of all a model's states, which are given by index. Each part is lazy."""

    def __init__(self, model: Model, dynamics: Dynamics, sampler: Sampler) -> None:
        self._model, self._dynamics, self._sampler = model, dynamics, sampler

    @property
    def typical(self) -> Floats:
        """The typical size of each state."""
        return self._sampler.sizes

    @cached_property
    def _graph(self) -> nx.DiGraph:
        return influences(self._model, self._dynamics.rhs)

    @cached_property
    def blocks(self) -> tuple[tuple[int, ...], ...]:
        """Groups of states that influence each other, each before the groups that it drives."""
        condensed = nx.condensation(self._graph)
        members = {block: tuple(sorted(condensed.nodes[block]["members"])) for block in condensed}
        order = nx.lexicographical_topological_sort(condensed, key=members.get)
        return tuple(members[block] for block in order)

    @cached_property
    def accumulators(self) -> tuple[int, ...]:
        """The states that only add up a flow, such as cumulative cases, and so never settle."""
        graph, found = self._graph.copy(), []
        while sinks := [state for state in graph if graph.out_degree(state) == 0]:
            found += sinks
            graph.remove_nodes_from(sinks)
        return tuple(sorted(found))

    @cached_property
    def nonnegative(self) -> Mask:
        """The states whose negative values are outside the domain."""
        return nonnegative_states(self._model, self._sampler)

    @cached_property
    def conserved(self) -> dict[int, Floats]:
        """For each state that a conserved total determines, that total's coefficients."""
        live = sorted(set(self._graph) - set(self.accumulators))
        return conserved_totals(self._model, self._sampler, live, self.nonnegative)

    @cached_property
    def independent(self) -> Mask:
        """The states that neither only accumulate nor follow from a conserved total."""
        return ~np.isin(np.arange(len(self.typical)), [*self.accumulators, *self.conserved])

    @cached_property
    def expansion(self) -> Floats:
        """The n by n matrix from a change of the independent states to that of all."""
        matrix = np.diag(self.independent.astype(float))
        for state, coefficients in self.conserved.items():
            matrix[state] = -coefficients * self.independent
        return matrix


def total_text(names: tuple[str, ...], coefficients: Floats) -> str:
    """A conserved combination, written out."""
    terms = [
        ("- " if c < 0 else "+ ") + ("" if abs(c) == 1 else f"{abs(c):.6g}*") + name
        for name, c in zip(names, coefficients, strict=True)
        if c
    ]
    return " ".join(terms).removeprefix("+ ")


def influences(model: Model, rhs: Sequence[Expr]) -> nx.DiGraph:
    """An edge from each state's index to that of every state whose change depends on it."""
    symbols = model.symbolic.states
    index = {symbol: i for i, symbol in enumerate(symbols)}
    graph = nx.DiGraph()
    graph.add_nodes_from(index.values())
    for i, symbol in enumerate(symbols):
        changes = [rhs[i], *(pulse.after[i] - symbol for pulse in model.symbolic.pulses)]
        used = set().union(*(change.free_symbols for change in changes))
        graph.add_edges_from((j, i) for j in sorted(index[s] for s in used if s in index))
    return graph


def nonnegative_states(model: Model, sampler: Sampler) -> Mask:
    """As declared; else the largest set that starts nonnegative and cannot leave through zero."""
    if model.nonnegative is not None:
        return np.array([name in model.nonnegative for name in model.states])
    if model.infected:
        return np.ones(len(model.states), bool)
    initial = model.initial
    kept = np.array([initial.get(name, 0.0) >= 0 for name in model.states])
    while True:
        before = kept.copy()
        for i in np.flatnonzero(before):
            states = sampler.states * np.where(kept, 1.0, sampler.signs)
            states[:, i] = 0.0
            kept[i] = not (sampler.changes(states)[..., i] < 0).any()
        if (kept == before).all():
            return kept


def conserved_totals(
    model: Model, sampler: Sampler, live: list[int], nonnegative: Mask
) -> dict[int, Floats]:
    """Linear combinations of states that no sample changes, each solved for a state of its own."""
    n, random = len(model.states), np.random.default_rng(1)
    batches = []
    for _ in range(2 + 2 * n // len(sampler.states)):
        states = random.permuted(sampler.states, axis=0) * np.where(nonnegative, 1.0, sampler.signs)
        batches.append(sampler.changes(states).reshape(-1, n)[:, live])
    changes = np.vstack(batches)
    changes = changes[np.isfinite(changes).all(axis=1) & changes.any(axis=1)]
    if len(changes) <= len(live):
        return {}
    units = np.median(np.abs(changes), axis=0)
    units = np.where(units > 0, units, np.abs(changes).max(axis=0) + 1e-300)
    scaled = changes / units
    scaled /= np.abs(scaled).max(axis=1, keepdims=True)
    _, singular, rows = np.linalg.svd(scaled, full_matrices=False)
    null = rows[singular < 1e-11 * singular[0]]

    # A total should determine a large state that cannot die out: subtraction leaves it accurate,
    # and the states that do vanish keep their exact zeros.
    initial = model.initial
    sizes = [abs(initial.get(name, 0.0)) for name in model.states]
    pivots: list[int] = []
    preference = sorted(
        range(len(live)) if len(null) else (),
        key=lambda c: (
            model.states[live[c]] in model.infected,
            _sticks_at_zero(sampler, live[c]),
            -sizes[live[c]],
        ),
    )
    for column in preference:
        if np.linalg.matrix_rank(null[:, [*pivots, column]], tol=1e-8) > len(pivots):
            pivots.append(column)
    laws = {}
    for pivot, row in zip(
        pivots, np.linalg.solve(null[:, pivots], null) if pivots else (), strict=True
    ):
        row = np.where(np.abs(row) < 1e-9, 0.0, row) / units * units[pivot]
        row = np.array([_rounded(coefficient) for coefficient in row])
        if (np.abs(changes @ row) <= 1e-9 * (np.abs(changes) @ np.abs(row))).all():
            laws[live[pivot]] = np.zeros(n)
            laws[live[pivot]][live] = row
    return laws


def _sticks_at_zero(sampler: Sampler, state: int) -> bool:
    states = sampler.states.copy()
    states[:, state] = 0.0
    return not sampler.changes(states)[..., state].any()


def _rounded(coefficient: float) -> float:
    simple = float(Fraction(coefficient).limit_denominator(1000))
    return simple if abs(simple - coefficient) <= 1e-10 * abs(coefficient) else coefficient
