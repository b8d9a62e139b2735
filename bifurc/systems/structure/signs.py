"""Which states are nonnegative, in a model that does not say.

That a state cannot pass through zero is a fact about trajectories. That its negative values mean
nothing is a guess: right for populations and concentrations, and wrong for the amplitude of a
wave. So the guess is made only for a block of interacting states that all keep their signs.
"""

from __future__ import annotations

from collections.abc import Iterable

import networkx as nx
import numpy as np

from bifurc.systems.structure.faces import Mask
from bifurc.systems.structure.sampling import Sampler


def forward_invariant(sampler: Sampler, influences: nx.DiGraph, candidates: Mask) -> Mask:
    """The largest set of candidates with f_i >= 0 wherever x_i = 0 and the set is nonnegative."""
    kept, unchecked = candidates.copy(), set(np.flatnonzero(candidates).tolist())
    while unchecked:
        i = unchecked.pop()
        states = sampler.states * np.where(kept, 1.0, sampler.signs)
        states[:, i] = 0.0
        if (sampler.changes(states)[..., i] < 0).any():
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
        if kept[block].all() or not (doubtful := [i for i in block if kept[i]]):
            continue
        kept[doubtful] = False
        while harmless := [i for i in doubtful if not kept[i] and _rises(sampler, kept, i)]:
            kept[harmless] = True
        if not kept[doubtful].all():
            kept = forward_invariant(sampler, influences, kept)
    return kept


def _rises(sampler: Sampler, nonnegative: Mask, state: int) -> bool:
    """Whether no sample lets the state fall while it is negative."""
    for signs in (sampler.signs, -sampler.signs):
        states = sampler.states * np.where(nonnegative, 1.0, signs)
        states[:, state] = -sampler.states[:, state]
        if (sampler.changes(states)[..., state] < 0).any():
            return False
    return True
