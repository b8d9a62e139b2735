"""The Model class, the built-in models, and writing models out."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from bifurc.errors import InputError
from bifurc.model import Model, builtin_models, forcing_of, load, to_toml
from bifurc.views.text.latex import model_latex

REFERENCE = Path(__file__).parents[1] / "models"
SIR = {
    "equations": {"S": "-force*S", "I": "force*S - gamma*I"},
    "definitions": {"force": "beta*share", "share": "I/N"},
    "parameters": {"beta": "R0*gamma", "R0": 3, "gamma": "365/13", "N": 1000},
    "initial": {"S": "N - 1", "I": 1},
}


def rates(model, t, values):
    states = dict(zip(model.states, values, strict=True))
    return [float(model.evaluate(text, t=t, states=states)) for text in model.equations.values()]


def test_derived_parameters_and_initial_values_follow():
    model = Model(**SIR).with_parameters(R0=2, N=50)
    assert model.parameters == {"R0": 2, "gamma": 365 / 13, "N": 50}
    assert model.evaluate("beta") == 2 * 365 / 13
    assert model.initial == {"S": 49, "I": 1}
    assert model.with_initial(S=7).with_parameters(N=9).initial == {"S": 7, "I": 1}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"beta": 1}, "It follows R0, gamma"),
        ({"S": 1}, "is a state"),
        ({"gama": 1}, "Did you mean 'gamma'"),
        ({"N": float("nan")}, "finite number"),
        ({"N": "3"}, "finite number"),
    ],
)
def test_wrong_changes_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        Model(**SIR).with_parameters(**values)


def test_a_model_is_a_value():
    model = Model(**SIR)
    changed = model.with_parameters(R0=4)
    assert model.parameters["R0"] == 3
    assert changed.symbolic is model.symbolic
    assert changed != model
    assert len({model, Model(**SIR), changed.with_parameters(R0=3)}) == 1
    assert Model(equations={"x": "y", "y": "x"}) != Model(equations={"y": "x", "x": "y"})
    with pytest.raises(AttributeError):
        model.states = ()
    with pytest.raises(TypeError):
        model.parameters["R0"] = 1


def test_unpickled_copies_share_their_expressions():
    models = [Model(**SIR).with_parameters(R0=r).with_initial(I=r) for r in (1, 2)]
    copies = [pickle.loads(pickle.dumps(model)) for model in models]
    assert copies == models
    assert copies[0].symbolic is copies[1].symbolic


def test_evaluate_broadcasts():
    model = Model(**SIR)
    force = model.evaluate(
        "force", t=0, states={"I": [[1], [2]]}, parameters={"R0": [1, 2, 3], "gamma": 1000}
    )
    assert force == pytest.approx(np.outer([1, 2], [1, 2, 3]))
    assert model.evaluate("N", t=np.zeros(4)).tolist() == [1000] * 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"definitions": {"force": "a", "a": "b", "b": "force"}}, "circular: .*a -> b"),
        ({"definitions": {"force": "shar", "share": "I"}}, "Did you mean 'share'"),
        ({"definitions": {"force": "1", "N": "2"}}, "both a definition and a parameter"),
        ({"equations": {}}, "at least one"),
        ({"equations": {"t": "1"}}, "reserved"),
        ({"equations": {"dS/dt": "1"}}, "cannot be a name"),
        ({"equations": {f"x{k}": "0" for k in range(2001)}}, "limit of 2,000"),
        ({"initial": {"s": 1}}, "Did you mean 'S'"),
        ({"initial": {"S": "1 - I"}}, "depends on I"),
        ({"initial": {"S": "1/(N - 1000)"}}, "finite"),
        ({"initial": {"S": True}}, "finite number"),
        ({"initial": {"infected": ["I"]}}, "Move it above"),
        ({"period": "t"}, "depends on t"),
        ({"infected": "I"}, "list of states"),
        ({"infected": ["Q"]}, "Unknown state 'Q'"),
        ({"new_infections": {"I": "force*S"}}, "not listed in 'infected'"),
        ({"population": "-N"}, "positive"),
        ({"pulses": [{"at": 0}]}, "needs a time"),
        ({"pulses": [{"at": 0, "set": {"N": "0"}}]}, "Unknown state 'N'"),
        ({"parameter": {}}, "Did you mean 'parameters'"),
        ({"format": 2, "novelty": 1}, "format 2.*Upgrade"),
    ],
)
def test_wrong_declarations_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Model.from_dict(SIR | changes)


@pytest.mark.parametrize("step", ["sin({0}) + cos({0})", "sin({0})"])
def test_runaway_definitions_are_refused(step):
    chain = {f"d{k}": step.format(f"d{k + 1}") for k in range(400)}
    with pytest.raises(InputError, match="too large"):
        Model(equations={"x": "d0"}, definitions=chain | {"d400": "x"})


@pytest.mark.parametrize("name", builtin_models())
def test_builtin_models_are_sourced_and_survive_being_written(name, tmp_path):
    model = load(name)
    assert model.source and model.description and model.infected
    assert forcing_of(model).kind != "aperiodic"
    last = list(model.parameters)[-1]
    model = model.with_parameters(**{last: 0.123}).with_initial(**{model.states[0]: 0.5})
    path = tmp_path / "written.toml"
    path.write_text(to_toml(model), encoding="utf-8")
    assert load(path) == model
    assert Model.from_dict(json.loads(json.dumps(model.to_dict()))) == model


@pytest.mark.parametrize(
    ("name", "reference"),
    [("measles-seasonal", "measles"), ("rubella-vaccination", "rubella-vaccination")],
)
def test_builtin_models_agree_with_another_writing(name, reference):
    model, other = load(name), load(REFERENCE / f"{reference}.toml")
    values = {key: 0.1 * (k + 1) for k, key in enumerate(model.parameters)}
    state = np.linspace(0.2, 0.9, len(model.states))
    expected = rates(other.with_parameters(**values), 0.3, state)
    assert rates(model.with_parameters(**values), 0.3, state) == pytest.approx(expected)


def test_latex_keeps_the_written_order():
    model = Model(
        equations={"Sm": "mu - beta0*Sm*(1 - x_ab)/N^2 - 2e-3*3", "x_ab": "-abs(force)"},
        definitions={"force": "(-Sm)^2*cos(2*pi*t)"},
        parameters={"mu": 1, "beta0": 1, "N": "2*λ", "λ": 1},
    )
    assert model_latex(model).split("\n")[2:-2] == [
        r"\frac{dS_{m}}{dt} &= \mu - \frac{\beta_{0}\,S_{m}\,\left(1 - x_{\mathrm{ab}}\right)}"
        r"{{N}^{2}} - 2 \times 10^{-3} \cdot 3 \\",
        r"\frac{dx_{\mathrm{ab}}}{dt} &= -\left|\mathrm{force}\right| \\",
        r"\mathrm{force} &= {\left(-S_{m}\right)}^{2}\,\cos\left(2\,\pi\,t\right) \\",
        r"N &= 2\,\lambda",
    ]
    assert r"\sum_{j} C_{i,j}\,I_{j}" in load("measles-age")._repr_latex_()
