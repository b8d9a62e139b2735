"""What a model's equations show before anything is solved."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bifurc.model import Model, forcing_of
from bifurc.model.compartments import compartment_graph
from bifurc.results.storage import Result
from bifurc.systems.delays.chains import History
from bifurc.systems.structure.faces import Faces
from bifurc.systems.structure.invariants import conserved_totals, total_text
from bifurc.systems.system import NO_FREE_VALUES, System
from bifurc.systems.validation import check_model


@dataclass(frozen=True, kw_only=True, eq=False)
class Description(Result):
    """The structure of a model.

    Attributes
    ----------
    forcing
        ``"autonomous"``, ``"periodic"``, ``"asymptotically_periodic"``,
        ``"asymptotically_autonomous"`` or ``"aperiodic"``.
    blocks
        Groups of states that influence each other, each before the groups that it drives.
    conserved
        The combinations of states that never change.
    accumulators
        The states on which no equation depends.
    flows
        The compartment graph as ``(source, target, rate)``, with None for the outside.
    boundaries
        Each set of states that stay at zero once they all are.
    """

    model: Model
    forcing: str
    period: float | None = None
    nonnegative: tuple[str, ...]
    blocks: tuple[tuple[str, ...], ...]
    conserved: tuple[str, ...]
    accumulators: tuple[str, ...]
    flows: tuple[tuple[str | None, str | None, str], ...]
    boundaries: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...] = ()


@np.errstate(all="ignore")
def show(model: Model) -> Description:
    """Read a model's structure from its equations, without solving them.

    Returns
    -------
    Description
        Its time dependence, flows, conserved totals and invariant boundaries.

    Examples
    --------
    >>> import bifurc
    >>> sis = bifurc.Model(equations={"S": "I - 2*S*I", "I": "2*S*I - I"}, infected=["I"])
    >>> description = bifurc.show(sis)
    >>> description.forcing, description.conserved
    ('autonomous', ('S + I',))
    """
    check_model(model)
    if model.symbolic.lags:
        return _with_delays(History(model, {}))

    def names(indices: Iterable[int]) -> tuple[str, ...]:
        return tuple(model.states[i] for i in indices)

    system = System(model, as_written=forcing_of(model).limit is None)
    forcing, sampler, structure = system.forcing, system.sampler, system.structure
    faces = Faces(sampler.changes, sampler.states, structure.nonnegative).all
    totals = conserved_totals(model, sampler, list(range(len(model.states))), structure.nonnegative)
    edges = compartment_graph(model).edges(data="rate")
    return Description(
        model=model,
        forcing=forcing.kind,
        period=system.period(NO_FREE_VALUES)
        if system.forced and "periodic" in forcing.kind
        else None,
        nonnegative=names(np.flatnonzero(structure.nonnegative)),
        blocks=tuple(map(names, structure.blocks)),
        conserved=tuple(total_text(model.states, law) for law in totals.values()),
        accumulators=names(structure.accumulators),
        flows=tuple((source or None, target or None, rate) for source, target, rate in edges),
        boundaries=tuple(names(np.flatnonzero(face.absent)) for face in faces if face.absent.any()),
        notes=(*[forcing.reason] * (forcing.limit is not forcing.written), *forcing.notes),
    )


def _with_delays(history: History) -> Description:
    """That of the model in which each delayed value is one stage, with the stages left out."""
    found = history.hidden(replace(show(history.one_stage_model), flows=()))
    edges = compartment_graph(history.with_named_values).edges(data="rate")
    return replace(
        found, blocks=tuple(filter(None, found.blocks)),
        boundaries=tuple(dict.fromkeys(filter(None, found.boundaries))),
        flows=tuple((a or None, b or None, history.hidden(rate)) for a, b, rate in edges),
    )  # fmt: skip
