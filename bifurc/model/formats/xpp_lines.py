"""The statements of an XPPAUT file, with continued lines joined and arrays written out."""

import math
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.files import file_beside, read_text
from bifurc.model.names import shown
from bifurc.model.parse.trees import Budget

COMMENTS = r'(?im)(?:#(?!include\s+\S+$)|%).*|^[ \t]*".*|^[ \t]*d(?:one)?[ \t]*$[\s\S]*'

_RANGE = re.compile(r"\[\s*([0-9]{1,6})\s*\.{2,}\s*([0-9]{1,6})\s*\]")
_BLOCK = re.compile(rf"%\s*{_RANGE.pattern}|%[^=]*{_RANGE.pattern}$")
_SUBSCRIPT = re.compile(r"(?<!\bint)\[([^\[\]]*)\]", re.I)
_LINEAR = re.compile(r"-?(j|[0-9]{1,6})([-+*](j|[0-9]{1,6})){0,5}")
_XPPAUT_SUBSCRIPT = re.compile(r" *-?[0-9]+ *|j *([-+*] *[0-9]+ *)?")
_DONE = re.compile(r"done\b[^=]*|d|don?", re.I)
_INCLUDE = re.compile(r'#include\s+("[^"]+"|[^\s<]\S*)')  # <math.h> belongs to C code
_CHARACTERS_PER_TERM = 4
_MOST_INCLUDED = 100


class Statement(NamedTuple):
    """One line as XPPAUT acts on it, and the comment after it, which XPPAUT reads on into."""

    line: int
    text: str
    comment: str = ""


class Notes:
    """The places where XPPAUT and the author of a file may understand it differently."""

    def __init__(self) -> None:
        self._texts: dict[tuple[int, str], str] = {}

    def add(self, line: int, text: str, *, topic: str = "") -> None:
        """Record a note. Of those with one line and `topic`, as in an array, the first is kept."""
        self._texts.setdefault((line, f"{line}: {topic or text}"), text)

    def texts(self) -> list[str]:
        """Return the notes in the order of the file."""
        entries = sorted(self._texts.items(), key=lambda entry: entry[0][0])
        return [f"Line {line} of the .ode file: {text}" for (line, _), text in entries]


class IncludedLine(int):
    """The number of an ``#include`` line, which in messages also names a line of its file."""

    place: str

    def __str__(self) -> str:
        return self.place


def statements_of(path: Path, notes: Notes) -> list[Statement]:
    """The lines of a file, with those of the files that it includes in their places."""
    count = 0

    def of_file(file: Path, numbered: Callable[[int], int]) -> Iterator[Statement]:
        nonlocal count
        for statement in joined_lines(read_text(file, comments=COMMENTS), notes, numbered):
            if not (include := _INCLUDE.fullmatch(statement.text)):
                yield statement
                continue
            other, count = file_beside(path.parent, include[1]), count + 1
            if count > _MOST_INCLUDED or not os.path.isfile(other):
                fault = f"it is one of over {_MOST_INCLUDED}, so a file may include itself"
                fault = fault if count > _MOST_INCLUDED else f"there is no file {other}"
                raise InputError(f"Line {statement.line}: cannot #include, since {fault}.")
            yield from of_file(other, partial(_included, statement.line, other.name))

    return list(of_file(path, int))


def _included(outer: int, file: str, number: int) -> int:
    line = IncludedLine(outer)
    line.place = f"{int(outer)} (line {number} of {file})"
    return line


def joined_lines(text: str, notes: Notes, numbered: Callable[[int], int]) -> list[Statement]:
    """List the lines up to ``done``, without comments. A backslash joins a line to the next."""
    found: list[Statement] = []
    parts: list[str] = []
    lines = [*text.split("\n"), ""]
    for number, line in enumerate(lines, start=1):
        line = line.strip()
        if line == "#done" and numbered is not int:
            break
        if _INCLUDE.fullmatch(directive := re.sub(r"\s+#.*", "", line)):
            found.append(Statement(numbered(number), directive))
            continue
        # In int{...}, the sign # is a convolution; such a line is refused whatever follows.
        code, comment = _code_and_comment(line)
        code, backslash, _ = code.partition("\\")
        if "\\" in comment and not backslash and _code_and_comment(lines[number].strip())[0]:
            notes.add(
                numbered(number + 1),
                "This is read. XPPAUT takes it for part of the comment above, "
                "which has a backslash.",
            )
        parts.append(code)
        if backslash:
            continue
        whole, first = "".join(parts).strip(), numbered(number - len(parts) + 1)
        parts = []
        if _DONE.fullmatch(whole):
            break
        if re.fullmatch(r"d[a-z]*", whole, re.I):
            notes.add(first, f"{shown(whole)} ends the file, as in XPPAUT.")
            break
        if whole:
            found.append(Statement(first, whole, comment))
    return found


def _code_and_comment(line: str) -> tuple[str, str]:
    """Split a line. One that begins with % stays a bare %, since it may close a block."""
    if line.startswith(('"', "//", "/*", ";")):
        return "", line
    code = line.partition("#")[0]
    if line.startswith("%"):
        code = code if _BLOCK.match(code.strip()) else "%"
    elif not re.match(r"ta\w*\s+[^\s=]", line, re.I):  # in a table, % introduces a formula
        code = code.partition("%")[0]
    return code, line[len(code) :]


def with_arrays_written_out(lines: list[Statement], notes: Notes) -> Iterator[Statement]:
    """Repeat each line that has a range such as ``[1..9]``, and each ``%[1..9]`` block."""
    budget = Budget()
    block: list[Statement] = []
    for statement in lines:
        if block and statement.text.startswith("%"):
            yield from _repeated(block[0], block[1:], budget, notes)
            block = []
        elif block or _BLOCK.match(statement.text):
            block.append(statement)
        elif statement.text != "%":
            yield from _repeated(statement, [statement], budget, notes)
    if block:
        raise InputError(f"Line {block[0].line}: this block is never closed by a line with %.")


def has_range(text: str) -> bool:
    return bool(_RANGE.search(text))


def _repeated(
    head: Statement, body: list[Statement], budget: Budget, notes: Notes
) -> Iterator[Statement]:
    """Repeat `body` for each j in the range that `head` names, or once if it names none."""
    span = _RANGE.search(head.text)
    values: list[int | None] = [None]
    if span:
        first, last = map(int, span.groups())
        if abs(last - first) >= limits.STATES:
            raise InputError(
                f"Line {head.line}: an array may have {limits.STATES:,} entries at most."
            )
        step = 1 if last >= first else -1
        values = list(range(first, last + step, step))
    for j in values:
        for line, text, comment in body:
            budget.spend(len(text) // _CHARACTERS_PER_TERM + 1)
            text = text.replace(span[0], "[j]") if span else text
            yield Statement(line, _with_subscripts(text, j, line, notes), comment)


def _with_subscripts(text: str, j: int | None, line: int, notes: Notes) -> str:
    """Replace ``[j+1]`` and its like by numbers. Other brackets stay: they may be in prose."""

    def number(match: re.Match[str]) -> str:
        formula = "".join(match[1].split()).lower()
        if not _LINEAR.fullmatch(formula) or (j is None and "j" in formula):
            return match[0]
        if not _XPPAUT_SUBSCRIPT.fullmatch(match[1]):
            notes.add(
                line,
                f"{match[0]} is worked out as written. XPPAUT understands only "
                "[n], [j], [j+n], [j-n] and [j*n].",
            )
        terms = re.findall(r"([-+]?)([^-+]+)", formula)
        products = (
            (sign, math.prod(int(f.replace("j", str(j))) for f in term.split("*")))
            for sign, term in terms
        )
        return str(sum(-product if sign == "-" else product for sign, product in products))

    return _SUBSCRIPT.sub(number, text)
