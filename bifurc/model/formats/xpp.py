"""Reads XPPAUT's ``.ode`` files."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.files import read_text
from bifurc.model.formats.xpp_expressions import Scope, XppParser, not_an_ode
from bifurc.model.formats.xpp_lines import COMMENTS, statements
from bifurc.model.names import NAME_PATTERN, canonical, placed, shown, unknown_name
from bifurc.model.parse.syntax import Node
from bifurc.model.parse.trees import Function

_NAME = rf"({NAME_PATTERN})"
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")

# XPPAUT knows a command by its first letter or two.
_IGNORED = ("se", "b", "on", "op")  # sets of values, boundary conditions, and output
_REFUSED = {
    "w": not_an_ode("noise (wiener)"),
    "m": not_an_ode("a Markov process (markov)"),
    "v": not_an_ode("an integral equation (volterra)"),
    "so": not_an_ode("an algebraic equation (solve)"),
    "g": not_an_ode("a reset triggered by a condition (global)"),
    "e": "This calls compiled code (export), which bifurc cannot read.",
    "sp": "This uses a network operator (special), which bifurc cannot read.",
    "t": "XPPAUT's tables (table) are not read. A model file has [tables] for seasonal profiles.",
}


def read_xpp(path: Path) -> dict[str, Any]:
    """Return the model in an ``.ode`` file, laid out as in a model file."""
    file = _File()
    for line, text in statements(read_text(path, comments=COMMENTS)):
        with placed(f"Line {line}"):
            file.read(text, line)
    return file.data()


class _File:
    """What a file declares, by names in lower case. The spelling of a declaration is kept."""

    def __init__(self) -> None:
        self.spellings: dict[str, str] = {}
        self.parameters: dict[str, float] = {}
        self.numbers: set[str] = set()
        self.functions: dict[str, Function] = {}
        self.formulas: dict[str, dict[str, tuple[int, Node]]] = {
            kind: {} for kind in ("equations", "fixed", "derived")
        }
        self.auxiliary: list[tuple[int, str, str]] = []
        self.initial: list[tuple[int, str, str]] = []
        self.notes: list[str] = []

    def read(self, text: str, line: int) -> None:
        if text.startswith("@"):
            self._options(text[1:])
        elif command := re.fullmatch(r"([A-Za-z]+)\s+(?![\s=('’′/])(.*)", text):
            self._command(command[1].lower(), command[2], line)
        elif "=" in text:
            left, _, right = text.partition("=")
            self._assignment(re.sub("[’′]", "'", "".join(left.split())), right.strip(), line)
        else:
            raise InputError(f"Cannot read {shown(text)}: it is neither a command nor an equation.")

    def data(self) -> dict[str, Any]:
        if not self.formulas["equations"]:
            raise InputError("The file has no differential equation, such as x'=... or dx/dt=...")
        spelt = self.spellings
        stored = [*self.formulas["equations"], *self.formulas["fixed"]]
        constants = {spelt[name]: self.parameters[name] for name in self.numbers}
        scope = Scope(spelt, self.functions, [stored, list(self.parameters)], constants)
        texts: dict[str, dict[str, Any]] = {kind: {} for kind in self.formulas}
        for kind, formulas in self.formulas.items():
            for name, (line, tree) in formulas.items():
                with placed(f"Line {line}"):
                    texts[kind][spelt[name]] = scope.text(tree)
        initial = dict.fromkeys(texts["equations"], 0.0)
        for line, name, value in self.initial:
            with placed(f"Line {line}"):
                if canonical(name).lower() not in self.formulas["equations"]:
                    raise unknown_name(name, initial, "state")
                initial[spelt[canonical(name).lower()]] = _number(name, value)
        definitions = texts["fixed"] | self._outputs(scope)
        return {
            "description": " ".join(self.notes),
            "ignore_case": True,
            "equations": texts["equations"],
            "definitions": definitions,
            "parameters": {spelt[name]: x for name, x in self.parameters.items()}
            | texts["derived"],
            "initial": initial,
        }

    def _declare(self, spelling: str) -> str:
        spelling = canonical(spelling)
        name = spelling.lower()
        if not re.fullmatch(_NAME, name) or name in ("t", "pi"):
            raise InputError(f"{shown(spelling)} cannot be a name.")
        if name in self.spellings or name in self.functions:
            raise InputError(f"'{spelling}' is declared twice. Names in this format ignore case.")
        self.spellings[name] = spelling
        return name

    def _formula(self, kind: str, spelling: str, text: str, line: int) -> None:
        tree = XppParser(text, f"the formula for {spelling}").whole()
        self.formulas[kind][self._declare(spelling)] = line, tree
        if len(self.formulas["equations"]) > limits.STATES:
            raise InputError(f"The model has more than the limit of {limits.STATES:,} states.")

    def _assignment(self, left: str, right: str, line: int) -> None:
        if match := re.fullmatch(rf"{_NAME}'|d{_NAME}/dt", left, re.I):
            self._formula("equations", match[1] or match[2], right, line)
        elif match := re.fullmatch(rf"(!?){_NAME}", left):
            self._formula("derived" if match[1] else "fixed", match[2], right, line)
        elif match := re.fullmatch(rf"{_NAME}\(0\)", left):
            self.initial.append((line, match[1], right))
        elif re.fullmatch(rf"{_NAME}\(t\+1\)", left, re.I):
            raise InputError(not_an_ode("a map (a difference equation)"))
        elif left == "0":
            raise InputError(not_an_ode("an algebraic equation"))
        elif match := re.fullmatch(rf"{_NAME}\(({NAME_PATTERN}(?:,{NAME_PATTERN})*)\)", left):
            body = XppParser(right, f"the function {match[1]}").whole()
            name = self._declare(match[1])
            del self.spellings[name]
            self.functions[name] = Function(tuple(canonical(match[2]).lower().split(",")), body)
        else:
            raise InputError(f"Cannot read the left-hand side {shown(left)}.")

    def _command(self, word: str, rest: str, line: int) -> None:
        if word.startswith(("p", "n")):
            for spelling, value in _pairs(rest):
                name = self._declare(spelling)
                self.parameters[name] = _number(spelling, value)
                if word[0] == "n":
                    self.numbers.add(name)
        elif word.startswith("i"):
            self.initial += [(line, name, value) for name, value in _pairs(rest)]
        elif word.startswith("a"):
            name, _, text = rest.partition("=")
            self.auxiliary.append((line, name.strip(), text))
        elif not word.startswith(_IGNORED):
            unknown = f"Unknown command {shown(word)}."
            raise InputError(_REFUSED.get(word[:2], _REFUSED.get(word[0], unknown)))

    def _options(self, text: str) -> None:
        for option, value in re.findall(r"\b(\w+)\s*=\s*([^\s,]+)", text.lower()):
            if option.startswith("meth") and value[0] in "d0":
                raise InputError(not_an_ode(f"a map (meth={value} is discrete time)"))
            if option == "t0" and _NUMBER.fullmatch(value) and float(value):
                self.notes.append(f"XPPAUT would start at t = {value}; bifurc starts at t = 0.")

    def _outputs(self, scope: Scope) -> dict[str, str]:
        """Make definitions of the ``aux`` quantities, whose names XPPAUT keeps apart."""
        outputs = {}
        taken = set(scope.spellings)
        for line, label, formula in self.auxiliary:
            with placed(f"Line {line}"):
                text = scope.text(XppParser(formula, f"the formula for {label}").whole())
            name = re.sub(r"\W|^(?=\d)|^$", "_", canonical(label))
            if text.lower() == name.lower():
                continue
            while name.lower() in taken:
                name += "_aux"
            taken.add(name.lower())
            outputs[name] = text
        return outputs


def _pairs(text: str) -> Iterator[tuple[str, str]]:
    """Split ``a=1, b=2 c`` into names and values. A name alone is zero."""
    if comma := re.search(r"=\s*([-+]?[0-9]+,[0-9]+)", text):
        raise InputError(f"{comma[1]} has a decimal comma. Write a point.")
    for item in re.split(r"[\s,]+", "=".join(part.strip() for part in text.split("="))):
        if item:
            name, equals, value = item.partition("=")
            yield name, value if equals else "0"


def _number(name: str, text: str) -> float:
    plain = re.sub("[−–]", "-", text)
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        raise InputError(
            f"The value of {name} must be a plain number, not {shown(text)}: XPPAUT would "
            f"silently read only the digits at its start. For a formula, write !{name}=..."
        )
    return float(plain)
