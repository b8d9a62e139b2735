"""The commands as typed: what they print where, what they write, and how they exit."""

import json
import logging
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from exact_diagrams import fold_diagram

import bifurc
from bifurc.cli import COMMANDS, main

# The endemic equilibrium is I = 1 - gamma/beta, and the threshold is at beta = gamma.
SIS = """
infected = ["I"]
[equations]
I = "beta*I*(1 - I) - gamma*I"
[parameters]
beta = 2
gamma = 1
[initial]
I = 0.1
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sis.toml").write_text(SIS)


@pytest.fixture
def engine(monkeypatch):
    """Put a function in the place of `bifurc.diagram`, to stage what is hard to provoke."""
    return lambda function: monkeypatch.setitem(vars(bifurc), "diagram", function)


def run(line, status=0):
    result = CliRunner().invoke(main, line, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def files():
    return {path.as_posix() for path in Path().rglob("*.*")} - {"sis.toml"}


def test_each_command_has_a_function_of_its_name():
    assert set(COMMANDS) <= set(bifurc.__all__)


def test_a_diagram_prints_a_table_and_writes_its_figure_and_data():
    result = run("diagram sis.toml --vary beta=0.1:3 --set gamma=2/3")
    (row,) = [line for line in result.stdout.splitlines() if "branch point" in line]
    assert "transcritical, forward" in row
    assert "0.66666666" in row
    assert files() == {"sis-diagram-beta.json", "sis-diagram-beta.png"}
    assert all(name in result.stdout for name in files())
    assert bifurc.read("sis-diagram-beta.json").model.parameters["gamma"] == 2 / 3


def test_json_is_all_that_is_printed_and_nothing_is_written():
    result = run(
        "diagram sis.toml --vary beta=gamma/2:3*gamma --mark beta=2 --mark beta=5/2 --json"
    )
    document = json.loads(result.stdout)
    assert document["vary"] == {"beta": [0.5, 3]}
    endemic = sorted(mark["state"]["I"] for mark in document["marks"] if mark["stable"])
    assert endemic == pytest.approx([0.5, 0.6])
    assert files() == set()


@pytest.mark.parametrize(
    ("out", "written"),
    [
        ("--out a.csv --out b.svg", {"a.csv", "b.svg"}),
        ("--out beta0.5", {"beta0.5.json", "beta0.5.png"}),
        ("--out new/", {"new/sis-simulate.json", "new/sis-simulate.png"}),
    ],
)
def test_out_names_files_a_stem_or_a_folder(out, written):
    result = run(f"simulate sis.toml --until 1 --json {out}")
    assert json.loads(result.stdout)["format"] == 1
    assert files() == written


def test_set_changes_an_initial_value():
    result = run("simulate sis.toml --set beta=0 --set I=1/4 --until 2*pi --samples 5 --json")
    states = json.loads(result.stdout)["states"]
    assert states["I"] == pytest.approx([math.exp(-k * math.pi / 2) / 4 for k in range(5)])


def test_solve_lists_both_equilibria():
    lines = run("solve sis.toml").stdout.splitlines()
    assert any("endemic equilibrium" in line and " stable" in line for line in lines)
    assert any("disease-free equilibrium" in line and "unstable" in line for line in lines)
    assert files() == {"sis-solve.json", "sis-solve.png"}


@pytest.mark.parametrize("command", ["diagram --vary beta=1:2", "solve"])
def test_each_setting_has_a_flag(command, monkeypatch):
    given = []

    def record(*_, settings, **__):
        given.append(settings)
        return fold_diagram()

    monkeypatch.setitem(vars(bifurc), command.split()[0], record)
    values = {"tolerance": 1e-9, "longest_step": 0.5, "effort": 2, "work_limit": 3, "seed": 4}
    assert set(values) == set(vars(bifurc.Settings()))
    flags = " ".join(f"--{name.replace('_', '-')} {x}" for name, x in values.items())
    run(f"{command} sis.toml --set gamma=2 --json {flags}")
    run(f"{command} sis.toml --json")
    assert given == [bifurc.Settings(**values), bifurc.Settings()]


def test_models_and_show_write_nothing():
    names = [model["name"] for model in json.loads(run("models --json").stdout)["models"]]
    assert "measles-seasonal" in names
    assert all(name in run("models").stdout for name in names[:1])
    shown = run("show sir").stdout
    assert "dI/dt" in shown
    assert "S -> I" in shown
    assert r"\beta" in run("show sir --latex").stdout
    assert files() == set()


def test_convert_keeps_the_flags():
    run("convert sir --set beta=0.5 --infected I,R --out new.toml")
    model = bifurc.load("new.toml")
    assert (model.parameters["beta"], model.infected) == (0.5, ("I", "R"))
    assert run("convert new.toml").stdout == Path("new.toml").read_text("utf-8")


def test_plot_redraws_a_saved_result():
    fold_diagram().save("fold.json")
    run("plot fold.json")
    run("plot fold.json --point LP1 --view eigenvalues")
    run("plot fold.json --y x^2 --no-labels --out square.pdf --out table.csv")
    assert files() == {
        "fold.json",
        "fold.png",
        "fold-LP1-eigenvalues.png",
        "square.pdf",
        "table.csv",
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("diagram sis.toml --vary bta=0:1", "Did you mean 'beta'"),
        ("diagram sis.toml --vary beta=1", "expected P=LO:HI"),
        ("diagram sis.toml --vary beta=0:1 --vary beta=1:2", "twice"),
        ("diagram sis.toml --vary beta=0:inf", "not a finite number"),
        ("diagram sis.toml --vary beta=0:1e999", "1e999"),
        ("diagram sis.toml --vary beta=0:0,3", "decimal comma"),
        ("diagram sis.toml --vary beta=0:1 --set gamma=t", "not time or a state"),
        ("diagram sis.toml --vary beta=0:1 --set gamma", "expected NAME=VALUE"),
        ("diagram sis.toml --vary beta=0:1 --set gamma=1,I=0.2", "repeat --set"),
        ("diagram sis.toml --vary beta=0:1 --mark beta=0.2,0.4", "repeat --mark"),
        ("diagram sis.toml --vary beta=0:1 --y J", "J"),
        ("diagram sis.toml --vary beta=0:1 --measure strobe", "forcing period"),
        ("diagram sis.toml --vary beta=0:1 --out a.docx", "only .json, .png"),
        ("diagram sis.toml --vary beta=0:1 --out sis.toml/a.png", "cannot write"),
        ("diagram sis.toml --vary beta=0:1 --effort nan", "effort must be a number from"),
        ("diagram missing.toml --vary beta=0:1", "missing.toml"),
        ("diagram sis.toml", "--vary"),
        ("convert sis.toml --out ./sis.toml", "is the input file"),
        ("plot sis.toml", "not a saved result"),
        ("digram sis.toml", "diagram"),
    ],
)
def test_bad_input_is_refused_before_any_work(line, message, engine):
    engine(lambda *_, **__: pytest.fail("the work began"))
    result = run(line, status=2)
    assert message in result.stderr
    assert result.stdout == ""
    assert files() == set()
    assert Path("sis.toml").read_text() == SIS


def test_a_failed_computation_exits_with_1(engine):
    def fail(*_, **__):
        raise bifurc.ComputationError("no isolated solutions")

    engine(fail)
    assert run("diagram sis.toml --vary beta=0:1", 1).stderr == "Error: no isolated solutions\n"


def test_the_log_and_warnings_go_to_standard_error(engine):
    def compile_first(*_, **__):
        logging.getLogger("bifurc").info("Compiling")
        return fold_diagram(warnings=("a branch failed",))

    engine(compile_first)
    result = run("diagram sis.toml --vary beta=0:1 --json")
    assert result.stderr == "Compiling\nWarning: a branch failed\n"
    assert json.loads(result.stdout)["warnings"] == ["a branch failed"]


def test_an_interrupted_diagram_is_saved_beside_a_whole_one(engine):
    fold_diagram().save("fold.json")
    engine(lambda *_, **__: fold_diagram(complete=False))
    result = run("diagram sis.toml --vary beta=0:1 --out fold.json", status=130)
    assert "incomplete" in result.stdout
    assert bifurc.read("fold.json").complete
    assert not bifurc.read("fold-interrupted.json").complete


def test_a_fault_in_the_figure_does_not_lose_the_data(engine):
    engine(lambda *_, **__: fold_diagram())
    run("diagram sis.toml --vary beta=0:1 --log --out a.png --out a.json", status=2)
    assert files() == {"a.json"}


def test_a_terminal_without_greek_letters_gets_the_table_all_the_same():
    Path("sis.toml").write_text('name = "β"\n' + SIS, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "-m", "bifurc", "show", "sis.toml"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        timeout=120,
    )
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, rb"\u03b2")


def as_program(*arguments):
    command = [sys.executable, "-m", "bifurc", "diagram", "sis.toml", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_the_program_draws_the_same_figures_as_the_library():
    done = as_program("--vary", "beta=0.5:3", "--out", "a", "--out", "a.svg", "--out", "a.csv")
    assert done.returncode == 0, done.stderr
    for suffix in (".png", ".svg", ".csv"):
        again = bifurc.read("a.json").save(f"b{suffix}")
        assert Path(f"a{suffix}").read_bytes() == again.read_bytes()


def test_the_program_still_says_what_is_wrong_with_a_figure():
    text = '[equations]\n"感" = "beta - 感"\n[parameters]\nbeta = 1\n'  # not in the default font
    Path("sis.toml").write_text(text, encoding="utf-8")
    done = as_program("--vary", "beta=0.5:3", "--out", "a.png")
    assert (done.returncode, files()) == (0, {"a.png"})
    assert "missing from" in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_inside_a_kernel_is_still_an_interrupt():
    script = """
import ctypes, signal, numba, numpy
from bifurc.numerics.jit.decorators import interruptibly

send = getattr(ctypes.CDLL(None), "raise")
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

@numba.njit
def kernel(number):
    send(number)
    return numpy.empty(1), numpy.empty(1)

kernel(0)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    interruptibly(kernel, int(signal.SIGINT))
    print("not interrupted")
except KeyboardInterrupt:
    print("interrupted")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert done.stdout == "interrupted\n", done.stderr
