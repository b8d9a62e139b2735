"""Dataclasses to strict JSON values and back, guided by their type hints.

A complex number becomes ``[re, im]``, an array becomes nested lists, and a number that JSON
cannot hold becomes one of the strings ``"inf"``, ``"-inf"`` and ``"nan"``. A class with
``from_dict`` and ``to_dict`` encodes itself. The names in hints must be importable at run time.
"""

from __future__ import annotations

import dataclasses
import math
import types
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from bifurc.errors import InputError

_NON_FINITE = ("inf", "-inf", "nan")
_PLAIN_NAMES = {str: "text", bool: "true or false", int: "a whole number", float: "a number"}


def encode(value: Any, hint: Any = Any) -> Any:
    """Return `value` as lists, dictionaries, text and finite numbers."""
    if value is None or isinstance(value, str):
        return value
    options = _alternatives(hint)
    hint = options[0] if len(options) == 1 else Any
    if hint is complex or isinstance(value, complex):
        return [encode(float(value.real)), encode(float(value.imag))]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, int):
        return value
    if isinstance(value, np.ndarray):
        return _encode_array(np.asarray(value, dtype=_scalar_type(hint)))
    if hasattr(value, "from_dict"):
        return encode(value.to_dict())
    if dataclasses.is_dataclass(value):
        return {
            _key(field): encode(item, field_hint)
            for field, field_hint in _fields(type(value))  # type: ignore[arg-type]
            # None is left out, unless its absence would be read back as another default.
            if (item := getattr(value, field.name)) is not None or _has_other_default(field)
        }
    if isinstance(value, Mapping):
        item_hint = (get_args(hint) or (Any,))[-1]
        return {str(key): encode(item, item_hint) for key, item in value.items()}
    return [encode(*pair) for pair in zip(value, _item_hints(hint, len(value)), strict=True)]


def decode(data: Any, hint: Any, place: str = "") -> Any:
    """Rebuild a value of type `hint`, or raise `InputError` naming the `place` that is wrong."""
    origin = get_origin(hint) or hint
    if hint is Any or hint is object:
        return data
    if origin in (Union, types.UnionType):
        return _decode_union(data, hint, place)
    if origin is Literal:
        _expect(data in get_args(hint), place, f"one of {get_args(hint)}")
        return data
    if hint is float and (type(data) is int or data in _NON_FINITE):
        return float(data)
    if hint in _PLAIN_NAMES:
        _expect(type(data) is hint, place, _PLAIN_NAMES[hint])
        return data
    if hint is complex:
        return complex(*decode(data, tuple[float, float], place))
    if origin in (tuple, list, Sequence):
        _expect(isinstance(data, list), place, "a list")
        hints = _item_hints(hint, len(data))
        _expect(len(hints) == len(data), place, f"a list of {len(hints)}")
        items = [decode(item, hints[i], f"{place}[{i}]") for i, item in enumerate(data)]
        return items if origin is list else tuple(items)
    if origin is np.ndarray or _scalar_type(hint) and origin not in (dict, Mapping):
        return _decode_array(data, _scalar_type(hint), place)
    _expect(isinstance(data, dict), place, "an object")
    if origin in (dict, Mapping):
        key_type, item_hint = get_args(hint) or (str, Any)
        return {key_type(k): decode(item, item_hint, f"{place}.{k}") for k, item in data.items()}
    if hasattr(hint, "from_dict"):
        return hint.from_dict(data)
    return _decode_dataclass(data, hint, place)


def _decode_dataclass(data: dict[str, Any], kind: type, place: str) -> Any:
    values = {}
    for field, hint in _fields(kind):
        inner = f"{place}.{_key(field)}".lstrip(".")
        if _key(field) in data:
            values[field.name] = decode(data[_key(field)], hint, inner)
        elif not _has_other_default(field):
            _expect(types.NoneType in get_args(hint), inner, "present")
            values[field.name] = None
    return kind(**values)


def _decode_union(data: Any, hint: Any, place: str) -> Any:
    if data is None and types.NoneType in get_args(hint):
        return None
    *earlier, last = _alternatives(hint)
    for option in earlier:
        try:
            return decode(data, option, place)
        except InputError:
            continue
    return decode(data, last, place)


def _encode_array(array: np.ndarray) -> Any:
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    if array.dtype.kind != "f" or (finite := np.isfinite(array)).all():
        return array.tolist()
    boxed = array.astype(object)
    boxed[~finite] = [str(number) for number in array[~finite].tolist()]
    return boxed.tolist()


def _decode_array(data: Any, scalar: type | None, place: str) -> np.ndarray:
    _expect(isinstance(data, list), place, "a list")
    is_complex = scalar is not None and issubclass(scalar, np.complexfloating)
    try:
        array = np.array(data, dtype=np.float64 if is_complex else scalar)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} should be a rectangular array of numbers") from None
    if not is_complex:
        return array
    if array.size == 0:
        return array.astype(np.complex128)
    _expect(array.ndim > 1 and array.shape[-1] == 2, place, "made of [re, im] pairs")
    return array.view(np.complex128)[..., 0]


def _expect(condition: bool, place: str, what: str) -> None:
    if not condition:
        raise InputError(f"{place} should be {what}")


@cache
def _fields(kind: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    hints = get_type_hints(kind)
    return [(field, hints[field.name]) for field in dataclasses.fields(kind) if field.init]


def _key(field: dataclasses.Field[Any]) -> str:
    """A field such as ``from_`` has its underscore only because Python reserves the word."""
    return field.name.removesuffix("_")


def _has_other_default(field: dataclasses.Field[Any]) -> bool:
    has_value = field.default is not dataclasses.MISSING and field.default is not None
    return has_value or field.default_factory is not dataclasses.MISSING


@cache
def _alternatives(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) in (Union, types.UnionType):
        return tuple(option for option in get_args(hint) if option is not types.NoneType)
    return (hint,)


@cache
def _scalar_type(hint: Any) -> type | None:
    """The NumPy scalar type inside ``NDArray[...]``, whose nesting varies between releases."""
    if isinstance(hint, type) and issubclass(hint, np.generic):
        return hint
    return next(filter(None, map(_scalar_type, get_args(hint))), None)


def _item_hints(hint: Any, count: int) -> tuple[Any, ...]:
    arguments = get_args(hint) or (Any, ...)
    if get_origin(hint) is tuple and arguments[-1] is not ...:
        return arguments
    return arguments[:1] * count
