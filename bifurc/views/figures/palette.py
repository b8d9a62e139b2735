"""The name and colour of each branch of a diagram. No two names share a colour."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import TYPE_CHECKING

from bifurc.results.infection import is_disease_free
from bifurc.views import vocabulary
from bifurc.views.vocabulary import COLOURS, GREY

if TYPE_CHECKING:
    from bifurc.model import Model
    from bifurc.results.branches import Branch
    from bifurc.results.diagrams import Diagram

# For families whose own colour is taken: first those that no short period has.
_SPARE = ("#8C510A", COLOURS[10], COLOURS[8], COLOURS[11], COLOURS[9], *COLOURS[7::-1])
_ON_THE_AXIS, _DISEASE_FREE = "on the axis", "disease-free"


def family_looks(diagram: Diagram, y: str | None = None) -> list[tuple[str, str]]:
    """For each branch, the name of its family in a legend, and the family's colour.

    Branches on which `y` is zero lie on top of each other, so they are one grey family. Otherwise
    a single line would seem to change colour wherever another of them is the stable one.
    """
    model, branches = diagram.model, diagram.branches
    groups = [_group(model, branch, y) for branch in branches]
    members: dict[Hashable, list[Branch]] = {}
    for index in sorted(range(len(groups)), key=lambda at: vocabulary.family_order(branches[at])):
        members.setdefault(groups[index], []).append(branches[index])
    colours: dict[Hashable, str] = {}
    for group in sorted(members, key=lambda group: group not in (_ON_THE_AXIS, _DISEASE_FREE)):
        first = members[group][0]
        own = GREY if first.absent or group == _ON_THE_AXIS else vocabulary.colour(model, first)
        if own not in colours.values():
            colours[group] = own
    spare = itertools.cycle(
        [colour for colour in _SPARE if colour not in colours.values()] or _SPARE
    )
    colours |= {group: next(spare) for group in members if group not in colours}
    names = {group: _name(diagram, own, y) for group, own in members.items()}
    return [(names[group], colours[group]) for group in groups]


def _group(model: Model, branch: Branch, y: str | None) -> Hashable:
    """What the branches that share a colour have in common. On a boundary, that is not a period."""
    is_free = is_disease_free(model, branch)
    if y in branch.absent or (is_free and y in model.infected):
        return _ON_THE_AXIS
    if is_free:
        return ("cycle", _DISEASE_FREE) if branch.on == "cycle" else _DISEASE_FREE
    return (branch.on, branch.absent) if branch.absent else vocabulary.family(model, branch)


def _name(diagram: Diagram, members: list[Branch], y: str | None) -> str:
    model = diagram.model
    names = {vocabulary.family(model, branch, among=diagram.branches) for branch in members}
    if len(names) == 1:
        return names.pop()
    kinds = {branch.on for branch in members}
    noun = {"equilibrium": "equilibria"}.get(on := min(kinds), f"{on}s")
    noun = noun if len(kinds) == 1 else "solutions"
    if all(is_disease_free(model, branch) for branch in members):
        return f"disease-free {noun}"
    shared = [state for state in members[0].absent if all(state in b.absent for b in members)]
    return f"{noun}, {vocabulary.zero(shared or [y or ''])}"
