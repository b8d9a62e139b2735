"""Machine code that evaluates expressions at several points at once, in vector registers.

Arithmetic, square roots, sines and cosines become vector instructions. Everything else is compiled
by SymEngine as one function, which is called for each lane in turn.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from itertools import islice
from typing import Any

import symengine as se
from symengine import Expr, Symbol

_MOST_PARTS = 2000  # distinct subexpressions; more take longer to compile than SIMD saves
_HIGHEST_POWER = 16  # that is written as a product; beyond it, `pow` is faster and rounds less
_ROUNDER = 1.5 * 2.0**52  # adding this rounds to a whole number, whose parity is then the last bit
# Of sin(pi x)/x in powers of x^2. For |x| up to 1/2, the rest of the series is below rounding.
_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]

Scalar = Callable[[Sequence[Symbol], Sequence[Expr]], tuple[int, int]]


class VectorCode:
    """``void function(outputs, inputs, unused)``, where every entry is `width` adjacent numbers.

    Parameters
    ----------
    scalar
        Compiles expressions for one point, and returns the addresses of the code and of its data.
    """

    def __init__(
        self, inputs: Sequence[Symbol], outputs: Sequence[Expr], width: int, scalar: Scalar
    ) -> None:
        from llvmlite import binding

        writer = _Writer(inputs, width)
        others = [e for e in _parts(outputs) if not (_is_composed(e) or e.is_Symbol)]
        if others := [e for e in others if e.free_symbols]:
            used = [symbol for symbol in inputs if any(symbol in e.free_symbols for e in others)]
            writer.lane_by_lane(used, others, scalar(used, others))
        module = binding.parse_assembly(writer.function(outputs))
        machine = _target().create_target_machine(jit=True, opt=1, **_processor())
        self._engine = binding.create_mcjit_compiler(module, machine)  # owns the code
        self._engine.finalize_object()
        self.address = self._engine.get_function_address("rates")


@cache
def _target() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())


@cache
def _processor() -> dict[str, str]:
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # not known on every system
        return {}
    return {"cpu": binding.get_host_cpu_name(), "features": features}


def _halves(expression: Expr) -> int | None:
    """Twice the exponent of a power that takes only products and a square root."""
    if isinstance(expression, se.Pow) and expression.args[1].is_Number:
        twice = 2 * _constant(expression.args[1])
        if twice.is_integer() and 0 < abs(twice) <= 2 * _HIGHEST_POWER:
            return int(twice)
    return None


def _constant(expression: Expr) -> float:
    try:
        return float(expression)
    except (RuntimeError, TypeError):  # it is not real
        return math.nan


def _is_composed(expression: Expr) -> bool:
    """Whether vector instructions compute it from its arguments."""
    return isinstance(expression, se.Add | se.Mul | se.sin | se.cos) or bool(_halves(expression))


def _parts(expressions: Sequence[Expr]) -> Iterator[Expr]:
    """Each distinct part once, down to those that are not composed."""
    seen, waiting = set(), list(expressions)
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            waiting += part.args if _is_composed(part) else ()
            yield part


def is_small(expressions: Sequence[Expr]) -> bool:
    """Whether vector code for them compiles soon enough to pay."""
    return next(islice(_parts(expressions), _MOST_PARTS, None), None) is None


class _Writer:
    """Writes LLVM assembly. No name from a model appears in it."""

    def __init__(self, inputs: Sequence[Symbol], width: int) -> None:
        self._places = {symbol: place for place, symbol in enumerate(inputs)}
        self._width, self._type = width, f"<{width} x double>"
        self._lines: list[str] = []
        self._known: dict[Expr, str] = {}
        self._assigned: dict[str, str] = {}

    def function(self, outputs: Sequence[Expr]) -> str:
        for place, output in enumerate(outputs):
            self._store(self._type, self._value(output), "%outputs", place * self._width)
        return "\n".join([
            f"declare {self._type} @llvm.sqrt.v{self._width}f64({self._type})",
            "define void @rates(double* noalias %outputs, double* noalias %inputs, i8* %unused) {",
            *self._lines, "ret void }",
        ])  # fmt: skip

    def lane_by_lane(self, used: list[Symbol], parts: list[Expr], code: tuple[int, int]) -> None:
        given, found = "%given", "%found"
        self._lines.append(f"{given} = alloca double, i32 {len(used) + 1}")
        self._lines.append(f"{found} = alloca double, i32 {len(parts)}")
        function = f"inttoptr (i64 {code[0]} to void (double*, double*, i64)*)"
        self._known |= dict.fromkeys(parts, "undef")
        for lane in range(self._width):
            for place, symbol in enumerate(used):
                number = self._load("double", "%inputs", self._places[symbol] * self._width + lane)
                self._store("double", number, given, place)
            self._lines.append(
                f"call void {function}(double* {found}, double* {given}, i64 {code[1]})"
            )
            for place, part in enumerate(parts):
                self._assigned.clear()  # the same place holds another lane's result now
                number = self._load("double", found, place)
                self._known[part] = self._assign(
                    f"insertelement {self._type} {self._known[part]}, double {number}, i32 {lane}"
                )

    def _assign(self, instruction: str) -> str:
        if instruction not in self._assigned:
            self._assigned[instruction] = name = f"%v{len(self._lines)}"
            self._lines.append(f"{name} = {instruction}")
        return self._assigned[instruction]

    def _pointer(self, type: str, base: str, offset: int) -> str:
        first = self._assign(f"getelementptr double, double* {base}, i64 {offset}")
        return f"{type}* {self._assign(f'bitcast double* {first} to {type}*')}, align 8"

    def _load(self, type: str, base: str, offset: int) -> str:
        return self._assign(f"load {type}, {self._pointer(type, base, offset)}")

    def _store(self, type: str, value: str, base: str, offset: int) -> None:
        self._lines.append(f"store {type} {value}, {self._pointer(type, base, offset)}")

    def _spread(self, element: str) -> str:
        return f"<{', '.join([element] * self._width)}>"

    def _number(self, value: float) -> str:
        return self._spread(f"double 0x{struct.pack('>d', value).hex()}")

    def _apply(self, operation: str, *values: str) -> str:
        return reduce(
            lambda a, b: self._assign(f"f{operation} contract {self._type} {a}, {b}"), values
        )

    def _value(self, expression: Expr) -> str:
        if expression not in self._known:
            self._known[expression] = self._compute(expression)
        return self._known[expression]

    def _compute(self, expression: Expr) -> str:
        if isinstance(expression, Symbol):
            return self._load(self._type, "%inputs", self._places[expression] * self._width)
        if not expression.free_symbols:
            return self._number(_constant(expression))
        if halves := _halves(expression):
            return self._power(self._value(expression.args[0]), halves)
        if isinstance(expression, se.sin | se.cos):
            [angle] = expression.args
            if angle.is_Mul and se.pi in angle.args:
                half_turns = self._value(angle / se.pi)
            else:
                half_turns = self._apply("mul", self._value(angle), self._number(1 / math.pi))
            return self._sine(half_turns, shift=0.5 * isinstance(expression, se.cos))
        # Constants come first, so that their products are shared, and ready before the states are.
        arguments = map(self._value, sorted(expression.args, key=self._lateness))
        return self._apply("add" if isinstance(expression, se.Add) else "mul", *arguments)

    def _lateness(self, expression: Expr) -> list[int]:
        return sorted((self._places[symbol] for symbol in expression.free_symbols), reverse=True)

    def _power(self, base: str, halves: int) -> str:
        factors = [base] * (abs(halves) // 2)
        if halves % 2:
            type = self._type
            factors.append(self._assign(f"call {type} @llvm.sqrt.v{self._width}f64({type} {base})"))
        power = self._apply("mul", *factors)
        return power if halves > 0 else self._apply("div", self._number(1.0), power)

    def _sine(self, x: str, shift: float) -> str:
        """sin(pi (x + shift)), from the series at the nearest whole number."""
        moved, rounder = self._number(shift), self._number(_ROUNDER)
        rounded = self._apply("add", x, moved, rounder)
        rest = self._apply("sub", x, self._apply("sub", rounded, rounder, moved))
        terms, power = [self._number(term) for term in _SINE], rest
        while len(terms) > 1:  # in pairs (Estrin's scheme), which do not wait for each other
            power = self._apply("mul", power, power)
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = terms[len(terms) // 2 * 2 :]
            terms = [self._apply("add", self._apply("mul", b, power), a) for a, b in pairs] + odd
        whole, type = f"<{self._width} x i64>", self._type
        parity, bits = (
            self._assign(f"bitcast {type} {value} to {whole}")
            for value in (rounded, self._apply("mul", terms[0], rest))
        )
        sign = self._assign(f"shl {whole} {parity}, {self._spread('i64 63')}")
        signed = self._assign(f"xor {whole} {bits}, {sign}")
        return self._assign(f"bitcast {whole} {signed} to {type}")
