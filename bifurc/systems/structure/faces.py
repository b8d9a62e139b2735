"""The invariant boundaries of the domain: sets of states that stay at zero once all are zero.

Such a set is a siphon, in the language of reaction networks. The infected states of an epidemic
model are one, and the solutions on their boundary are the disease-free ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

MOST_FACES = 64  # that are searched: all those of six strains or species
_NEAR_ZERO = 1e-100  # a share of its size, at which a state stands for its limit at zero
_ZERO_LIMIT = 1e-40  # a rate below this there tends to zero, even if only like a square root


@dataclass(frozen=True, eq=False)
class Face:
    """The interior of the domain or of one of its invariant boundaries.

    Attributes
    ----------
    absent
        The states that are zero on it.
    groups
        The smallest sets of other states that could die out together. Their members are solved for
        by their logarithms, so a trough of 1e-40 is as accurate as a peak.
    """

    absent: Mask
    groups: tuple[Mask, ...]

    @cached_property
    def logarithmic(self) -> Mask:
        return reduce(np.logical_or, self.groups, self.absent & False)

    @cached_property
    def parts(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The indices of the present states, and of the absent ones."""
        return np.flatnonzero(~self.absent), np.flatnonzero(self.absent)

    @cached_property
    def is_boundary(self) -> bool:
        return bool(self.absent.any())


class Faces:
    """All faces of a model, found as they are needed.

    Parameters
    ----------
    changes
        The rates and jumps at rows of states, as `Sampler.changes` gives them.
    samples
        Rows of states inside the domain.
    may_vanish
        The nonnegative states.
    """

    def __init__(self, changes: Callable[[Floats], Floats], samples: Floats, may_vanish: Mask):
        self._changes, self._samples, self._may_vanish = changes, samples, may_vanish
        self._known: dict[bytes, Face] = {}

    def staying_absent(self, absent: Mask) -> Mask:
        """Those of the given zero states that nothing else fills, directly or in turn."""
        while absent.any() and (filled := self._filled_at_once(absent)).any():
            absent = absent & ~filled
        return absent

    @cached_property
    def largest_siphon(self) -> Mask:
        """All the states that can vanish."""
        return self.staying_absent(self._may_vanish)

    def face(self, absent: Mask) -> Face:
        """The face on which exactly these states are zero."""
        key = absent.tobytes()
        if key not in self._known:
            self._known.setdefault(key, Face(absent, self._smallest_groups(absent)))
        return self._known[key]

    def is_affine(self, face: Face) -> bool:
        """Whether the equations are linear on a face, which then has one solution at most."""
        one = np.where(face.absent, 0.0, self._samples)
        other = np.roll(one, 1, axis=0)
        first, last = self._changes(one), self._changes(other)
        bend = first + last - 2 * self._changes((one + other) / 2)
        return bool((np.abs(bend) <= 1e-12 * (np.abs(first) + np.abs(last))).all())

    def _filled_at_once(self, absent: Mask) -> Mask:
        """Those of the given zero states whose rate or jump is not zero."""
        changes = self._changes(np.where(absent, 0.0, self._samples))
        filled = changes != 0
        if not np.isfinite(changes).all():  # 0/0, as in S I/(S + I): go by the limit
            near = self._changes(np.where(absent, _NEAR_ZERO * self._samples, self._samples))
            filled = np.where(np.isfinite(changes), filled, np.abs(near) > _ZERO_LIMIT)
        return absent & filled.any(axis=(0, 1))

    def _smallest_groups(self, absent: Mask) -> tuple[Mask, ...]:
        """The minimal siphons among the states that are present, at most one for each state.

        There can be exponentially many. But as a rule one state is enough to fill another, and
        then they are read from the graph of who fills whom, with a few evaluations for each state.
        """
        single = np.eye(len(absent), dtype=bool)
        candidates = np.flatnonzero(self.largest_siphon & ~absent).tolist()
        groups = {
            i: single[i] for i in candidates if not self._filled_at_once(absent | single[i])[i]
        }
        # No other minimal siphon contains one of those.
        rest = self.staying_absent(self.largest_siphon & ~single[list(groups)].any(axis=0))
        fills = nx.DiGraph()
        fills.add_nodes_from(np.flatnonzero(rest & ~absent).tolist())
        for i in list(fills):
            filled = self._filled_at_once(rest & ~single[i]) & ~absent
            fills.add_edges_from((i, j) for j in np.flatnonzero(filled).tolist())
        components = nx.condensation(fills)
        # For each state, all that its presence fills, directly or in turn, and itself.
        reach = np.zeros_like(single)
        for component in reversed(list(nx.topological_sort(components))):
            members = list(components.nodes[component]["members"])
            successors = [j for i in members for j in fills.successors(i)]
            reach[members] = single[members].any(axis=0) | reach[successors].any(axis=0)

        grouped = np.zeros_like(absent)
        for state in fills:
            if not grouped[state]:
                chosen = self._least_siphon(state, absent, rest, reach)
                # This is the least that must vanish with the state. Can a part vanish without?
                if not (self.staying_absent(chosen & ~reach[state]) & ~absent).any():
                    groups[state] = chosen & ~absent
                    grouped |= chosen
        return tuple(groups[state] for state in sorted(groups))

    def _least_siphon(self, state: int, absent: Mask, siphon: Mask, reach: Mask) -> Mask:
        """Drop from `siphon`, by bisection, all that can go while `state` and `absent` stay."""
        needed = absent | reach[:, state]
        unsettled = [np.flatnonzero(siphon & ~needed)]
        while unsettled:
            some = unsettled.pop()
            if not len(some := some[siphon[some]]):
                continue
            smaller = self.staying_absent(siphon & ~reach[some].any(axis=0))
            if smaller[needed].all():
                siphon = smaller
            elif len(some) > 1:
                unsettled += reversed(np.array_split(some, 2))
        return siphon

    def _with_leftovers(self, absent: Mask) -> Mask:
        """Add the states that are left to decay on their own, such as the recovered."""
        candidates = self.largest_siphon
        while True:
            one = np.where(absent, 0.0, self._samples)
            other = np.roll(one, 1, axis=0)
            rates = self._changes(one) / one, self._changes(other) / other
            linear = np.isclose(*rates, rtol=1e-10, atol=0).all(axis=(0, 1))
            leftovers = candidates & ~absent & linear & rates[0].any(axis=(0, 1))
            if not leftovers.any():
                return absent
            absent = absent | leftovers

    @cached_property
    def all(self) -> list[Face]:
        """The faces that can hold isolated solutions, smallest first; at most `MOST_FACES` + 2."""
        found = [self.face(self._with_leftovers(np.zeros_like(self._may_vanish)))]
        for face in found:
            for group in face.groups:
                if len(found) <= MOST_FACES:
                    smaller = self.face(self._with_leftovers(face.absent | group))
                    found += [] if smaller in found else [smaller]
        smallest = self.face(self.largest_siphon)
        found += [] if smallest in found else [smallest]
        return sorted(found, key=lambda face: -face.absent.sum())
