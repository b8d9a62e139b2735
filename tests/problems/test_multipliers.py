"""Floquet multipliers: planted products, Liouville's formula, and linear oscillators."""

from pathlib import Path

import numpy as np
import pytest
from planted_forms import assert_located, only
from pytest import approx
from scipy.linalg import block_diag
from scipy.special import mathieu_a, mathieu_b

import bifurc
from bifurc.numerics.linalg.periodic_schur import log_eigenvalues

MODELS = Path(__file__).parents[1] / "models"


def in_order(logarithms):
    return sorted(logarithms, key=lambda z: (round(z.real, 4), z.imag))


@pytest.mark.parametrize("count", [1, 7, 600])
@pytest.mark.parametrize("seed", range(4))
def test_eigenvalues_of_a_planted_product(count, seed):
    """With 600 factors the moduli run from exp(-3180) to exp(1260)."""
    random, turn = np.random.default_rng(seed), 1.13 / count
    rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    growths = np.array([2.1, 0.01 / count, 0.0, -5.3])
    bases = [np.linalg.qr(random.normal(size=(6, 6)))[0] for _ in range(count)]
    factors = []
    for i in range(count):
        signs = [1, 1, -1 if i == 0 else 1, 1]
        triangle = block_diag(*(signs * np.exp(growths)), np.exp(-1.7) * rotation)
        triangle[:4] += np.triu(0.1 * random.normal(size=(4, 6)), 1) / count
        factors.append(bases[(i + 1) % count] @ triangle @ bases[i].T)
    exact = [
        *(count * growths + [0, 0, np.pi * 1j, 0]),
        *(-1.7 * count + np.array([1.13j, -1.13j])),
    ]
    assert in_order(log_eigenvalues(np.array(factors))) == approx(in_order(exact), abs=1e-9)


def test_a_repeated_eigenvalue_of_a_product_is_ordinary():
    factors = np.tile(np.diag([0.1, 0.1, 0.1, 3.0]), (500, 1, 1))
    exact = 500 * np.log([0.1, 0.1, 0.1, 3.0])
    assert in_order(log_eigenvalues(factors)) == approx(exact, abs=1e-9)


def test_liouville_for_orbits_of_measles():
    """The trace is -(3 mu + sigma + gamma) - beta I, and over a period beta I = mu/S - mu."""
    model = bifurc.load(MODELS / "measles.toml")
    result = bifurc.diagram(
        model, vary={"beta1": (0, 0.27)}, marks={"beta1": 0.268}, search=False, max_period=8
    )
    assert {mark.period_multiple for mark in result.marks} == {1, 2, 4, 8}
    for mark in result.marks:
        start = model.with_parameters(**mark.parameters).with_initial(**mark.state)
        S = bifurc.simulate(start, until=mark.period, samples=2001).states["S"][:-1]
        trace = -(2 * 0.02 + 35.842 + 100) - np.mean(0.02 / S)
        assert sum(mark.log_multipliers).real == approx(trace * mark.period, abs=1e-5)


def test_liouville_for_unstable_cycles_of_lorenz():
    model = bifurc.load(MODELS / "lorenz.toml")
    result = bifurc.diagram(model, vary={"rho": (14.5, 26)}, marks={"rho": [15, 22]})
    cycles = [mark for mark in result.marks if mark.on == "cycle"]
    assert {cycle.parameters["rho"] for cycle in cycles} == {15, 22}
    for cycle in cycles:
        assert sum(cycle.log_multipliers) == approx(-(10 + 1 + 8 / 3) * cycle.period, rel=1e-8)


def test_the_forcing_frequency_as_the_parameter():
    model = bifurc.Model(
        equations={"x": "y", "y": "cos(w*t) - 0.23*y - 1.7*x"}, parameters={"w": 1}
    )
    result = bifurc.diagram(model, vary={"w": (0.4, 3)}, marks={"w": 1.31}, search=False)
    [branch], [mark] = result.branches, result.marks
    w = branch.parameters["w"]
    response = 1 / (1.7 - w**2 + 0.23j * w)
    assert result.points == ()
    assert branch.period == approx(2 * np.pi / w, rel=1e-12)
    assert branch.state["x"] == approx(response.real, abs=1e-5)
    assert branch.maximum["x"] == approx(np.abs(response), rel=1e-3)
    assert mark.maximum["x"] == approx(1 / abs(1.7 - 1.31**2 + 0.23j * 1.31), rel=1e-7)
    exact = np.exp(np.roots([1, 0.23, 1.7]) * 2 * np.pi / 1.31)
    assert in_order(mark.multipliers) == approx(in_order(exact), rel=1e-8)


def test_folds_of_a_resonance_in_the_forcing_frequency():
    """z' = (i (1 + |z|^2) - c) z + f exp(i w t) responds with R ((1 + R - w)^2 + c^2) = f^2."""
    c, f, turn = 0.11, 0.09, "(1 + x^2 + y^2)"
    model = bifurc.Model(
        equations={
            "x": f"-{c}*x - {turn}*y + {f}*cos(w*t)", "y": f"{turn}*x - {c}*y + {f}*sin(w*t)",
        },
        parameters={"w": 1},
    )  # fmt: skip
    result = bifurc.diagram(model, vary={"w": (0.8, 2)}, search=False, max_period=1)
    roots = np.roots([4 * c**2, -4 * f**2, 0, 0, f**4])
    R = roots[roots.imag == 0].real
    folds = sorted(result.points, key=lambda point: point.parameters["w"])
    assert [point.kind for point in folds] == ["fold", "fold"]
    for fold, w in zip(folds, sorted(1 + R + f**2 / (2 * R**2)), strict=True):
        assert_located(fold, w=w)


MATHIEU = bifurc.Model(
    equations={"x": "y", "y": "-(a - 2*q*cos(2*t))*x - 2*c*y - x^3"},
    parameters={"a": -1, "q": 0.7, "c": 0},
    initial={"x": 0, "y": 0},
)


def origin_of_mathieu(model):
    start = only(
        bifurc.solve(model, search=False, max_period=1).solutions,
        state=approx({"x": 0, "y": 0}, abs=1e-9),
    )
    return bifurc.follow_branch(model, start, vary={"a": (-1.1, 4.6)})


def test_the_edges_of_mathieus_tongues():
    result = origin_of_mathieu(MATHIEU)
    edges = [f(k, 0.7) for k, f in ((0, mathieu_a), (1, mathieu_b), (1, mathieu_a))]
    edges += [mathieu_b(2, 0.7), mathieu_a(2, 0.7)]
    points = sorted(result.points, key=lambda point: point.parameters["a"])
    assert [point.parameters["a"] for point in points] == approx(edges, abs=1e-8)
    assert [point.kind == "period_doubling" for point in points] == [0, 1, 1, 0, 0]


@pytest.mark.parametrize("c", [1e-3, 1e-5])
def test_the_boundary_of_mathieus_first_tongue_as_a_curve(c):
    # Damping moves the boundary by about 2 c^2 / q.
    model = MATHIEU.with_parameters(c=c)
    points = [p for p in origin_of_mathieu(model).points if p.kind == "period_doubling"]
    points.sort(key=lambda point: point.parameters["a"])
    for point, edge in zip(points, (mathieu_b, mathieu_a), strict=True):
        [curve] = bifurc.follow_curve(model, point, vary={"a": (-2, 3), "q": (0.2, 1.5)}).branches
        q = curve.parameters["q"]
        assert (q.min(), q.max()) == approx((0.2, 1.5))
        assert curve.parameters["a"] == approx(edge(1, q), abs=1e-6 + 15 * c**2)


@pytest.mark.parametrize("leading", [[0.1, -0.01], [40.0, 15.0, 1e-6, -0.3], [-60.0, -60.5]])
def test_dominant_eigenvalues_are_sharp_above_a_ladder_of_tiny_ones(leading):
    random, count = np.random.default_rng(1), 12
    exact = np.append(leading, leading[-1] - 1 - 1.5 * np.arange(28))
    bases = np.linalg.qr(random.standard_normal((count, len(exact), len(exact))))[0]
    factors = np.roll(bases, -1, axis=0) * np.exp(exact / count) @ bases.transpose(0, 2, 1)
    found = np.sort(log_eigenvalues(factors, dominant=True).real)[::-1]
    assert found[: len(leading) + 3] == approx(exact[: len(leading) + 3], abs=1e-9)
    assert np.sort(log_eigenvalues(factors).real)[::-1] == approx(exact, abs=1e-9)


def test_a_large_product_with_wide_gaps_keeps_signs_and_angles():
    random, count = np.random.default_rng(2), 20
    growths = np.concatenate([top - 1.1 * np.arange(12) for top in (3.0, -40.0, -110.0)])
    triangles = np.triu(0.01 * random.normal(size=(count, 36, 36)), 1) + np.eye(36)
    triangles[:, 20:22, 20:22], growths[21] = np.eye(2), growths[20]
    triangles[0, 20:22, 20:22], triangles[0, 30, 30] = [[0.6, -0.8], [0.8, 0.6]], -1
    triangles *= np.exp(growths / count)[:, None]
    exact = growths.astype(complex)
    exact.imag[[20, 21, 30]] = np.arctan2(0.8, 0.6), -np.arctan2(0.8, 0.6), np.pi
    bases = np.linalg.qr(random.standard_normal((count, 36, 36)))[0]
    factors = np.roll(bases, -1, axis=0) @ triangles @ bases.transpose(0, 2, 1)
    assert in_order(log_eigenvalues(factors)) == approx(in_order(exact), abs=1e-9)
