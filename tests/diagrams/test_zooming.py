"""A whole range, a narrow range and `solve` must give the same stable solutions at a value."""

import numpy as np
import pytest

import bifurc

VALUES = 3  # one is drawn from each of this many equal parts of the range
NARROW = 0.01  # half the width of the narrow range, as a share of the whole

# name: the varied parameter, its range, and the model
CASES = {
    "coupled Schlogl cells": (
        "a",
        (5.3, 6.7),
        {
            "equations": {
                "x": "a - 11*x + 6*x^2 - x^3 + D*(y - x)",
                "y": "a - 11*y + 6*y^2 - y^3 + D*(x - y)",
            },
            "parameters": {"a": 6, "D": 0.15},
            "initial": {"x": 1, "y": 1.2},
        },
    ),
    "three-gene switch": (
        "s",
        (1, 6),
        {
            "equations": {
                "x": "s/(1 + y^2 + z^2) - x",
                "y": "s/(1 + z^2 + x^2) - y",
                "z": "s/(1 + x^2 + y^2) - z",
            },
            "parameters": {"s": 2},
            "initial": {"x": 1, "y": 0.5, "z": 0.2},
        },
    ),
    "spruce budworm": (
        "r",
        (0.3, 0.65),
        {
            "equations": {"x": "r*x*(1 - x/10) - x^2/(1 + x^2)"},
            "parameters": {"r": 0.4},
            "initial": {"x": 1},
        },
    ),
    "Gray-Scott reactor": (
        "F",
        (0.005, 0.2),
        {
            "equations": {"u": "F*(1 - u) - u*v^2", "v": "u*v^2 - (F + k)*v"},
            "parameters": {"F": 0.04, "k": 0.05},
            "initial": {"u": 0.3, "v": 0.3},
        },
    ),
    "Bazykin predator and prey": (
        "d",
        (0.01, 0.4),
        {
            "equations": {
                "x": "x - x*y/(1 + a*x) - 0.01*x^2",
                "y": "-y + x*y/(1 + a*x) - d*y^2",
            },
            "parameters": {"a": 0.3, "d": 0.1},
            "initial": {"x": 3, "y": 2},
        },
    ),
    "two competitors": (
        "a",
        (0.5, 2),
        {
            "equations": {"x": "x*(1 - x - a*y)", "y": "0.7*y*(1 - y - 1.4*x)"},
            "parameters": {"a": 1.2},
            "initial": {"x": 0.5, "y": 0.4},
        },
    ),
    "isola of cycles": (
        "p",
        (-0.8, 0.6),
        {
            "equations": {"x": "y", "y": "-x - y*(0.3 + p^2 - x^2 + x^4/4) - 0.2*x^3 + 0.1*x^2"},
            "parameters": {"p": 0},
            "initial": {"x": 1, "y": 0},
        },
    ),
    "Selkov glycolysis": (
        "b",
        (0.2, 1.1),
        {
            "equations": {"x": "-x + a*y + x^2*y", "y": "b - a*y - x^2*y"},
            "parameters": {"a": 0.08, "b": 0.6},
            "initial": {"x": 0.6, "y": 1.3},
        },
    ),
    "hardening spring": (
        "w",
        (1.2, 4),
        {
            "equations": {"x": "y", "y": "-x - x^3 - 0.1*y + 2.5*cos(w*t)"},
            "parameters": {"w": 2},
            "initial": {"x": 0, "y": 0},
        },
    ),
    "escape from a well": (
        "F",
        (0.02, 0.08),
        {
            "equations": {"x": "y", "y": "-x + x^2 - 0.1*y + F*sin(0.85*t)"},
            "parameters": {"F": 0.03},
            "initial": {"x": 0, "y": 0},
        },
    ),
    "seasonal SIRS": (
        "b1",
        (0.01, 0.1),
        {
            "infected": ["I"],
            "equations": {"S": "(1 - S - I)/8 - beta*S*I", "I": "beta*S*I - 73*I"},
            "definitions": {"beta": "146*(1 + b1*cos(2*pi*t))"},
            "parameters": {"b1": 0.05},
            "initial": {"S": 0.5, "I": 0.001},
        },
    ),
    "seasonal SIR": (
        "b1",
        (0.01, 0.12),
        {
            "infected": ["I"],
            "equations": {"S": "0.02*(1 - S) - beta*S*I", "I": "beta*S*I - 28.02*I"},
            "definitions": {"beta": "476*(1 + b1*cos(2*pi*t))"},
            "parameters": {"b1": 0.05},
            "initial": {"S": 0.06, "I": 0.001},
        },
    ),
}


def stable(solutions):
    """Each stable solution's period and extremes, which do not depend on its phase."""
    return [
        np.array([found.get("period", 0), *found["minimum"].values(), *found["maximum"].values()])
        for found in solutions
        if found["stable"]
    ]


def marked(model, parameter, span, values):
    """The stable solutions at each value, from one diagram over the span."""
    diagram = bifurc.diagram(model, vary={parameter: span}, marks={parameter: values})
    marks = diagram.to_dict()["marks"]
    return [
        stable(mark for mark in marks if np.isclose(mark["parameters"][parameter], value))
        for value in values
    ]


def assert_same(these, those, where):
    """The two lists match one to one."""
    close = np.array([[np.allclose(a, b, rtol=1e-3, atol=1e-6) for b in those] for a in these])
    assert len(these) == len(those) > 0, where
    assert (close.sum(axis=0) == 1).all(), where
    assert (close.sum(axis=1) == 1).all(), where


@pytest.mark.parametrize("name", CASES)
def test_zooming_keeps_the_stable_solutions(name):
    parameter, (low, high), keys = CASES[name]
    model = bifurc.Model(**keys)
    shares = (np.arange(VALUES) + np.random.default_rng(0).uniform(0.1, 0.9, VALUES)) / VALUES
    values = (low + (high - low) * shares).round(5).tolist()
    reach = NARROW * (high - low)

    for value, whole in zip(values, marked(model, parameter, (low, high), values), strict=True):
        (narrow,) = marked(model, parameter, (value - reach, value + reach), [value])
        solved = bifurc.solve(model.with_parameters(**{parameter: value})).to_dict()["solutions"]
        assert_same(whole, narrow, f"narrow range at {parameter} = {value}")
        assert_same(whole, stable(solved), f"solve at {parameter} = {value}")
