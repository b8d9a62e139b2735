"""Attributes that are computed when first read."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """`functools.cached_property` without the lock, which triples its cost in Python 3.11."""

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function, self._name, self.__doc__ = function, function.__name__, function.__doc__

    def __get__(self, instance: Any, owner: Any = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._name] = self._function(instance)
        return value

    if TYPE_CHECKING:

        def __set__(self, instance: Any, value: Value) -> None: ...


def copy_with(original: Value, outdated: tuple[str, ...], **changes: Any) -> Value:
    """A copy with other attributes, which keeps all `lazy` ones but those that are `outdated`."""
    copy = object.__new__(type(original))
    known = copy.__dict__
    known.update(original.__dict__, **changes)
    for name in outdated:
        known.pop(name, None)
    return copy
