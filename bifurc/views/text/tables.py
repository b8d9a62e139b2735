"""Tables for the terminal, for HTML and as CSV. Whatever they hold is shown as plain text."""

from __future__ import annotations

import csv
import html
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rows of text under a header. A column that is empty in every row is not shown."""

    title: str = ""
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def filled(self) -> list[list[str]]:
        """The header and then the rows, without the empty columns."""
        kept = [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]
        return [[row[i] for i in kept] for row in (self.header, *self.rows)]


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey."""
    return _CONTROL_CHARACTERS.sub("?", text)


def terminal_text(blocks: Iterable[Table | str]) -> str:
    """Lines and aligned tables. No cell is wrapped or cut, since that would lose digits."""
    parts = [block if isinstance(block, str) else f"\n{_aligned(block)}\n" for block in blocks]
    return printable(re.sub(r"\n{3,}", "\n\n", "\n".join(parts)).strip("\n"))


def _aligned(table: Table) -> str:
    header, *rows = table.filled()
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    heading = [header, ["-" * width for width in widths]] if any(header) else []
    lines = ["  " + "  ".join(map(str.ljust, row, widths)) for row in (*heading, *rows)]
    return "\n".join(line.rstrip() for line in (table.title, *lines) if line)


def html_fragment(blocks: Iterable[Table | str]) -> str:
    """Lines as paragraphs and tables as tables."""
    return "\n".join(
        f"<p>{html.escape(block)}</p>" if isinstance(block, str) else _html_table(block)
        for block in blocks
    )


def _html_table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        items = (f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(items)}</tr>"

    header, *rows = table.filled()
    caption = f"<caption>{html.escape(table.title)}</caption>" if table.title else ""
    head = f"<thead>{row(header, 'th')}</thead>" if any(header) else ""
    return f"<table>{caption}{head}<tbody>{''.join(row(r, 'td') for r in rows)}</tbody></table>"


def csv_text(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> str:
    """A header row and the numbers at full precision. A missing value is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    lists = [c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values()]
    writer.writerows(map(_cell, row) for row in zip(*lists, strict=True))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    return value


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"
    return f"{real}{value.imag:+.{digits}g}i" if value.imag else real


def located(value: float, error: float | None, most: int = 12) -> str:
    """`value` rounded at the last decimal place whose unit is at least its `error`."""
    if not error or not math.isfinite(error) or not math.isfinite(value):
        return number(value, most)
    place = math.ceil(math.log10(error))
    rounded = round(value, -place)
    if rounded == 0:
        return "0"
    digits = min(math.floor(math.log10(abs(rounded))) - place + 1, most)
    return f"{value if digits == most else rounded:#.{digits}g}".replace(".e", "e").rstrip(".")


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """``"1 branch"``, ``"2 branches"``."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
