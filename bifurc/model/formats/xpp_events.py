"""XPPAUT's ``global sign condition {name=formula; ...}``, where the condition is linear in time.

The event comes when the condition passes zero: upwards for the sign 1, and downwards for -1. With
the sign 0 it comes when the condition is exactly zero, as ``t`` is at the start.
"""

import re

from bifurc.errors import InputError
from bifurc.model.formats.triggers import Clock
from bifurc.model.formats.xpp_declarations import RightSide
from bifurc.model.formats.xpp_lines import Statement
from bifurc.model.formats.xpp_scope import XppScope
from bifurc.model.names import canonical, placed, shown, unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node

_GLOBAL = re.compile(r"\S+\s+([-+]?[01])\s+(?:\{([^{}]+)\}|([^{}]+))\s*\{([^{}]*)\}[\s;]*")
_WITHOUT_EFFECT = ("out_put", "no_interp")  # they steer XPPAUT's output and its steps


def timed_events(
    scope: XppScope, definitions: dict[str, Node]
) -> list[tuple[Node, dict[str, Node]]]:
    """The time of each event that happens, and its new values by name."""
    parsed = []
    for statement in scope.file.events:
        with placed(f"Line {statement.line}"):
            parsed.append((statement.line, *_parsed(scope, statement)))
    states = {scope.spellings[name] for name in scope.file.equations}
    changing = states.union(*(values for *_, values in parsed))
    derived = {scope.spellings[name] for name in scope.file.derived}
    formulas = definitions | {name: scope.constants[name] for name in derived}

    def constant(name: str) -> Node:
        if name not in scope.constants:
            raise InputError(f"Its trigger needs {name}, which is left out.")
        return scope.constants[name]

    clock, events = Clock("t", "pi", formulas, changing, constant, scope.budget), []
    for line, sign, condition, values in parsed:
        with placed(f"Line {line}, an event (global)"):
            at, direction = clock.crossing(clock.timed(condition, "trigger"))
            time = clock.value(at)
        if time < 0 or (sign and (time == 0 or sign != direction)):
            scope.structural |= clock.constants_in(at)
            note = "This event is left out: its condition never passes zero in that direction."
            scope.file.notes.add(line, note)
        elif values:
            if time > 0 and not sign:
                note = f"This event is at t = {time:g}. XPPAUT misses it unless a step ends there."
                scope.file.notes.add(line, note)
            events.append((at, values))
    return events


def _parsed(scope: XppScope, statement: Statement) -> tuple[int, Node, dict[str, Node]]:
    """The sign, the condition, and the new values in terms of those before the event."""
    line, file = statement.line, scope.file
    if not (match := _GLOBAL.fullmatch(statement.text)):
        raise InputError("Write an event as in: global 1 t-30 {x=x+1; k=0}")
    values: dict[str, Node] = {}
    states: dict[str, Node] = {}  # a later formula sees a state's new value, but not a parameter's
    for assignment in filter(str.strip, match[4].split(";")):
        left, _, right = assignment.partition("=")
        if (key := canonical(left.strip()).lower()) in _WITHOUT_EFFECT:
            continue
        if key == "arret":
            raise InputError("This event stops the integration (arret), which bifurc does not do.")
        if key not in file.equations and key not in file.parameters:
            known = [scope.spellings[name] for name in (*file.equations, *file.parameters)]
            raise unknown_name(left.strip(), known, "state or parameter")
        tree = scope.tree(RightSide(line, right), shown(left.strip()))
        name = scope.spellings[key]
        values[name] = trees.inlined(tree, {}, scope.budget, lambda n: states.get(n, trees.name(n)))
        if key in file.equations:
            states[name] = values[name]
    return int(match[1]), scope.tree(RightSide(line, match[2] or match[3]), "the event"), values
