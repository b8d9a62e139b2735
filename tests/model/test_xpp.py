"""XPPAUT files, against values worked out from its rules and against the program itself."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from bifurc.errors import InputError
from bifurc.model import forcing_of, load, to_toml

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
    assert "t = 5" in model.description


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,1)", "Line 2: .*a delay"),
        ("y'=ran(1)", "noise"),
        ("wiener w", "noise"),
        ("markov z 2", "Markov"),
        ("y(t+1)=y", "a map"),
        ("@ meth=discrete", "a map"),
        ("global 1 {x-1} {x=0}", "reset"),
        ("export {x} {y}", "export"),
        ("0=x-1", "algebraic"),
        ("y(t)=1+int{exp(-t)#y}", "integral"),
        ("table w % 3 0 2 t", "table"),
        ("#include other.ode", "include"),
        ("par a=1/2", "plain number"),
        ("par a=0,3", "decimal comma"),
        ("x(0)=2*3", "plain number"),
        ("init z=1", "Unknown state 'z'"),
        ("par X=1", "declared twice"),
        ("y'=2 x", "operator is missing"),
        ("y'=xx", "Did you mean 'x'"),
        ("y[1..2]'=[j/2]", "subscript"),
        ("y[1..99999]'=0", "2,000"),
        ("par k=2\ny'=sum(0,k)of(1)", "must be fixed"),
        ("y'=sum(0,1e30)of(x)", "too large"),
        ("y'=shift(x,5)", "shift must"),
        ("f(u)=f(u)\ny'=f(x)", "calls itself"),
        ("f(u)=u*u*u*u\ny'=" + "f(" * 20 + "x" + ")" * 20, "too large"),
    ],
)
def test_refusals(read, line, message):
    with pytest.raises(InputError, match=message):
        read(f"x'=-x\n{line}\n")
