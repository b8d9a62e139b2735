"""Where the titles and the header of a CSV file end, and its numbers begin.

A header can be made of numbers, as in ``month,2019``, and a first row of data can have none, as
in ``Jan,NA``. Taking one for the other shifts every value, so a row in doubt is refused.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

_NUMERIC = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_DATE = re.compile(r"\d+\.\d+\.(\d\d|\d{4})")
_WHOLE = re.compile(r"[0-9]+")
_DECIMAL = re.compile(r"[0-9][.,][0-9]")
_YEAR = re.compile(r"(1[89]|2[01])[0-9]{2}([.,]0)?")
_MISSING = re.compile(r"n/?a|nan|null|none|missing|[-+]?inf|[-?.]+|#.*", re.I)
# Words for a missing value that may also name one of several columns.
_PLACEHOLDER = re.compile(
    r"n\.[ad]\.?|nil|unknown|pending|tb[acd]|no data|not (available|reported|recorded)|[*—]+", re.I
)
_MISTYPED = re.compile(r"([-+<>~(]?\.?|[lOo][.,])[0-9]\S*( ?%)?")  # l and O pass for 1 and 0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(rf"({'|'.join(_MONTHS)})[a-z]{{0,6}}\.?", re.I)
# What a column of labels is called, and no label in it is.
_CAPTION = re.compile(
    r"((epi|iso|age|calendar)[ _.-]?)?(day|week|month|quarter|season|year|date|time|period|age"
    r"|group|class|patch|region|name|label|index|monat|woche|mois|semaine|mes|semana)s?"
    r"([ _.-]?(no\.?|number|name|of.year))?(\s*[/\\(].*)?",
    re.I,
)
_OUT_OF_SCALE = 20  # a first value this many times the largest of the others is suspect


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class AmbiguousRowError(Exception):
    """Its argument is a row that could be the header or the first row of data."""


def is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) and not _DATE.fullmatch(cell)


def is_bad_value(cell: str) -> bool:
    """Tell whether `cell` stands where a number was meant, as ``NA`` and ``1.o`` do."""
    kinds = _MISSING, _PLACEHOLDER, _MISTYPED
    return not is_number(cell) and any(kind.fullmatch(cell) for kind in kinds)


def is_caption(cell: str) -> bool:
    """Tell whether `cell` is the name of a column of labels, such as ``month``."""
    return bool(_CAPTION.fullmatch(cell))


def month_number(cell: str) -> int | None:
    """The number from 0 of a month that is named in English."""
    match = _MONTH.fullmatch(cell)
    return _MONTHS.index(match[1].lower()) if match else None


class HeaderSearch:
    """Finds the first row of data.

    Parameters
    ----------
    rows
        All that are not empty.
    numeric
        The columns that mostly hold numbers.
    expected
        How many rows of data the model needs, if it says.
    """

    def __init__(self, rows: Sequence[Row], numeric: list[int], expected: int | None) -> None:
        self._rows, self._numeric, self._expected = rows, numeric, expected
        self._values = numeric[1:] or numeric  # the first of several may number the rows
        last = rows[-1]
        self._label = next((k for k in range(numeric[0]) if last.cell(k)), None)

    def first_row(self) -> int:
        """Return its index, or raise `AmbiguousRowError`."""
        top = 0
        while True:
            sound = (k for k in range(top, len(self._rows)) if self._is_full(self._rows[k]))
            first = next(sound, top)
            if first + 1 >= len(self._rows) or not self._is_heading(first):
                break
            top = first + 1
        while first > top and self._is_faulty_data(first - 1):
            first -= 1
        return first

    def header(self, first: int) -> list[str]:
        """The cells of the row above the data, unless it is a title."""
        above = self._rows[first - 1] if first else Row(0, [])
        is_wide = sum(map(bool, above.cells)) >= min(2, len(self._numeric))
        return above.cells if is_wide or all(map(above.cell, self._values)) else []

    def _is_full(self, row: Row) -> bool:
        return all(is_number(row.cell(column)) for column in self._numeric)

    def _has_header_above(self, index: int) -> bool:
        def is_header(row: Row) -> bool:
            cells = [row.cell(column) for column in self._numeric]
            is_wide = len(row.cells) > 1 or (len(self._numeric) == 1 and self._label is None)
            has_names = all(cell and not is_number(cell) for cell in cells)
            return is_wide and (has_names or (all(cells) and is_caption(row.cell(0))))

        return any(map(is_header, self._rows[:index]))

    def _is_heading(self, index: int) -> bool:
        """Tell whether a row with a number in every column is a title or the header."""
        row, below = self._rows[index], self._rows[index + 1 :]
        is_odd = False
        if self._label is not None:
            label, labels = row.cell(self._label), [r.cell(self._label) for r in below]
            if _are_alike(label, labels[0]):
                return False
            if is_caption(label):
                return True
            follows_pattern = len(labels) > 1 and all(map(_are_alike, labels, labels[1:]))
            is_odd = follows_pattern or not label
        elif any(is_caption(cell) and below[0].cell(k) for k, cell in enumerate(row.cells)):
            return True  # the labels stand after the values
        cells = [row.cell(column) for column in self._values]
        others = [r.cell(c) for r in below for c in self._values if is_number(r.cell(c))]
        if not others:
            return False
        are_years = all(map(_YEAR.fullmatch, cells))
        is_whole = are_years or all(map(_WHOLE.fullmatch, cells))
        is_out_of_scale = is_whole and (
            min(map(_size, cells)) > _OUT_OF_SCALE * max(map(_size, others))
        )
        # pandas calls a column without a name 0, and writes every float with a decimal mark.
        is_default_name = cells == ["0"] and not any(map(_WHOLE.fullmatch, others))
        looks_like_names = are_years or is_out_of_scale or is_default_name
        if are_years and is_odd and is_out_of_scale:
            return True
        if len(below) == self._expected:
            return looks_like_names or (is_odd and not self._has_header_above(index))
        is_vouched_for = len(below) + 1 == self._expected or self._has_header_above(index)
        # What stands above may be a mere title, unless a count or a row number bears it out.
        is_uncounted = self._expected is None and len(self._numeric) == 1
        if (is_out_of_scale and (are_years or is_uncounted)) or (
            (looks_like_names or is_odd) and not is_vouched_for
        ):
            raise AmbiguousRowError(row)
        return False

    def _is_faulty_data(self, index: int) -> bool:
        """Tell whether the row above a row of data is data too, with a missing or bad value."""
        row, data = self._rows[index], self._rows[index + 1]
        column = next(k for k, cell in enumerate(data.cells) if cell)
        first, below = row.cell(column), data.cell(column)
        if is_caption(first):
            return False
        if is_number(below):
            is_alone = sum(map(bool, data.cells)) == 1
            if is_number(first) or (is_alone and is_bad_value(first)):
                return True
        elif _are_alike(first, below):
            return True
        cells = [row.cell(column) for column in self._numeric]
        numbers = [cell for cell in cells if is_number(cell)]
        if any(map(_MISSING.fullmatch, cells)) and cells[0] != "#":
            return True
        if numbers and not first and not all(map(_WHOLE.fullmatch, numbers)):
            return True
        is_labelled = self._label is not None and bool(first) and len(row.cells) > 1
        is_blank = is_labelled and not any(cells)
        if is_blank and not self._has_header_above(index):
            is_patterned = _are_alike(below, self._rows[-1].cell(column))
            if not is_patterned and len(self._rows) - index - 1 != self._expected:
                raise AmbiguousRowError(row)
        has_a_value = bool(numbers) or any(
            _DECIMAL.search(cell) or (is_labelled and is_bad_value(cell)) for cell in cells
        )
        return (has_a_value or is_blank) and self._has_header_above(index)


def _are_alike(label: str, other: str) -> bool:
    """Tell whether two labels are of one series, such as Jan and Feb, or W1 and W2."""
    if month_number(other) is not None:
        return month_number(label) is not None
    return label != other and re.sub("[0-9]+", "0", label) == re.sub("[0-9]+", "0", other)


def _size(cell: str) -> float:
    """A rough magnitude, before the decimal mark is known: the last mark is taken for it."""
    digits, exponent = [*cell.lower().split("e"), "0"][:2]
    plain = re.sub(r"[.,](?=.*[.,])", "", digits).replace(",", ".")
    return abs(float(f"{plain}e{exponent}"))
