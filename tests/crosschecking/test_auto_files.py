"""The files written for AUTO and read from it, and what is refused. None of this needs AUTO."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from click.testing import CliRunner

import bifurc
from bifurc.cli import main
from bifurc.crosschecking.coordinates import AutoCoordinates, Profile
from bifurc.crosschecking.fortran import equations_file
from bifurc.crosschecking.output import equilibrium_text, solutions_in
from bifurc.model.symbolic.translation import FUNCTIONS
from bifurc.systems.system import system_of

# Calls FUNC at the U and PAR that it reads.
DRIVER = """
PROGRAM DRIVER
  DOUBLE PRECISION :: U(4), PAR(18), F(4), DFDU(4, 4), DFDP(4, 18)
  DO
    READ (*, *, END=1) U, PAR
    CALL FUNC(4, U, [1], PAR, 2, F, DFDU, DFDP)
    WRITE (*, '(*(ES26.17E3))') F, DFDU, DFDP(:, 1)
  END DO
1 END PROGRAM
"""
UNITS = np.array([0.1, 1.0])


def source_of(model, vary):
    system = system_of(model, vary)
    sample = Profile(
        on="equilibrium", multiple=1, value=0, period=0, times=np.zeros(1), states=UNITS[None]
    )
    return equations_file(system, AutoCoordinates(system, [sample]))


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
@pytest.mark.parametrize("logarithms", [(0, 0), (1, 0)])
def test_the_fortran_has_the_models_rates_and_exact_derivatives(tmp_path, logarithms):
    jumps = ("heav", "sign", "floor", "ceil")
    smooth = [f for f, (count, _) in FUNCTIONS.items() if count == 1 and f not in jumps]
    terms = [f"{f}({'1 + ' * (f == 'acosh')}a*x*y + {0.1 + i / 100})" for i, f in enumerate(smooth)]
    model = bifurc.Model(
        equations={
            "x": " + ".join(terms),
            "y": "-(x - y)^3/7 - 2^-x*y^(1/3) + atan2(x, -y)*max(x, a*y, 0.1)"
            " + floor(k)*tan(pi/2 - x)"
            " - 1e-3*(x*y)^a + if(k < 0, 1/(k + 3.5)^0.5, 3)*exp(sin(a*t + 1))*cos(2*a*t)",
        },
        parameters={"a": 0.7, "k": -2.5},
    )
    (tmp_path / "test.f90").write_text(source_of(model, {"a": (0.5, 0.9)}) + DRIVER)
    subprocess.run(["gfortran", "-fcheck=all", "test.f90"], cwd=tmp_path, check=True)

    states, angle, step = np.array([0.13, 0.8]), 4.0, 1e-6
    scaled = np.where(logarithms, np.log(states / UNITS), states / UNITS)
    here = np.array([*scaled, np.sin(angle), np.cos(angle), 7.0])  # a is in units of 0.1
    rows = np.vstack([here, here + step * np.eye(5), here - step * np.eye(5)])
    text = "\n".join(" ".join(map(str, [*row, *[0] * 13, *logarithms, 0, 0])) for row in rows)
    done = subprocess.run(
        tmp_path / "a.out", input=text, capture_output=True, text=True, check=True
    )
    answers = np.loadtxt(done.stdout.splitlines())

    at = {"x": states[0], "y": states[1]}
    rates = np.array([model.evaluate(model.equations[k], states=at, t=angle / 0.7) for k in "xy"])
    expected = 2 * np.pi / 0.7 * rates / np.where(logarithms, states, UNITS)
    assert answers[0, :2] == pytest.approx(expected, rel=1e-13)
    differences = (answers[1:6, :4] - answers[6:, :4]) / (2 * step)
    assert answers[0, 4:].reshape(5, 4) == pytest.approx(differences, rel=1e-6, abs=1e-6)


def test_names_stay_inside_comments():
    model = bifurc.Model(
        name="two\nCALL SYSTEM('x') &\r$OMP",
        equations={"NDIM": "β - NDIM*stop", "stop": "1 - stop"},
        parameters={"β": 1},
    )
    source = source_of(model, {"β": (0, 2)})
    code = re.sub("!.*", "", source)
    assert source.isascii() and "! beta" in source
    assert not re.search("stop|SYSTEM|OMP|beta", code)
    assert not re.search("[$&'\r]", "".join(re.findall("!.*", source)))


def test_tiny_numbers_and_an_unfinished_solution_are_read():
    text = equilibrium_text(np.array([1.5e-120, -2.0]), np.arange(9.0))
    lines = text.replace("E-120", "-120").splitlines()
    [solution] = solutions_in([*lines, *lines[:-1]])
    assert solution.states.tolist() == [[1.5e-120, -2.0]]
    assert solution.parameters.tolist() == list(range(9))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("measles-term-time --vary beta1=0:0.2", "switches in time, in the equations of S"),
        ("sir-pulse-vaccination --vary p=0.4:0.9", "has pulses"),
        ("measles-seasonal --vary beta1=0:0.2 --vary beta0=1:2", "exactly one parameter"),
        ("measles-seasonal --vary beta1=0:0.2 --intervals 1", "intervals"),
        ("measles-seasonal --vary beta1=0:0.2", "apt-get install auto-07p gfortran"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AUTO_DIR", str(tmp_path))
    done = CliRunner().invoke(main, f"crosscheck {arguments} --out kept", catch_exceptions=False)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert list(tmp_path.iterdir()) == []


def test_a_jump_with_the_state_is_refused():
    model = bifurc.Model(equations={"x": "a - x - heav(x - 1)"}, parameters={"a": 0})
    with pytest.raises(bifurc.InputError, match="jumps when a state crosses"):
        bifurc.crosscheck(model, vary={"a": (0, 3)})
