"""What can be said of a model before solving it: blocks, totals, angles and the domain."""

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
from bifurc.systems.delays.names import history_mask
from bifurc.systems.structure.angles import lattice_of
from bifurc.systems.structure.lattice import Lattice
from bifurc.systems.structure.sampling import Floats, Sampler
from bifurc.systems.structure.signs import forward_invariant, inferred_domain

Mask = NDArray[np.bool_]

_NULL = 1e-11  # a singular value this far below the largest is rounding
_CANCELLATION = 1e-3  # rounding, magnified by its inverse, must stay well below that
_NEGLIGIBLE = 1e-9  # a coefficient, or a total's rate beside that of its members
_LEAST_PIVOT = 1e-8  # of a unit vector in the null space
_LARGEST_DENOMINATOR = 1000  # of a stoichiometric coefficient


class Structure:
    """The structure of all a model's states, which are given by index. Each part is lazy."""

    def __init__(self, model: Model, dynamics: Dynamics, sampler: Sampler) -> None:
        self._model, self._dynamics, self._sampler = model, dynamics, sampler

    @cached_property
    def typical(self) -> Floats:
        """The typical size of each state. That of an angle is one radian."""
        lattice = self._unconstrained_lattice
        return np.where(lattice.angles, lattice.radians, self._sampler.sizes)

    @cached_property
    def history(self) -> Mask:
        """The states that hold the past of a delay equation. Their signs are only approximate."""
        return history_mask(self._model.states)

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
        return accumulators_in(self._graph)

    def _lattice(self, totals: dict[int, Floats]) -> Lattice:
        model = self._model
        fixed = {*self.accumulators, *map(model.states.index, model.nonnegative or model.infected)}
        movable = sorted(set(self._graph) - fixed, key=lambda state: (state in totals, state))
        rows = np.reshape(list(totals.values()), (len(totals), len(model.states)))
        return lattice_of(model, self._dynamics, self._sampler, movable, rows)

    @cached_property
    def _unconstrained_lattice(self) -> Lattice:
        return self._lattice({})

    @cached_property
    def lattice(self) -> Lattice:
        """The translations of angles that change no equation, and no conserved total."""
        lattice = self._unconstrained_lattice
        if lattice and any(total[lattice.angles].any() for total in self.conserved.values()):
            return self._lattice(self.conserved)
        return lattice

    @cached_property
    def _declared_signs(self) -> Mask | None:
        model = self._model
        if model.nonnegative is None and not model.infected:
            return None
        if model.nonnegative is None:
            return ~self._unconstrained_lattice.angles
        return np.isin(model.states, model.nonnegative)

    @cached_property
    def sign_preserving(self) -> Mask:
        """The states that stay nonnegative on a trajectory from the model's start."""
        if self._declared_signs is not None:
            return self._declared_signs
        initial = self._model.initial
        starts = np.array([initial.get(name, 0.0) >= 0 for name in self._model.states])
        starts &= ~self._unconstrained_lattice.angles
        return forward_invariant(self._sampler, self._graph, starts)

    @cached_property
    def nonnegative(self) -> Mask:
        """The states whose negative values are outside the domain."""
        if self._declared_signs is not None:
            return self._declared_signs
        return inferred_domain(self._sampler, self._graph, self.blocks, self.sign_preserving)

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


def accumulators_in(influence: nx.DiGraph) -> tuple[int, ...]:
    """The states of a graph of `influences` that act on none but other such states."""
    graph, found = influence.copy(), []
    while sinks := [state for state in graph if graph.out_degree(state) == 0]:
        found += sinks
        graph.remove_nodes_from(sinks)
    return tuple(sorted(found))


def conserved_totals(
    model: Model, sampler: Sampler, live: list[int], nonnegative: Mask
) -> dict[int, Floats]:
    """Linear combinations of states that no sample changes, each solved for a state of its own.

    They span the null space of the rates and jumps at random states, times and free parameters.
    """
    n, random = len(model.states), np.random.default_rng(1)
    batches, turnovers = [], []
    for _ in range(2 + 2 * n // len(sampler.states)):
        states = random.permuted(sampler.states, axis=0) * np.where(nonnegative, 1.0, sampler.signs)
        batch = sampler.changes(states)
        per_head = np.median(np.nan_to_num(np.abs(batch / states)), axis=1, keepdims=True)
        if sampler.is_map:  # a change is the difference of two states, and has their rounding
            per_head = np.maximum(per_head, 1.0)
        batches.append(batch.reshape(-1, n)[:, live])
        turnovers.append((per_head * np.abs(states)).reshape(-1, n)[:, live])
    changes = np.vstack(batches)
    usable = np.isfinite(changes).all(axis=1) & changes.any(axis=1)
    # A change far below its state's turnover is what is left of cancelling terms, rounding and all.
    sizes = np.maximum(np.abs(changes), _CANCELLATION * np.vstack(turnovers))[usable]
    changes = changes[usable]
    if len(changes) <= len(live):
        return {}
    units = np.median(np.abs(changes), axis=0)
    units = np.where(units > 0, units, np.abs(changes).max(axis=0) + 1e-300)
    scaled = changes / units / (sizes / units).max(axis=1, keepdims=True)
    _, singular, rows = np.linalg.svd(scaled, full_matrices=False)
    null = rows[singular < _NULL * singular[0]]
    laws = {}
    for pivot, row in solved_for_pivots(model, sampler, live, null, _LEAST_PIVOT):
        row = np.where(np.abs(row) < _NEGLIGIBLE, 0.0, row) / units * units[pivot]
        row = np.array([_rounded(coefficient) for coefficient in row])
        if (np.abs(changes @ row) <= _NEGLIGIBLE * (sizes @ np.abs(row))).all():
            laws[live[pivot]] = np.zeros(n)
            laws[live[pivot]][live] = row
    return laws


def solved_for_pivots(
    model: Model, sampler: Sampler, states: list[int], totals: Floats, least_pivot: float,
    zero: Mask | bool = False,
) -> list[tuple[int, Floats]]:  # fmt: skip
    """Gauss-Jordan elimination of orthonormal `totals`, which have a column for each of `states`.

    A total should determine a large state that cannot die out, even while the `zero` states are
    absent: subtraction leaves it accurate, and the states that do vanish keep their exact zeros.
    Returns each pivot's column, and its row.
    """
    if not len(totals):
        return []
    initial, pivots = model.initial, list[int]()

    def preference(column: int) -> tuple[bool, bool, float]:
        name = model.states[states[column]]
        can_vanish = _sticks_at_zero(sampler, states[column], zero)
        return name in model.infected, can_vanish, -abs(initial.get(name, 0.0))

    for column in sorted(range(len(states)), key=preference):
        if np.linalg.matrix_rank(totals[:, [*pivots, column]], tol=least_pivot) > len(pivots):
            pivots.append(column)
    return list(zip(pivots, np.linalg.solve(totals[:, pivots], totals), strict=True))


def _sticks_at_zero(sampler: Sampler, state: int, zero: Mask | bool) -> bool:
    states = np.where(zero, 0.0, sampler.states)
    states[:, state] = 0.0
    return not sampler.changes(states)[..., state].any()


def _rounded(coefficient: float) -> float:
    simple = float(Fraction(coefficient).limit_denominator(_LARGEST_DENOMINATOR))
    return simple if abs(simple - coefficient) <= 1e-10 * abs(coefficient) else coefficient
