"""Independent pieces of work on all cores, with results that do not depend on their number.

Threads suffice, because the compiled kernels release the interpreter's lock. The environment
variable ``BIFURC_THREADS`` limits how many are used.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from typing import TypeVar

Item = TypeVar("Item")
Value = TypeVar("Value")

# Within `in_parallel`: the thread that called it, and the errors so far.
_TEAM: ContextVar[tuple[int, list[BaseException]] | None] = ContextVar("team", default=None)


class _Abandoned(BaseException):
    """Ends a piece of work whose result is no longer wanted."""


def available_cores() -> int:
    """How many threads to use."""
    if (limit := os.environ.get("BIFURC_THREADS", "")).isdecimal() and int(limit):
        return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """``[function(item) for item in items]``, with the calling thread as one of the workers.

    The first error, or Ctrl-C, is raised once the others have reached `report_if_leading` or their
    end. A call from within another runs serially, since the cores are taken.
    """
    count = 1 if _TEAM.get() else min(available_cores(), len(items))
    if count <= 1:
        return [function(item) for item in items]
    results: dict[int, Value] = {}
    pending, errors, leader = iter(range(len(items))), list[BaseException](), threading.get_ident()

    def work() -> None:
        _TEAM.set((leader, errors))
        try:
            while not errors and (at := next(pending, None)) is not None:
                results[at] = function(items[at])
        except BaseException as error:
            errors.append(error)

    # A copy of the context carries NumPy's error state into each thread.
    threads = [threading.Thread(target=copy_context().run, args=[work]) for _ in range(count - 1)]
    try:
        for thread in threads:
            thread.start()
        copy_context().run(work)
        for thread in threads:
            thread.join()
    except BaseException as error:
        errors.append(error)
    if errors:
        raise errors[0]
    return [results[at] for at in range(len(items))]


def report_if_leading(report: Callable[[], object]) -> None:
    """Call a user's progress function, but only in the user's own thread.

    Long work calls this often, since it is also where a worker learns that it should stop.
    """
    leader, errors = _TEAM.get() or (threading.get_ident(), [])
    if errors:
        raise _Abandoned
    if leader == threading.get_ident():
        report()
