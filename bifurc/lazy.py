"""Attributes that are computed when first read."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """`functools.cached_property` without the lock, which triples its cost in Python 3.11.

    A copy made by `dataclasses.replace` starts with none of them, so no value can go stale.
    """

    def __init__(self, function: Callable[[Any], Value]) -> None:
        self._function, self._name, self.__doc__ = function, function.__name__, function.__doc__

    @overload
    def __get__(self, instance: None, owner: Any = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: Any = None) -> Value: ...

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self._name] = self._function(instance)
        return value

    if TYPE_CHECKING:

        def __set__(self, instance: Any, value: Value) -> None: ...

    def share(self, original: object, copy: object) -> None:
        """Give a copy the original's value, if that has been computed."""
        if self._name in original.__dict__:
            copy.__dict__[self._name] = original.__dict__[self._name]
