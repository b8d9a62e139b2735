"""Recognising angles: the translations d of the states with f(t, x + d) = f(t, x).

1. A *phase* is the argument of a sine, cosine or tangent that is linear in the states. In turns of
   that function it is K_i x + c_i, and d must make every K_i d a whole number.
2. With those functions held fixed, the equations must not change along d. This leaves a subspace,
   the null space of their Jacobian: (1, 1) for two pendulums that a spring g (b - a) couples.
3. The solutions of 1 within that subspace are the lattice dual to the rows of K.
4. Half of a translation may do as well, as for sin(x)^2. That is tested at random states.

A period that follows a varied parameter is not recognised, nor one that `mod` or `floor` makes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, product

import numpy as np
import symengine as se
from symengine import Expr, Symbol

from bifurc.model import Model
from bifurc.model.forcing.dynamics import Dynamics
from bifurc.model.symbolic.evaluation import real_number
from bifurc.numerics.ode.field import Array
from bifurc.systems.structure.faces import Mask
from bifurc.systems.structure.lattice import Lattice
from bifurc.systems.structure.sampling import Sampler

_PERIODS = {se.sin: 2 * math.pi, se.cos: 2 * math.pi, se.tan: math.pi, se.cot: math.pi}
_ROUNDING = 1e-11  # relative: of a singular value, or of a ratio that counts as rational
_LEAST_PIVOT = 1e-8  # of a unit vector in the null space
_LARGEST_DENOMINATOR = 1000  # of the ratio of two periods
_UNCHANGED = 1e-9  # of the rates, after a translation: its rounding, magnified by a steep function
_MOST_HALVED = 6  # translations whose sums are all tried at half length; beyond, each alone


def lattice_of(
    model: Model, dynamics: Dynamics, sampler: Sampler, movable: Sequence[int], totals: Array
) -> Lattice:
    """The translations that change neither the rates nor the jumps at pulses.

    Parameters
    ----------
    movable
        The states that may be angles, with last those that the others determine.
    totals
        Rows of coefficients of all n states, for linear combinations that must stay the same.
    """
    symbolic, n, movable = model.symbolic, len(model.states), list(movable)
    changes = [*dynamics.rhs]
    for pulse in symbolic.pulses:
        changes += [new - old for new, old in zip(pulse.after, symbolic.states, strict=True)]
    states = [symbolic.states[i] for i in movable]
    fixed = {
        symbol: model.parameters[name]
        for name, symbol in symbolic.parameters.items()
        if name not in sampler.varied
    }
    phases, rest = _split(changes, states, fixed)
    basis = np.zeros((0, n))
    if len(phases):
        sizes = dict(zip(symbolic.states, sampler.sizes.tolist(), strict=True))
        conditions = np.vstack([_gradients(rest, states, sizes, fixed), totals[:, movable]])
        moves = _translations(phases, conditions, sampler.sizes[movable])
        basis = np.zeros((len(moves), n))
        basis[:, movable] = moves
        basis = _with_halves(basis, sampler) if _are_symmetries(basis, sampler).all() else basis[:0]
    pivots = np.array([movable[np.flatnonzero(row[movable])[0]] for row in basis], np.int64)
    return Lattice(basis, pivots, np.array([_common_measure(column) for column in basis.T]))


def _split(
    changes: list[Expr], states: list[Symbol], fixed: dict[Symbol, float]
) -> tuple[Array, list[Expr]]:
    """The rows of K, and all that must stay constant once each phase's function is a symbol."""
    phases, rest, moving, known = [], list[Expr](), set(states), dict[Expr, Expr]()

    def held(expression: Expr) -> Expr:
        calls = expression.atoms(*_PERIODS, se.floor)
        return expression.xreplace({call: symbol_for(call) for call in sorted(calls, key=str)})

    def symbol_for(call: Expr) -> Expr:
        if call not in known:
            argument = held(call.args[0])
            known[call] = Symbol(f"#held{len(known)}")
            if argument.free_symbols & moving:
                slopes = [argument.diff(state).subs(fixed) for state in states]
                if type(call) in _PERIODS and not any(slope.free_symbols for slope in slopes):
                    phases.append([real_number(s) / _PERIODS[type(call)] for s in slopes])
                else:
                    rest.append(argument)
        return known[call]

    if any(call.free_symbols & moving for change in changes for call in change.atoms(*_PERIODS)):
        rest += [held(change) for change in changes]
        for pieces in set().union(*(part.atoms(se.Piecewise) for part in rest)):
            rest += [side for condition in pieces.args[1::2] for side in _compared(condition)]
    rows = np.reshape(phases, (len(phases), len(states)))
    return rows[rows.any(axis=1) & np.isfinite(rows).all(axis=1)], rest


def _compared(condition: Expr) -> Iterator[Expr]:
    """The differences whose signs decide a condition."""
    if condition.is_Relational:
        yield condition.args[0] - condition.args[1]
    else:
        for part in condition.args:
            yield from _compared(part)


def _gradients(
    expressions: list[Expr], states: list[Symbol], sizes: dict[Symbol, float],
    fixed: dict[Symbol, float],
) -> Array:  # fmt: skip
    """By the states, one row for each expression at each of some random points."""
    places, slopes = [], []
    for row, expression in enumerate(expressions):
        used = expression.free_symbols
        places += [(row, column) for column, state in enumerate(states) if state in used]
        slopes += [expression.diff(state) for state in states if state in used]
    if not slopes:
        return np.zeros((0, len(states)))
    symbols = sorted(set().union(states, *(slope.free_symbols for slope in slopes)), key=str)
    shares = np.random.default_rng(0).uniform(0.1, 1.0, (len(states) + 8, len(symbols)))
    points = shares * [sizes.get(symbol, 1.0) for symbol in symbols]
    points = np.where([s in fixed for s in symbols], [fixed.get(s, 0.0) for s in symbols], points)
    values = se.Lambdify(symbols, slopes, backend="lambda", cse=True)(points)
    gradients = np.zeros((len(points), len(expressions), len(states)))
    rows, columns = np.transpose(places)
    # Where a derivative is undefined, its state is taken to matter.
    unknown = np.random.default_rng(1).uniform(1.0, 2.0, (len(points), len(slopes)))
    values = np.reshape(values, unknown.shape)
    gradients[:, rows, columns] = np.where(np.isfinite(values), values, unknown)
    return gradients.reshape(-1, len(states))


def _translations(phases: Array, conditions: Array, sizes: Array) -> Array:
    """A basis, in echelon form, of the d for which `phases` d is whole and `conditions` d is 0."""
    directions = _null_space(conditions, sizes)
    turns = phases @ directions.T
    turns[np.abs(turns) <= _ROUNDING * (np.abs(phases) @ np.abs(directions.T))] = 0.0
    directions, turns = directions[turns.any(axis=0)], turns[:, turns.any(axis=0)]
    if not len(directions):
        return directions
    units = np.array([np.abs(column[column != 0]).min() for column in turns.T])
    ratios = turns / units
    if not (rational := _is_rational(ratios).all(axis=1)).all():  # as in sin(x) + sin(pi x)
        return _translations(phases[rational], np.vstack([conditions, phases[~rational]]), sizes)
    dual = _hermite_form(ratios)
    if len(dual) < len(units):  # only differences of phases matter, so each gets its own turn
        dual = np.diag([_common_measure(column) for column in ratios.T])
    return _hermite_form(np.linalg.inv(dual).T.astype(float)) / units @ directions


def _null_space(matrix: Array, sizes: Array) -> Array:
    """Its basis as rows, in reduced echelon form."""
    scaled = matrix[matrix.any(axis=1)] * sizes
    scaled = np.vstack([scaled / np.abs(scaled).max(axis=1, keepdims=True), 0 * np.diag(sizes)])
    _, singular, rows = np.linalg.svd(scaled, full_matrices=False)
    null, pivots = rows[singular <= _ROUNDING * singular[0]], list[int]()
    for column in range(len(sizes) if len(null) else 0):
        if np.linalg.matrix_rank(null[:, [*pivots, column]], tol=_LEAST_PIVOT) > len(pivots):
            pivots.append(column)
    echelon = np.linalg.solve(null[:, pivots], null)
    echelon = np.where(np.abs(echelon) < _LEAST_PIVOT, 0.0, echelon) * sizes / sizes[pivots, None]
    return np.where(_is_rational(echelon), _fractions(echelon).astype(float), echelon)


def _fractions(numbers: Array) -> np.ndarray:
    nearest = [Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in numbers.ravel()]
    return np.array(nearest, object).reshape(numbers.shape)


def _is_rational(numbers: Array) -> Mask:
    return np.abs(_fractions(numbers).astype(float) - numbers) <= _ROUNDING * np.abs(numbers)


def _hermite_form(rows: Array) -> Array:
    """The basis in echelon form of all whole combinations of rows of rational numbers."""
    from flint import fmpz_mat

    fractions = _fractions(rows)
    denominator = math.lcm(*(fraction.denominator for fraction in fractions.ravel()))
    whole = fmpz_mat([[int(x) for x in row] for row in fractions * denominator]).hnf()
    form = np.array([[int(x) / denominator for x in row] for row in whole.tolist()])
    return form[form.any(axis=1)]


def _common_measure(numbers: Array) -> float:
    """The greatest of which all are whole multiples; failing that, the least that is not 0."""
    if not len(sizes := np.abs(numbers[numbers != 0])):
        return 0.0
    ratios = sizes[:, None] / sizes.min()
    return float(sizes.min() * (_hermite_form(ratios).item() if _is_rational(ratios).all() else 1))


def _are_symmetries(translations: Array, sampler: Sampler) -> Mask:
    """Which rows leave the rates and jumps as they are at every sample."""
    found = np.ones(len(translations), bool)
    for states in (sampler.states, sampler.states * sampler.signs):
        before = sampler.changes(states)
        usual = np.median(np.nan_to_num(np.abs(before)), axis=1, keepdims=True)
        for row, translation in enumerate(translations):
            # A large state is rounded by the translation, and its phase with it.
            reach = np.abs(states[:, translation != 0] / translation[translation != 0]).max(axis=1)
            slack = _UNCHANGED * (np.abs(before) + usual) * np.maximum(reach, 1.0)[:, None]
            after = sampler.changes(states + translation)
            differs = (np.abs(after - before) > slack) | (np.isnan(after) != np.isnan(before))
            found[row] &= not differs.any()
    return found


def _with_halves(basis: Array, sampler: Sampler) -> Array:
    """A basis of the finer lattice that also holds the half translations that are symmetries."""
    if not (rank := len(basis)):
        return basis
    sums = np.array([*islice(product((0, 1), repeat=min(rank, _MOST_HALVED)), 1, None)])
    halves = (sums if rank <= _MOST_HALVED else np.eye(rank)) / 2
    # Along a direction in which any translation is a symmetry, half a turn is nothing special.
    moves = halves @ basis
    halves = halves[_are_symmetries(moves, sampler) & ~_are_symmetries(moves / math.e, sampler)]
    return _hermite_form(np.vstack([np.eye(rank), halves])) @ basis


def note_on(lattice: Lattice, names: Sequence[str]) -> str:
    """A sentence on which states were taken to be angles."""
    moves = []
    for row in lattice.basis:
        moved = [(name, _in_pi(step)) for name, step in zip(names, row, strict=True) if step]
        moves.append(" and ".join(f"{name} by {step}" for name, step in moved))
        moves[-1] += " together" if len(moved) > 1 else ""
    return (
        f"Taken to be angles: {', '.join(np.array(names)[lattice.angles])}. Shifting "
        f"{', or '.join(moves)} changes nothing, so solutions that differ by that count as one."
    )


def _in_pi(number: float) -> str:
    multiple = np.array(number / math.pi)
    if not _is_rational(multiple):
        return f"{number:.6g}"
    return {"1": "pi", "-1": "-pi"}.get(f"{multiple:.6g}", f"{multiple:.6g}*pi")
