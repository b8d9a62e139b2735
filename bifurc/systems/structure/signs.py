"""Which states are nonnegative, in a model that does not say.

That a state cannot pass through zero is a fact about trajectories. That its negative values mean
nothing is a guess: right for populations and concentrations, and wrong for the amplitude of a
wave. So the guess is made only for a block of interacting states that all keep their signs,
and not if its equations are odd, like x' = a + b x - x^3, since both signs then play one part.
"""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np

from bifurc.systems.structure.faces import Mask
from bifurc.systems.structure.sampling import Floats, Sampler

_ROUNDING = 1e-9  # of a rate, whose terms may cancel

_LEAP = -1 - 1e-12  # a relative change below this passes zero by more than rounding


def forward_invariant(sampler: Sampler, influences: nx.DiGraph, candidates: Mask) -> Mask:
    """The largest set of candidates with f_i >= 0 wherever x_i = 0 and the set is nonnegative.

    A map can leap over zero, so its images must be nonnegative for every x_i >= 0.
    """
    kept, unchecked = candidates.copy(), set(np.flatnonzero(candidates).tolist())
    while unchecked:
        i = unchecked.pop()
        states = sampler.states * np.where(kept, 1.0, sampler.signs)
        can_leap = (
            sampler.is_map and (sampler.changes(states)[0, :, i] < _LEAP * states[:, i]).any()
        )
        states[:, i] = 0.0
        if can_leap or (sampler.changes(states)[..., i] < 0).any():
            kept[i] = False
            unchecked.update(j for j in influences.successors(i) if kept[j])
    return kept


def inferred_domain(
    sampler: Sampler, influences: nx.DiGraph, blocks: Iterable[tuple[int, ...]], invariant: Mask
) -> Mask:
    """Those of the `invariant` states whose negative values are taken to mean nothing.

    In a block with a state of either sign, another stays nonnegative only if that hides nothing:
    if it rises whenever it is negative, as a neuron's gating variable does.
    """
    kept = invariant.copy()
    for block in map(list, blocks):
        doubtful = [i for i in block if kept[i]]
        if not doubtful or (kept[block].all() and not _is_odd(sampler, block)):
            continue
        kept[doubtful] = False
        while harmless := [i for i in doubtful if not kept[i] and _rises(sampler, kept, i)]:
            kept[harmless] = True
        if not kept[doubtful].all():
            kept = forward_invariant(sampler, influences, kept)
    return kept


def _is_odd(sampler: Sampler, block: list[int]) -> bool:
    """Whether a block's rates are nonlinear in its states, and odd in them but for a constant."""

    def changes(factor: float) -> Floats:
        states = sampler.states.copy()
        states[:, block] *= factor
        return sampler.changes(states)[..., block]

    rest, ahead = changes(0.0), changes(1.0)
    rounding = _ROUNDING * (np.abs(rest) + np.abs(ahead))
    if not (np.abs(ahead + changes(-1.0) - 2 * rest) <= rounding).all():
        return False
    return bool((np.abs(changes(2.0) - 2 * ahead + rest) > rounding).mean(axis=(0, 1)).max() > 0.5)


def _rises(sampler: Sampler, nonnegative: Mask, state: int) -> bool:
    """Whether no sample lets the state fall while it is negative."""
    for signs in (sampler.signs, -sampler.signs):
        states = sampler.states * np.where(nonnegative, 1.0, signs)
        states[:, state] = -sampler.states[:, state]
        if (sampler.changes(states)[..., state] < 0).any():
            return False
    return True
