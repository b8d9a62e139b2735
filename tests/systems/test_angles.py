"""Which translations of the states leave the equations as they are."""

import math

import numpy as np
import pytest

import bifurc
from bifurc.systems.system import System

PI = math.pi
SPRING = {"a": "u", "b": "v", "u": "b - a - u - sin(a)", "v": "a - b - v - sin(b)"}


def system_for(equations, ranges=None, **options):
    model = bifurc.Model(equations=equations, initial=dict.fromkeys(equations, 50), **options)
    return System(model, ranges)


@pytest.mark.parametrize(
    ("equations", "basis"),
    [
        ({"x": "2 - sin(2*x)"}, [[PI]]),
        ({"x": "2 - sin(2*pi*x) + cos(3*pi*x)"}, [[2]]),
        ({"x": "2 - sin(x)^2"}, [[PI]]),
        ({"x": "2 - sin(x + sin(x)/3)"}, [[2 * PI]]),
        ({"x": "2 - sin(x - t)"}, [[2 * PI]]),
        (SPRING, [[2 * PI, 2 * PI, 0, 0]]),
        ({"x": "1 + sin(y - x)", "y": "2 + sin(x - y)"}, [[2 * PI, 0], [0, 2 * PI]]),
        ({"x": "sin(x + y)", "y": "2 + sin(x - y)"}, [[PI, PI], [0, 2 * PI]]),
        ({"x": "sin(x) - x"}, []),
        ({"x": "sin(x) + sin(pi*x)"}, []),
        ({"x": "sin(x*y)", "y": "1 - y"}, []),
        ({"x": "2 + sin(x) + max(x - 1e9, 0)"}, []),
    ],
)
def test_the_lattice_is_read_from_the_equations(equations, basis):
    found = system_for(equations).structure.lattice.basis
    assert found == pytest.approx(np.reshape(basis, (-1, len(equations))), rel=1e-14)


def test_an_angle_has_no_sign_and_a_size_of_one_radian():
    system = system_for({"x": "2 - sin(4*x)"})
    assert not system.nonnegative.any()
    assert system.typical == pytest.approx([0.25])
    assert "x by 0.5*pi" in system.notes[0]


def test_a_varied_period_and_a_declared_sign_make_no_angle():
    equations, parameters = {"x": "2 - sin(k*x)"}, {"k": 3}
    assert system_for(equations, parameters=parameters).lattice.turns == pytest.approx([2 * PI / 3])
    assert not system_for(equations, {"k": (1, 4)}, parameters=parameters).lattice
    assert not system_for(equations, parameters=parameters, nonnegative=["x"]).lattice


def test_a_translation_keeps_a_conserved_total():
    [move] = system_for({"x": "sin(y - x)", "y": "sin(x - y)"}).structure.lattice.basis
    assert sorted(move) == pytest.approx([-PI, PI])
