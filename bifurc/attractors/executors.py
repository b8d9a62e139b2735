"""Where batches run: threads, a Dask cluster or any executor. And how they are stopped."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from numbers import Integral
from typing import Any, TypeVar
from weakref import WeakSet

from bifurc.errors import ComputationError, InputError
from bifurc.threads import available_cores

_SECONDS_TO_CONNECT = 10
_SECONDS_TO_LEAVE = 0.5
_SECONDS_BETWEEN_CHECKS = 0.25  # of the stop flag, each of which is a message on a cluster
_SECONDS_BETWEEN_COUNTS = 2.0  # of a cluster's workers, while no batch comes back

Value = TypeVar("Value")


class Pool:
    """An executor, with a flag that ends the batches that are already running.

    Parameters
    ----------
    stop
        An event that the workers can see, or None where there is no such thing.
    """

    def __init__(self, executor: Executor, stop: Any = None) -> None:
        self._executor, self._stop = executor, stop
        self._futures: WeakSet[Future[Any]] = WeakSet()

    def submit(self, work: Callable[..., Value], batch: range) -> Future[Value]:
        """Start ``work(batch, report)``, which must call ``report`` often if it is not None."""
        future = self._executor.submit(_stoppably, work, batch, self._stop)
        self._futures.add(future)
        return future

    def result(self, future: Future[Value]) -> Value:
        return future.result()

    def stop(self) -> None:
        """Cancel the batches that wait, and ask those that run to end."""
        for future in list(self._futures):
            future.cancel()
        if self._stop is not None:
            self._stop.set()


class _DaskPool(Pool):
    def __init__(self, client: Any) -> None:
        from distributed import Event

        super().__init__(client.get_executor(pure=False), Event(client=client))
        self._client = client

    def result(self, future: Future[Value]) -> Value:
        """Wait, and say so if there are no workers. They may yet come out of a cluster's queue."""
        has_said = False
        while not future.done():
            with suppress(TimeoutError, CancelledError):
                future.exception(_SECONDS_BETWEEN_COUNTS)
            if not (has_said or future.done() or self._client.nthreads()):
                has_said, address = True, self._client.scheduler.address
                logging.getLogger("bifurc").warning(
                    f"The scheduler at {address} has no workers. Waiting for one: start it with "
                    f"`dask worker {address}`, or stop with Ctrl-C."
                )
        if future.cancelled():
            raise ComputationError("The Dask scheduler was lost, or the runs were cancelled on it.")
        return future.result()

    def stop(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):  # the scheduler is lost, and its workers' tasks with it
                self._stop.set()
                self._executor.shutdown(wait=False)  # one message, not one for each batch


def _stoppably(work: Callable[..., Value], batch: range, stop: Any) -> Value:
    checked = time.monotonic()

    def report(count: int) -> None:
        nonlocal checked
        if time.monotonic() - checked > _SECONDS_BETWEEN_CHECKS:
            checked = time.monotonic()
            if stop.is_set():
                raise CancelledError

    return work(batch, None if stop is None else report)


@contextmanager
def opened_pool(executor: Any, workers: int | None) -> Iterator[Pool]:
    """The pool that the arguments of `sweep` ask for. Leaving early stops its batches."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise InputError(f"The number of workers must be a whole number from 1, not {workers!r}.")
    if executor is not None and workers is not None:
        raise InputError("Give a number of workers, or an executor or scheduler, but not both.")
    with ExitStack() as stack:
        if executor is None:
            # Threads suffice, because the compiled kernel releases the interpreter's lock.
            executor = ThreadPoolExecutor(workers or available_cores())
            stack.callback(executor.shutdown, wait=False)
        elif isinstance(executor, str):
            executor = stack.enter_context(_dask_client(executor))
        pool = _pool_on(executor)
        try:
            yield pool
        except BaseException:
            # A scheduler that is busy or far away must not hold up Ctrl-C.
            stack.callback(pool.stop)
            leaving = threading.Thread(target=stack.pop_all().close, daemon=True)
            leaving.start()
            leaving.join(_SECONDS_TO_LEAVE)
            raise


def _pool_on(executor: Any) -> Pool:
    if hasattr(executor, "get_executor"):
        return _DaskPool(executor)
    if isinstance(executor, ThreadPoolExecutor):
        return Pool(executor, threading.Event())
    if hasattr(executor, "submit"):
        return Pool(executor)
    raise InputError(f"An executor needs a submit method, which {executor!r} lacks.")


@contextmanager
def _dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'bifurc[dask]'.") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        if client.status == "running":  # one that has lost its scheduler closes itself
            client.close()
