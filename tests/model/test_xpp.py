"""XPPAUT files, against values worked out from its rules and against the program itself."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bifurc
from bifurc.errors import InputError
from bifurc.model import forcing_of, load, to_toml
from bifurc.views import report

needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")

# With a = 2 and b = 3.
EXPRESSIONS = {
    "a^b^2": 64,
    "-a**2": -4,
    "1+a<b": 2,
    "5*a>b": 0,
    "-a<1": 0,
    "a<b^2": 1,
    "3>2>1": 0,
    "1|0+5": 6,
    "5-0|1": 1,
    "1&b*2": 2,
    "a<b&b<4": 1,
    "2*a==2": 2,
    "not(0)*5": 5,
    "not(a)<1": 1,
    "a/b*a": 4 / 3,
    "2*IF(a<1)THEN(2)ELSE(-3)^2": 18,
    "mod(-1,b)+heav(0)+sign(0)+flr(-1.5)": 1,
    "log(10)-LN(10)+log10(100)": 2,
    "sum(1,3)of(i'^2)+1": 15,
    "shift(a,1)": 3,
    "max(a,b)*atan2(1,1)/PI": 0.75,
}
FEATURES = """\
# Arguments shadow states, but not inside the functions that they call.
par a=2,b=3 c
number n=2
!twice=2*A
f(x,t)=x*t+g(1)
g(y)=y+X
dX/dt=f(b,2)+twice+c+drive
drive=cos(t)*sum(0,n)of(shift(u1,i'))
u[1..3]'=[j]*u[j]-[j-1]
%[1..2]
v[j]'=u[j+1]-v[j]
%
init u[1..3]=0.5, x=7
v2(0)=-4
aux p.e=x^2
" a comment {a=5}
"""
START = {"X": 7, "u1": 0.5, "u2": 0.5, "u3": 0.5, "v1": 0, "v2": -4}
RATES = [6 + 8 + 4 + 1.5, 0.5, 0, -0.5, 0.5, 4.5]
TABLE = "par a=2,b=3\n" + "".join(f"x{k}'={text}\n" for k, text in enumerate(EXPRESSIONS))


@pytest.fixture
def read(tmp_path):
    def save_and_load(text, **options):
        (tmp_path / "model.ode").write_text(text, encoding="utf-8")
        return load(tmp_path / "model.ode", **options)

    return save_and_load


def initial_rates(model):
    return [float(model.evaluate(text, states=model.initial)) for text in model.equations.values()]


def test_precedence(read):
    assert initial_rates(read(TABLE)) == pytest.approx(list(EXPRESSIONS.values()))


def test_features(read, tmp_path):
    model = read(FEATURES + "set other {a=9}\ndone\nanything at all")
    assert model.initial == START
    assert initial_rates(model) == pytest.approx(RATES)
    assert model.with_parameters(A=5).evaluate("TWICE") == 10
    assert model.evaluate("p_e", states={"x": 3}) == 9
    (tmp_path / "converted.toml").write_text(to_toml(model))
    assert load(tmp_path / "converted.toml") == model


@needs_xppaut
@pytest.mark.parametrize("text", [TABLE, FEATURES], ids=["precedence", "features"])
def test_one_euler_step_agrees_with_xppaut(read, tmp_path, text):
    model = read(text + "@ total=1,dt=1,meth=euler,bound=1e9\ndone\n")
    command = ["xppaut", "model.ode", "-silent"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=20, check=True)
    before, after = np.loadtxt(tmp_path / "output.dat")[:, 1 : 1 + len(model.states)]
    assert list(model.initial.values()) == pytest.approx(before)
    assert initial_rates(model) == pytest.approx(after - before, rel=1e-6)


def test_a_seasonal_model():
    model = load(Path(__file__).parents[1] / "models" / "seasonal-sir.ode", infected=["i"])
    assert (model.states, model.infected) == (("s", "I"), ("I",))
    assert model.parameter_name("RZERO") == "Rzero"
    assert forcing_of(model).period == 1


def test_what_people_type(read):
    model = read("par\ta = 2 , b=−3 # rates\nx’ = a*-b + \\\n  1\ndS/dt=0\naux a=x\n@ t0=5\nd\n")
    assert initial_rates(model) == [7, 0]
    assert model.definitions == {"a_aux": "x"}
    assert "t = 5" in model.notes[-1]


# Each file starts x at 3 with the rate 2, in XPPAUT too. The word is one of its note's, if any.
AS_IN_XPPAUT = {
    "% k=5, see [1]\n%\n%k=5\nx'=2\ninit x=3": "",
    "par k=2; % per day\nx'=k\ninit x=3;\nend": "",
    "model of decay\nx'=2\n****\ninit x=3": "skipped",
    "x'=2\n+5*x\nx(0)=3": "skipped",
    "time in days\nwith noise\nwiener w\nx'=2\nx(0)=3": "skipped",
    "par 5ht=1,k.2=1\nx'=5HT+k.2\nx(0)=3": "_5ht",
    "par a=1 # k=2\nx'=k\nx(0)=3": "comment",
    "par k=2e-0.6\nx'=k\nx(0)=3": "not a number",
    "x'=2 000/1000\nx(0)=3": "spaces",
    "x'=1+\\ more\n1\nx(0)=3": "",
    "x'=6/(sum(0,2)of(i'))\nx(0)=3": "",
    "par a=1,c\n!b=2*a\npar e=3\nx'=shift(a,2)\nx(0)=3": "",
    "par n=2\n!m=n-1\nx'=sum(0,m)of(1)\nx(0)=3": "n cannot be changed",
    "x[1...1]'=2\nx[1..1](0)=2+[j]": "",
    "@ t0=5\n@ t0=4\nx'=8/t\nx(0)=3": "t = 4 in XPPAUT",
    "@ meth=discrete\n@ meth=euler\nx'=2\nx(0)=3": "",
    "!k=x-1\nx'=k\nx(0)=3": "at the start",
    "x'=x-5>0\nx(0)=3": "x - (5 > 0)",
    "u=ran(1)\naux v=u+x\nx'=2\nx(0)=3": "left out",
    "x'=2\nx(0)=3\ndome\nx'=5": "ends the file",
    "2\nvariable x=3\nfixed u\nuser f 1 arg1-1\node u\node f(x)\node 7": "",
}
# Here XPPAUT silently reads something else, which the note tells.
AS_MEANT = {
    "par k=4/2\nx'=k\nx(0)=3": "would read 4",
    "par k = 4 / max(1, 2), b=1\nx'=k\nx(0)=3": "would read 4",
    "par b=1, k= 2\nx'=k\nx(0)=3": "would read 0",
    "number k=- 2\nx'=-k\nx(0)=3": "would read 0",
    "par k=20d-1\nx'=k\nx(0)=3": "would read 20",
    "par k=2\nx'=k\nx(0)=k+1": "would read 0",
    "x'=2\nx(0)=3 # start": "would read 0",
    "x'=2\ninit\tx=3": "would read 0",
    "x'=2\ny'=0\ny(0)=1, x(0)=3": "would read 0",
    "x'=2\npar x(0)=3": "initial value",
    "x[1..1]'=2\nx[1..1](0)=1\ninit x1=3": "line 2",
    "x[1..1]'=[1+j]\ninit x1=3": "as written",
    "x'=2\ndecay starts here\nx(0)=3": "reads no further",
    "x'=2\n# in \\mu M\nx(0)=3": "backslash",
    "x '=2\nx(0)=3": "space",
    "x'=u\nu=v\nv=x-1\nx(0)=3": "evaluation before",
}


@pytest.mark.parametrize(("text", "word"), (AS_IN_XPPAUT | AS_MEANT).items())
def test_doubtful_lines_are_read_and_noted(read, text, word):
    model = read(text + "\ndone\n")
    assert (model.initial[model.states[0]], initial_rates(model)[0]) == (3, 2)
    assert word in " ".join(model.notes)
    assert bool(word) == bool(model.notes)


@needs_xppaut
@pytest.mark.parametrize("text", AS_IN_XPPAUT | AS_MEANT)
def test_what_the_notes_say_of_xppaut_is_true(tmp_path, text):
    first, _, rest = text.partition("\n")
    options = "@ total=1,dt=1,meth=euler\n"
    ordered = f"{first}\n{options}{rest}" if first.isdigit() else options + text
    (tmp_path / "model.ode").write_text(ordered + "\ndone\n")
    subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=20
    )
    output = tmp_path / "output.dat"
    agrees = output.exists() and np.loadtxt(output)[:, 1].tolist() == [3, 5]
    assert agrees == (text in AS_IN_XPPAUT)


def test_an_output_may_have_the_name_of_a_function(read):
    assert read("f(u)=2*u\naux f=f(x)\nx'=1").definitions == {"f": "2*x"}


def test_a_parameter_that_sets_the_length_of_a_sum_cannot_be_changed(read):
    with pytest.raises(InputError, match="not a free parameter"):
        read("number n=2\nx'=sum(1,n)of(x)").with_parameters(n=3)


def test_notes_reach_results_and_survive_saving(read, tmp_path):
    model = read("par k=1/2\nx'=-k*x\ninit x=1")
    (tmp_path / "converted.toml").write_text(to_toml(model))
    converted = load(tmp_path / "converted.toml").with_parameters(k=1)
    (note,) = converted.notes
    assert "Line 1" in note
    for result in (bifurc.show(converted), bifurc.simulate(converted, until=1)):
        saved = bifurc.read(result.save(tmp_path / "result.json"))
        assert saved.notes.count(note) == 1
        assert f"Note: {note}" in report(saved)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,y)", "state-dependent delay"),
        ("y'=ran(1)", "noise"),
        ("wiener w\ny'=w", "Line 3: .*noise"),
        ("markov z 2", "Markov"),
        ("y(t+1)=y", "Line 2: .*a map's equation among differential ones"),
        ("global 1 {x-1} {x=0}", "an event"),
        ("export {x} {y}", "export"),
        ("0=x-1", "algebraic"),
        ("y(t)=1+int{exp(-t)#y}", "integral"),
        ("table w @ 3\nu=w(t)\nv=u\ny'=v", "Line 3: .*table"),
        ("special k=conv(even,2,1,w,x)\ny'=k(0)", "network operator"),
        ("y'=besselj(0,x)", "besselj"),
        ("y''=x", "second derivative"),
        ("u=u+1", "in terms of itself"),
        ("use k\ny'=k", "Line 2, 'use k', is neither"),
        ("x(0)=0,5", "decimal comma"),
        ("x(0)=b", "Unknown name 'b'"),
        ("#include other.ode", "include"),
        ("par a=0,3", "decimal comma"),
        ("init z=1", "Unknown state 'z'"),
        ("par X=1", "declared twice"),
        ("y'=2 x", "operator is missing"),
        ("y'=xx", "Did you mean 'x'"),
        ("y[1..2]'=[j/2]", "subscript"),
        ("y[1..99999]'=0", "2,000"),
        ("y'=sum(0,x)of(1)", "must be fixed"),
        ("y'=sum(0,1e30)of(x)", "too large"),
        ("y'=shift(x,5)", "shift must"),
        ("f(u)=f(u)\ny'=f(x)", "calls itself"),
        ("f(u)=u*u*u*u\ny'=" + "f(" * 20 + "x" + ")" * 20, "too large"),
    ],
)
def test_refusals(read, line, message):
    with pytest.raises(InputError, match=message):
        read(f"x'=-x\n{line}\n")
