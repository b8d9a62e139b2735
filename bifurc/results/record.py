"""A short ``repr`` for results and their parts, which hold far too many numbers to print."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence, Sized
from itertools import islice
from typing import Any

from bifurc.model import Model

_MOST_ITEMS = 4  # of a mapping or tuple
_LONGEST_TEXT = 40


class Record:
    """A dataclass that prints as one line, such as ``<Branch on='orbit', unstable=<52>, ...>``.

    A count in angle brackets stands for so many entries. Fields that are empty or have their
    default are left out. A subclass can choose the fields: ``class A(Record, shown="b c")``.
    """

    _shown: Sequence[str] = ()

    def __init_subclass__(cls, shown: str = "") -> None:
        cls._shown = shown.split()
        # `dataclass` writes a repr of its own unless the class itself has one.
        cls.__repr__ = Record.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        fields = {field.name: field for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        parts = []
        for name in self._shown or fields:
            value, default = getattr(self, name), fields[name].default
            is_empty = value is None or isinstance(value, Sized) and len(value) == 0
            if not (is_empty or isinstance(value, str | int) and value == default):
                parts.append(f"{name}={_abridged(value)}")
        return f"<{type(self).__name__} {', '.join(parts)}>"


def _abridged(value: Any) -> str:
    if isinstance(value, Model):
        return _abridged(value.name) if value.name else "<Model>"
    if isinstance(value, Record):
        return f"<{type(value).__name__}>"
    if isinstance(value, str):
        return repr(value if len(value) <= _LONGEST_TEXT else f"{value[: _LONGEST_TEXT - 3]}...")
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        items = [f"{key}: {_abridged(x)}" for key, x in islice(value.items(), _MOST_ITEMS)]
        return "{" + ", ".join(items + ["..."] * (len(value) > _MOST_ITEMS)) + "}"
    if isinstance(value, tuple) and len(value) <= _MOST_ITEMS and all(map(_is_brief, value)):
        return f"({', '.join(map(_abridged, value))})"
    return f"<{len(value)}>" if isinstance(value, Sized) else str(value)


def _is_brief(item: object) -> bool:
    return isinstance(item, int | float | complex) or isinstance(item, str) and item.isidentifier()
