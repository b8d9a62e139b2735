"""A SIMD number: `LANES` doubles that kernels treat as one, in a vector register.

Arithmetic acts lane by lane, and a plain number counts as that number in every lane. The functions
here accept both types, so one source compiles for a single trajectory and for one in each lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from bifurc.numerics.jit import numba_internals
from bifurc.numerics.jit.numba_internals import array_parts, array_view, safe_conversion

LANES = 4  # the doubles in a 256-bit register; LLVM splits them where registers are narrower
SIMD_IS_AVAILABLE = numba_internals.ENABLED  # the functions below take plain numbers in any case

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return safe_conversion() if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, type: Any) -> None:
        super().__init__(manager, type, _VECTOR)


@lower_cast(types.Float, _Lanes)
@lower_cast(types.Integer, _Lanes)
def _spread(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    number, vector = context.cast(builder, value, source, types.float64), _VECTOR(None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _elementwise(emit: Callable[..., Any], *given: Any) -> tuple[Any, Any]:
    """The signature and code of an operation that takes and gives the widest of these types."""
    type = _LANES if _LANES in given else types.float64
    return type(*[type] * len(given)), lambda _, builder, __, values: emit(builder, *values)


def _built_in(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        type = values[0].type
        suffix = f"v{LANES}f64" if type == _VECTOR else "f64"
        prototype = ir.FunctionType(type, [type] * len(values))
        module, full_name = builder.module, f"llvm.{name}.{suffix}"
        function = module.globals.get(full_name) or ir.Function(module, prototype, full_name)
        return builder.call(function, values)

    return emit


def _is_positive(builder: Any, value: Any) -> Any:
    return builder.fcmp_ordered(">", value, value.type(None))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a*b + c``, in one instruction where the processor has one."""
    return _elementwise(_built_in("fmuladd"), a, b, c)


@intrinsic
def root(_: Any, square: Any) -> Any:
    """The square root."""
    return _elementwise(_built_in("sqrt"), square)


@intrinsic
def magnitude(_: Any, value: Any) -> Any:
    """The absolute value."""
    return _elementwise(_built_in("fabs"), value)


def _preferring(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Like `max`: `a`, unless `b` is greater."""
    return _elementwise(_preferring(">"), a, b)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Like `min`: `a`, unless `b` is less."""
    return _elementwise(_preferring("<"), a, b)


@intrinsic
def choose(_: Any, test: Any, a: Any, b: Any) -> Any:
    """`a` where `test` is positive, and `b` where it is not or is NaN."""

    def emit(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return builder.select(_is_positive(builder, test), a, b)

    return _elementwise(emit, test, a, b)


@intrinsic
def any_positive(_: Any, test: Any) -> Any:
    """Whether some lane is above zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES if test == _LANES else 1)
        flags = builder.bitcast(_is_positive(builder, values[0]), bits)
        return builder.icmp_unsigned("!=", flags, bits(0))

    return types.boolean(test), generate


def _define(symbols: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES(_LANES, _LANES) if _LANES in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: typer)
        lower_builtin(symbol, _Lanes, _Lanes)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@intrinsic
def as_lanes(_: Any, numbers: Any) -> Any:
    """A view of a fresh array whose last axis has one entry for each lane."""
    result = types.Array(_LANES, numbers.ndim - 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, shape, strides, owner = array_parts(context, builder, numbers, values[0])
        return array_view(context, builder, result, data, shape[:-1], strides[:-1], owner)

    return result(numbers), generate


@intrinsic
def one_lane(_: Any, array: Any, lane: Any) -> Any:
    """A view of one lane of a row of lanes, as plain numbers. It keeps nothing alive."""
    result = types.Array(types.float64, 1, "A")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, shape, strides, _ = array_parts(context, builder, array, values[0])
        first = builder.gep(builder.bitcast(data, ir.DoubleType().as_pointer()), [values[1]])
        return array_view(context, builder, result, first, shape, strides)

    return result(array, types.intp), generate


@intrinsic
def in_lane(_: Any, value: Any, lane: Any) -> Any:
    """The number in one lane."""
    return types.float64(
        _LANES, types.intp
    ), lambda _, builder, __, values: builder.extract_element(*values)
