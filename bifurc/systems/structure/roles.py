"""How each state is treated on a long trajectory, so that no trough is too deep to follow."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import symengine as se
from symengine import Expr

from bifurc.model import Model
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.model.symbolic.terms import terms_of
from bifurc.numerics.ode.field import Array, Integers
from bifurc.systems.structure.faces import Faces, Mask
from bifurc.systems.structure.sampling import Sampler

# Error floors: the size below which a state's error is absolute, not relative.
_GROUP_FLOOR = 1e-290  # just above underflow, since the trough decides the next peak
_FOLLOWER_FLOOR = 1e-80  # of its typical size: it falls with a group, but nothing grows from it
_ORDINARY_FLOOR = 1e-4  # of its typical size

# A group is tested for linearity at two sizes, on either side of where its products underflow.
_TINY_SCALES = (1e-110, 1e-170)
_OTHER_SCALES = (1.0, 1e-120)  # meanwhile the other groups are of ordinary size, and then tiny

_ODD_FUNCTIONS = (se.sin, se.tan, se.sinh, se.tanh, se.asin, se.atan, se.asinh, se.atanh, se.erf)


class StateRoles(NamedTuple):
    """The role of each of the model's states on one trajectory.

    Attributes
    ----------
    absent
        Zero for ever.
    leaders, carries
        The groups that can die out and recover, as in `numerics.ode.rescaling.Rescaling`.
    followers
        Not in a group, but zero when all groups are, such as the recovered.
    rough
        States that have no relative accuracy near zero, since their rates are differences of larger
        numbers, as 1 + tanh(x) and 1 - exp(-I) are, or set in abruptly. They have ordinary floors.
    """

    absent: Mask
    leaders: Integers
    carries: Integers
    followers: Mask
    rough: Mask

    @property
    def groups(self) -> list[Mask]:
        return [self.leaders == i for i, leader in enumerate(self.leaders) if leader == i]

    def floors(self, typical: Array, *, with_tangents: bool = False) -> Array:
        """The size below which each state's error is absolute, not relative.

        A tangent's error is weighed against the state, which for followers may be far smaller.
        """
        shares = np.where(self.followers & (not with_tangents), _FOLLOWER_FLOOR, _ORDINARY_FLOOR)
        floors = np.where(self.leaders >= 0, _GROUP_FLOOR, shares * typical)
        return np.where(self.rough, _ORDINARY_FLOOR * typical, floors)


class Roles:
    """Gives the `StateRoles` from any start. They depend only on which states start at zero."""

    def __init__(
        self, model: Model, dynamics: Dynamics, sampler: Sampler, nonnegative: Mask
    ) -> None:
        self._symbols, self._rates = np.array(model.symbolic.states, object), dynamics.rhs
        self._sampler, self._nonnegative = sampler, nonnegative
        self._infected = np.isin(model.states, model.infected)
        self._faces = self._throughout = Faces(sampler.changes, sampler.states, nonnegative)
        if dynamics.jumps:  # a group that an event seeds can still sink into a trough afterwards
            lasting = 1 + len(model.symbolic.marked_pulses)
            self._faces = Faces(lambda x: sampler.changes(x)[:lasting], sampler.states, nonnegative)
        self._known: dict[bytes, StateRoles] = {}

    def starting_at(self, state: Array) -> StateRoles:
        zero = (state == 0) & self._nonnegative
        if (key := zero.tobytes()) not in self._known:
            self._known[key] = self._without(self._throughout.staying_absent(zero))
        return self._known[key]

    @property
    def in_the_interior(self) -> StateRoles:
        return self.starting_at(np.ones(len(self._nonnegative)))

    def _without(self, absent: Mask) -> StateRoles:
        vanishing, graph = self._faces.largest_siphon, nx.Graph()
        for group in self._faces.face(absent).groups:
            nx.add_path(graph, np.flatnonzero(group).tolist())
        leaders, carries = np.full(len(absent), -1), np.full(len(absent), -1)
        for members in map(sorted, nx.connected_components(graph)):
            leaders[members] = members[0]
        for leader in np.unique(leaders[leaders >= 0]):
            if self._is_linear_when_tiny(leaders == leader, leaders >= 0):
                carries[leaders == leader] = 0
        # An infection that is imported cannot die out, but its troughs still decide the next peak.
        imported = self._infected & self._nonnegative & ~vanishing
        leaders[imported] = imported.argmax()
        followers, rough = vanishing & ~absent & (leaders < 0), np.zeros_like(absent)
        zero = set(self._symbols[vanishing])
        for i in np.flatnonzero(followers):
            rough[i] = not _vanishes_term_by_term(self._rates[i], zero, all)
        for leader in np.unique(leaders[leaders >= 0]):
            group = leaders == leader
            zero = set(self._symbols[group | absent])
            for i in np.flatnonzero(group):
                # A group is positive already, so a change of form does it no harm.
                terms = terms_of(self._rates[i], lambda total, rest: False)
                sources = [term for term in terms if not _vanishes_term_by_term(term, zero, any)]
                rough[i] = any(vanishing[i] or term.atoms(se.tanh, se.erf) for term in sources)
        return StateRoles(absent, leaders, carries, followers, rough)

    def _is_linear_when_tiny(self, group: Mask, all_groups: Mask) -> bool:
        """False for a ratio of two small states, say, where no exponent may be carried."""

        def changes(scale: float, others: float) -> Array:
            factors = np.where(group, scale, np.where(all_groups, others, 1.0))
            # The others are compared as they are, or by their growth rates if they too are tiny.
            units = np.where(all_groups, factors, 1.0)
            return self._sampler.changes(self._sampler.states * factors) / units

        small, smaller = _TINY_SCALES
        return all(
            np.allclose(changes(small, x), changes(smaller, x), 1e-9, 1e-40, equal_nan=True)
            for x in _OTHER_SCALES
        )


def _vanishes_term_by_term(
    rate: Expr, zero: set[Expr], branches: Callable[[Iterable[bool]], bool]
) -> bool:
    """Whether a rate vanishes with the `zero` states without any cancellation.

    `branches` is `all` or `any`: how many pieces of a piecewise rate must do so.
    """

    @cache
    def vanishes(part: Expr) -> bool:
        if part.is_Add or part.is_Mul:
            return (all if part.is_Add else any)(map(vanishes, part.args))
        if isinstance(part, se.Piecewise):
            return branches(map(vanishes, part.args[::2]))
        if isinstance(part, _ODD_FUNCTIONS) or (part.is_Pow and not part.args[1].is_negative):
            return vanishes(part.args[0])
        return part in zero or part == 0

    return vanishes(rate)
