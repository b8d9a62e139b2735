"""Filling in a traced branch of equilibria, all new points at once.

Tracing takes the few steps that detection needs. Points that are wanted only for a table lie
between known neighbours, so they can share each Newton iteration and each eigenvalue computation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from bifurc.numerics.ode.field import Array, Integers
from bifurc.problems.solution import Solution, SolutionProblem
from bifurc.results.branches import Branch
from bifurc.systems.structure.faces import Mask


def filled(branch: Branch, solutions: list[Solution], spacing: float) -> Branch:
    """The branch with about `spacing` at most between neighbouring values of its parameter."""
    problem, [(name, values)] = solutions[len(solutions) // 2].problem, branch.parameters.items()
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
    u, jacobians, converged = _solve(problem, guesses, chords[gaps], scales[gaps])
    if not converged.all():
        u, gaps, jacobians = u[converged], gaps[converged], jacobians[converged]
    spectrum = np.sort(_eigenvalues(problem, jacobians), axis=1)[:, ::-1]
    system = problem.system
    states = system.reduction.expand(problem.coords.states(u[:, :-1]), u[:, -1:])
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


def _solve(
    problem: SolutionProblem, u: Array, normals: Array, scales: Array
) -> tuple[Array, Array, np.ndarray]:
    """Newton's method on the hyperplanes through the guesses, with absent states held at zero."""
    coords, n, absent = problem.coords, problem.size, problem.coords.face.parts[1]
    matrices, stretch = np.empty((len(u), n + 1, n + 1)), np.ones((len(u), 1, n + 1))
    matrices[:, -1] = normals / scales**2
    right, allowed = np.zeros((len(u), n + 1, 1)), problem.precision * scales
    for _ in range(8):
        states = coords.states(u[:, :n])
        right[:, :-1, 0], derivatives = problem.system.rates(states, u[:, n:])
        np.copyto(stretch[:, 0, :n], states, where=coords.face.logarithmic)
        np.multiply(derivatives, stretch, out=matrices[:, :-1])
        matrices[:, absent] = matrices[:, :, absent] = right[:, absent] = 0.0
        matrices[:, absent, absent] = 1.0
        correction = np.linalg.solve(matrices, right)[:, :, 0]
        u -= correction
        if (small := np.abs(correction) < allowed).all():
            break
    return u, derivatives[:, :, :n], small.all(axis=1)


def _eigenvalues(problem: SolutionProblem, jacobians: Array) -> np.ndarray:
    """Block by block, since the cost grows with the cube of the size."""
    system = problem.system
    blocks = system.structure.blocks if system.reduction.is_identity else [range(system.size)]
    parts = [jacobians[:, np.array(block)[:, None], np.array(block)] for block in blocks]
    values = [part[:, 0] if part.shape[1] == 1 else np.linalg.eigvals(part) for part in parts]
    return np.concatenate(values, axis=1).astype(complex)
