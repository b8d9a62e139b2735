"""The normal-form coefficients and the types of points of codimension 2, as MatCont defines them.

Eigenvectors have unit length in the model's own units. Every coefficient is computed twice, at the
point and at a solution moved by more than the point's error, so below each is an array of two
values. One that does not survive the move, or is lost in rounding, is given as exactly 0.

References
----------
Kuznetsov, SIAM J. Numer. Anal. 36 (1999), and Elements of Applied Bifurcation Theory, chapters 8
and 9.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifurc.bifurcations.centre_manifold import CentreManifold
from bifurc.bifurcations.normal_forms import Coefficient, NormalForm, critical_mode
from bifurc.bifurcations.points import (
    OVER_ROUNDING,
    STEADY,
    BifurcationPoint,
    crosses_kink,
    nudged,
)
from bifurc.continuation import NoSolution
from bifurc.numerics.ode.field import Array
from bifurc.problems.solution import Solution
from bifurc.problems.taylor import expandable

# For each kind with semisimple exponents: its real one if any, its complex pairs, and the order.
_SPECTRA: dict[str, tuple[list[complex], int, int]] = {
    "generalized_hopf": ([], 1, 5),
    "zero_hopf": ([0j], 1, 3),
    "double_hopf": ([], 2, 5),
    "generalized_flip": ([np.pi * 1j], 0, 5),
    "chenciner": ([], 1, 5),
}

Described = tuple[dict[str, Array], str | None]  # the coefficients, and the type


def critical_exponents(kind: str, solution: Solution) -> list[complex]:
    """The real one first, and then those that rotate, by falling frequency."""
    real, pairs, _ = _SPECTRA.get(kind, ([0j], 0, 0))
    stability = solution.stability
    others = stability.without(real[0]) if real else stability
    upper = [z for z in others.spectrum if 0 < z.imag < stability.flip_frequency]
    if len(upper) < pairs:
        raise NoSolution("a critical frequency vanishes")
    nearest = sorted(upper, key=lambda z: abs(z.real))[:pairs]
    return real + [1j * turn for turn in sorted((z.imag for z in nearest), reverse=True)]


def centre_manifold(kind: str, solution: Solution) -> CentreManifold:
    """To the order that decides the type of such a point."""
    return CentreManifold(solution, critical_exponents(kind, solution), _SPECTRA[kind][2])


def takens_coefficients(form: NormalForm) -> tuple[Coefficient, Coefficient]:
    """a and b in w'' = a w^2 + b w w', for the amplitude w of the form's `vector`."""
    mode, first = form.mode, form.vector
    second = mode.solve(first)[:-1]  # the generalized eigenvector
    unit, length = mode.left @ second, np.linalg.norm(second / mode.scale)
    directions = first, first + second / length, first - second / length
    square, plus, minus = mode.solution.derivatives_along(
        np.array([(d, 0 * d) for d in directions])
    )[0]
    a = mode.left * square / (2 * unit)
    bend = mode.solve(2 * a.sum() * second - square)[:-1]
    b = mode.left * np.array([plus * length / 4, -minus * length / 4, -bend]) / unit
    return Coefficient(a.sum(), np.abs(a).sum()), Coefficient(b.sum(), np.abs(b).sum())


def _steady(values: Array) -> Array:
    """Zero unless both agree. A real eigenvector may point either way, so signs do not count."""
    here, there = np.abs(values)
    return values * (abs(here - there) < STEADY * here)  # what is not finite stays so


def _resolved(forms: Sequence[NormalForm], found: Sequence[Coefficient]) -> Array:
    """The real parts of a coefficient's two values, or zeros."""
    noise = OVER_ROUNDING * forms[0].mode.solution.problem.tolerance * found[0].terms
    values = np.array([coefficient.value.real for coefficient in found])
    return _steady(values * (abs(values[0]) > noise))


def _lengths(forms: Sequence[NormalForm]) -> Array:
    return np.array([form.length for form in forms])


def _terms(kind: str, forms: Sequence[NormalForm]) -> tuple[Callable[..., Array], Array]:
    """`CentreManifold.coefficient`, resolved, and the length of the first mode's vector."""
    both = [centre_manifold(kind, form.mode.solution) for form in forms]

    def term(mode: int, *powers: int) -> Array:
        return _resolved(forms, [manifold.coefficient(mode, *powers) for manifold in both])

    return term, _lengths([manifold.modes[0] for manifold in both])


def _criticality(growth: Array) -> str:
    """From a number that is negative if what is born attracts within the centre manifold."""
    return "supercritical" if growth[0] < 0 else "subcritical" if growth[0] > 0 else "degenerate"


def _cusp(kind: str, forms: Sequence[NormalForm]) -> Described:
    c = _resolved(forms, [form.cubic for form in forms]) / _lengths(forms) ** 2
    return {"c": c}, _criticality(c)


def _bogdanov_takens(kind: str, forms: Sequence[NormalForm]) -> Described:
    pairs = zip(*map(takens_coefficients, forms), strict=True)
    a, b = (_resolved(forms, pair) / _lengths(forms) for pair in pairs)
    return {"a": abs(a), "b": b * np.sign(a if a[0] else b)}, _criticality(a * b)


def _second_lyapunov(kind: str, forms: Sequence[NormalForm]) -> Described:
    term, lengths = _terms(kind, forms)
    growth = term(0, 3, 2) / lengths**4
    return {"L2" if kind == "chenciner" else "l2": growth}, _criticality(growth)


def _generalized_flip(kind: str, forms: Sequence[NormalForm]) -> Described:
    term, lengths = _terms(kind, forms)
    growth = term(0, 5) / lengths**4
    return {"c2": -growth}, _criticality(growth)


def _zero_hopf(kind: str, forms: Sequence[NormalForm]) -> Described:
    term, lengths = _terms(kind, forms)
    f200, f011, g110 = term(0, 2, 0, 0), term(0, 0, 1, 1), term(1, 1, 1, 0)
    f300, f111, g210, g021 = term(0, 3, 0, 0), term(0, 1, 1, 1), term(1, 2, 1, 0), term(1, 0, 2, 1)
    s, theta = np.sign(f200 * f011), g110 / (2 * f200)
    e0 = g210 + g110 * ((g021 + f111 / 2) / f011 - 1.5 * f300 / f200) - g021 * f200 / f011
    e0 = _steady(e0 / lengths**2)
    has_no_torus = (s * theta)[0] > 0
    return {"s": s, "theta": theta, "E0": e0}, None if has_no_torus else _criticality(
        s * e0 * abs(theta)
    )


def _double_hopf(kind: str, forms: Sequence[NormalForm]) -> Described:
    term, _ = _terms(kind, forms)
    p11, p12 = term(0, 2, 1, 0, 0), term(0, 1, 0, 1, 1)
    p21, p22 = term(1, 1, 1, 1, 0), term(1, 0, 0, 2, 1)
    g3200, g2111, g1022 = term(0, 3, 2, 0, 0), term(0, 2, 1, 1, 1), term(0, 1, 0, 2, 2)
    g0032, g1121, g2210 = term(1, 0, 0, 3, 2), term(1, 1, 1, 2, 1), term(1, 2, 2, 1, 0)
    s1 = g1022 + p12 * (g1121 / p21 - 2 * g0032 / p22 - g3200 * p22 / (p11 * p21))
    s2 = g2210 + p21 * (g2111 / p12 - 2 * g3200 / p11 - g0032 * p11 / (p22 * p12))
    sign = np.sign(p11 * p22)
    coefficients = {"p11p22": sign, "theta": p12 / p22, "delta": p21 / p11}
    coefficients |= {"Theta": _steady(s1 / p22**2), "Delta": _steady(s2 / p11**2)}
    if not (sign * p12 * p21 * _steady(p11 * p22 - p12 * p21))[0]:
        return coefficients, "degenerate"
    return coefficients, "simple" if sign[0] > 0 else "difficult"


_DESCRIBERS = {
    "cusp": _cusp,
    "bogdanov_takens": _bogdanov_takens,
    "generalized_hopf": _second_lyapunov,
    "zero_hopf": _zero_hopf,
    "double_hopf": _double_hopf,
    "generalized_flip": _generalized_flip,
    "chenciner": _second_lyapunov,
}


@np.errstate(all="ignore")
def _described(point: BifurcationPoint) -> Described:
    solution = point.solution
    error = point.error / solution.problem.scale(solution.u)[-2:].min()
    solution = expandable(solution) if point.kind in _SPECTRA else solution
    solution = solution.problem.tightened().linearize(solution.u)
    form = NormalForm(critical_mode(solution, critical_exponents(point.kind, solution)[0]))
    if crosses_kink(form):
        raise NoSolution("the solution crosses a kink in the equations")
    moved = nudged(form, error).mode.solution
    # The looser integration is cheaper, and tests that the value does not come from its error.
    moved = replace(moved, problem=replace(moved.problem, accuracy="tracing"))
    again = NormalForm(critical_mode(moved, form.mode.exponent))
    return _DESCRIBERS[point.kind](point.kind, [form, again])


def classify_codim2(point: BifurcationPoint) -> BifurcationPoint:
    """Fill in the type and the coefficients of a point whose kind has them, and return it.

    A ratio whose denominator cannot be told from zero is left out. Nothing here fails: what cannot
    be computed becomes the point's `trouble`.
    """
    if point.kind in _DESCRIBERS:
        try:
            found, point.type = _described(point)
        except Exception as failure:  # even a fault in compiling must not cost the point
            point.type = "degenerate"
            point.trouble = f"its normal form cannot be computed: {failure}"
        else:
            point.coefficients = {
                k: float(x[0]) + 0.0 for k, x in found.items() if np.isfinite(x[0])
            }
    return point
