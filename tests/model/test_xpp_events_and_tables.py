"""XPPAUT's global, table and #include, against values worked out by its rules and against it."""

import math
import shutil
import subprocess

import numpy as np
import pytest

import bifurc
from bifurc import InputError, Model

EVENTS = """\
par k=1, day=0.5
!rate=2*k
when=t-day
x'=-rate*x
y'=0
z'=0
init x=1
global 1 when {k=k/4; x=2*x; y=x+k; out_put=1}
global -1 {0.75-t} {z=z+t}
global 0 t {z=10}
global -1 t-0.25 {x=0}
"""
TABLES = """\
#include rates.inc
table line line.tab
table stair stair.tab
table square % 3 0 2 a*t^2
x'=line(t)
y'=stair(t)
z'=square(t)
"""
BESIDE = {
    "rates.inc": "par a=2\n#done\npar a=3\n",
    "line.tab": "3\n1\n3\n2\n4\n3\n",
    "stair.tab": "i3\n1\n3\n2\n4\n3\n",
}


@pytest.fixture
def read(tmp_path):
    def load(text, **others):
        for name, content in {**BESIDE, "m.ode": text, **others}.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        return bifurc.load(tmp_path / "m.ode")

    return load


def last(model, until):
    return [x[-1] for x in bifurc.simulate(model, until=until, samples=2).states.values()]


def test_globals_in_time_are_events(read):
    model = read(EVENTS)
    doubled = 2 * math.exp(-1)
    assert last(model, 1) == pytest.approx([doubled * math.exp(-0.25), doubled + 1, 10.75])
    assert last(model.with_parameters(day=2), 1)[0] == pytest.approx(math.exp(-2))
    assert "Line 11" in model.notes[0]


def test_an_event_counts_time_from_t0(read):
    assert read("x'=0\nglobal 1 t-7 {x=1}\n@ t0=5\n").to_dict()["events"][0]["at"] == 2


def test_tables_are_interpolated_and_go_on_beyond_their_ends(read):
    model, times = read(TABLES), [-1, 0.5, 1.5, 2.5, 4]
    x, y, z = (model.evaluate(rate, t=times) for rate in model.equations.values())
    assert x == pytest.approx([-2, 1, 3, 3.5, 2])
    assert y == pytest.approx([-2, 2, 2, 4, 2])
    assert z == pytest.approx([-2, 1, 5, 11, 20])
    assert "Line 1 (line 1 of rates.inc) of the .ode file: a cannot be changed" in model.notes[0]


def test_a_table_may_come_from_a_spreadsheet(read):
    model = read("table w other\nx'=w(t)\n", other='\ufeff"2"\r\n0\r\n1\r\n\r\n"5"\r\n−1\r\n')
    assert model.evaluate("w(t)", t=0.5) == 2


def test_a_table_of_the_season_is_periodic(read):
    model = read("table w line.tab\nx'=w(1+mod(t,2))-x\n")
    assert bifurc.show(model).period == 2


@pytest.mark.parametrize("text", [EVENTS, TABLES], ids=["events", "tables"])
def test_a_converted_model_needs_no_other_file(read, tmp_path, text):
    model = read(text)
    (tmp_path / "other").mkdir()
    bifurc.convert(model, tmp_path / "other" / "m.toml")
    assert bifurc.load(tmp_path / "other" / "m.toml") == model


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize("text", [EVENTS, TABLES], ids=["events", "tables"])
def test_xppaut_agrees(read, tmp_path, text):
    model = read(text + "@ total=4, dt=0.0003, nout=100, bound=1000\ndone\n")
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=60)
    time, *states = np.loadtxt(tmp_path / "output.dat")[-1]
    assert last(model, time) == pytest.approx(states, rel=1e-3)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_table_that_does_not_repeat_settles_at_its_last_value(interpolation):
    table = {"times": [1, 2, 4], "values": [5, 1, 3], "repeats": False}
    model = Model(
        equations={"x": "w(t) - x"}, tables={"w": table | {"interpolation": interpolation}}
    )
    between = 1 if interpolation == "step" else 2
    assert model.evaluate("w(t)", t=[0, 3, 9]) == pytest.approx([5, between, 3])
    assert bifurc.solve(model, search=False).solutions[0].state["x"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("line", "other", "message"),
    [
        ("global 1 x-1 {x=0}", "", r"Line 2, an event \(global\): .*depends on x"),
        ("par n=1\nglobal 1 t-n {n=n+1}", "", "depends on n, which is a state or is set"),
        ("global 1 sin(t) {x=0}", "", r"not linear in time.*\[\[pulses\]\]"),
        ("global 1 t-1 {arret=1}", "", "arret"),
        ("global 1 t-1 {y=1}", "", "Unknown state or parameter 'y'"),
        ("global 1 t-1 x=1", "", "Write an event as"),
        ("#include other", "y'=xx", r"Line 2 \(line 1 of other\): Unknown name 'xx'"),
        ("#include other", "#include m.ode", "may include itself"),
        ("table w missing.tab\ny'=w(t)", "", "no file"),
        ("table w other\ny'=w(t)", "3\n0\n1\n5\n6", "announces 3 values, but has 2"),
        ("table w other\ny'=w(t)", "2\n0\n1\n5,5\n6", "line 4: '5,5' is not one number"),
        ("table w other\ny'=w(t)", "2\n1\n1\n5\n6", "cannot run from 1 to 1"),
        ("table w other\ny'=w(t)", "s2\n0\n1\n5\n6", "cubic"),
        ("table w % 3 0 1 ran(1)\ny'=w(t)", "", "noise"),
        ("table w % 3 0 1 1/t\ny'=w(t)", "", "not finite"),
        ("table w % 3 0 1 x\ny'=w(t)", "", "must be fixed"),
        ("table w % 1e9 0 1 t\ny'=w(t)", "", "2 to 20,000 points"),
    ],
)
def test_refusals_name_the_cause(read, line, other, message):
    with pytest.raises(InputError, match=message):
        read(f"x'=-x\n{line}\n", other=other)
