"""Ctrl-C and SIGTERM, which both reach the computation as a KeyboardInterrupt."""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

STOPPING = (signal.SIGINT, signal.SIGTERM)

# A wrapper such as `timeout` signals both the program and its group, so one request comes twice.
_SECONDS_OF_ONE_REQUEST = 1.0


class _Requests:
    """The requests to stop that this process has received."""

    number: int = signal.SIGINT
    time = -math.inf
    may_defer = False
    is_deferred = False

    def receive(self, number: int, frame: object) -> None:
        if time.monotonic() - self.time < _SECONDS_OF_ONE_REQUEST:
            return
        self.number, self.time = number, time.monotonic()
        if not self.may_defer or self.is_deferred:
            raise KeyboardInterrupt
        self.is_deferred = True


_REQUESTS = _Requests()


@contextmanager
def handling_signals() -> Iterator[None]:
    """Handle the signals that the caller has left at their defaults, and exit promptly after."""
    is_main = threading.current_thread() is threading.main_thread()
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    ours = [number for number in STOPPING if is_main and signal.getsignal(number) in defaults]
    before = {number: signal.signal(number, _REQUESTS.receive) for number in ours}
    try:
        yield
    except SystemExit as end:
        is_busy = any(not t.daemon for t in threading.enumerate() if t != threading.main_thread())
        if end.code == interrupted_status() and is_busy:
            # All is saved, and Python would wait for a thread that is deep in compiled code.
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(interrupted_status())
        raise
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def deferring_signals() -> Iterator[None]:
    """Put off one request to stop until the block is done. A second is obeyed at once."""
    _REQUESTS.may_defer, _REQUESTS.is_deferred = True, False
    try:
        yield
    finally:
        _REQUESTS.may_defer = False
    if _REQUESTS.is_deferred:
        raise KeyboardInterrupt


def interrupted_status() -> int:
    """The shell's status for a command that a signal ended: 130 for Ctrl-C, 143 for SIGTERM."""
    return 128 + _REQUESTS.number
