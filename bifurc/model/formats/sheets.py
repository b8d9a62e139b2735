"""CSV files as spreadsheets save them, reduced to a block of cells and its header."""

import csv
import math
import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model.formats.files import read_text
from bifurc.model.names import shown

_NUMERIC = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
_BAD_VALUE = re.compile(r"n/?a|nan|null|none|[-+]?inf|[-?.]+|#.*|[-+<>~(]?\.?[0-9]\S*( ?%)?", re.I)
_DATE = re.compile(r"\d+\.\d+\.(\d\d|\d{4})")
_MONTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}", re.I)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?:?", re.I)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | {ord("−"): ord("-"), ord("–"): ord("-"), ord("\u200b"): None}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet:
    """The rows of numbers in a CSV file, without titles, comments and empty rows.

    Attributes
    ----------
    header
        The names of the columns, or an empty list.
    rows
        The rows below it.
    numeric
        The columns that hold numbers.
    """

    def __init__(self, path: Path, *, decimal: str | None, may_be_one_column: bool) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not an ordinary file.")
        self.path = path
        text = read_text(path, comments=".+")  # no letter changes a number
        lines = [
            "" if re.match(r'\s*"?#(?![A-Z/0]+[!?]?($|[,;\t]))', line) else line
            for line in text.translate(_PLAIN).split("\n")
        ]
        if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):
            lines[0] = ""
        self.delimiter = hint[1] if hint else _delimiter(lines, decimal, may_be_one_column)
        rows = self._split(lines)
        counts = Counter(k for row in rows for k, cell in enumerate(row.cells) if _is_number(cell))
        if not counts:
            raise InputError(f"{path} has no numbers.")
        self.numeric = sorted(k for k, count in counts.items() if 2 * count > max(counts.values()))
        self.header, self.rows = self._without_titles(rows)
        self._decimal = decimal
        for row in self.rows:
            if any(_SUMMARY.fullmatch(cell) for cell in row.cells[: self.numeric[0] + 1]):
                raise self.error(row, "this row is a total or a mean. Remove it.")
            if any(map(_is_number, row.cells[max(len(self.header), self.numeric[-1] + 1) :])):
                raise self.error(row, "this row has more cells than the others.")

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def numbers(self, columns: list[int]) -> list[list[float]]:
        """Read the given columns of every row."""
        decimal = self._decimal or self._decimal_mark()
        return [[self._number(row, column, decimal) for column in columns] for row in self.rows]

    def _split(self, lines: list[str]) -> list[Row]:
        if self.delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.delimiter != " ")
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except (csv.Error, ValueError) as error:
            raise InputError(f"{self.path}, line {reader.line_num}: {error}.") from None
        return [row for row in rows if any(row.cells)]

    def _without_titles(self, rows: list[Row]) -> tuple[list[str], list[Row]]:
        """Split off the header, taking care that a row with a bad value is not mistaken for it."""
        sound = (
            k for k, row in enumerate(rows) if all(_is_number(row.cell(c)) for c in self.numeric)
        )
        first = next(sound, 0)
        while first and _is_like(rows[first - 1], rows[first]):
            first -= 1
        above = rows[first - 1].cells if first else []
        is_header = sum(map(bool, above)) >= min(2, len(self.numeric))
        return above if is_header else [], rows[first:]

    def _decimal_mark(self) -> str:
        """Decide between point and comma from the numbers that can be read only one way."""
        doubtful = None
        for row in self.rows:
            for cell in filter(_is_number, row.cells):
                marks = [character for character in cell if character in ".,"]
                if not marks:
                    continue
                if not _GROUPED[marks[-1]].fullmatch(cell):
                    return marks[-1]
                if len(marks) > 1:
                    return "." if marks[0] == "," else ","
                if marks == [","] or self.delimiter == ";":
                    doubtful = doubtful or (row, cell)
        if doubtful:
            raise self.error(
                doubtful[0],
                f"{doubtful[1]} could have a decimal mark or a thousands separator. Put "
                'decimal = "," or decimal = "." beside the name of the file.',
            )
        return "."

    def _number(self, row: Row, column: int, decimal: str) -> float:
        cell = row.cell(column)
        thousands = "," if decimal == "." else "."
        integer, mark, rest = cell.partition(decimal)
        if _GROUPED[thousands].fullmatch(integer):
            integer = integer.replace(thousands, "")
        text = integer + ("." if mark else "") + rest
        is_sound = _is_number(cell) and thousands not in integer + rest and decimal not in rest
        if not is_sound or not math.isfinite(float(text)):
            fault = f"{shown(cell)} is not a number" if cell else "a value is missing"
            if _is_number(cell) and not is_sound:
                fault += f" with the decimal mark '{decimal}' of the rest"
            raise self.error(row, f"{fault}, in column {column + 1}.")
        return float(text)


def _is_number(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell)) and not _DATE.fullmatch(cell)


def _is_like(row: Row, data: Row) -> bool:
    """Tell whether `row` begins as the row of `data` below it does."""
    column = next(k for k, cell in enumerate(data.cells) if cell)
    cell, below = row.cell(column), data.cell(column)
    if _is_number(below):
        is_alone = sum(map(bool, data.cells)) == 1
        return _is_number(cell) or (is_alone and bool(_BAD_VALUE.fullmatch(cell)))
    if _MONTH.fullmatch(below):
        return bool(_MONTH.fullmatch(cell))
    shapes = {re.sub("[0-9]+", "0", label) for label in (cell, below)}
    return len(shapes) == 1 and cell != below


def _delimiter(lines: list[str], decimal: str | None, may_be_one_column: bool) -> str:
    """Pick the separator that most lines with digits have, trying the comma late."""
    unquoted = [re.sub(r'"[^"]*"', "0.0", line).strip(" ") for line in lines if line.strip()]
    data = [line for line in unquoted if re.search(r"[0-9][\s,;|]*$", line)] or unquoted
    one_column = "\x1f"

    def is_common(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in data) > len(data)

    for delimiter in ";\t|":
        if is_common(re.escape(delimiter)):
            return delimiter
    if is_common(r"[0-9] +[-+.]?[0-9]") and not is_common(r", |,.*\.|\..*,"):
        return " "
    if decimal != "," and is_common(","):
        return one_column if may_be_one_column and _has_decimal_commas(unquoted) else ","
    if is_common(r"^\S+ +[-+.]?[0-9]"):
        return " "
    return "," if any(re.search(r'",|,"', line) for line in lines) else one_column


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell one column such as ``1,05`` from two columns of which the first counts the rows."""
    numbers = [re.fullmatch(r"([-+]?[0-9]+)(,[0-9]+([eE][-+]?[0-9]+)?)?", line) for line in lines]
    others = [line for line, number in zip(lines, numbers, strict=True) if not number]
    steps = [b - a for a, b in pairwise(float(number[1]) for number in numbers if number)]
    counts_rows = all(step > 0 for step in steps) or 2 * steps.count(1) > len(steps)
    return not counts_rows and not any(re.search(r",\S", line) for line in others)
