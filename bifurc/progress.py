"""How a long computation says what it is doing."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

Progress = Callable[[str], None]


def silent(text: str) -> None:
    """Show no progress."""


class RaisedByCaller(BaseException):
    """Carries an error of the caller's own function past the guards that catch `Exception`."""


def passing_on_progress_errors(analysis: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Decorate an analysis so that what its `progress` raises is not taken for a branch's fault."""

    @wraps(analysis)
    def shielded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Value:
        progress = options.get("progress")

        def report(text: str) -> None:
            try:
                cast(Progress, progress)(text)
            except Exception as error:
                raise RaisedByCaller(error) from None

        if progress and progress is not silent:
            options["progress"] = report
        try:
            return analysis(*arguments, **options)
        except RaisedByCaller as raised:
            raise raised.args[0] from None

    return shielded
