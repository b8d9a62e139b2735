"""The work that was done before an error, carried by the error to whoever can save it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from bifurc.progress import RaisedByCaller
from bifurc.results.storage import Result


@contextmanager
def keeping_part(build: Callable[[], Result | None]) -> Iterator[None]:
    """Give any error that leaves the block the attribute ``partial_result``, made by `build`.

    The error goes on unchanged otherwise, also if `build` fails in its turn.
    """
    try:
        yield
    except (Exception, RaisedByCaller) as raised:
        error = raised.args[0] if isinstance(raised, RaisedByCaller) else raised
        with suppress(Exception):
            vars(error)["partial_result"] = build()
        raise


@contextmanager
def showing_part(convert: Callable[[Result], Result]) -> Iterator[None]:
    """Convert the ``partial_result`` of any error that leaves the block."""
    try:
        yield
    except Exception as error:
        part = vars(error).pop("partial_result", None)
        with keeping_part(lambda: part and convert(part)):
            raise


def part_of(error: Exception) -> Result | None:
    """The incomplete result that an error carries, if any."""
    return getattr(error, "partial_result", None)
