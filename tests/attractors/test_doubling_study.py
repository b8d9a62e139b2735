"""The numbers of docs/why-no-doubling.md, from the page itself."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

import bifurc

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "why-no-doubling.md").read_text("utf-8")
CHILDHOOD = bifurc.load(DOCS / "rubella-childhood.toml")


def slowest_eigenvalue(mu, eta, theta, beta):
    """Of the endemic equilibrium in (S, E, I); of a complex pair if there is one."""
    s = (eta + mu) * (theta + mu) / (beta * eta)
    force = mu * (1 / s - 1)
    matrix = [[-mu - force, 0, -beta * s], [force, -eta - mu, beta * s], [0, eta, -theta - mu]]
    return max(np.linalg.eigvals(matrix).astype(complex), key=lambda z: (z.imag, z.real))


def childhood(mu, reproduction):
    eta, theta = 36.5, 365 / 11
    return mu, eta, theta, reproduction * (eta + mu) * (theta + mu) / eta


def quickest(*rates):
    betas = np.geomspace(0.85, 1e4, 400)
    best = int(np.argmax([slowest_eigenvalue(*rates, beta).imag for beta in betas]))
    bounds = betas[[best - 1, best + 1]]
    return *rates, minimize_scalar(lambda b: -slowest_eigenvalue(*rates, b).imag, bounds=bounds).x


@pytest.mark.parametrize(
    ("row", "rates"),
    [
        ("paper A, as printed", (0.3, 1 / 0.3, 0.1, 1)),
        ("paper A, the β0 with the shortest period", quickest(0.3, 1 / 0.3, 0.1)),
        ("paper B, as printed, unvaccinated", (0.3, 0.3, 0.1, 0.9)),
        ("paper B, the β0 with the shortest period", quickest(0.3, 0.3, 0.1)),
        ("childhood infection", childhood(0.02, 7)),
        ("childhood infection, high birth rate and contact", childhood(0.04, 15)),
    ],
)
def test_natural_periods_and_damping(row, rates):
    z = slowest_eigenvalue(*rates)
    period = f"{2 * math.pi / z.imag:.1f}" if z.imag else "none"
    left = f"{math.exp(2 * math.pi * z.real / z.imag):.2g}" if z.imag else "none"
    assert f"| {row} | {period} | {-1 / z.real:.1f} | {left} |" in PAGE


def test_the_equations_are_the_papers():
    paper = bifurc.load("rubella-vaccination")
    assert (CHILDHOOD.equations, CHILDHOOD.definitions) == (paper.equations, paper.definitions)


@pytest.mark.parametrize(("mu", "reproduction", "longest"), [(0.02, 7, 6), (0.04, 15, 4)])
def test_where_subharmonics_are_born(mu, reproduction, longest):
    model = CHILDHOOD.with_parameters(mu=mu, R=reproduction)
    points = bifurc.diagram(model, vary={"epsilon": (0, 0.5)}, max_period=longest).points
    computed = {
        f"{p.period_multiple * (1 if p.kind == 'fold' else 2)} | {p.kind.replace('_', ' ')} | "
        f"{p.parameters['epsilon']:.4f}"
        for p in points
    }
    stated = re.findall(rf"^\| {mu} \| {reproduction} \| (.*) \|$", PAGE, re.MULTILINE)
    assert len(stated) >= 2
    assert set(stated) <= computed


def test_the_annual_orbit_never_doubles_at_the_first_rates():
    assert bifurc.diagram(CHILDHOOD, vary={"epsilon": (0, 1)}, max_period=1).points == ()


def test_the_five_year_orbit_coexists_and_has_its_trough():
    over = {"Sm": (0.1, 0.2, 8), "Im": (1e-7, 1e-2, 8)}
    result = bifurc.basins(CHILDHOOD.with_parameters(epsilon=0.3), over=over, population=50_000)
    annual, longer = result.attractors
    assert (annual.period_multiple, annual.below_one_person) == (1, False)
    assert (longer.period_multiple, longer.below_one_person) == (5, True)
    mu, eta, theta, beta = childhood(0.02, 7)

    def rates(t, u):
        new = beta * (1 + 0.3 * math.cos(2 * math.pi * t)) * u[0] * u[2]
        return [mu - new - mu * u[0], new - (eta + mu) * u[1], eta * u[1] - (theta + mu) * u[2]]

    start = [longer.points[name][0] for name in ("Sm", "Em", "Im")]
    orbit = solve_ivp(rates, (0, 5), start, "DOP853", np.linspace(0, 5, 501), rtol=1e-10, atol=0).y
    np.testing.assert_allclose(orbit[:, -1], start, rtol=1e-5)
    assert f"falls to {orbit[1:].sum(axis=0).min():.2g} of" in PAGE
