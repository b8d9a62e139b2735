"""Models whose long-run behaviour is known in closed form."""

from pathlib import Path

import bifurc

MODELS = Path(__file__).parent / "models"


def hopf(**changes):
    """Circles of radius sqrt(a/c) turning `w + s*r^2` times in a period; `z` carries the forcing.

    The exponents on a circle are 0, -2a and -3, and at the origin a, a and -3.
    """
    model = bifurc.Model(
        equations={"x": "g*x - turn*y", "y": "g*y + turn*x", "z": "cos(2*pi*t) - 3*z + x"},
        definitions={"g": "a - c*(x^2 + y^2)", "turn": "2*pi*(w + s*(x^2 + y^2))"},
        parameters={"a": 0.1, "c": 1, "w": 0.3090169943749474, "s": 0},
        initial={"x": 0.5, "y": 0.1, "z": 0.2},
        nonnegative=[],
    )
    return model.with_parameters(**changes)


def seasonal_sir(**changes):
    return bifurc.load(MODELS / "seasonal-sir.ode").with_parameters(**changes)


def predator_prey(**changes):
    return bifurc.load(MODELS / "predator-prey.toml").with_parameters(**changes)


def deep_trough(depth):
    """Logistic growth whose rate swings so far that log x falls by about `depth` in each period."""
    return bifurc.Model(
        equations={"x": "x*(1 - pi*depth*sin(2*pi*t) - x)"},
        parameters={"depth": depth},
        initial={"x": 1},
    )
