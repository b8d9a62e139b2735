"""The rightmost roots of a delay equation's characteristic equation at an equilibrium.

A perturbation obeys x' = A x + B v, where v_j = C_j x(t - tau_j) are the delayed values. So

    det M(z) = 0,        M(z) = z I - A - B diag(exp(-z tau)) C.

The eigenvalues of long chains are first guesses, and Newton's method on det M polishes each.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from bifurc.numerics.ode.field import Array
from bifurc.systems.delays.chains import History, radau
from bifurc.systems.delays.names import history_mask

_NODES = (24, 48, 96, 192)  # each resolves roots up to |z tau| of about its own number
_WANTED = 10  # roots, or one for each state, or all that are unstable
_DAMPED = -2.0  # to the left of this Re(z tau), a guess that is no root hides no instability
_NEAR = 1e-3  # of |z| + 1/tau: a guess that moves further has gone to another root
_MOST_ITERATIONS = 30  # at a double root, convergence is only linear
_POLISHED = 1e-14

Roots = NDArray[np.complex128]


def characteristic_roots(
    history: History, state: Mapping[str, float], parameters: Mapping[str, float]
) -> Roots:
    """By falling real part. Conserved totals and accumulators have their zeros left out."""
    model, system = history.model, history.one_stage
    own = {name: state.get(name, 0.0) for name in model.states}
    lags, values = np.reshape([
        [model.evaluate(text, states=own, parameters=parameters) for text in (d.lag, d.expression)]
        for d in history.delays
    ], (-1, 2)).T  # fmt: skip
    free = np.array([parameters[name] for name in system.free])
    jacobian = system.all_rates(np.append([*own.values()], lags * values)[None], free)[1][0]
    past = np.flatnonzero(history_mask(system.model.states))
    now = np.setdiff1d(system.reduction.reported, past)
    parts = jacobian[np.ix_(now, now)], jacobian[np.ix_(now, past)] * lags, jacobian[past][:, now]
    for nodes in _NODES:
        guesses = _chain_eigenvalues(*parts, lags, nodes)
        guesses = guesses[np.argsort(np.abs(guesses))[len(system.structure.conserved) :]]
        roots, is_whole = _rightmost(guesses, *parts, lags)
        if is_whole:
            break
    return np.array(roots, complex)


def _chain_eigenvalues(a: Array, b: Array, c: Array, lags: Array, nodes: int) -> Roots:
    matrix, last = radau(nodes)[1], np.eye(1, nodes, nodes - 1)
    inflow = np.kron(c / lags[:, None], -matrix[:, :1])
    transport = block_diag(np.zeros((0, 0)), *(-matrix[:, 1:] / lag for lag in lags))
    return np.linalg.eigvals(np.block([[a, np.kron(b, last)], [inflow, transport]])) + 0j


def _rightmost(guesses: Roots, a: Array, b: Array, c: Array, lags: Array) -> tuple[list, bool]:
    """The roots, up to the first guess that is none; and whether that guess is harmless."""
    roots, rate = list[complex](), 1 / lags.max(initial=1e-300)
    for guess in sorted(guesses[guesses.imag >= 0].tolist(), key=lambda z: -z.real):
        if len(roots) >= max(_WANTED, len(a)) and roots[-1].real < 0:
            break
        root = _polished(guess, a, b, c, lags)
        if abs(root - guess) <= _NEAR * (abs(guess) + rate):
            roots += [root, root.conjugate()] if guess.imag else [complex(root.real)]
        elif roots or guess.real > _DAMPED * rate:
            return roots, guess.real < _DAMPED * rate
    return roots, True


def _polished(root: complex, a: Array, b: Array, c: Array, lags: Array) -> complex:
    """Newton's method, with (log det M)' = trace(M^-1 M'). NaN if it does not converge."""
    identity, step = np.eye(len(a)), np.nan
    for _ in range(_MOST_ITERATIONS):
        delayed = b * np.exp(-root * lags)
        try:
            step = 1 / np.trace(
                np.linalg.solve(root * identity - a - delayed @ c, identity + delayed * lags @ c)
            )
        except np.linalg.LinAlgError:  # singular, and so a root
            return root
        root -= complex(step)
        if not abs(step) > _POLISHED * abs(root):
            break
    return root if abs(step) <= _POLISHED**0.5 * (abs(root) + np.abs(a).max() + 1e-300) else np.nan
