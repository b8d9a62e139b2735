"""Replaces each ``{file = "..."}`` in a model file by the numbers of that CSV file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.errors import InputError
from bifurc.model.formats.files import file_beside
from bifurc.model.formats.gaps import UNEQUAL_MONTHS, check_complete, doubtful_ends
from bifurc.model.formats.headers import is_bad_value, is_caption, is_number
from bifurc.model.formats.sheets import Sheet
from bifurc.model.names import listed, placed, shown, unknown_name
from bifurc.model.parse.indices import Indices

_OPTIONS = ("file", "column", "decimal", "first_line")
_CALENDAR = re.compile(
    r"t|time|(epi|iso)?[ _]?(day|week|month)([ _]?(no\.?|number|of.year))?", re.I
)


def with_files_read(data: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return `data` with its vectors, matrices and tables inline. Paths start from `folder`."""
    data, notes = dict(data), list[str]()
    for section in ("parameters", "initial", "tables"):
        if not isinstance(data.get(section), Mapping):
            continue
        data[section] = entries = dict(data[section])
        for key, entry in entries.items():
            if not isinstance(entry, Mapping) or "file" not in entry:
                continue
            with placed(f"[{section}] {key}"):
                if section == "tables":
                    entries[key] = _table(entry, folder, notes)
                else:
                    declared = data.get("indices")
                    indices = Indices(declared if isinstance(declared, Mapping) else {})
                    entries[key] = _array(entry, folder, indices.shape(indices.key(key, "Name")))
    if notes and isinstance(own := data.get("notes", []), list):  # any other is refused later
        data["notes"] = [*own, *dict.fromkeys(notes)]
    return data


def _sheet(entry: Mapping[str, Any], folder: Path, shape: tuple[int, ...] | None) -> Sheet:
    if not isinstance(entry["file"], str):
        raise InputError(f"'file' must be a path in quotes, not {shown(entry['file'])}.")
    if entry.get("decimal", ".") not in (".", ","):
        raise InputError("""'decimal' must be "." or ",".""")
    if type(entry.get("first_line", 1)) is not int:
        raise InputError("'first_line' must be the number of a line, counted from 1.")
    path = file_beside(folder, entry["file"])
    return Sheet(
        path, decimal=entry.get("decimal"), first_line=entry.get("first_line"), shape=shape
    )


def _table(entry: Mapping[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    if "values" in entry:
        raise InputError("Give either 'file' or 'values', not both.")
    sheet = _sheet(entry, folder, None)
    table = {key: value for key, value in entry.items() if key not in (*_OPTIONS, "time_column")}
    if "time_column" not in entry:
        notes += doubtful_ends(sheet)
        return table | {"values": _series(sheet, entry.get("column"), is_timed=True)}
    time = _column(sheet, entry["time_column"])
    value = _value_column(sheet, entry.get("column"), [k for k in sheet.numeric if k != time])
    times, values = zip(*sheet.numbers([time, value]), strict=True)
    return table | {"times": list(times), "values": list(values)}


def _array(entry: Mapping[str, Any], folder: Path, shape: tuple[int, ...]) -> list[Any]:
    for key in entry:
        if key not in _OPTIONS:
            raise unknown_name(key, _OPTIONS, "key")
    if len(shape) not in (1, 2):
        raise InputError('A file gives a vector or a matrix: name it as in "a[i]" or "C[i,j]".')
    sheet = _sheet(entry, folder, shape)
    if len(shape) == 1:
        numbers = np.array(_series(sheet, entry.get("column"), is_timed=False))
    else:
        numbers = _matrix(sheet, shape)
    if numbers.shape != shape:
        found, wanted = (" by ".join(map(str, s)) for s in (numbers.shape, shape))
        raise InputError(f"{sheet.path} has {found} numbers, but the indices need {wanted}.")
    return numbers.tolist()


def _matrix(sheet: Sheet, shape: tuple[int, ...]) -> np.ndarray:
    """Read a matrix, less a row above and a column before it that number the groups."""
    columns = sheet.numeric
    if len(columns) < shape[1]:  # so that a column with many missing values is reported as such
        cells = (pair for row in sheet.rows for pair in enumerate(row.cells))
        columns = sorted({k for k, cell in cells if is_number(cell)})
    has_numbered_rows = len(columns) == shape[1] + 1
    numbers = np.array(sheet.numbers(columns[1:] if has_numbered_rows else columns))
    if len(numbers) == shape[0] + 1 and not sheet.header and _is_numbering(numbers[0]):
        numbers, sheet.rows = numbers[1:], sheet.rows[1:]
    if has_numbered_rows and not _is_numbering(np.ravel(sheet.numbers(columns[:1]))):
        return np.array(sheet.numbers(columns))
    # Where rows and columns name the same groups, the columns take the order of the rows.
    names = [sheet.header[k] for k in columns if k < len(sheet.header)]
    for column in set(range(len(sheet.header))) - set(columns):
        labels = [row.cell(column) for row in sheet.rows]
        if sorted(labels) == sorted(set(names)) and len(names) == numbers.shape[1]:
            return numbers[:, [names.index(label) for label in labels]]
    return numbers


def _is_numbering(numbers: np.ndarray) -> bool:
    return bool(np.all(np.diff(numbers) > 0) and np.all(numbers == np.round(numbers)))


def _series(sheet: Sheet, column: object, *, is_timed: bool) -> list[float]:
    """Read the only row, or one column. A column that numbers the rows must have no gaps."""
    if column is None and len(sheet.rows) == 1:
        return _only_row(sheet, is_timed=is_timed)
    if 0 < len(sheet.header) <= sheet.numeric[-1]:
        raise sheet.error(sheet.rows[0], "this row has more cells than the header.")
    names = dict(enumerate(sheet.header))
    counters = (
        [k for k in sheet.numeric if _CALENDAR.fullmatch(names.get(k, ""))] if is_timed else []
    )
    if column is None and not counters:
        counters = sheet.numeric[:1] if len(sheet.numeric) > 1 or _has_only_a_counter(sheet) else []
    candidates = [k for k in sheet.numeric if k not in counters] or [sheet.numeric[-1] + 1]
    value = _value_column(sheet, column, candidates)
    if counters and counters[0] != value:
        _check_counter(sheet, counters[0], is_timed=is_timed)
    elif is_timed:
        check_complete(sheet, value)
    return [row[0] for row in sheet.numbers([value])]


def _only_row(sheet: Sheet, *, is_timed: bool) -> list[float]:
    """Read a series that is written across, after any label. No cell of it may be left out."""
    row, start = sheet.rows[0], sheet.numeric[0]
    # Under a caption or an empty corner stands the row's own label, even if it is a year.
    has_label = len(sheet.header) > 1 and (not sheet.header[0] or is_caption(sheet.header[0]))
    start = max(start, has_label)
    while start > has_label and _lacks_its_value(sheet, start - 1, is_timed=is_timed):
        start -= 1
    named = [k for k, name in enumerate(sheet.header) if name]
    filled = [k for k, cell in enumerate(row.cells) if cell]
    end = len(row.cells) - 1 if is_timed and not named else max(named + filled)
    return sheet.numbers(list(range(start, end + 1)))[0]


def _lacks_its_value(sheet: Sheet, column: int, *, is_timed: bool) -> bool:
    """Tell a cell before the first number of a row from a label or a margin."""
    cell = sheet.rows[0].cell(column)
    is_named = any(sheet.header[column : column + 1])
    return is_bad_value(cell) if cell else is_named or (is_timed and not sheet.header)


def _has_only_a_counter(sheet: Sheet) -> bool:
    """Tell whether the only numbers are those of the rows, beside values that cannot be read."""
    has_more = all(row.cell(sheet.numeric[0] + 1) for row in sheet.rows)
    return has_more and _is_numbering(np.ravel(sheet.numbers(sheet.numeric)))


def _check_counter(sheet: Sheet, column: int, *, is_timed: bool) -> None:
    steps = np.diff(np.ravel(sheet.numbers([column])))
    is_regular = steps > 0
    advice = "Name the column of values with 'column'"
    if is_timed:
        is_regular &= np.isclose(steps, steps[:1], rtol=UNEQUAL_MONTHS)
        advice = "Put the rows in order and complete them, or name a 'time_column'"
    if not np.all(is_regular):
        raise sheet.error(
            sheet.rows[int(np.argmin(is_regular)) + 1],
            f"column {column + 1} does not rise evenly, so it cannot number the rows. {advice}.",
        )


def _value_column(sheet: Sheet, column: object, candidates: list[int]) -> int:
    if column is not None:
        return _column(sheet, column)
    if len(candidates) != 1:
        names = f" ({listed(map(shown, sheet.header))})" if sheet.header else ""
        raise InputError(f"Say with 'column' which column of {sheet.path} holds the values{names}.")
    return candidates[0]


def _column(sheet: Sheet, column: object) -> int:
    """Find a column by its number from 1, or by its name in the header, which may be a year."""
    is_only_a_name = str(column) in sheet.header and column not in range(len(sheet.header) + 1)
    if type(column) is int and column >= 1 and not is_only_a_name:
        return column - 1
    names = [name.casefold() for name in sheet.header]
    wanted = str(column).strip().casefold()
    if wanted not in names:
        raise InputError(f"{sheet.path}: {unknown_name(str(column), sheet.header, 'column')}")
    if names.count(wanted) > 1:
        raise InputError(f"{sheet.path} has more than one column called {shown(column)}.")
    return names.index(wanted)
