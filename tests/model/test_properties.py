"""Seeded random inputs: sound ones keep their meaning, and no damage causes a crash."""

import math
import operator
import os
import random
from contextlib import suppress
from pathlib import Path

import pytest

from bifurc.errors import BifurcError
from bifurc.model import Model, builtin_models, forcing_of, load, to_toml
from bifurc.model.parse.syntax import Source, parse
from bifurc.model.parse.trees import Budget, text_of_tree

# Raise this for a longer search.
TRIALS = int(os.environ.get("BIFURC_FUZZ_TRIALS", "200"))
OPERATIONS = {
    "({}) + ({})": operator.add,
    "({}) - ({})": operator.sub,
    "({}) * ({})": operator.mul,
    "({}) / (1 + ({})^2)": lambda a, b: a / (1 + b**2),
    "-({})^2 + -({})": lambda a, b: -(a**2) - b,
    "min({}, {})": min,
    "abs({}) * sin({})": lambda a, b: abs(a) * math.sin(b),
    "if(not ({0}) > 0.123 or 1 < 0, {1}, -({0}))": lambda a, b: b if a <= 0.123 else -a,
}
LEAVES = {"x": 0.7, "a": -1.3, "t": 0.4, "2": 2, "0.35": 0.35, "pi": math.pi}
FRAGMENTS = [
    *"()[]{},=^*/-+<>'\"#%!@\\\n\t.;:0_é²−\0",
    *("t", "1e999", "0", "-1", "[j]", "[i]", "..", "if(", "heav(t)", "mod(t,0)", "sum(", "[]"),
    *("log(", "/0", "^t", "exp(t)*", "floor(", "9" * 400, "true", "{a=1}", "[[1]]", "nan", "not "),
]
SAMPLES = [
    *(builtin_models()[name] for name in ("rubella-seasonal", "sir-pulse-vaccination")),
    *(
        Path(__file__).parents[1] / "models" / name
        for name in ("seasonal-sir.ode", "term-time.toml")
    ),
]
INDEXED = """\
[indices]
i = 2
j = "1..2"
[equations]
"x[i]" = "f(t)*sum(j, C[i,j]*x[j]) - if(i > 1, r[i]*x[i-1], 0)"
[parameters]
"r[i]" = [1, "2"]
"C[i,j]" = { file = "matrix.csv" }
[tables]
f = { file = "profile.csv", period = 1, interpolation = "linear" }
"""
FOLDER = {
    "model.toml": INDEXED,
    "matrix.csv": ",a,b\na,1.5,2\nb,3,4\n",
    "profile.csv": "Title\nweek;rate\n1;0,5\n2;1,5\n3;1\n",
}


def random_expression(generator, depth):
    if depth == 0 or generator.random() < 0.15:
        return generator.choice(list(LEAVES.items()))
    form, function = generator.choice(list(OPERATIONS.items()))
    texts, values = zip(*(random_expression(generator, depth - 1) for _ in "ab"), strict=True)
    return form.format(*texts), function(*values)


def damaged(generator, text):
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(text) + 1)
        stop = start + generator.choice([0, 0, 1, 1, 2, 6])
        text = text[:start] + generator.choice(["", *FRAGMENTS]) + text[stop:]
    return text


def check_loads_or_is_refused(path):
    with suppress(BifurcError):
        model = load(path)
        assert Model.from_dict(model.to_dict()) == model
        assert to_toml(model) and model._repr_latex_()
        breaks = forcing_of(model).written.schedule(model.parameters, 0, 1).breaks
        assert (breaks[0], breaks[-1]) == (0, 1) and sorted(breaks) == list(breaks)


def test_expressions_agree_with_python_before_and_after_printing():
    generator = random.Random(1)
    model = Model(equations={"x": "0"}, parameters={"a": LEAVES["a"]})
    for _ in range(TRIALS):
        text, expected = random_expression(generator, 3)
        for spelling in (text, text_of_tree(parse(Source(text, "")), Budget())):
            value = model.evaluate(spelling, t=LEAVES["t"], states={"x": LEAVES["x"]})
            assert value == pytest.approx(expected, rel=1e-9, abs=1e-12), spelling


def test_damaged_expressions():
    generator = random.Random(2)
    for _ in range(3 * TRIALS):
        text = damaged(generator, random_expression(generator, 2)[0])
        with suppress(BifurcError):
            model = Model(equations={"x": text}, parameters={"a": 1})
            assert forcing_of(model).written.schedule(model.parameters, 0, 1).breaks[-1] == 1
            assert len(model.symbolic.rhs) == 1


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_damaged_model_files(sample, tmp_path):
    generator = random.Random(3)
    path, text = tmp_path / sample.name, sample.read_text(encoding="utf-8")
    for _ in range(TRIALS):
        path.write_text(damaged(generator, text), encoding="utf-8")
        check_loads_or_is_refused(path)


@pytest.mark.parametrize("victim", FOLDER)
def test_damaged_indices_and_sheets(victim, tmp_path):
    generator = random.Random(4)
    for name, text in FOLDER.items():
        (tmp_path / name).write_text(text)
    assert load(tmp_path / "model.toml").states == ("x_1", "x_2")
    for _ in range(TRIALS):
        (tmp_path / victim).write_text(damaged(generator, FOLDER[victim]), encoding="utf-8")
        check_loads_or_is_refused(tmp_path / "model.toml")
