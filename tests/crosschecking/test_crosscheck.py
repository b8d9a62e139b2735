"""The crosscheck with the real AUTO: against closed forms, and on diagrams with planted faults."""

import json
import math
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import bifurc
from bifurc import views
from bifurc.cli import main
from bifurc.crosschecking import auto
from bifurc.crosschecking.comparison import check_diagram
from bifurc.crosschecking.output import solutions_in
from bifurc.views.text.tables import terminal_text

pytestmark = pytest.mark.skipif(not auto.is_installed(), reason="AUTO-07p is not installed")

MODELS = Path(__file__).parents[1] / "models"


def found_by_auto(result):
    return sorted((point.kind, point.auto) for point in result.points if point.status == "agree")


def near(value):
    return pytest.approx(value, rel=1e-7, abs=1e-8)


def branches_given(result):
    return {run.branch for run in result.runs} - {None}


@pytest.fixture(scope="module")
def bautin():
    """r' = r (a + r^2 - r^4): a Hopf point at a = 0, and a fold of cycles at a = -1/4."""
    model = bifurc.Model(
        equations={"x": "g*x - y", "y": "x + g*y"},
        definitions={"g": "a + x^2 + y^2 - (x^2 + y^2)^2"},
        parameters={"a": -1},
    )
    return bifurc.diagram(model, vary={"a": (-1, 0.5)}, search=False)


def test_auto_finds_the_cycles_by_itself(bautin):
    result = check_diagram(bautin)
    assert result.agree
    assert found_by_auto(result) == [("fold", near(-0.25)), ("hopf", near(0))]
    assert len(branches_given(result)) == 1


def test_a_point_that_we_missed_is_reported(bautin):
    kept = tuple(point for point in bautin.points if point.kind != "fold")
    result = check_diagram(replace(bautin, points=kept))
    [missed] = [point for point in result.points if point.status != "agree"]
    assert (missed.status, missed.kind, missed.auto) == ("only_auto", "fold", near(-0.25))
    assert not result.agree
    assert "DISAGREE on 1 special point" in terminal_text(views.report(result))


def test_points_that_we_invented_or_misplaced_are_reported(bautin):
    hopf, fold = sorted(bautin.points, key=lambda point: point.on != "equilibrium")
    invented = replace(hopf, label="H9", parameters={"a": -0.5})
    misplaced = replace(hopf, parameters={"a": 1e-5})
    result = check_diagram(replace(bautin, points=(invented, misplaced, fold)))
    assert [point.status for point in result.points] == ["only_bifurc", "differ", "agree"]
    assert result.points[1].auto == near(0)


def test_a_threshold_with_a_conserved_total_that_depends_on_the_parameter():
    model = bifurc.Model(
        equations={"S": "R - S*I/1e6", "I": "S*I/1e6 - 2*I", "R": "2*I - R"},
        parameters={"N": 1e6},
        initial={"S": "N - 1", "I": 1, "R": 0},
        infected=["I"],
    )
    result = bifurc.crosscheck(model, vary={"N": (1e6, 5e6)})
    assert found_by_auto(result) == [("branch_point", near(2e6))]
    assert result.agree and len(branches_given(result)) == 1
    endemic = result.runs[-1] if len(result.runs[-1].values) else result.runs[-2]
    assert endemic.values[-1] == near(5e6)
    assert endemic.maximum["I"] == near((endemic.values - 2e6) / 3)


def test_the_forcing_frequency_as_the_parameter():
    # The infected grow at the mean rate I0(1) w - 1, with I0 the modified Bessel function.
    model = bifurc.Model(
        equations={"I": "w*exp(cos(w*t + 0.3))*I*(1 - I) - I"},
        parameters={"w": 1},
        initial={"I": 0.1},
        infected=["I"],
    )
    result = bifurc.crosscheck(model, vary={"w": (0.5, 1.5)}, max_period=1, search=False)
    bessel = sum(0.25**k / math.factorial(k) ** 2 for k in range(12))
    assert result.agree
    assert found_by_auto(result) == [("branch_point", near(1 / bessel))]


def test_auto_switches_at_doublings_by_itself():
    model = bifurc.load(MODELS / "measles.toml")
    result = bifurc.crosscheck(model, vary={"beta1": (0, 0.25)}, max_period=2, search=False)
    assert result.agree
    assert [value for _, value in found_by_auto(result)] == near([0.0541563822424, 0.239525142095])
    assert [run.branch for run in result.runs if run.period_multiple == 2] == [None]


def test_a_closer_look_separates_two_crossings():
    model = bifurc.load(MODELS / "close-hopfs.toml")
    result = bifurc.crosscheck(model, vary={"a": (0, 1)}, search=False)
    hopf = [point for point in result.points if point.kind == "hopf"]
    assert [(point.status, point.auto) for point in hopf] == [
        ("agree", near(0.5)), ("agree", near(0.50001)),
    ]  # fmt: skip
    # Each cycle meets the other pair's crossing. AUTO need not resolve that on so small a cycle.
    tori = sorted(point.bifurc for point in result.points if point.kind == "torus")
    assert tori == near([0.5, 0.50001])


def test_a_homoclinic_end_gives_no_false_folds():
    model = bifurc.load(MODELS / "ab-reactor.toml")
    result = bifurc.crosscheck(model, vary={"Da": (0.001, 0.3)}, search=False)
    assert [point.status for point in result.points] == ["agree"] * 3
    assert [run.end for run in result.runs if run.on == "cycle"] == ["only its period grows"]


def test_an_interrupted_crosscheck_confirms_nothing(bautin):
    def interrupt(text):
        if text.startswith("AUTO run 2"):
            raise KeyboardInterrupt

    result = check_diagram(bautin, progress=interrupt)
    assert not result.complete and not result.agree
    assert "interrupted" in terminal_text(views.report(result))


def test_the_kept_folder_runs_by_itself(tmp_path):
    folder = tmp_path / "with space"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    (folder / "c.bifurc.run99").write_text("from an earlier crosscheck")
    line = ["crosscheck", str(MODELS / "brusselator.toml"), "--vary", "b=0.5:4.5", "--json"]
    done = CliRunner().invoke(main, [*line, "--out", str(folder)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    document = json.loads(done.stdout)
    assert document["agree"] is True
    assert (folder / "notes.txt").exists() and not (folder / "c.bifurc.run99").exists()
    assert (folder / "brusselator-crosscheck-b.png").exists()
    assert bifurc.read(folder / "brusselator-crosscheck-b.json").to_dict() == document

    for output in folder.glob("[bs].bifurc.run?"):
        output.unlink()
    subprocess.run([folder / "bifurc.sh"], check=True, capture_output=True, timeout=120)
    [point] = document["points"]
    lines = (folder / f"s.bifurc.run{point['run']}").read_text().splitlines()
    [hopf] = [s for s in solutions_in(lines) if s.label == point["auto_label"]]
    assert (hopf.type, hopf.parameters[0]) == ("HB", near(2))
    assert all((folder / f"s.bifurc.run{run['number']}").stat().st_size for run in document["runs"])
