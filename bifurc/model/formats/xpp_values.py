"""The values in ``par``, ``number``, ``init`` and ``x(0)=`` lines, and what XPPAUT makes of them.

XPPAUT reads only the digits with which a value begins, so that ``a=1/2`` is 1, without a word.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model.names import shown

_UNSIGNED = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"[-+]?{_UNSIGNED}")
_DECIMAL_COMMA = re.compile(r"=\s*([-+]?[0-9]+,[0-9]+)(?:[eE][-+]?[0-9]+)?(?![^\s,;])")
_OPERATOR = re.compile(r"(?<![\s,;])\s*+([-+*/^])\s*+(?![^\s,;=]*\s*=)")


class Value(NamedTuple):
    """A value as it was written, and the number that XPPAUT takes; None if it works it out."""

    line: int
    name: str
    text: str
    in_xppaut: float | None


def pairs(text: str) -> Iterator[tuple[str, str | None]]:
    """Split ``a=1, b=max(1, 2) c`` into names and values. A name alone has None."""
    if comma := _DECIMAL_COMMA.search(text):
        raise InputError(f"{comma[1]} has a decimal comma. Write a point.")
    text = _OPERATOR.sub(r"\1", "=".join(part.strip() for part in text.split("=")))
    item, depth = "", 0
    for character in text + " ":
        depth += (character == "(" and "=" in item) - (character == ")" and depth > 0)
        if depth or not (character.isspace() or character in ",;"):
            item += character
        elif item:
            name, equals, value = item.partition("=")
            yield name, value if equals else None
            item = ""
    if item:
        raise InputError(f"A bracket in {shown(item)} is never closed.")


def plain_number(text: str) -> float | None:
    """Read a number, also with a printed minus sign or with Fortran's exponent, as in ``1d-3``."""
    text = re.sub("[dD]", "e", re.sub("[−–]", "-", text))
    if not _NUMBER.fullmatch(text):
        return None
    if not math.isfinite(float(text)):
        raise InputError(f"The number {shown(text)} is too large.")
    return float(text)


def leading_number(text: str) -> float:
    """What XPPAUT reads in a list of values: the number with which `text` begins, or 0."""
    match = _NUMBER.match(text)
    return float(match[0]) if match else 0.0


def leading_numbers(text: str) -> dict[str, float]:
    """What XPPAUT reads for each name in a list. A space ends a value, so ``a= 2`` is 0."""
    items = re.findall(r"([^\s,;=]+)=\t*([^ ,]*)", text)
    return {name: leading_number(value) for name, value in items}


def leading_initial_value(text: str) -> float:
    """What XPPAUT reads after ``x(0)=``: 0, unless the number is negative or a sign follows it."""
    is_read = re.match(rf"-[0-9.]|{_UNSIGNED}($|[-+*/^,)|&<>=])", text := "".join(text.split()))
    return leading_number(text) if is_read else 0.0
