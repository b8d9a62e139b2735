"""How a long computation says what it is doing."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[str], None]


def silent(text: str) -> None:
    """Show no progress."""


class _RaisedByCaller(BaseException):
    """Carries an error of the caller's own function past the guards that catch `Exception`."""


@contextmanager
def reporting(progress: Progress | None) -> Iterator[Progress]:
    """The caller's function, such that what it raises is not taken for a fault of one branch."""

    def report(text: str) -> None:
        try:
            if progress:
                progress(text)
        except Exception as error:
            raise _RaisedByCaller(error) from None

    try:
        yield report if progress and progress is not silent else silent
    except _RaisedByCaller as raised:
        raise raised.args[0] from None
