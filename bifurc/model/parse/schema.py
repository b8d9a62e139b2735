"""The keys of a model and the type of each, whether it comes from a file or from Python."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.names import finite_number, shown, unknown_name

_TEXTS = ("name", "description", "source", "time_unit")
_EXPRESSIONS = ("period", "population")
_LISTS = ("infected", "nonnegative")
_SECTIONS = (
    *("indices", "equations", "definitions", "parameters"),
    *("tables", "initial", "new_infections"),
)
_JUMPS = ("pulses", "events")
_TIMES = ("continuous", "discrete")
_KEYS = (*_TEXTS, "time", "notes", "ignore_case", *_EXPRESSIONS, *_LISTS, *_SECTIONS, *_JUMPS)
_DEEPEST = 3  # a matrix, or the columns of a table, inside a section


def check_keys(data: object) -> dict[str, Any]:
    """Check the top level of a model file or of `Model.to_dict`, and drop its format number."""
    if not isinstance(data, Mapping):
        raise InputError(f"A model must be a table of keys and values, not {shown(data)}.")
    version = data.get("format", limits.FILE_FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"'format' must be {limits.FILE_FORMAT}, not {shown(version)}.")
    if version > limits.FILE_FORMAT:
        raise InputError(
            f"This model is in format {version}, and this version of bifurc reads up to format "
            f"{limits.FILE_FORMAT}. Upgrade bifurc."
        )
    for key in data:
        if key not in (*_KEYS, "format"):
            raise unknown_name(key, _KEYS, "key")
    if "equations" not in data:
        raise InputError("The model has no [equations].")
    return {key: value for key, value in data.items() if key != "format"}


def plain_data(given: Mapping[str, Any]) -> dict[str, Any]:
    """Copy the arguments of a model as JSON data, leaving out what is empty or absent."""
    data: dict[str, Any] = {}
    for key in _KEYS:
        value = given.get(key)
        if value is None:
            continue
        if key in _TEXTS:
            _require(isinstance(value, str), key, "text in quotes", value)
        elif key == "time":
            _require(value in _TIMES, key, '"continuous" or "discrete"', value)
            value = value if value == "discrete" else None
        elif key == "ignore_case":
            _require(isinstance(value, bool), key, "true or false", value)
        elif key in _EXPRESSIONS:
            value = _plain(value, f"'{key}'", 0)
        elif key in (*_LISTS, "notes"):
            is_list = isinstance(value, list | tuple) and all(isinstance(n, str) for n in value)
            wanted = 'states, such as ["E", "I"]' if key in _LISTS else "sentences in quotes"
            _require(is_list, key, f"a list of {wanted}", value)
            value = list(value)
        elif key in _SECTIONS:
            value = _section(value, key)
        else:
            _require(isinstance(value, list | tuple), key, f"a list, written [[{key}]]", value)
            value = [_jump(jump, key, number) for number, jump in enumerate(value, start=1)]
        if value or key in ("equations", "nonnegative", *_EXPRESSIONS):
            data[key] = value
    return data


def _require(holds: bool, key: str, wanted: str, value: object) -> None:
    if not holds:
        raise InputError(f"'{key}' must be {wanted}, not {shown(value)}.")


def _section(entries: Any, section: str) -> dict[str, Any]:
    _require(isinstance(entries, Mapping), section, "a table of names and values", entries)
    for key, value in entries.items():
        _require(isinstance(key, str), section, "keyed by names", key)
        if _is_misplaced(key, value):
            raise InputError(f"'{key}' stands under [{section}]. Move it above the first section.")
    return {key: _plain(value, f"[{section}] {key}", _DEEPEST) for key, value in entries.items()}


def _is_misplaced(key: str, value: object) -> bool:
    if key == "time":
        return value in _TIMES
    return key in _LISTS and isinstance(value, list) and all(isinstance(n, str) for n in value)


def _jump(jump: Any, section: str, number: int) -> dict[str, Any]:
    _require(isinstance(jump, Mapping), section, "tables with 'at' and 'set'", jump)
    title = f"{section[:-1].capitalize()} {number}"
    for key in jump:
        if key not in ("at", "set"):
            raise InputError(f"{title}: {unknown_name(key, ('at', 'set'), 'key')}")
    if "at" not in jump or not jump.get("set"):
        raise InputError(f"{title} needs a time 'at' and the new values in 'set'.")
    at = _plain(jump["at"], f"The time of {title.lower()}", 0)
    return {"at": at, "set": _section(jump["set"], f"{section}.set")}


def _plain(value: Any, where: str, depth: int) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if depth and isinstance(value, list | tuple):
        return [_plain(entry, where, depth - 1) for entry in value]
    if depth and isinstance(value, Mapping):
        return {
            str(key): entry
            if key == "repeats" and isinstance(entry, bool)
            else _plain(entry, where, depth - 1)
            for key, entry in value.items()
        }
    number = finite_number(value, where)
    return int(value) if isinstance(value, Integral) and abs(number) < 2**53 else number
