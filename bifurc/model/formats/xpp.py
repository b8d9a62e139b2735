"""Reads XPPAUT's ``.ode`` files.

Where XPPAUT would silently read something other than what the author plainly meant, the author's
meaning is taken; where the meaning is in doubt, XPPAUT's. Either way the model gets a note.
"""

import re
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.model.formats.xpp_declarations import Declared, RightSide
from bifurc.model.formats.xpp_events import timed_events
from bifurc.model.formats.xpp_expressions import UnsupportedError
from bifurc.model.formats.xpp_lines import (
    Notes,
    has_range,
    statements_of,
    with_arrays_written_out,
)
from bifurc.model.formats.xpp_old_style import is_old_style, modernised
from bifurc.model.formats.xpp_scope import XppScope
from bifurc.model.formats.xpp_values import Value, plain_number
from bifurc.model.names import canonical, listed, placed, shown, unknown_name
from bifurc.model.parse import trees
from bifurc.model.parse.syntax import Node, names_in


def read_xpp(path: Path) -> dict[str, Any]:
    """Return the model in an ``.ode`` file, laid out as in a model file."""
    notes = Notes()
    lines = statements_of(path, notes)
    if is_old_style(lines):
        lines = list(modernised(lines))
    file = Declared(notes, {line for line, text, _ in lines if has_range(text)})
    for statement in with_arrays_written_out(lines, notes):
        with placed(f"Line {statement.line}"):
            file.read(statement)
    file.finish()
    if not file.equations:
        missing = "The file has no differential equation, such as x'=... or dx/dt=..."
        raise InputError(missing + file.skipped_line())
    return _Translation(file, path.parent).data()


class _Translation:
    """The parts of a file as trees, by their names in the model."""

    def __init__(self, file: Declared, folder: Path) -> None:
        self.file, self.notes = file, file.notes
        self.scope = scope = XppScope(file, folder)
        self.lines = {scope.spellings[name]: line for name, line in file.lines.items()}
        self.constants = scope.constants
        for name, value in file.parameters.items():
            self.constants[scope.spellings[name]] = self._value(value)
        for name, formula in file.derived.items():
            self.constants[scope.spellings[name]] = self._tree(name, formula)
        self.equations = {scope.spellings[n]: self._tree(n, f) for n, f in file.equations.items()}
        self.definitions: dict[str, Node] = {}
        self.left_out: dict[str, str] = {}
        for name, formula in file.fixed.items():
            self._define(scope.spellings[name], formula)
        self._note_late_definitions()
        for label, formula in file.outputs:
            if formula.text.strip().lower() != label.lower():
                self._define(scope.fresh(canonical(label), "_aux"), formula)
        self.events = timed_events(scope, self.definitions)
        self._leave_out_unsupported()
        self.initial = self._initial()

    def data(self) -> dict[str, Any]:
        def text(tree: Node) -> str:
            return trees.text_of_tree(tree, self.scope.budget)

        def number_or_text(tree: Node) -> float | str:
            return written if (number := plain_number(written := text(tree))) is None else number

        def at_start(name: str, tree: Node) -> float | str:
            return number_or_text(self._at_start(tree, (name,)))

        # A parameter that shapes the equations cannot be set, so it becomes a definition.
        fixed = {name: x for name, x in self.constants.items() if name in self.scope.structural}
        for name in fixed:
            if name.lower() in self.file.parameters.keys() - self.file.hidden:
                note = f"{name} cannot be changed: a sum, shift, table or event is read with it."
                self.notes.add(self.lines[name], note)
        return {
            "time": "discrete" if self.file.is_map else "continuous",
            "ignore_case": True,
            "equations": {name: text(tree) for name, tree in self.equations.items()},
            "definitions": {name: text(tree) for name, tree in (fixed | self.definitions).items()},
            "parameters": {n: at_start(n, x) for n, x in self.constants.items() if n not in fixed},
            "initial": {name: at_start(name, tree) for name, tree in self.initial.items()},
            "tables": {name: table.data() for name, table in self.scope.tables.items()},
            "events": [
                {"at": number_or_text(at), "set": {n: number_or_text(x) for n, x in new.items()}}
                for at, new in self.events
            ],
            "notes": self.notes.texts(),
        }

    def _tree(self, name: str, formula: RightSide) -> Node:
        with placed(f"Line {formula.line}"):
            return self.scope.tree(formula, self.file.spellings[name])

    def _value(self, value: Value) -> Node:
        """Read a value as a number, or else as a formula, or else as XPPAUT does."""
        line, name, text, in_xppaut = value
        with placed(f"Line {line}"):
            number = plain_number(text)
            try:
                tree = self.scope.tree(RightSide(line, text), name) if number is None else None
            except InputError:
                if in_xppaut is None or not re.match(r"[-+]?\.?[0-9]|$", text):
                    raise
                note = f"{name} is {in_xppaut:g}, as in XPPAUT: {shown(text)} is not a number."
                self.notes.add(line, note, topic=text)
                return trees.number(plain_number(repr(in_xppaut)) or 0)
        if in_xppaut not in (None, number):
            note = f"{name} is {shown(text)}, as written. XPPAUT would read {in_xppaut:g}."
            self.notes.add(line, note, topic=text)
        return tree or trees.number(number or 0)

    def _define(self, name: str, formula: RightSide) -> None:
        self.lines[name] = formula.line
        try:
            self.definitions[name] = self.scope.tree(formula, name)
        except UnsupportedError as error:
            self.left_out[name] = f"Line {formula.line}: {error}"
        except InputError as error:
            raise InputError(f"Line {formula.line}: {error}") from None

    def _note_late_definitions(self) -> None:
        """XPPAUT works out fixed quantities in the order of the file, once for each evaluation."""
        waiting = set(self.definitions)
        for name, tree in self.definitions.items():
            if late := sorted(waiting.intersection(names_in(tree))):
                if name in late:
                    raise InputError(
                        f"Line {self.lines[name]}: {name} is given in terms of itself. XPPAUT "
                        "would take its value from the evaluation before, which is not an ODE."
                    )
                note = (
                    f"{name} uses the current value of {listed(late)}, defined further down. "
                    "XPPAUT would use the one left from the evaluation before."
                )
                self.notes.add(self.lines[name], note, topic="order")
            waiting.remove(name)

    def _leave_out_unsupported(self) -> None:
        """Drop the definitions that bifurc cannot compute, unless the model needs them."""
        waiting = list(self.left_out)
        users: dict[str, list[str]] = {}
        if waiting:
            for name, tree in (self.definitions | self.equations | self.constants).items():
                for used in set(names_in(tree)):
                    users.setdefault(used, []).append(name)
        needed = {n for _, new in self.events for tree in new.values() for n in names_in(tree)}
        for name in waiting:
            reason = self.left_out[name]
            if name in needed:
                raise InputError(reason)
            note = f"{name} is left out, and no equation needs it. {reason.partition(': ')[2]}"
            self.notes.add(self.lines[name], note, topic="left out")
            for user in users.get(name, ()):
                if user in self.equations or user in self.constants:
                    raise InputError(reason)
                if self.definitions.pop(user, None):
                    self.left_out[user] = reason
                    waiting.append(user)

    def _initial(self) -> dict[str, Node]:
        """The last value given for each state. XPPAUT lets an array's ``x[1..9](0)=`` win."""
        initial = dict.fromkeys(self.equations, trees.number(0))
        arrays: dict[str, int] = {}
        for value in self.file.initial:
            key = canonical(value.name).lower()
            if key not in self.file.equations:
                raise InputError(f"Line {value.line}: {unknown_name(value.name, initial, 'state')}")
            name = self.scope.spellings[key]
            initial[name], self.lines[name] = self._value(value), value.line
            if value.in_xppaut is None:
                arrays[name] = value.line
            elif name in arrays:
                note = f"This sets {name}. XPPAUT would keep the value from line {arrays[name]}."
                self.notes.add(value.line, note, topic="array")
        return initial

    def _at_start(self, tree: Node, chain: tuple[str, ...]) -> Node:
        """Write `tree` in terms of the parameters alone, as it is at time zero."""

        def meaning(name: str) -> Node:
            if name in chain:
                raise InputError(f"Line {self.lines[name]}: the value of {name} is circular.")
            self.scope.budget.spend(depth=4 * len(chain))
            if name in self.scope.structural:
                return self._at_start(self.constants[name], (*chain, name))
            if name == "pi" or name in self.constants:
                return trees.name(name)
            if name in self.left_out:
                raise InputError(self.left_out[name])
            note = f"{chain[0]} is worked out once, with the value that {name} has at the start."
            self.notes.add(self.lines[chain[0]], note, topic="start")
            value = self.initial.get(name) or self.definitions.get(name) or trees.number(0)
            return self._at_start(value, (*chain, name))

        return trees.inlined(tree, {}, self.scope.budget, meaning)
