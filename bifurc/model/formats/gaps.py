"""Finds a row left out of a seasonal table, which would shift every other row."""

from collections import Counter
from contextlib import suppress
from datetime import date
from itertools import pairwise

import numpy as np

from bifurc.model.formats.headers import month_number
from bifurc.model.formats.sheets import Sheet
from bifurc.model.names import shown

UNEQUAL_MONTHS = 0.12  # rows that start on the first of each month count as evenly spaced
_ROWS_IN_A_YEAR = (12, 26, 52, 365)  # months, fortnights, weeks and days
_ADVICE = "Put the rows in order and complete them, or name a 'time_column'."


def check_complete(sheet: Sheet, value: int) -> None:
    """Check a table whose rows are not numbered, and whose values are in column `value`."""
    labels = [k for k in range(value) if k not in sheet.numeric and sheet.rows[0].cell(k)]
    if not labels:
        _check_empty_rows(sheet)
    for column in labels:
        cells = [row.cell(column) for row in sheet.rows]
        steps = _steps(cells)
        if steps.size and not all(is_even := _is_even(steps)):
            k = int(np.argmin(is_even))
            fault = f"{shown(cells[k + 1])} after {shown(cells[k])} is out of step with the rest."
            raise sheet.error(sheet.rows[k + 1], f"{fault} {_ADVICE}")


def doubtful_ends(sheet: Sheet) -> list[str]:
    """Notes on the lines round a bare column of values that may stand for a missing value.

    Nothing tells a word in the first value's place from a header, nor an empty last cell from a
    spare line at the end of the file. Both are too common to refuse.
    """
    rows = sheet.rows
    if len(rows) < 2 or any(sum(map(bool, row.cells)) > 1 for row in rows):
        return []
    read = f"{sheet.path.name} has {len(rows)} values, on lines {rows[0].line} to {rows[-1].line}."
    notes, above = [], sheet.above
    is_under_a_name = len(above) > 1 and above[-2].line + 1 == above[-1].line
    if above and (is_under_a_name or len(rows) + 1 in _ROWS_IN_A_YEAR):
        notes.append(
            f"{read} {shown(' '.join(above[-1].cells))} on line {above[-1].line} is taken for a "
            f"header, not for a missing value. To confirm that, put first_line = {rows[0].line} "
            "beside the name of the file."
        )
    # The break that ends the last line leaves one empty row, and double spacing one more.
    spacing = rows[-1].line - rows[-2].line
    if sum(row.line > rows[-1].line for row in sheet.empty) > spacing:
        notes.append(
            f"{read} The empty line after them is not taken for a missing value. To confirm "
            "that, remove it."
        )
    return notes


def _is_even(steps: np.ndarray) -> np.ndarray:
    usual = Counter(steps.tolist()).most_common(1)[0][0]
    return (steps > 0) & np.isclose(steps, usual, rtol=UNEQUAL_MONTHS)


def _steps(labels: list[str]) -> np.ndarray:
    """The distances between months, each named once, or ISO dates; none for other labels."""
    months = [month for month in map(month_number, labels) if month is not None]
    if len(months) == len(labels) and all(a != b for a, b in pairwise(months)):
        return np.diff(months) % 12
    with suppress(ValueError):
        return np.diff([date.fromisoformat(label).toordinal() for label in labels])
    return np.array([])


def _check_empty_rows(sheet: Sheet) -> None:
    """Without labels, an empty row is how a spreadsheet saves an empty cell."""
    first, last = sheet.rows[0].line, sheet.rows[-1].line
    inner = [row for row in sheet.empty if first < row.line < last]
    spacings = {below.line - row.line for row, below in pairwise(sheet.rows)}
    is_double_spaced = spacings == {2} and len(inner) > 1 and not any(r.cells for r in inner)
    for row in sheet.empty:
        # A file may begin and end with empty lines, but "" was written for a value.
        is_inside = (sheet.header_line or first) < row.line < last
        is_written = row.cells == [""] and row.line > sheet.header_line
        if is_written or (is_inside and not is_double_spaced):
            raise sheet.error(
                row,
                "a value is missing, and the rows after it would move up. Fill it in, or remove "
                "the empty row if it holds no place.",
            )
