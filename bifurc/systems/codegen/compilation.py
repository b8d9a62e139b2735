"""Exact derivatives of a model, compiled to machine code in the layout of `numerics.ode.field`.

Kernels call this code by address, without the interpreter's lock, and threads share it. So code is
only ever added to a `Compiled`, never replaced, and every table of addresses keeps it alive. The
code itself writes only to its arguments. SymEngine never releases the interpreter's lock, which
therefore guards the reference counts of its expressions.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import symengine as se
from numpy.typing import NDArray
from symengine import Expr, Symbol

from bifurc.errors import InputError
from bifurc.model.core import Model
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.model.forcing.steps import MapDynamics
from bifurc.model.symbolic.equations import Symbolic
from bifurc.numerics.jit.simd_types import SIMD_IS_AVAILABLE
from bifurc.systems.codegen.simd import VectorCode, is_small

# Up to this many products, the variational equations are faster written out than as a matrix loop.
_MOST_WRITTEN_PRODUCTS = 700
# Beyond this many outputs, LLVM's second level of optimisation costs more time than it saves.
_MOST_OPTIMIZED_OUTPUTS = 400
# From this many variational columns on, even unoptimised derivatives cost little beside them.
_MANY_COLUMNS = 100
# With more nonzero derivatives, optimising the jets takes seconds; they serve only special points.
_MOST_OPTIMIZED_JETS = 2000
# Added to x in the derivative of x^p by p, x^p log x, so that it takes its limit 0 at x = 0.
_LOGARITHM_OFFSET = 1e-300
# llvmlite releases the interpreter's lock, so two threads could compile the same function at once.
_SIMD_LOCK = threading.Lock()

_Derivatives = list[tuple[int, int, Expr]]


class Program(NamedTuple):
    """The fields of `numerics.ode.field.Field`, in order. `functions` keeps its code alive."""

    functions: NDArray[np.int64]
    pattern: NDArray[np.int64]
    size: int
    columns: int
    controlled: int


class _AddressBuffer(bytearray):
    """The memory of a table of addresses, with the objects that own the code at them."""

    owners: list[Any]


def compile_expressions(
    inputs: Sequence[Symbol], outputs: Sequence[Expr], *, seldom: bool = False
) -> Any:
    """A SymEngine function from arrays of shape (..., inputs) to arrays (..., outputs).

    A large one that is `seldom` called is not optimised: 20 times quicker to make, 8 slower to run.
    """
    level = 2 if len(outputs) <= _MOST_OPTIMIZED_OUTPUTS else 0 if seldom else 1
    return se.Lambdify(list(inputs), list(outputs), backend="llvm", cse=True, opt_level=level)


def compiled(
    model: Model, dynamics: Dynamics, *, period: Expr | None = None, free: Sequence[str] = ()
) -> Compiled:
    """The model's machine code, shared by all models with the same expressions.

    Parameters
    ----------
    period
        If given, time is measured in this unit, so that a change of period moves no season.
    free
        The parameters whose values may differ from the model's, and which have derivatives.
    """
    if model.symbolic.lags:  # every computation passes here, so none can overlook a delay
        raise InputError(
            "The model has delays, and this is for ordinary differential equations. With delays, "
            "use diagram, solve, simulate, poincare, sweep or r0."
        )
    exponents = tuple(
        (name, model.parameters[name])
        for name in _exponents(model.symbolic, dynamics)
        if name not in free
    )
    return _compiled(model.symbolic, dynamics, period, tuple(free), exponents)


def compiled_for_values(
    model: Model, dynamics: Dynamics, period: Expr | None, varied: Sequence[str]
) -> Compiled:
    """Machine code that holds for all values of `varied`, with as few derivatives as can be."""
    free = [name for name in _exponents(model.symbolic, dynamics) if name in varied]
    return compiled(model, dynamics, period=period, free=free)


@lru_cache(maxsize=64)
def _exponents(symbolic: Symbolic, dynamics: Dynamics) -> tuple[str, ...]:
    """The parameters to which a state is raised.

    Their values are compiled in: the third derivative of x^n at x = 0 is then 0 for n = 2, where
    the general formula gives 0 times infinity.
    """
    used: set[Symbol] = set()
    for rate in dynamics.rhs:
        for power in rate.atoms(se.Pow):
            if not power.args[0].free_symbols.isdisjoint(symbolic.states):
                used |= power.args[1].free_symbols
    return tuple(name for name, symbol in symbolic.parameters.items() if symbol in used)


class Compiled:
    """The right-hand side and the pulses, each compiled on demand in several forms.

    The constants of every form are the switch levels, all parameters, and last the first two
    derivatives of the logarithm of the factor by which `jets` lets time run faster along its curve.
    """

    def __init__(
        self,
        symbolic: Symbolic,
        dynamics: Dynamics,
        period: Expr | None,
        free: tuple[str, ...],
        exponents: tuple[tuple[str, float], ...],
    ) -> None:
        rhs = list(dynamics.rhs)
        maps = [rhs, *map(list, dynamics.jumps or (pulse.after for pulse in symbolic.pulses))]
        if isinstance(dynamics, MapDynamics):
            maps = [dynamics.resting, dynamics.images]
        elif period is not None:
            maps = [[e.xreplace({symbolic.time: period * symbolic.time}) for e in m] for m in maps]
            maps[0] = [period * rate for rate in maps[0]]
        values = {symbolic.parameters[name]: int(x) if x == int(x) else x for name, x in exponents}
        self._maps = [[e.xreplace(values) for e in m] for m in maps] if values else maps
        self._changes = dynamics.changes if isinstance(dynamics, MapDynamics) else None
        self._states = list(symbolic.states)
        self._variables = self._states + [symbolic.parameters[name] for name in free]
        self._stretch = Symbol("#stretch"), Symbol("#bend")
        constants = [*dynamics.switches, *symbolic.parameters.values(), *self._stretch]
        self._inputs = [symbolic.time, *constants, *self._states]
        self.switch_count = len(dynamics.switches)
        self._start_without_code()

    def _start_without_code(self) -> None:
        self._owners: list[Any] = []  # the machine code lives only as long as these objects
        self._sources: dict[int, tuple[list[Symbol], list[Expr]]] = {}  # by address of the data
        self._simd_addresses: dict[tuple[int, int], int] = {}  # by that address and the width
        self._tangents: dict[int, Program] = {}  # by the number of directions

    def constants(self, model: Model) -> NDArray[np.float64]:
        """The constants at the model's parameter values, with switch levels still to be set."""
        values = [model.parameters[name] for name in model.symbolic.parameters]
        return np.array([0.0] * self.switch_count + values + [0.0, 0.0])

    @cached_property
    def maps(self) -> list[Any]:
        """The right-hand side and then each pulse, as functions of ``[t, constants, x]``."""
        return [self._full(self._inputs, outputs) for outputs in self._maps]

    @cached_property
    def sampled(self) -> list[Any]:
        """`maps`; but in discrete time only the change over a step, with no digits cancelled."""
        return [compile_expressions(self._inputs, self._changes)] if self._changes else self.maps

    @cached_property
    def _derivatives(self) -> list[_Derivatives]:
        return [self._differentiate(outputs) for outputs in self._maps]

    def _differentiate(self, outputs: list[Expr]) -> _Derivatives:
        entries = []
        for i, output in enumerate(outputs):
            used = output.free_symbols
            for j, variable in enumerate(self._variables):
                if variable in used and (derivative := output.diff(variable)) != 0:
                    if j >= len(self._states):
                        logs = {
                            log: se.log(log.args[0] + _LOGARITHM_OFFSET)
                            for log in derivative.atoms(se.log)
                        }
                        derivative = derivative.xreplace(logs)
                    entries.append((i, j, derivative))
        return entries

    @cached_property
    def sparse(self) -> list[Any]:
        """Like `maps`, with the nonzero derivatives after the values."""
        return self._with_derivatives(seldom=False)

    @cached_property
    def _unoptimized_sparse(self) -> list[Any]:
        return self._with_derivatives(seldom=True)

    def _with_derivatives(self, *, seldom: bool) -> list[Any]:
        return [
            compile_expressions(self._inputs, outputs + [e[2] for e in entries], seldom=seldom)
            for outputs, entries in zip(self._maps, self._derivatives, strict=True)
        ]

    @cached_property
    def plain(self) -> Program:
        """The state alone."""
        return self._program(self.maps, 0, 0)

    @cached_property
    def variational(self) -> Program:
        """The variational equations X' = f_x X + [0, f_p], for X = [dx/dx(0), dx/dp]."""
        return self._with_columns(len(self._variables), by_parameters=True)

    def tangents(self, count: int) -> Program:
        """The variational equations X' = f_x X, for X of shape (n, count)."""
        if count not in self._tangents:
            self._tangents.setdefault(count, self._with_columns(count, by_parameters=False))
        return self._tangents[count]

    def _with_columns(self, k: int, *, by_parameters: bool) -> Program:
        n = len(self._states)
        full: list[Any] = [None] * len(self._maps)
        # The matrix loop cannot leave out the derivatives by parameters.
        must_be_written = not by_parameters and len(self._variables) > n
        if must_be_written or len(self._derivatives[0]) * k <= _MOST_WRITTEN_PRODUCTS:
            columns = [Symbol(f"#{index}") for index in range(n * k)]
            for index, entries in enumerate(self._derivatives):
                products = [se.Integer(0)] * (n * k)
                for i, j, derivative in entries:
                    for c in range(k) if j < n else [j] * by_parameters:
                        products[i * k + c] += derivative * (columns[j * k + c] if j < n else 1)
                outputs = self._maps[index] + products
                full[index] = self._full(self._inputs + columns, outputs)
        return self._program(full, k, min(n, k))

    @cached_property
    def jet_maps(self) -> list[Any]:
        """Like `maps`, for the state with its first three derivatives along a curve of states."""
        e = Symbol("#along")
        jets = [[Symbol(f"#{i}.{order}") for order in range(3)] for i in range(len(self._states))]
        curve = {
            x: x + e * first + e**2 * second / 2 + e**3 * third / 6
            for x, (first, second, third) in zip(self._states, jets, strict=True)
        }
        inputs, functions = self._inputs + [symbol for jet in jets for symbol in jet], []
        faster = se.exp(e * self._stretch[0] + e**2 * self._stretch[1] / 2)
        for index, outputs in enumerate(self._maps):
            derivatives = []
            for output in outputs:
                moved = output.xreplace(curve) * (1 if index else faster)
                for _ in range(3):
                    moved = moved.diff(e)
                    derivatives.append(moved.xreplace({e: 0}))
            seldom = len(self._derivatives[0]) > _MOST_OPTIMIZED_JETS
            functions.append(self._full(inputs, outputs + derivatives, seldom=seldom))
        return functions

    @cached_property
    def jets(self) -> Program:
        """The state with its first three derivatives along a curve of starts."""
        return self._program(self.jet_maps, 3, 3)

    def in_lanes(self, program: Program, width: int) -> NDArray[np.int64] | None:
        """The program's `functions` in SIMD form, or None if they are too large or SIMD is off."""
        if not SIMD_IS_AVAILABLE:
            return None
        keys = program.functions[:, 1].tolist()
        sources = [self._sources[key] for key in keys if key]
        if len(sources) < len(keys) or not all(is_small(outputs) for _, outputs in sources):
            return None
        table = np.zeros_like(program.functions)
        with _SIMD_LOCK:
            for row, (key, source) in enumerate(zip(keys, sources, strict=True)):
                if (key, width) not in self._simd_addresses:
                    self._owners.append(code := VectorCode(*source, width, self._scalar))
                    self._simd_addresses[key, width] = code.address
                table[row, 0] = self._simd_addresses[key, width]
        return self._owning(table)

    def _owning(self, table: NDArray[np.int64]) -> NDArray[np.int64]:
        """A copy of a table of addresses, which stay valid for as long as the copy lives."""
        buffer = _AddressBuffer(table.tobytes())
        buffer.owners = self._owners
        return np.frombuffer(buffer, np.int64).reshape(table.shape)

    def _scalar(self, inputs: Sequence[Symbol], outputs: Sequence[Expr]) -> tuple[int, int]:
        return self._address(compile_expressions(inputs, outputs))

    def _full(self, inputs: list[Symbol], outputs: list[Expr], *, seldom: bool = False) -> Any:
        function = compile_expressions(inputs, outputs, seldom=seldom)
        self._sources[self._address(function)[1]] = inputs, outputs
        return function

    def _program(self, full: list[Any], columns: int, controlled: int) -> Program:
        # Each Jacobian is followed by a factorisation or by a wide product, which costs far more.
        is_outweighed = full[0] is not None or columns >= _MANY_COLUMNS
        is_large = len(self._states) + len(self._derivatives[0]) > _MOST_OPTIMIZED_OUTPUTS
        jacobians = self._unoptimized_sparse if is_large and is_outweighed else self.sparse
        table, first = [], 0
        for direct, sparse, entries in zip(full, jacobians, self._derivatives, strict=True):
            table.append([*self._address(direct), *self._address(sparse), first, len(entries)])
            first += len(entries)
        pattern = [entry[:2] for entries in self._derivatives for entry in entries]
        return Program(
            self._owning(np.array(table, np.int64)), np.array(pattern, np.int64).reshape(-1, 2),
            len(self._states), columns, controlled,
        )  # fmt: skip

    def _address(self, function: Any) -> tuple[int, int]:
        if function is None:
            return 0, 0
        pointer, data = function.as_ctypes()
        self._owners.append(function)
        return ctypes.cast(pointer, ctypes.c_void_p).value or 0, data.value


class SideBySide(Compiled):
    """Copies of a system as one system, each with its own values of the `varied` parameters.

    The copies share their steps and whatever depends on time alone, such as the cosine of the
    season. The constants are those of `code`, followed by each copy's varied values.
    """

    def __init__(self, code: Compiled, varied: list[Symbol], copies: int) -> None:
        own = [*varied, *code._states]
        renamed = [{s: Symbol(f"#{copy}.{i}") for i, s in enumerate(own)} for copy in range(copies)]
        self._maps = [[e.xreplace(names) for names in renamed for e in m] for m in code._maps]
        self._variables = self._states = [names[s] for names in renamed for s in code._states]
        values = [names[symbol] for names in renamed for symbol in varied]
        self._inputs = [*code._inputs[: -len(code._states)], *values, *self._states]
        self._start_without_code()


_compiled = lru_cache(maxsize=32)(Compiled)
