"""Pseudospectral reduction: a chain of ordinary states in place of each delayed value.

The history h(s) = u(t - s tau) of an expression u obeys the transport equation tau h_t = -h_s on
0 <= s <= 1, with h(0) = u(t). It is collocated at the N Radau nodes 0 < c_1 < ... < c_N = 1. With
the differentiation matrix D on 0 and those nodes, the states y_k = tau h(c_k) obey

    y_k' = -D_k0 u - sum_j D_kj y_j / tau,        u(t - tau) = y_N / tau.

For exp(-lambda tau) this puts its (N - 1, N) Pade approximant. That has the order 2 N - 1, twice
what Chebyshev nodes give, and it damps what it cannot resolve. Equilibria are exact for any N, and
N = 1 is the familiar stage of exponential duration. The factor tau makes the integral of u over the
delay a fixed sum of states, so that a total which includes it is seen to be conserved.

References
----------
Breda, Diekmann, Gyllenberg, Scarabel and Vermiglio, SIAM J. Appl. Dyn. Syst. 15 (2016), 1-23.
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5.
"""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.polynomial import legendre

from bifurc.errors import InputError
from bifurc.model import Model
from bifurc.model.names import listed
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node
from bifurc.numerics.ode.field import Array
from bifurc.systems.delays.names import HISTORY, chains_among, history_mask, is_history
from bifurc.systems.delays.separation import Delay, separated, with_positive_lags
from bifurc.systems.proportions import model_from
from bifurc.systems.structure.faces import Faces
from bifurc.systems.system import Ranges, System, system_of

_RESOLUTIONS = (3, 5, 7, 10, 14, 20, 28, 40)  # each gains digits once the last has any
_MOST_HISTORY_STATES = 240  # beyond this, one linearization of an orbit takes seconds
_LISTED_NAME = re.compile(rf"(, | and ){HISTORY}\w+|{HISTORY}\w+, ")
_HISTORY_TERMS = re.compile(rf"( [-+] ([-+.e\d]+\*)?{HISTORY}\d+_\d+)+")

_Shown = TypeVar("_Shown")


@cache
def radau(count: int) -> tuple[Array, Array]:
    """The nodes c, of shape (count,), and D, of shape (count, count + 1)."""
    roots = legendre.legroots([0] * (count - 1) + [-1, 1]).real
    nodes = np.concatenate([[0.0], (1 + np.sort(roots)[:-1]) / 2, [1.0]])
    gaps = nodes[:, None] - nodes + np.eye(count + 1)
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps - np.eye(count + 1)
    return nodes[1:], (matrix - np.diag(matrix.sum(axis=1)))[1:]


class History:
    """A model with delays, and the ordinary models that stand for it.

    Attributes
    ----------
    model, delays
        The model as written, and its delayed values.
    ranges, notes
        Of the varied parameters, within which every delay is positive; and notes on any change.
    """

    def __init__(self, model: Model, ranges: Ranges) -> None:
        self.model = model
        self.ranges, self.notes = with_positive_lags(model, ranges)
        self._data, self.delays = separated(model, self.ranges)
        self._chained: dict[int, Model] = {}

    def resolutions(self, least: int = 0) -> Iterator[int]:
        """Rising numbers of nodes; at least three of them, counted from the lowest."""
        for place, nodes in enumerate(_RESOLUTIONS):
            if nodes >= least and (place < 3 or nodes * len(self.delays) <= _MOST_HISTORY_STATES):
                yield nodes

    def chained(self, nodes: int) -> Model:
        """The ordinary model with so many nodes for each delayed value, after its own states."""
        if nodes not in self._chained:
            self._chained[nodes] = self._built(nodes, *self._roles)
        return self._chained[nodes]

    def nodes_of(self, chained: Model) -> int:
        return (len(chained.states) - len(self.model.states)) // max(len(self.delays), 1) or 1

    @cached_property
    def one_stage(self) -> System:
        return system_of(self.one_stage_model, self.ranges)

    @cached_property
    def one_stage_model(self) -> Model:
        """The model with one node, which keeps signs as the delay equation does."""
        model, names = self.model, [delay.name for delay in self.delays]
        is_declared = model.nonnegative is not None or bool(model.infected)
        own = model.states if model.nonnegative is None else model.nonnegative
        return self._built(1, [*own, *names] if is_declared else None, [])

    @cached_property
    def _roles(self) -> tuple[list[str], list[str]]:
        """The nonnegative states and chains, and the chains that vanish with the infected.

        An approximation cannot keep a sign exactly. So a chain is called nonnegative only where
        the model's own states could not otherwise be seen to die out.
        """
        system, count = self.one_stage, len(self.model.states)
        sampler, history = system.sampler, history_mask(system.model.states)
        names = np.array([*self.model.states, *(delay.name for delay in self.delays)])
        inflows = sampler.changes(np.where(history, 0.0, sampler.states))[0]
        nonnegative = system.structure.nonnegative & ~(history & (inflows < 0).any(axis=0))
        faces = Faces(sampler.changes, sampler.states, nonnegative)
        siphon = faces.largest_siphon
        for chain in range(count, len(names)):
            without = faces.staying_absent(siphon & (np.arange(len(names)) != chain))
            nonnegative[chain] = (without != siphon)[:count].any()
        infected = faces.staying_absent(np.isin(names, self.model.infected) | history) & history
        return names[nonnegative].tolist(), names[infected].tolist() * bool(self.model.infected)

    def _built(self, nodes: int, nonnegative: list[str] | None, infected: list[str]) -> Model:
        data = {key: dict(x) if isinstance(x, dict) else x for key, x in self._data.items()}
        places, matrix = radau(nodes)
        members = {state: [state] for state in self.model.states}
        for name, expression, lag in self.delays:
            members[name] = states = [f"{name}_{k}" for k in range(nodes)]
            data["definitions"] |= {
                name: f"{states[-1]}/({lag})", f"{name}_now": expression, f"{name}_lag": lag,
            }  # fmt: skip
            for state, place, row in zip(states, places, (-matrix).tolist(), strict=True):
                terms = " + ".join(f"{x!r}*{y}" for x, y in zip(row[1:], states, strict=True))
                data["equations"][state] = f"{row[0]!r}*{name}_now + ({terms})/({lag})"
                data["initial"] |= self._start(state, Delay(name, expression, lag), float(place))
        if nonnegative is not None:
            data["nonnegative"] = [state for name in nonnegative for state in members[name]]
        data["infected"] = [*self.model.infected, *(y for name in infected for y in members[name])]
        return model_from(data, self.model)

    def _start(self, state: str, delay: Delay, place: float) -> dict[str, str]:
        """A node's initial value if the states have always had theirs; none if it is undefined."""
        model, declared, budget = self.model, self.model.symbolic.declared, trees.Budget()
        starts = {name: model.initial.get(name, 0.0) for name in model.states}
        if not model.initial or not math.isfinite(model.evaluate(delay.expression, states=starts)):
            return {}

        def meaning(name: str) -> Node:
            if name in model.definitions:
                return trees.inlined(declared.definitions[name].tree, {}, budget, meaning)
            if name in starts:
                return declared.formula(str(self._data["initial"].get(name, 0))).tree
            return declared.formula(f"-{place!r}*({delay.lag})" if name == "t" else name).tree

        tree = trees.inlined(declared.formula(delay.expression).tree, {}, budget, meaning)
        return {state: f"({delay.lag})*({trees.text_of_tree(tree, budget)})"}

    @property
    def with_named_values(self) -> Model:
        """The model in which each delayed value is a state that never changes: for showing."""
        still = {delay.name: "0" for delay in self.delays}
        return model_from(self._data | {"equations": self._data["equations"] | still}, self.model)

    def check_totals(self) -> None:
        """Refuse a conserved total whose weights follow a varied parameter."""
        middle = {name: (low + high) / 2 for name, (low, high) in self.ranges.items()}
        fixed = system_of(self.one_stage_model.with_parameters(**middle), {}).structure
        if len(fixed.conserved) > len(self.one_stage.structure.conserved):
            raise InputError(
                f"The model conserves a total whose terms change with {listed(self.ranges)}. Write "
                "a delayed flow in one piece, as in delay(gamma*I, tau)."
            )

    def inferred_signs(self) -> list[str]:
        """The notes on signs, which the chained models declare."""
        notes = (note for note in self.one_stage.notes if "nonnegative" in note)
        return list(map(self._sentence, notes))

    def hidden(self, part: _Shown) -> _Shown:
        """A result of a chained model, or a part of one, without the chains and with this model."""
        found: Any = part
        if isinstance(part, Model):
            found = self.model
        elif isinstance(part, str):
            found = self._sentence(part)
        elif isinstance(part, Mapping):
            found = {key: self.hidden(x) for key, x in part.items() if not is_history(key)}
        elif type(found) is tuple and not all(isinstance(x, float | complex) for x in found):
            found = tuple(self.hidden(x) for x in found if not is_history(x))
        elif dataclasses.is_dataclass(found):
            fields = (field.name for field in dataclasses.fields(found))
            found = dataclasses.replace(found, **{k: self.hidden(getattr(part, k)) for k in fields})  # type: ignore[type-var]
        return found

    def _sentence(self, text: str) -> str:
        if HISTORY not in text:
            return text
        text = _HISTORY_TERMS.sub(" + an integral over the history", text)
        if " is conserved" in text:
            text += " Before the start, the states are taken to have had their initial values."
        text = _LISTED_NAME.sub("", text)
        for name, expression, lag in reversed(self.delays):
            text = re.sub(rf"{name}(?!\d)\w*", f"delay({expression}, {lag})", text)
        return text


def with_level_history(system: System, state: Array) -> Array:
    """Independent states in which each chain has its first node's value throughout.

    Noise that differs from node to node would be a history that no resolution resolves.
    """
    state = state.copy()
    for chain in chains_among([system.model.states[i] for i in system.reduction.kept]).values():
        state[chain] = state[chain[0]]
    return state
