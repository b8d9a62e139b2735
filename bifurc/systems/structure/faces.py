"""The invariant boundaries of the domain: sets of states that stay at zero once all are zero.

Such a set is a siphon, in the language of reaction networks. The infected states of an epidemic
model are one, and the solutions on their boundary are the disease-free ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

MOST_FACES = 64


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
        while absent.any():
            changes = self._changes(np.where(absent, 0.0, self._samples))
            filled = changes != 0
            if not np.isfinite(changes).all():  # 0/0, as in S I/(S + I): go by the limit
                near = self._changes(np.where(absent, 1e-100 * self._samples, self._samples))
                filled = np.where(np.isfinite(changes), filled, np.abs(near) > 1e-40)
            filled = absent & filled.any(axis=(0, 1))
            if not filled.any():
                break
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

    def _smallest_groups(self, absent: Mask) -> tuple[Mask, ...]:
        everything, indices = self.largest_siphon, np.arange(len(absent))
        groups: list[Mask] = []
        for state in np.flatnonzero(everything & ~absent):
            if any(group[state] for group in groups):
                continue
            chosen = everything
            for other in np.flatnonzero(everything & ~absent):
                if other != state and chosen[other]:
                    smaller = self.staying_absent(chosen & (indices != other))
                    if smaller[state] and smaller[absent].all():
                        chosen = smaller
            # This is the least that must vanish with the state. Can a part of it vanish without?
            if not (self.staying_absent(chosen & (indices != state)) & ~absent).any():
                groups.append(chosen & ~absent)
        return tuple(groups)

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
