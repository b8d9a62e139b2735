"""Reading the tables of a study file, with every key checked."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from bifurc.errors import InputError
from bifurc.model.names import listed, shown, unknown_name

T = TypeVar("T")

_WANTED = {
    str: "text in quotes",
    bool: "true or false",
    int: "a whole number",
    dict: "a table of names and values",
    list: "a list",
}


class Keys:
    """A table whose values are taken out by type."""

    def __init__(self, data: object, known: Iterable[str]) -> None:
        if not isinstance(data, Mapping):
            raise InputError(f"Expected a table of keys and values, not {shown(data)}.")
        known = list(known)
        for key in data:
            if key not in known:
                raise unknown_name(key, known, "key")
        self.data = data

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def get(self, key: str, kind: type[T], default: T | None = None) -> T:
        """The value of a key, which is required unless it has a default."""
        if key not in self.data and default is not None:
            return default
        value = self.required(key)
        if type(value) is not kind:
            raise InputError(f"'{key}' must be {_WANTED[kind]}, not {shown(value)}.")
        if default is None and kind in (str, dict, list) and not value:
            raise InputError(f"'{key}' is empty.")
        return value

    def required(self, key: str) -> Any:
        if key not in self.data:
            raise InputError(f"The key '{key}' is missing.")
        return self.data[key]

    def one_or_more(self, key: str) -> list[Any]:
        """A list, for which a single value may stand; empty if the key is absent."""
        value = self.data.get(key, [])
        return value if isinstance(value, list) else [value]

    def texts(self, key: str, *, required: bool = True) -> list[str]:
        values = self.one_or_more(key)
        if required and not values:
            raise InputError(f"The key '{key}' is missing or empty.")
        if not all(isinstance(value, str) for value in values):
            raise InputError(f"'{key}' must be text in quotes, or a list of such.")
        return values

    def choice(self, key: str, options: Iterable[str], default: str | None = None) -> str:
        value, options = self.get(key, str, default), list(options)
        if value not in options:
            raise InputError(f"'{key}' must be one of {listed(options)}, not {shown(value)}.")
        return value
