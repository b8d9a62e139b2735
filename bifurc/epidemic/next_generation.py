"""The spectra of the matrices that describe a small infection.

Each is found block by block, on the groups of states that can all infect each other. A one-way
chain of n equal patches repeats an eigenvalue n times, and taken whole it would be computed with
an error of the n-th root of rounding.
"""

from __future__ import annotations

import networkx as nx
import numpy as np

from bifurc.errors import ComputationError
from bifurc.numerics.ode.field import Array, Integers


def _graph(matrix: Array) -> nx.DiGraph:
    """An edge from i to j for each nonzero entry (i, j)."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(matrix)))
    graph.add_edges_from(np.argwhere(matrix).tolist())
    return graph


def irreducible_blocks(matrix: Array) -> list[Integers]:
    """The indices of each diagonal block of a square matrix's block-triangular form."""
    return [np.array(sorted(part)) for part in nx.strongly_connected_components(_graph(matrix))]


def eigenvalues(matrix: Array) -> Array:
    blocks = irreducible_blocks(matrix)
    return np.concatenate([np.linalg.eigvals(matrix[np.ix_(own, own)]) for own in blocks])


def spectral_radius(matrix: Array) -> float:
    return float(np.abs(eigenvalues(matrix)).max())


def perron_vectors(matrix: Array) -> tuple[Array, Array] | None:
    """The left and right eigenvectors of the eigenvalue of largest modulus; None unless it is real.

    They are those of its irreducible block, which alone decides it, and are zero elsewhere.
    """
    from scipy.linalg import eig

    own = max(irreducible_blocks(matrix), key=lambda b: spectral_radius(matrix[np.ix_(b, b)]))
    values, *sides = eig(matrix[np.ix_(own, own)], left=True)
    if values[largest := np.abs(values).argmax()].imag:
        return None
    vectors = np.zeros((2, len(matrix)))
    vectors[:, own] = [side[:, largest].real for side in sides]
    left, right = vectors * np.copysign(1.0, vectors.sum(axis=1, keepdims=True))
    return left, right


def never_recover() -> ComputationError:
    return ComputationError(
        "The infected do not die out even without new infections, so R0 is not defined. Check "
        "the list of infected states, or state all new-infection terms under [new_infections]."
    )


def next_generation_radius(infection: Array, transition: Array) -> float:
    """The spectral radius of F V⁻¹, given F and V."""
    if eigenvalues(transition).real.min() <= 0:
        raise never_recover()
    blocks = (np.ix_(own, own) for own in irreducible_blocks(abs(infection) + abs(transition)))
    matrices = (np.linalg.solve(transition[b], infection[b]) for b in blocks)
    return float(max(np.abs(np.linalg.eigvals(matrix)).max() for matrix in matrices))


def generation_cycles(infection: Array, transition: Array) -> nx.DiGraph:
    """Who infects whom: the nonzero entries of F V⁻¹ that lie on a cycle, as a graph.

    R0 is zero if there are none. If the graph is bipartite, generations alternate between two
    populations, such as hosts and vectors.
    """
    passes = _graph(transition.T)
    reaches = np.eye(len(transition))
    for state in passes:
        reaches[list(nx.descendants(passes, state)), state] = 1.0
    generations = abs(infection) @ reaches
    on_cycles = np.zeros_like(generations)
    for own in irreducible_blocks(generations):
        on_cycles[np.ix_(own, own)] = generations[np.ix_(own, own)]
    return _graph(on_cycles)
