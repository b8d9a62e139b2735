"""Printed tables, CSV, pandas and notebooks."""

import csv

import numpy as np
import pytest
from exact_diagrams import crowded_diagram, diagram_of, ends, equilibria, fold_diagram, hopf_diagram

import bifurc
from bifurc import views
from bifurc.views.text.tables import csv_text, located, terminal_text
from bifurc.views.vocabulary import per_time


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.0541563822424, 3e-12, "0.05415638224"),
        (0.0541563822424, 3e-6, "0.05416"),
        (2.0000000004, 2e-9, "2.00000000"),
        (0.99999996, 4e-6, "1.00000"),
        (1234.5678, 0.3, "1235"),
        (1234.5678, 30, "1.2e+03"),
        (-3e-14, 1e-11, "0"),
        (1 / 3, 1e-17, "0.333333333333"),
        (0.1, None, "0.1"),
    ],
)
def test_a_location_has_the_digits_that_its_error_supports(value, error, text):
    assert located(value, error) == text


def test_a_crowded_table_says_what_it_leaves_out():
    text = terminal_text(views.report(crowded_diagram()))
    assert "LP12 " in text
    assert "LP13 " not in text
    assert "30 more special points, 30 more branches" in text


def test_a_stable_range_is_whole_wherever_a_closed_branch_starts():
    angle = np.linspace(0, 2 * np.pi, 9)
    a, x = np.sin(angle).round(12), np.cos(angle)
    circle = equilibria(a, x, unstable=x < -1e-9, ends=ends("closed", a=a))
    assert "equilibrium  -1 to 1       closed" in terminal_text(views.report(diagram_of([circle])))


def test_hysteresis_shows_as_two_overlapping_stable_ranges():
    x = np.linspace(-3, 3, 13)
    cubic = equilibria(x**3 - 3 * x, x, unstable=abs(x) < 1)
    assert "-18 to 2, -2 to 18" in terminal_text(views.report(diagram_of([cubic])))


def test_two_disease_free_states_have_different_names():
    model = bifurc.Model(
        equations={"x": "x*(1 - x)", "I": "-a*I"}, parameters={"a": 1}, infected=["I"]
    )
    text = terminal_text(views.report(bifurc.solve(model)))
    assert text.count("disease-free equilibrium") == 2
    assert text.count("disease-free equilibrium, x = 0") == 1


@pytest.mark.parametrize(("unit", "words"), [("days", "day"), ("ms", "ms"), ("", "unit time")])
def test_a_rate_is_per_one_unit(unit, words):
    assert per_time(bifurc.Model(equations={"x": "-x"}, time_unit=unit)) == f"per {words}"


def test_the_csv_has_every_solution_at_full_precision(tmp_path):
    with hopf_diagram().to_csv(tmp_path / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["branch"] for row in rows] == ["0"] * 7 + ["1"] * 10
    assert [(row["label"], row["kind"]) for row in rows if row["label"]] == [("H1", "hopf")]
    assert [float(row["max x"]) for row in rows[7:]] == np.linspace(0.1, 1, 10).tolist()
    assert float(rows[-1]["re multiplier 2"]) == pytest.approx(np.exp(-4 * np.pi))


def test_a_parameter_named_like_a_column_keeps_its_values():
    a = np.array([1.0, 2.0])
    model = bifurc.Model(equations={"x": "period - x"}, parameters={"period": 1})
    branch = equilibria(a, a, unstable=0, parameters={"period": a})
    frame = diagram_of([branch], model=model, vary={"period": (1, 2)}).to_pandas()
    assert frame["period_"].tolist() == [1, 2]


def test_the_data_frame_can_be_queried():
    frame = fold_diagram().to_pandas()
    assert frame[frame.stable].x.min() == 0
    assert frame.a.to_numpy() == pytest.approx(frame.x.to_numpy() ** 2)


def test_the_users_text_stays_text():
    name = "<b>[red]\x1b[2J"
    diagram = fold_diagram(model=bifurc.Model(name=name, equations={"x": "a"}, parameters={"a": 1}))
    assert "<td" in diagram._repr_html_()
    assert "<b>" not in diagram._repr_html_()
    assert terminal_text(views.report(diagram)).startswith("<b>[red]?[2J")
    assert csv_text({"=A1": ["@x", -1.5]}) == "'=A1\n'@x\n-1.5\n"
