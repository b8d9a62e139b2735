"""CSV files as spreadsheets save them, reduced to a block of cells and its header."""

import csv
import math
import os
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from bifurc.errors import InputError
from bifurc.model.formats.files import read_text
from bifurc.model.formats.headers import AmbiguousRowError, HeaderSearch, Row, is_number
from bifurc.model.names import shown

_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
_COMMENT = re.compile(r'\s*"?#(?![A-Z/0]+[!?]?($|[,;\t]))')  # but not #N/A or #DIV/0!
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?:?", re.I)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _FULL_WIDTH | {ord("−"): ord("-"), ord("–"): ord("-"), ord("\u200b"): None}


class Sheet:
    """The rows of numbers in a CSV file, without titles, comments and empty rows.

    Parameters
    ----------
    decimal, first_line
        The decimal mark and the line on which the numbers begin, if the user has given them.
    shape
        Of the vector or matrix that the model needs; None for a table, which has any length.

    Attributes
    ----------
    header
        The names of the columns, or an empty list.
    header_line
        Its line, or 0.
    rows
        The rows below it.
    above
        The rows that were taken for titles and the header; none if the user gave `first_line`.
    numeric
        The columns that hold numbers.
    empty
        The rows without any content. One with no cells at all is an empty line.
    """

    def __init__(
        self,
        path: Path,
        *,
        decimal: str | None,
        first_line: int | None,
        shape: tuple[int, ...] | None,
    ) -> None:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{path} is not an ordinary file.")
        self.path = path
        text = read_text(path, comments=".+")  # no letter changes a number
        lines = text.translate(_PLAIN).split("\n")
        hint = re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "))
        remarks = {
            k for k, line in enumerate(lines, 1) if _COMMENT.match(line) or (hint and k == 1)
        }
        lines = ["" if k in remarks else line for k, line in enumerate(lines, 1)]
        may_be_one_column = shape is None or len(shape) == 1
        self.delimiter = hint[1] if hint else _delimiter(lines, decimal, may_be_one_column)
        every_row = [row for row in self._split(lines) if row.line not in remarks]
        rows = [row for row in every_row if any(row.cells)]
        self.empty = [row for row in every_row if not any(row.cells)]
        body = [row for row in rows if row.line >= (first_line or 0)] or rows
        counts = Counter(k for row in body for k, cell in enumerate(row.cells) if is_number(cell))
        if not counts:
            raise InputError(f"{path} has no numbers.")
        self.numeric = sorted(k for k, count in counts.items() if 2 * count > max(counts.values()))
        search = HeaderSearch(rows, self.numeric, shape[0] if shape else None)
        first = self._first_row(search, rows, first_line)
        self.header, self.rows = search.header(first), rows[first:]
        self.header_line = rows[first - 1].line if self.header else 0
        self.above = [] if first_line else rows[:first]
        self._decimal = decimal
        for row in self.rows:
            if any(_SUMMARY.fullmatch(cell) for cell in row.cells[: self.numeric[0] + 1]):
                raise self.error(row, "this row is a total or a mean. Remove it.")
            if any(map(is_number, row.cells[max(len(self.header), self.numeric[-1] + 1) :])):
                raise self.error(row, "this row has more cells than the others.")

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def numbers(self, columns: list[int]) -> list[list[float]]:
        """Read the given columns of every row."""
        decimal = self._decimal or self._decimal_mark()
        return [[self._number(row, column, decimal) for column in columns] for row in self.rows]

    def _split(self, lines: list[str]) -> list[Row]:
        lines = ["" if line.isspace() else line for line in lines]
        if self.delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.delimiter != " ")
        try:
            return [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except (csv.Error, ValueError) as error:
            raise InputError(f"{self.path}, line {reader.line_num}: {error}.") from None

    def _first_row(self, search: HeaderSearch, rows: list[Row], first_line: int | None) -> int:
        if first_line is not None:
            lines = [row.line for row in rows]
            if first_line not in lines:
                raise InputError(f"'first_line' is {first_line}, but {self.path} has no such row.")
            return lines.index(first_line)
        try:
            return search.first_row()
        except AmbiguousRowError as doubt:
            row = doubt.args[0]
            below = rows[rows.index(row) + 1].line
            raise self.error(
                row,
                "this row is ambiguous: it could be a header or the first of the values. Beside "
                f"the name of the file, put first_line = {below} if it is a header, and "
                f"first_line = {row.line} if not.",
            ) from None

    def _decimal_mark(self) -> str:
        """Decide between point and comma from the numbers that can be read only one way."""
        doubtful = None
        for row in self.rows:
            for cell in filter(is_number, row.cells):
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
        is_sound = is_number(cell) and thousands not in integer + rest and decimal not in rest
        if not is_sound or not math.isfinite(float(text)):
            fault = f"{shown(cell)} is not a number" if cell else "a value is missing"
            if is_number(cell) and not is_sound:
                fault += f" with the decimal mark '{decimal}' of the rest"
            raise self.error(row, f"{fault}, in column {column + 1}.")
        return float(text)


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
    if decimal is None and _has_spaces_or_commas(unquoted):
        raise InputError(
            f"A row such as {shown(data[-1])} is ambiguous: the comma could be a decimal mark. "
            'Put decimal = "," beside the name of the file if it is, and decimal = "." if not.'
        )
    if decimal != "," and is_common(","):
        return one_column if may_be_one_column and _has_decimal_commas(unquoted) else ","
    if is_common(r"^\S+ +[-+.]?[0-9]"):
        return " "
    return "," if any(re.search(r'",|,"', line) for line in lines) else one_column


def _has_spaces_or_commas(lines: list[str]) -> bool:
    """Tell whether ``Jan 1,3`` is as likely to be 1.3 in January as 3 on its first day."""
    rows = [re.fullmatch(r"([^\s,]+) +[-+]?[0-9]+,[0-9]+", line) for line in lines]
    labels = [row[1] for row in rows if row]
    others = [line for line, row in zip(lines, rows, strict=True) if not row]
    return len(set(labels)) == len(labels) > 1 and not any("," in line for line in others)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell one column such as ``1,05`` from two columns of which the first counts the rows."""
    numbers = [re.fullmatch(r"([-+]?[0-9]+)(,[0-9]+([eE][-+]?[0-9]+)?)?", line) for line in lines]
    others = [line for line, number in zip(lines, numbers, strict=True) if not number]
    steps = [b - a for a, b in pairwise(float(number[1]) for number in numbers if number)]
    counts_rows = all(step > 0 for step in steps) or 2 * steps.count(1) > len(steps)
    return not counts_rows and not any(re.search(r",\S", line) for line in others)
