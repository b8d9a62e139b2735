"""Compiling hot loops once, and calling a model's machine code from inside them."""

from __future__ import annotations

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import event, types
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

# No fast-math: with it, code that was just compiled rounds differently from the same code loaded
# from the cache, and a chaotic trajectory would differ between the first run and the second.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS | options)(function)
    # Numba would compile it again for every constant that another kernel calls it with.
    with suppress(AttributeError):
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda given, named: resolve(
            tuple(map(unliteral, given)), named
        )
    return compiled


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code beside the package or in the user's cache."""
    options = {"no_cfunc_wrapper": True, **options}
    try:
        compiled = _compiled(function, cache=True, **options)
    except RuntimeError:  # neither folder can be written to
        return _compiled(function, **options)
    # Numba notices changes to a kernel's own file only, not to the files of what it calls.
    with suppress(AttributeError):
        index = compiled._cache._cache_file
        index._source_stamp = _digest_of_sources(), _digest(function.__code__.co_filename)
        compiled._cache.load_overload = partial(_load, compiled._cache)
    return compiled


def _load(store: Any, signature: Any, context: Any) -> Any:
    """Numba would first import all that it can compile, which is an eighth of a short command.

    Code from the cache needs only the allocator.
    """
    with suppress(AttributeError, OSError, TypeError):
        rtsys.initialize(context)
        return store._load_overload(signature, context)
    return type(store).load_overload(store, signature, context)


def small_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and costs about as much to call as one NumPy operation.

    It stands in for a dozen of them on the small arrays of a continuation step. Arguments must be
    contiguous, or it is compiled again.
    """
    return kernel(function, _nrt=False, nogil=False)


@cache
def _digest(source: str | Path) -> int:
    return zlib.crc32(Path(source).read_bytes())


@cache
def _digest_of_sources() -> tuple[int, ...]:
    return tuple(map(_digest, sorted(Path(__file__).parents[1].rglob("*.py"))))


def interruptibly(compiled: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel from Python, so that Ctrl-C arrives as a KeyboardInterrupt.

    A waiting signal is handled while Numba builds the arrays to return, and comes out wrapped. A
    kernel that returns only numbers does not need this.
    """
    try:
        return compiled(*arguments)
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__
        raise cause or error from None


def inner(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing and is never called from Python.

    Without reference counts and wrappers it compiles sooner and costs no more than a C call.
    """
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _compiled(function, **bare, **options)


def vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` part whose long sums may be reordered. Not for anything on a trajectory."""
    return inner(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """An `inner` part so short that handing it the workspace would cost more than running it."""
    return inner(function, forceinline=True)


def source_inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is copied into its caller before compiling.

    Numba optimises a function again within every one that calls it, which can take seconds.
    """
    return numba.njit(inline="always")(function)


@intrinsic
def call(_: Any, address: Any, outputs: Any, inputs: Any, data: Any) -> Any:
    """Call ``void function(double *outputs, double *inputs, void *data)``, all given as integers.

    Because the function is only an address, a kernel is compiled once for all models.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * 3)
        function = builder.inttoptr(arguments[0], prototype.as_pointer())
        builder.call(function, [builder.inttoptr(value, pointer) for value in arguments[1:]])
        return context.get_dummy_value()

    return types.void(types.intp, types.intp, types.intp, types.intp), generate


class _CompilationNotice(event.Listener):
    """Says once why the first run is slow."""

    given = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("bifurc."):
            self.given = True
            logging.getLogger("bifurc").info(
                "Compiling the numerical kernels. This happens once, and takes under a minute."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _CompilationNotice())
