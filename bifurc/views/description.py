"""The views of a `Description`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from bifurc.views.text.tables import Table, number

if TYPE_CHECKING:
    from bifurc.inspection.description import Description

_OUTSIDE = "(outside)"


def report(result: Description) -> list[Table | str]:
    """The equations and values as written, then what was inferred from them."""
    model = result.model
    values = {name: number(value, 12) for name, value in model.parameters.items()}
    flows = [[f"{a or _OUTSIDE} -> {b or _OUTSIDE}", rate] for a, b, rate in result.flows]
    left = "{}(t + 1)" if model.time == "discrete" else "d{}/dt"
    tables = [
        _equalities(
            "Equations", {left.format(name): text for name, text in model.equations.items()}
        ),
        _equalities("Definitions", model.definitions),
        *(_jumps(key.capitalize(), model.to_dict().get(key, ())) for key in ("pulses", "events")),
        _equalities("Parameters", {**values, **model.derived_parameters}),
        _equalities("Initial state", {name: number(x, 12) for name, x in model.initial.items()}),
        Table(title="Structure", header=["", ""], rows=_structure(result)),
        Table(title="Compartment graph", header=["flow", "rate"], rows=flows),
    ]
    return [
        *filter(None, (model.name, model.description, model.source and f"Source: {model.source}")),
        *(table for table in tables if table.rows),
        *(f"Note: {note}" for note in result.notes),
    ]


def _jumps(title: str, jumps: Iterable[Mapping[str, Any]]) -> Table:
    rows = [
        [f"at t = {jump['at']}:", ", ".join(f"{name} -> {to}" for name, to in jump["set"].items())]
        for jump in jumps
    ]
    return Table(title=title, header=["", ""], rows=rows)


def _equalities(title: str, entries: Mapping[str, str]) -> Table:
    rows = [[name, "= " + " ".join(text.split())] for name, text in entries.items()]
    return Table(title=title, header=["", ""], rows=rows)


def _structure(result: Description) -> list[list[str]]:
    def groups(sets: Iterable[Iterable[str]], form: str, between: str) -> str:
        return "; ".join(form.format(between.join(names)) for names in sets)

    period = number(result.period, 12) if isinstance(result.period, float) else result.period
    facts = {
        "time dependence": result.forcing.replace("_", " "),
        "period": period,
        "time unit": result.model.time_unit,
        "infected": ", ".join(result.model.infected),
        "nonnegative": ", ".join(result.nonnegative),
        "conserved": "; ".join(result.conserved),
        "only accumulate": ", ".join(result.accumulators),
        "blocks": groups(result.blocks, "{{{}}}", ", ") if len(result.blocks) > 1 else "",
        "invariant boundaries": groups(filter(None, result.boundaries), "{} = 0", " = "),
    }
    return [[name, fact] for name, fact in facts.items() if fact]
