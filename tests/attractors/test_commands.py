"""The commands, their files and their figures."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from planted_attractors import MODELS, deep_trough, hopf

import bifurc
from bifurc.cli import main

PREDATOR_PREY = str(MODELS / "predator-prey.toml")
COMMANDS = {
    "poincare": ["measles-seasonal", "--set", "beta1=0.2", "--population", "1e3"],
    "sweep": ["measles-seasonal", "--vary", "beta1=0:0.2:5", "--population", "5e3"],
    "basins": ["measles-seasonal", "--over", "S=0.04:0.08:4", "--over", "I=1e-6:1e-3:3"],
    "circles": [PREDATOR_PREY, "--vary", "b0=0.335:0.35", "--mark", "b0=0.3352"],
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, arguments)


def drawn(result, **options):
    return result.plot(ax=Figure().add_subplot(), **options)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_result_is_written_and_read_back_whole(run, tmp_path, name):
    done = run(name, *COMMANDS[name], "--out", "r", "--out", "r.csv")
    assert done.exit_code == 0, done.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.json", "r.png"]
    assert bifurc.read("r.json").to_dict() == json.loads((tmp_path / "r.json").read_text())
    rows = list(csv.reader((tmp_path / "r.csv").read_text().splitlines()))
    assert len(rows) > 2
    assert len({len(row) for row in rows}) == 1


def test_poincare_prints_the_promised_keys_and_writes_nothing(run, tmp_path):
    document = json.loads(run("poincare", *COMMANDS["poincare"], "--json").stdout)
    assert (document["attractor"], document["period_multiple"]) == ("periodic", 2)
    assert document["lyapunov"] == sorted(document["lyapunov"], reverse=True)
    assert document["below_one_person"] is True
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep", "measles-seasonal", "--vary", "beta1=0:0.2"], "P=LO:HI:N"),
        (["sweep", "measles-seasonal", "--vary", "beta1=0:0.2:3", "--y", "J"], "J"),
        (["sweep", "measles-seasonal", "--vary", "beta1=0:0.2:3", "--periods", "2"], "periods"),
        (["basins", "measles-seasonal", "--over", "beta1=0:1:3"], "state"),
        (["basins", "measles-seasonal", "--over", "S=-2:-1:3"], "negative"),
        (["poincare", "measles-seasonal", "--population", "0"], "population"),
    ],
)
def test_bad_input_has_status_2_and_leaves_no_file(run, tmp_path, arguments, message):
    done = run(*arguments)
    assert (done.exit_code, message in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_simulated_peaks_lie_on_the_branches_drawn_over_them():
    result = bifurc.sweep(deep_trough(1), vary={"depth": (0.5, 2, 4)}, branches=True)
    lines = drawn(result).lines
    dots = next(
        line for line in lines if line.get_linestyle() == "None" and len(line.get_xdata()) == 4
    )
    branch = next(line for line in lines if line.get_linestyle() == "-")
    x, y = branch.get_xydata()[np.argsort(branch.get_xdata())].T
    np.testing.assert_allclose(dots.get_ydata(), np.interp(dots.get_xdata(), x, y), rtol=0.01)


def test_figures_name_what_they_show():
    line = bifurc.sweep(deep_trough(1), vary={"depth": (1, 60, 3)}, population=1e6)
    assert legend(drawn(line)) == ["period 1", "trough below one person"]
    assert drawn(line, view="lyapunov").get_ylabel() == "largest Lyapunov exponent"
    plane = bifurc.sweep(hopf(), vary={"a": (-0.2, 0.2, 3), "w": (0.13137, 0.41421, 2)})
    ax = drawn(plane)
    assert legend(ax) == ["period 1", "torus", "unresolved"]
    assert ax.images[0].get_array().shape == (2, 3, 3)
    with pytest.raises(bifurc.InputError, match="view"):
        drawn(plane, view="spectrum")


def test_a_sweep_interrupted_at_once_can_still_be_saved(tmp_path):
    def interrupt(text):
        raise KeyboardInterrupt

    for vary in ({"a": (-2, -1, 20)}, {"a": (-2, -1, 5), "w": (0.1, 0.2, 4)}):
        part = bifurc.sweep(hopf(), vary=vary, progress=interrupt)
        assert "incomplete" in drawn(part).get_title("left")
        assert not bifurc.read(part.save(tmp_path / "part.json")).complete


def test_many_dots_go_into_a_vector_file_as_one_image(tmp_path):
    result = bifurc.sweep(hopf(), vary={"a": (0.2, 0.4, 80)}, periods=200)
    assert "<image" in result.save(tmp_path / "dots.svg").read_text()
