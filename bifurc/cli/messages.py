"""Standard error: progress, warnings and errors."""

from __future__ import annotations

import logging
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_SECONDS_BETWEEN_LINES = 5.0
_LONGEST_CAUSE = 200  # characters; a compiler's message can run to pages


def say(message: str) -> None:
    """Write a line to standard error."""
    # Looked up at each call, because the spinner redirects the stream to keep its own line.
    print(_printable(message), file=sys.stderr, flush=True)


def say_internal_error(error: Exception) -> None:
    """Name an error that was not raised on purpose, and keep its traceback in a file."""
    cause = f"{type(error).__name__}: {error}".splitlines()[0][:_LONGEST_CAUSE]
    say(f"Internal error: {cause}")
    advice = "`bifurc --traceback COMMAND ...` prints the traceback."
    with (
        suppress(OSError),
        tempfile.NamedTemporaryFile(prefix="bifurc-error-", suffix=".txt", delete=False) as file,
    ):
        file.write("".join(traceback.format_exception(error)).encode(errors="replace"))
        advice = f"The traceback is in {file.name}; `bifurc --traceback COMMAND ...` prints it."
    say(f"This is a fault in bifurc. {advice}")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Give a function that shows how far the work is.

    A terminal gets a spinner. A log file gets a line every few seconds, so quick work is silent.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(file=sys.stderr).status("Starting") as status:
            yield lambda message: status.update(Text(_printable(message)))
        return
    last, said = time.monotonic(), ""

    def now_and_then(message: str) -> None:
        nonlocal last, said
        if message != said and time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last, said = time.monotonic(), message
            say(message)

    yield now_and_then


@contextmanager
def show_log() -> Iterator[None]:
    """Pass on what the library logs at INFO and above, such as that it is compiling."""
    logger, handler = logging.getLogger("bifurc"), _LogHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


class _LogHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _printable(message: str) -> str:
    from bifurc.views.text.tables import printable

    return printable(message)
