"""Filling in a traced branch of equilibria, all new points at once.

Tracing takes the few steps that detection needs. Points that are wanted only for a table lie
between known neighbours, so they can share each Newton iteration and each eigenvalue computation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.continuation.newton import correct_batch
from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.equilibrium import EquilibriumProblem
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.results.branches import Branch
from bifurc.systems.structure.faces import Mask


def filled(branch: Branch, solutions: list[Solution], spacing: float) -> Branch:
    """The branch with about `spacing` at most between neighbouring values of its parameter."""
    problem, [(name, values)] = solutions[len(solutions) // 2].problem, branch.parameters.items()
    assert isinstance(problem, EquilibriumProblem)
    same = np.array([solution.problem.coords.face is problem.coords.face for solution in solutions])
    joined = same[1:] & same[:-1]
    parts = np.where(joined, np.ceil(np.abs(np.diff(values)) / spacing), 1).astype(int)
    gaps = np.repeat(np.arange(len(parts)), np.maximum(parts - 1, 0))
    if not len(gaps):
        return branch
    shares = (1 + np.arange(len(gaps)) - np.searchsorted(gaps, gaps)) / parts[gaps]
    known = np.array([solution.u for solution in solutions])
    scales = np.array([problem.scale(u) for u in known])
    chords = np.diff(known, axis=0)
    guesses = _interpolated(known, chords, scales, joined, gaps, shares[:, None])
    system, allowed = problem.system, problem.precision * scales[gaps]
    borders = chords[gaps] / scales[gaps] ** 2
    u, converged = correct_batch(problem.linearize_batch, guesses, borders, allowed)
    if not converged.any():
        return branch
    u, gaps = u[converged], gaps[converged]
    independent = problem.coords.states(u[:, :-1])
    jacobians = system.rates(independent, u[:, -1:])[1][:, :, :-1]
    spectrum = np.sort(_eigenvalues(problem, jacobians), axis=1)[:, ::-1]
    states = system.reduction.expand(independent, u[:, -1:])
    order = np.append(np.arange(len(known)), gaps).argsort(kind="stable")

    def merged(old: Any, new: Any) -> Any:
        return np.concatenate((old, new)).take(order, 0)

    state = {k: merged(x, states[:, system.model.states.index(k)]) for k, x in branch.state.items()}
    band = problem.tolerance * np.abs(spectrum).max(axis=1, keepdims=True)
    return replace(
        branch,
        parameters={name: merged(values, u[:, -1])},
        state=state,
        minimum=state,
        maximum=state,
        unstable=merged(branch.unstable, (spectrum.real >= -band).sum(axis=1)),
        spectrum=merged(branch.spectrum, spectrum),
        labels=tuple(merged(np.array(branch.labels, object), np.full(len(u), "", object)).tolist()),
    )


def _interpolated(
    known: Array, chords: Array, scales: Array, joined: Mask, gaps: Integers, shares: Array
) -> Array:
    """Guesses within gaps, on the parabolas that bend as much as the branch does at their ends."""
    lengths = np.linalg.norm(chords / scales[:-1], axis=1, keepdims=True) + 1e-300
    bends = np.zeros_like(known)
    bends[1:-1] = np.diff(chords / lengths, axis=0) / (lengths[1:] + lengths[:-1])
    bends[1:-1][~(joined[1:] & joined[:-1])] = 0.0
    sags = (bends[1:] + bends[:-1]) * lengths**2 / 2
    return known[gaps] + shares * (chords[gaps] - (1 - shares) * sags[gaps])


def _eigenvalues(problem: SolutionProblem, jacobians: Array) -> np.ndarray:
    """Block by block, since the cost grows with the cube of the size."""
    system = problem.system
    blocks = system.structure.blocks if system.reduction.is_identity else [range(system.size)]
    parts = [jacobians[:, np.array(block)[:, None], np.array(block)] for block in blocks]
    values = [part[:, 0] if part.shape[1] == 1 else np.linalg.eigvals(part) for part in parts]
    return np.concatenate(values, axis=1).astype(complex)
