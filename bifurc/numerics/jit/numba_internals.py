"""Every use of Numba beyond its documented interface.

Internals are used only with the releases in `TESTED_RELEASES`. With any other, `ENABLED` is false
and the documented way is taken, which makes a diagram up to four times slower:

==========================  =====================================  ==========================
internal                    what for                               otherwise
==========================  =====================================  ==========================
`private_options`           no reference counts, no wrappers       Numba's defaults
`ignore_literals`           one compilation for all constants      one for each constant
`replace_cache`             a checked cache that loads quickly     ``cache=True``
`safe_conversion`, views    the SIMD number type                   the scalar driver
==========================  =====================================  ==========================

The environment variable ``BIFURC_NUMBA_INTERNALS``, 0 or 1, overrides the choice. To admit a new
release, run ``tests/numerics`` with it set to 1. Internals are imported where they are used, so
that this module loads with any release.
"""

from __future__ import annotations

import os
import pickle
from typing import Any

import numba

from bifurc.numerics.jit.cache_files import KernelFiles, announce_compilation

TESTED_RELEASES = ("0.68",)

_IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_RELEASES
ENABLED = os.environ.get("BIFURC_NUMBA_INTERNALS", str(int(_IS_TESTED))) == "1"


def private_options(*, allocates: bool, called_from_python: bool) -> dict[str, bool]:
    """Options of `numba.njit` that leave out the code which such a function does not need."""
    if not ENABLED:
        return {}
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not called_from_python}
    return options if allocates else {**options, "_nrt": False}


def ignore_literals(dispatcher: Any) -> None:
    """Keep Numba from compiling a function again for every constant that it is called with."""
    if ENABLED:
        from numba.core.types.misc import unliteral

        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: resolve(
            tuple(map(unliteral, given)), named
        )


def replace_cache(dispatcher: Any, files: KernelFiles) -> None:
    """Make a function keep its machine code in `files`, and not in Numba's own."""
    dispatcher._cache = _CheckedCache(files)


class _CheckedCache:
    """What a dispatcher needs of `numba.core.caching.Cache`.

    Numba's own cache trusts its files, and writes an index before the code that it names, so a
    second process can load old code under the new index. It also imports all that Numba can
    compile before it loads anything, which is a fifth of a short command.
    """

    def __init__(self, files: KernelFiles) -> None:
        self._files, self.cache_path = files, files.folder

    @staticmethod
    def _variant(signature: Any, codegen: Any) -> str:
        """The argument types, the processor and the compiler."""
        return repr((signature, codegen.magic_tuple(), numba.__version__))

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        code = self._files.read(self._variant(signature, context.codegen()))
        if code is None:
            announce_compilation()
            return None
        rtsys.initialize(context)  # the allocator is all that finished code needs
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not result.library.has_dynamic_globals:  # addresses, which hold in this process only
            self._files.write(self._variant(signature, result.codegen), dumps(result._reduce()))


def safe_conversion() -> Any:
    """What `numba.types.Type.can_convert_from` returns to allow an implicit cast."""
    from numba.core.typeconv import Conversion

    return Conversion.safe


def array_parts(
    context: Any, builder: Any, type: Any, array: Any
) -> tuple[Any, list[Any], list[Any], Any]:
    """In generated code: an array's data pointer, shape, strides and the owner of its memory."""
    from numba.core.cgutils import unpack_tuple

    parts = context.make_array(type)(context, builder, array)
    shape, strides = unpack_tuple(builder, parts.shape), unpack_tuple(builder, parts.strides)
    return parts.data, shape, strides, parts.meminfo


def array_view(
    context: Any, builder: Any, type: Any, data: Any, shape: list[Any], strides: list[Any],
    owner: Any = None,
) -> Any:  # fmt: skip
    """In generated code: an array of this type from its parts. It keeps any `owner` alive."""
    from numba.core.imputils import impl_ret_borrowed
    from numba.np.arrayobj import populate_array

    view = context.make_array(type)(context, builder)
    itemsize = context.get_abi_sizeof(context.get_data_type(type.dtype))
    populate_array(view, builder.bitcast(data, view.data.type), shape, strides, itemsize, owner)
    if owner is None:
        return view._getvalue()
    return impl_ret_borrowed(context, builder, type, view._getvalue())
