"""Sweeps and basins: their verdicts, and that neither workers nor interruptions change them."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from planted_attractors import MODELS, deep_trough, hopf, seasonal_sir

import bifurc

GRID = {"Rzero": (0, 30, 96)}


def numbers(result):
    return {key: value for key, value in result.to_dict().items() if key != "notes"}


@pytest.fixture(scope="module")
def alone():
    return bifurc.sweep(seasonal_sir(), vary=GRID, periods=300, workers=1)


def interrupt_at(runs):
    def progress(text):
        if int(text.split()[0]) >= runs:
            raise KeyboardInterrupt

    return progress


def test_a_planted_plane_has_its_regimes_and_exponents():
    result = bifurc.sweep(hopf(), vary={"a": (-0.3, 0.3, 4), "w": (0.13137, 0.41421, 3)})
    a = result.parameters["a"]
    assert result.attractor == tuple(np.where(a < 0, "periodic", "torus"))
    np.testing.assert_allclose(result.lyapunov, np.minimum(a, 0), atol=1e-4)


def test_measles_doubles_where_continuation_says():
    model = bifurc.load("measles-seasonal")
    result = bifurc.sweep(model, vary={"beta1": (0.03, 0.08, 11)})
    expected = np.where(result.parameters["beta1"] < 0.0541563822, 1, 2)
    assert result.period_multiple.tolist() == expected.tolist()


def test_the_rossler_cascade_is_counted_in_maxima():
    result = bifurc.sweep(
        bifurc.load(MODELS / "rossler.toml"), vary={"c": (2.5, 5.7, 5)}, periods=400
    )
    assert result.period_multiple.tolist()[:3] == [1, 2, 4]
    assert result.attractor[-1] == "chaotic"
    assert len(set(result.maximum["x"][result.point_run == 2].round(4))) == 4


def test_stopping_early_changes_no_verdict(alone):
    whole = bifurc.sweep(seasonal_sir(), vary=GRID, periods=300, stop_early=False)
    assert whole.attractor == alone.attractor
    assert whole.period_multiple.tolist() == alone.period_multiple.tolist()
    np.testing.assert_allclose(whole.lyapunov, alone.lyapunov, atol=1e-4)


def test_runs_side_by_side_agree_with_runs_alone(alone):
    for run in (20, 60, 90):
        one = bifurc.poincare(seasonal_sir(Rzero=alone.parameters["Rzero"][run]))
        swept = alone.points["I"][alone.point_run == run]
        np.testing.assert_allclose(np.sort(swept), np.sort(one.points["I"]), rtol=1e-4)


def test_the_forcing_period_and_an_exponent_can_be_swept():
    model = bifurc.Model(
        equations={"x": "2 + cos(w*t) - x", "y": "2^n - y^n"},
        parameters={"w": 1, "n": 2},
        initial={"x": 1, "y": 1},
    )
    result = bifurc.sweep(model, vary={"w": (1, 4, 4)})
    np.testing.assert_allclose(result.points["x"], 2 + 1 / (1 + np.arange(1, 5) ** 2), 1e-6)
    result = bifurc.sweep(model.with_parameters(w=9), vary={"n": (0.4, 0.9, 6)})
    n = result.parameters["n"]
    np.testing.assert_allclose(result.lyapunov, -n * 2 ** (n - 1), atol=1e-5)


def test_deep_troughs_leave_no_gaps_and_are_marked():
    result = bifurc.sweep(deep_trough(1), vary={"depth": (0.5, 120.5, 7)}, population=1e12)
    assert set(result.attractor) == {"periodic"}
    assert 0 < result.minimum["x"].min() < 1e-50
    assert result.below_one_person.tolist() == [False] * 2 + [True] * 5


def test_one_run_that_blows_up_does_not_spoil_its_neighbours():
    model = bifurc.Model(
        equations={"x": "a + x^2 + 0.01*cos(9*t)"}, parameters={"a": 0}, initial={"x": -1}
    )
    result = bifurc.sweep(model, vary={"a": (-1.1, 0.3, 8)})
    assert result.attractor == ("periodic",) * 6 + ("diverged",) * 2


def test_threads_and_processes_give_the_same_numbers(alone):
    assert numbers(bifurc.sweep(seasonal_sir(), vary=GRID, periods=300, workers=3)) == numbers(
        alone
    )
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elsewhere = bifurc.sweep(seasonal_sir(), vary=GRID, periods=300, executor=pool)
    assert numbers(elsewhere) == numbers(alone)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(alone, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        victims = [cluster.workers[0].pid]

        def kill_one(text):
            while victims:
                os.kill(victims.pop(), signal.SIGTERM)

        result = bifurc.sweep(
            seasonal_sir(), vary=GRID, periods=300, executor=cluster.scheduler_address,
            progress=kill_one,
        )  # fmt: skip
    assert not victims
    assert numbers(result) == numbers(alone)


def test_an_interrupted_sweep_goes_on_from_what_it_saved(alone, tmp_path):
    request = {"vary": GRID, "periods": 300, "checkpoint": tmp_path}
    part = bifurc.sweep(seasonal_sir(), progress=interrupt_at(40), **request)
    assert (part.complete, part.attractor) == (False, alone.attractor[:40])
    [saved] = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:-20])  # as if the machine had stopped in mid-line
    other = bifurc.sweep(seasonal_sir(a=0.01), **request | {"vary": {"Rzero": (5, 6, 2)}})
    assert other.notes == ()
    whole = bifurc.sweep(seasonal_sir(), **request)
    assert "The first 32 runs were read" in whole.notes[-1]
    assert numbers(whole) == numbers(alone)
    with pytest.raises(bifurc.InputError, match="cannot write"):
        whole.save(tmp_path / "missing" / "sweep.json")
    kept = {saved, part.save(tmp_path / "part.json"), whole.save(tmp_path / "sweep.csv")}
    assert kept <= set(tmp_path.iterdir())
    whole.save(tmp_path / "sweep.json")
    assert not saved.exists()


def test_measles_has_basins_of_period_two_and_three():
    over = {"S": (0.04, 0.08, 10), "I": (1e-6, 3e-3, 8)}
    result = bifurc.basins(bifurc.load("measles-seasonal"), over=over)
    assert [found.period_multiple for found in result.attractors] == [2, 3]
    assert sum(found.share for found in result.attractors) == pytest.approx(1)
    other = bifurc.basins(bifurc.load("measles-seasonal"), over=over, workers=1)
    assert other.to_dict() == result.to_dict()


def test_planted_basins_have_their_border_and_shares():
    model = bifurc.Model(
        equations={"x": "x*(x - 1)*(x + 1)*(x - 2)*(x + 3)", "y": "-y"},
        initial={"x": 0.5, "y": 1}, nonnegative=[],
    )  # fmt: skip
    result = bifurc.basins(model, over={"x": (-3.5, 2.5, 13), "y": (-1, 1, 2)})
    assert [found.points["x"][0] for found in result.attractors] == pytest.approx([-1, 1])
    assert result.basin[:, 0].tolist() == [-2, -1, 0, 0, 0, 0, 0, -1, 1, 1, 1, -1, -2]
    assert (result.unresolved, result.diverged) == (3 / 13, 2 / 13)
    assert [found.share for found in result.attractors] == [5 / 13, 3 / 13]


def test_two_tori_are_told_apart():
    planted = hopf()
    model = bifurc.Model(
        equations={**planted.equations, "u": "u - u^3"}, definitions=dict(planted.definitions),
        parameters=dict(planted.parameters), initial={**planted.initial, "u": 1}, nonnegative=[],
    )  # fmt: skip
    result = bifurc.basins(model, over={"x": (0.1, 1, 3), "u": (-0.5, 2.5, 4)}, periods=400)
    assert [(a.attractor, a.share) for a in result.attractors] == [("torus", 0.75), ("torus", 0.25)]


def test_starts_keep_a_conserved_total_and_the_domain():
    model = bifurc.Model(
        equations={"S": "I - 8*S*I^2", "I": "8*S*I^2 - I"}, initial={"S": 0.7, "I": 0.3},
        infected=["I"],
    )  # fmt: skip
    result = bifurc.basins(model, over={"I": (0, 1.2, 13)})
    assert result.attractors[0].points["I"] == pytest.approx((1 + 0.5**0.5) / 2)
    assert result.basin.tolist() == [1, 1] + [0] * 9 + [-3, -3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"Rzero": (0, 30)}}, "number of values"),
        ({"vary": {"Rzero": (0, 30, 2.5)}}, "whole number"),
        ({"vary": {"Rzero": (3, 1, 5)}}, "empty"),
        ({"vary": {"Rzer": (0, 30, 5)}}, "Rzero"),
        ({"vary": {"Rzero": (0, 1, 3000), "a": (0, 1, 3000)}}, "more than"),
        ({"vary": GRID, "workers": 0}, "workers"),
        ({"vary": GRID, "executor": 3}, "submit"),
    ],
)
def test_bad_sweeps_name_their_cause(options, message):
    with pytest.raises(bifurc.InputError, match=message):
        bifurc.sweep(seasonal_sir(), **options)
