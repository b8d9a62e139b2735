"""Making Ctrl-C always arrive as a KeyboardInterrupt."""

from __future__ import annotations

import signal
import sys
from types import FrameType


def protect_interrupts() -> None:
    """Put off a Ctrl-C that falls inside a compiled kernel until the kernel has returned.

    A kernel calls into Numba's Python code to build the arrays that it returns. That is where
    a waiting signal is handled, and Numba turns the exception into a SystemError.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)


def _interrupt(number: int, frame: FrameType | None) -> None:
    if not _in_kernel(frame):
        raise KeyboardInterrupt
    sys.setprofile(_interrupt_when_back)


def _interrupt_when_back(frame: FrameType, event: str, argument: object) -> None:
    if not _in_kernel(frame):
        raise KeyboardInterrupt  # which also removes this hook


def _in_kernel(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_globals.get("__name__") != "numba.core.serialize":
        frame = frame.f_back
    return frame is not None
