"""Floquet exponents from the segments of a periodic solution."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import reduce
from itertools import islice

import numpy as np

from bifurc.continuation import NoSolution
from bifurc.numerics.jit.decorators import small_kernel
from bifurc.numerics.jit.simd_types import larger
from bifurc.numerics.linalg.matrices import SingularError
from bifurc.numerics.linalg.periodic_schur import conditions, log_eigenvalues
from bifurc.numerics.ode.field import Array, Integers
from bifurc.numerics.ode.segments import Segments
from bifurc.problems.stability import Exponents, by_falling_real_part
from bifurc.systems.structure.faces import Face

_WORST_CONDITION = 1e6  # of a segment's matrix, if its smallest direction is to be trusted
_MOST_SEGMENTS = 400  # enough to resolve any multiplier that a float can hold
_UNRESOLVED = -17.0  # a fall in the logarithm, per segment, that is lost in integration error


def multiplier(exponent: complex) -> complex | float:
    """The exponential, as a real number where it is one."""
    value = cmath.exp(exponent)
    return value.real if exponent.imag % math.pi == 0 else value


def normal_bases(vectors: Array) -> Array:
    """For each row, orthonormal columns that span the hyperplane normal to it (by Householder)."""
    unit = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    unit[:, 0] += np.copysign(1.0, unit[:, 0])
    weight = 1 / np.abs(unit[:, :1, None])
    return (np.eye(unit.shape[1]) - weight * unit[:, :, None] * unit[:, None, :])[:, :, 1:]


@small_kernel
def _write_scaled(matrices: Array, sizes: Array, part: Integers, scaled: Array) -> float:
    largest = 0.0
    for s in range(len(sizes)):
        following = sizes[(s + 1) % len(sizes)]
        for row in range(len(part)):
            for column in range(len(part)):
                i, j = part[row], part[column]
                scaled[s, row, column] = entry = matrices[s, i, j] * sizes[s, j] / following[i]
                largest = larger(largest, abs(entry))
    return largest


def scaled(matrices: Array, sizes: Array, part: Integers) -> tuple[Array, float]:
    """How the segments carry some states, in units of their sizes; the largest entry."""
    result = np.empty((len(sizes), len(part), len(part)))
    return result, _write_scaled(matrices, sizes, part, result)


def _diagonal_blocks(flow: Segments, face: Face, autonomous: bool) -> list[Array]:
    """The scaled segment matrices of the present states, and of any absent ones."""
    present, absent = face.parts
    blocks = [scaled(flow.columns, flow.units, present)[0]]
    if len(absent):
        blocks.append(scaled(flow.columns, flow.units, absent)[0])
    if autonomous:  # between hyperplanes across the flow there is no trivial multiplier
        following = np.concatenate((flow.units[1:], flow.units[:1]))
        bases = normal_bases((flow.slopes / following)[:, present])
        blocks[0] = bases.transpose(0, 2, 1) @ blocks[0] @ np.concatenate((bases[-1:], bases[:-1]))
    return blocks


def exponents(
    flow: Segments, face: Face, autonomous: bool, *, dominant: bool = True
) -> tuple[Exponents, Exponents]:
    """The logarithms of the nontrivial multipliers of the present and of the absent states.

    With `dominant`, those far inside the unit circle and far below the largest may be rounding.
    """
    try:
        within, *across = (
            log_eigenvalues(block, dominant=dominant) if block.size else np.empty(0, complex)
            for block in _diagonal_blocks(flow, face, autonomous)
        )
    except SingularError:
        raise NoSolution("the multipliers cannot be computed") from None
    return within, across[0] if across else within[:0]


@small_kernel
def _write_pieces(
    starts: Array, spans: Array, pieces: Integers, firsts: Array, times: Array
) -> None:
    row = 0
    for s in range(len(pieces)):
        start, duration = spans[s, 0], spans[s, 1] - spans[s, 0]
        for number in range(pieces[s]):
            for i in range(starts.shape[1]):
                firsts[row, i] = math.nan if number else starts[s, i]
            times[row, 0] = start + number / pieces[s] * duration
            times[row, 1] = start + (number + 1) / pieces[s] * duration
            row += 1


def subdivided(starts: Array, spans: Array, pieces: list[int]) -> tuple[Array, Array]:
    """The starts and spans for segments cut into so many pieces, each going on from the last."""
    firsts, times = np.empty((sum(pieces), starts.shape[1])), np.empty((sum(pieces), 2))
    _write_pieces(starts, spans, np.array(pieces, np.int64), firsts, times)
    return firsts, times


def _finer(pieces: int, condition: float) -> int:
    if condition > 1e12:  # this is only a lower bound
        return 8 * pieces
    needed = math.log(condition, _WORST_CONDITION)
    return math.ceil(1.2 * needed * pieces) if needed > 1 else pieces


def sharp_exponents(
    integrate: Callable[[Array, Array], Segments],
    starts: Array,
    spans: Array,
    flow: Segments,
    face: Face,
    autonomous: bool,
) -> Exponents:
    """All exponents accurately, from segments cut until each is well conditioned.

    In a very stiff model that would take too many. An exponent that the finest cut does not
    resolve is given as minus infinity: its multiplier is far below the smallest float.
    """
    pieces = [1] * len(starts)
    while True:
        blocks = [block for block in _diagonal_blocks(flow, face, autonomous) if block.size]
        found = reduce(np.maximum, map(conditions, blocks), np.ones(sum(pieces))).tolist()
        if any(map(math.isnan, found)):
            raise NoSolution("the multipliers cannot be computed")
        each = iter(found)
        finer = [_finer(count, max(islice(each, count))) for count in pieces]
        if finer == pieces or sum(pieces) >= _MOST_SEGMENTS:
            break
        pieces = finer
        flow = integrate(*subdivided(starts, spans, pieces))
    parts = exponents(flow, face, autonomous, dominant=False)
    result = by_falling_real_part(np.concatenate(parts))
    result[result.real < min(_UNRESOLVED * sum(pieces), -745.0)] = -np.inf
    return result
