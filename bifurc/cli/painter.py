"""A second process that gets ready to draw while the first computes.

Loading Matplotlib and its fonts takes a fifth of a short command. A thread would not help, since
imports hold the interpreter's lock. The painter only saves time: if it cannot draw a figure without
a word, the program draws it and says whatever there is to say. It is forked before the work
begins, while the program has one thread.
"""

from __future__ import annotations

import io
import os
import signal
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from bifurc.cli.signals import STOPPING

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from bifurc.results.storage import Result

AS_PROGRAM = object()  # the context's `obj` when no other program is calling the commands


class Painter:
    """It ends when the program does. Without a second core or a safe `fork`, it draws nothing."""

    def __init__(self) -> None:
        self._line: Connection | None = None
        if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2:
            return
        from multiprocessing.connection import Pipe

        with suppress(OSError):
            ours, theirs = Pipe()
            if os.fork() == 0:
                try:
                    ours.close()
                    _serve(theirs)
                finally:
                    os._exit(0)
            theirs.close()
            self._line = ours

    def draw(self, result: Result, suffix: str) -> bytes | None:
        """The content of the result's usual figure, or None."""
        if self._line is not None:
            with suppress(OSError, EOFError):
                self._line.send((result, suffix))
                return self._line.recv_bytes()
        return None


def _serve(line: Connection) -> None:
    for number in STOPPING:
        signal.signal(number, signal.SIG_IGN)  # an interrupted result is drawn too
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):  # so that no reader of the program's output waits for this process
        os.dup2(nowhere, stream)
    sys.stderr = said = io.StringIO()
    from bifurc import views
    from bifurc.views.figures import style as figures

    figures.rehearse()
    while True:
        content = views.render(*line.recv())
        if said.tell() or not isinstance(content, bytes):
            return
        line.send_bytes(content)
