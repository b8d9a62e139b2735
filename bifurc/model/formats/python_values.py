"""Stand-ins for numbers, which record what a Python function computes with them.

This is tracing by operator overloading. NumPy hands its functions over through the protocols
``__array_ufunc__`` and ``__array_function__``.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bifurc.errors import InputError
from bifurc.model.names import shown
from bifurc.model.parse import trees
from bifurc.model.parse.arithmetic import (
    ONE,
    finite,
    heaviside,
    minus,
    negative,
    over,
    plus,
    times,
)
from bifurc.model.parse.syntax import Node
from bifurc.model.symbolic.translation import FUNCTIONS, SYNONYMS

_LARGEST_DIVISOR_OF_PI = 10_000  # 2*pi/365.25 is 8*pi/1461
_ROUNDING = 4e-16  # of a constant that two or three operations made
_FIRST_TOKEN, _TOKEN_STEP = 0.6283917450263811, 2.0**-40  # numbers that no model has by chance


def _operator(kind: str) -> Callable[..., Node]:
    return lambda *parts: Node(kind, parts)


def _function(name: str) -> Callable[..., Node]:
    return partial(trees.call, name)


def _exp(x: Node) -> Node:
    return trees.call("exp", x)


_TWO = trees.number(2)
# By the name of NumPy's or SciPy's ufunc.
_OPERATIONS: dict[str, Callable[..., Node]] = {
    **{name: _function(name) for name in FUNCTIONS},
    **{name: _function(ours) for name, ours in SYNONYMS.items()},
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("power", "float_power"), _operator("^")),
    **dict.fromkeys(("absolute", "fabs"), _function("abs")),
    **dict.fromkeys(("maximum", "fmax"), _function("max")),
    **dict.fromkeys(("minimum", "fmin"), _function("min")),
    **dict.fromkeys(("logical_and", "bitwise_and"), _operator("and")),
    **dict.fromkeys(("logical_or", "bitwise_or"), _operator("or")),
    **dict.fromkeys(("logical_not", "invert"), _operator("not")),
    "add": plus,
    "subtract": minus,
    "multiply": times,
    "divide": over,
    "negative": negative,
    "less": _operator("<"),
    "less_equal": _operator("<="),
    "greater": _operator(">"),
    "greater_equal": _operator(">="),
    "equal": _operator("=="),
    "not_equal": _operator("!="),
    "heaviside": heaviside,
    "remainder": _function("mod"),
    "arctan2": _function("atan2"),
    "floor_divide": lambda x, y: trees.call("floor", over(x, y)),
    "reciprocal": lambda x: over(ONE, x),
    "square": lambda x: Node("^", (x, _TWO)),
    "exp2": lambda x: Node("^", (_TWO, x)),
    "expm1": lambda x: minus(_exp(x), ONE),
    "log1p": lambda x: trees.call("log", plus(ONE, x)),
    "expit": lambda x: over(ONE, plus(ONE, _exp(negative(x)))),
    "hypot": lambda x, y: trees.call("sqrt", plus(Node("^", (x, _TWO)), Node("^", (y, _TWO)))),
}


class Recording:
    """One call of a function with stand-ins.

    An array of floats, as in ``dy = np.zeros(3); dy[0] = ...``, cannot hold a stand-in. It gets a
    token: a number that is used for nothing else, and is recognised when it comes back.

    Attributes
    ----------
    unreturned
        For each token that has not come back, the file and line at which it was given out.
    """

    def __init__(self) -> None:
        self._trees: dict[float, Node] = {}
        self.unreturned: dict[float, tuple[str, int]] = {}

    def stand_in(self, name: str) -> Traced:
        return Traced(trees.name(name), self)

    def token(self, tree: Node) -> float:
        token = _FIRST_TOKEN + _TOKEN_STEP * len(self._trees)
        frame: Any = sys._getframe()
        while frame.f_globals.get("__name__", "").startswith((__name__, "numpy.", "scipy.")):
            frame = frame.f_back
        self._trees[token], self.unreturned[token] = (
            tree,
            (frame.f_code.co_filename, frame.f_lineno),
        )
        return token

    def tree(self, value: Any) -> Node:
        """The tree of a stand-in, a token or a number."""
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, Traced):
            return value.tree
        if not isinstance(value, Real | np.bool_):
            raise InputError(f"An equation needs a real number here, not {shown(value)}.")
        if (number := float(value)) in self._trees:
            self.unreturned.pop(number, None)
            return self._trees[number]
        return _with_pi(number)

    def elementwise(self, operation: Callable[..., Node], *operands: Any) -> Any:
        """Apply an operation on trees, with NumPy's broadcasting."""

        def apply(*values: Any) -> Traced:
            return Traced(operation(*map(self.tree, values)), self)

        return _wrapped(np.frompyfunc(apply, len(operands), 1)(*map(_objects, operands)))


def _with_pi(number: float) -> Node:
    """Write 6.283185307179586 as ``2*pi``, so that a period comes out exact."""
    plain = finite(number)
    share = Fraction(number / math.pi).limit_denominator(_LARGEST_DIVISOR_OF_PI)
    is_simple = 0 < abs(share.numerator) <= _LARGEST_DIVISOR_OF_PI
    if not is_simple or not math.isclose(float(share) * math.pi, number, rel_tol=_ROUNDING):
        return plain
    multiple = times(trees.number(share.numerator), trees.name("pi"))
    return over(multiple, trees.number(share.denominator))


def _objects(operand: Any) -> np.ndarray:
    return np.asarray(operand, dtype=object)


def _wrapped(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result.item()
    return result


def _recording_of(operands: Any) -> Recording:
    """That of the first stand-in. Plain numbers in an array of objects need none in particular."""
    values = (value for operand in operands for value in _objects(operand).flat)
    return next((x.recording for x in values if isinstance(x, Traced)), None) or Recording()


def _ufunc(_: Any, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
    recording, (out, *_) = _recording_of(operands), options.pop("out", [None])
    if ufunc is np.matmul:
        result = np.matmul(*(_objects(recording.elementwise(lambda x: x, m)) for m in operands))
    elif (operation := _OPERATIONS.get(ufunc.__name__)) is None:
        raise InputError(f"bifurc does not have the function {ufunc.__name__}.")
    elif method == "__call__" and options.get("where", True) is True:
        result = recording.elementwise(operation, *operands)
    elif method == "__call__":
        chosen = recording.elementwise(operation, *operands)
        result = recording.elementwise(_function("if"), options["where"], chosen, out)
    else:
        identity = {} if ufunc.identity is None else {"identity": ufunc.identity}
        pairwise = np.frompyfunc(partial(recording.elementwise, operation), 2, 1, **identity)
        options.pop("dtype", None)
        result = getattr(pairwise, method)(*map(_objects, operands), **options)
    if isinstance(out, np.ndarray):
        out[...] = result
        return out
    return _wrapped(result)


def _interpolated(x: Node, knots: Any, values: Any) -> Node:
    """``np.interp``: the first value, plus each segment's slope times how far x is along it."""
    result = finite(values[0])
    for low, high, rise in zip(knots[:-1], knots[1:], np.diff(values), strict=True):
        inside = trees.call("min", trees.call("max", x, finite(low)), finite(high))
        result = plus(result, times(finite(rise / (high - low)), minus(inside, finite(low))))
    return result


def _array_function(_: Any, function: Any, __: Any, arguments: Any, options: Any) -> Any:
    """Those that would ask for the truth of a condition are recorded; the rest run as they are."""
    if function is np.where and len(arguments) == 3:
        return _recording_of(arguments).elementwise(_function("if"), *arguments)
    if function is np.select:
        conditions, choices, *default = arguments
        cases = reversed(list(zip(conditions, choices, strict=True)))
        otherwise = default[0] if default else options.get("default", 0)
        return reduce(lambda rest, case: np.where(case[0], case[1], rest), cases, otherwise)
    if function is np.clip:
        value, *bounds = arguments
        named = (options.get(f"a_{end}", options.get(end)) for end in ("min", "max")[len(bounds) :])
        for bound, pick in zip((*bounds, *named), (np.maximum, np.minimum), strict=True):
            value = value if bound is None else pick(value, bound)
        return value
    if function is np.interp and len(arguments) == 3 and not options:
        knots, values = (np.asarray(column, float).tolist() for column in arguments[1:])
        line = partial(_interpolated, knots=knots, values=values)
        return _recording_of(arguments[:1]).elementwise(line, arguments[0])
    return _wrapped(function._implementation(*arguments, **options))


class Traced(NDArrayOperatorsMixin):
    """A stand-in for one number: the expression that gives it."""

    __array_ufunc__ = _ufunc
    __array_function__ = _array_function

    def __init__(self, tree: Node, recording: Recording) -> None:
        self.tree, self.recording = tree, recording

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """On a plain array of objects, ``np.exp`` calls the method ``exp`` of each."""
        if name not in _OPERATIONS:
            raise AttributeError(f"A state or parameter has no attribute '{name}'.")
        return partial(self.recording.elementwise, _OPERATIONS[name], self)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "Python must decide a condition on a state, a parameter or the time, so only one case "
            "would be kept. Write np.where(condition, a, b) for if, (a) & (b) and (a) | (b) for "
            "and, or and a < t < b, and np.maximum and np.minimum for max and min. Apply them to "
            "y, its slices or single values, not to the result of np.array."
        )

    def __index__(self) -> NoReturn:
        raise InputError(
            "A state, a parameter or the time is used as a whole number. Keep sizes out of "
            "'parameters', and write np.floor, np.where or np.interp for a look-up."
        )

    def __float__(self) -> float:
        return self.recording.token(self.tree)

    def __floor__(self) -> Any:
        return self.floor()

    def __ceil__(self) -> Any:
        return self.ceil()

    def __repr__(self) -> str:
        return trees.text_of_tree(self.tree, trees.Budget())


class TracedArray(np.ndarray):
    """An array of stand-ins, whose comparisons give stand-ins too."""

    __array_ufunc__ = _ufunc  # type: ignore[assignment]
    __array_function__ = _array_function  # type: ignore[assignment]

    def clip(self, min: Any = None, max: Any = None) -> Any:  # type: ignore[override]
        return np.clip(self, min, max)
