"""The ways in which a function is compiled, and how compiled code calls a model's machine code.

Python calls a `kernel` or a `small_kernel`, and these are cached on disk. They are built from
parts that only compiled code calls: `subroutine`, `reassociated`, `inlined` and `source_inlined`.
No compiled function checks array bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bifurc.numerics.jit import numba_internals
from bifurc.numerics.jit.cache_files import KernelFiles, remove_if_damaged, source_stamp
from bifurc.numerics.jit.numba_internals import ignore_literals, private_options, replace_cache

# No fast-math: with it, code that was just compiled rounds differently from the same code loaded
# from the cache, and a chaotic trajectory would differ between the first run and the second.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**_OPTIONS | options)(function)
    ignore_literals(compiled)
    return compiled


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    if not numba_internals.ENABLED:
        # Numba names its files after the function, so it cannot find those of other sources.
        function.__qualname__ += f"_{source_stamp(function)}"
    try:
        compiled = _compiled(function, cache=True, **options)
    except RuntimeError:  # no cache folder can be written to
        compiled = _compiled(function, **options)
    folder = compiled.stats.cache_path
    if numba_internals.ENABLED:
        replace_cache(compiled, KernelFiles(function, folder))
    elif folder is not None:
        for path in Path(folder).glob(f"*.{function.__qualname__}-*.nb[ic]"):
            remove_if_damaged(path)
    return compiled


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A long loop, which may allocate arrays, and lets other threads run meanwhile.

    It is compiled on first use, and kept beside the package or in the user's cache folder.
    """
    return _cached(function, **private_options(allocates=True, called_from_python=True))


def small_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and costs about as much to call as one NumPy operation.

    It stands in for a dozen of them on the small arrays of a continuation step. Arguments must be
    contiguous, or it is compiled again.
    """
    options = private_options(allocates=False, called_from_python=True)
    return _cached(function, nogil=False, **options)


def subroutine(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """A part of a kernel that allocates nothing and is never called from Python.

    Without reference counts and wrappers it compiles sooner and costs no more than a C call.
    """
    bare = private_options(allocates=False, called_from_python=False)
    return _compiled(function, **bare, **options)


def reassociated(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `subroutine` whose sums may be reordered, to vectorise. Not for use on a trajectory."""
    return subroutine(function, fastmath={"reassoc", "contract"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `subroutine` that LLVM inlines, since passing its arguments costs more than running it."""
    return subroutine(function, forceinline=True)


def source_inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part that is copied into its caller before compiling.

    Numba optimises a function again within every one that calls it, which can take seconds.
    """
    return numba.njit(inline="always")(function)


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


@intrinsic
def call(_: Any, address: Any, outputs: Any, inputs: Any, data: Any) -> Any:
    """Call ``void function(double *outputs, double *inputs, void *data)``, all given as integers.

    Because the function is only an address, a kernel is compiled once for all models.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        prototype = ir.FunctionType(ir.VoidType(), [pointer] * 3)
        function = builder.inttoptr(arguments[0], prototype.as_pointer())
        builder.call(function, [builder.inttoptr(value, pointer) for value in arguments[1:]])

    return types.void(types.intp, types.intp, types.intp, types.intp), generate
