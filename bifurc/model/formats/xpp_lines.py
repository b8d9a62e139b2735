"""The statements of an XPPAUT file, with continued lines joined and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import shown
from bifurc.model.parse.trees import Budget

COMMENTS = r'(?im)#.*|^[ \t]*".*|^[ \t]*d(?:one)?[ \t]*$[\s\S]*'

_RANGE = re.compile(r"\[\s*([0-9]{1,6})\s*\.\.\s*([0-9]{1,6})\s*\]")
_SUBSCRIPT = re.compile(r"(\w?)\[([^\[\]]*)\]")
_OFFSET = re.compile(r"j(?:([-+*])([0-9]{1,6}))?|(-?[0-9]{1,6})", re.I)
_CHARACTERS_PER_TERM = 4


class Statement(NamedTuple):
    line: int
    text: str


def statements(text: str) -> Iterator[Statement]:
    """Yield what XPPAUT would act on, up to ``done``."""
    budget = Budget()
    block: list[Statement] = []
    for statement in _joined_lines(text):
        if re.fullmatch(r"d[a-z]*(\s+[^=]*)?", statement.text, re.I):
            break
        if block and statement.text.startswith("%"):
            yield from _repeated(block[0], block[1:], budget)
            block = []
        elif block or statement.text.startswith("%"):
            block.append(statement)
        else:
            yield from _repeated(statement, [statement], budget)
    if block:
        raise InputError(f"Line {block[0].line}: this block is never closed by a line with %.")


def _joined_lines(text: str) -> Iterator[Statement]:
    parts: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        if re.match(r"\s*#include\s+\S+\s*$", line):
            raise InputError(f"Line {number}: #include is not followed. Paste that file in.")
        # In int{...}, the sign # is a convolution; such a line is refused whatever follows.
        line = "" if line.lstrip().startswith('"') else line.partition("#")[0].strip()
        parts.append(line.removesuffix("\\"))
        if not line.endswith("\\"):
            if whole := "".join(parts).strip():
                yield Statement(number - len(parts) + 1, whole)
            parts = []


def _repeated(head: Statement, body: list[Statement], budget: Budget) -> Iterator[Statement]:
    """Repeat `body` for each j in the range that `head` names, or once if it names none."""
    span = _RANGE.search(head.text)
    if not span and head.text.startswith("%"):
        raise InputError(f"Line {head.line}: a block must begin with a range, as in %[1..10].")
    values: list[int | None] = [None]
    if span:
        low, high = sorted(map(int, span.groups()))
        if high - low >= limits.STATES:
            raise InputError(
                f"Line {head.line}: an array may have {limits.STATES:,} entries at most."
            )
        values = list(range(low, high + 1))
    for j in values:
        for line, text in body:
            budget.spend(len(text) // _CHARACTERS_PER_TERM + 1)
            text = text.replace(span[0], "[j]") if span else text
            yield Statement(line, _with_subscripts(text, j, line))


def _with_subscripts(text: str, j: int | None, line: int) -> str:
    def number(match: re.Match[str]) -> str:
        if match.string[: match.start(2)].lower().endswith("int["):
            return match[0]
        offset = _OFFSET.fullmatch("".join(match[2].split()))
        if not offset or (j is None and not offset[3]):
            raise InputError(
                f"Line {line}: cannot read the subscript {shown(match[2])}. XPPAUT allows a "
                "number, and in an array j, j+n, j-n and j*n."
            )
        if offset[3] or j is None:
            return match[1] + offset[3]
        amount = int(offset[2] or 0)
        return match[1] + str({"-": j - amount, "*": j * amount}.get(offset[1], j + amount))

    return _SUBSCRIPT.sub(number, text)
