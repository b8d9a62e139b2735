"""A weighted sum of some rows of a matrix, added up in vector registers.

This is one row of a sparse matrix times a dense one. A plain loop would load and store the whole
sum for every term. Here a strip of it stays in registers until all terms are in. Each entry gets
the same operations in the same order in a strip of any width, so the width changes no result.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from bifurc.numerics.jit.decorators import inlined


class _Strip(types.Type):
    """So many adjacent doubles. LLVM spreads them over as many registers as they need."""

    def __init__(self, width: int) -> None:
        super().__init__(f"strip{width}")
        self.width = width


@register_model(_Strip)
class _StripInRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, type: _Strip) -> None:
        super().__init__(manager, type, ir.VectorType(ir.DoubleType(), type.width))


@intrinsic(prefer_literal=True)
def _zeros(_: Any, width: Any) -> Any:
    strip = _Strip(width.literal_value)
    return strip(width), lambda context, *_: context.get_value_type(strip)(None)


def _pointer(builder: Any, address: Any, index: Any, type: Any) -> Any:
    first = builder.inttoptr(address, ir.DoubleType().as_pointer())
    return builder.bitcast(builder.gep(first, [index]), type.as_pointer())


@intrinsic
def _add_scaled(_: Any, strip: Any, weights: Any, term: Any, matrix: Any, index: Any) -> Any:
    """``strip + weights[term] * matrix[index : index + width]``, for arrays given by address."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, weights, term, matrix, index = values
        weight = builder.load(_pointer(builder, weights, term, ir.DoubleType()))
        vector, lanes = total.type, ir.VectorType(ir.IntType(32), strip.width)
        first = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, first, lanes(None))
        terms = builder.load(_pointer(builder, matrix, index, vector), align=8)
        module, name = builder.module, f"llvm.fmuladd.v{strip.width}f64"
        prototype = ir.FunctionType(vector, [vector] * 3)
        function = module.globals.get(name) or ir.Function(module, prototype, name)
        return builder.call(function, [spread, terms, total])

    return strip(strip, *[types.intp] * 4), generate


@intrinsic
def _store(_: Any, strip: Any, address: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        total, address, index = values
        builder.store(total, _pointer(builder, address, index, total.type), align=8)

    return types.void(strip, types.intp, types.intp), generate


@intrinsic
def _width(_: Any, strip: Any) -> Any:
    return types.intp(strip), lambda context, *_: context.get_constant(types.intp, strip.width)


@inlined
def _sum_strip(
    total: Any, done: int, matrix: int, k: int, rows: NDArray[np.int64], weights: int, target: int
) -> int:
    """Go on from the first `done` entries, and return how many are done then."""
    start = min(done, k - _width(total))  # the last strip may cover some entries again
    for term in range(len(rows)):
        total = _add_scaled(total, weights, term, matrix, rows[term] * k + start)
    _store(total, target, start)
    return start + _width(total)


@inlined
def sum_rows(matrix: int, k: int, rows: NDArray[np.int64], weights: int, target: int) -> None:
    """Set `target` to the sum over e of ``weights[e]`` times row ``rows[e]`` of `matrix`.

    `matrix`, `weights` and `target` are the addresses of contiguous doubles that do not overlap.
    The target and each row have k entries.
    """
    done = 0
    while done < k:  # in up to four cache lines at once, which hides the delay of a multiply-add
        if k - done > 24 and k >= 32:
            done = _sum_strip(_zeros(32), done, matrix, k, rows, weights, target)
        elif k - done > 16 and k >= 24:
            done = _sum_strip(_zeros(24), done, matrix, k, rows, weights, target)
        elif k - done > 8 and k >= 16:
            done = _sum_strip(_zeros(16), done, matrix, k, rows, weights, target)
        elif k >= 8:
            done = _sum_strip(_zeros(8), done, matrix, k, rows, weights, target)
        else:
            done = _sum_strip(_zeros(1), done, matrix, k, rows, weights, target)
