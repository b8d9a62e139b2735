"""Models on a cylinder or a torus, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifurc

TURN = 2 * math.pi
ADLER = bifurc.Model(equations={"x": "I - sin(x)"}, parameters={"I": 1.5}, initial={"x": 400})
JUNCTION = bifurc.Model(
    equations={"x": "v", "v": "I - 0.3*v - sin(x)"}, parameters={"I": 0.8}, initial={"x": 0, "v": 3}
)
FORCED = bifurc.Model(
    equations={"x": "v", "v": "g*cos(2*t/3) - v/2 - sin(x)"},
    parameters={"g": 1.35},
    initial={"x": 0.2, "v": 0},
)
RATES = {
    JUNCTION: lambda t, y, drive: [y[1], drive - 0.3 * y[1] - math.sin(y[0])],
    FORCED: lambda t, y, g: [y[1], g * math.cos(2 * t / 3) - y[1] / 2 - math.sin(y[0])],
}


def advance(model, point):
    """What SciPy adds to the state in one period."""
    start, values = list(point.state.values()), tuple(point.parameters.values())
    run = solve_ivp(
        RATES[model], (0, point.period), start, "DOP853", args=values, rtol=1e-11, atol=1e-12
    )
    return run.y[:, -1] - start


def test_adlers_equation_has_one_loop_of_equilibria_and_runs_either_way():
    diagram = bifurc.diagram(ADLER, vary={"I": (-2, 2)})
    [loop] = [branch for branch in diagram.branches if branch.on == "equilibrium"]
    assert loop.ends[1].reason == "closed"
    assert np.abs(loop.state["x"]).max() < 1.01 * TURN
    assert np.abs(np.diff(loop.state["x"])).max() < 0.5
    assert sorted(point.parameters["I"] for point in diagram.points if point.kind == "fold") == (
        pytest.approx([-1, 1], rel=1e-10)
    )
    cycles = [branch for branch in diagram.branches if branch.on == "cycle"]
    assert sorted(branch.winding["x"] for branch in cycles) == [-1, 1]
    for branch in cycles:
        drive = branch.parameters["I"] * branch.winding["x"]
        assert drive == pytest.approx(np.hypot(1, TURN / branch.period), rel=1e-6)
        assert drive.min() < 1.001
        assert not branch.unstable.any()
    assert not diagram.warnings


def test_the_theta_neuron_fires_with_its_known_period():
    neuron = bifurc.Model(equations={"x": "1 - cos(x) + (1 + cos(x))*I"}, parameters={"I": 0.09})
    [firing] = bifurc.solve(neuron).solutions
    assert (firing.stable, firing.winding, firing.multipliers) == (True, {"x": 1}, (1,))
    assert firing.period == pytest.approx(math.pi / 0.3, rel=1e-9)


def test_a_josephson_junction_runs_down_to_its_retrapping_current():
    diagram = bifurc.diagram(JUNCTION, vary={"I": (0, 1.5)})
    [running] = [branch for branch in diagram.branches if branch.winding]
    assert {end.reason for end in running.ends} == {"range", "homoclinic"}
    # Melnikov's first order in the damping, which the next order lowers by about 2%.
    assert running.parameters["I"].min() == pytest.approx(4 * 0.3 / math.pi, rel=0.03)
    point = running[int(np.abs(running.parameters["I"] - 0.7).argmin())]
    assert advance(JUNCTION, point) == pytest.approx([TURN, 0], abs=1e-5)
    assert point.log_multipliers[1].real == pytest.approx(-0.3 * point.period, rel=1e-5)
    again = bifurc.follow_branch(JUNCTION, point, vary={"I": (0.6, 0.9)})
    assert [branch.winding for branch in again.branches] == [{"x": 1}]


def test_a_forced_pendulum_runs_either_way_and_doubles():
    diagram = bifurc.diagram(FORCED, vary={"g": (1.33, 1.46)}, max_period=2)
    stable = [branch for branch in diagram.branches if branch.winding and 0 in branch.unstable]
    kinds = sorted((branch.period_multiple, branch.winding["x"]) for branch in stable)
    assert kinds == [(1, -1), (1, 1), (2, -2), (2, 2)]
    for branch in stable:
        point = branch[len(branch) // 2]
        assert advance(FORCED, point) == pytest.approx([TURN * point.winding["x"], 0], abs=1e-3)


def test_coupled_pendulums_are_traced_in_one_turn():
    model = bifurc.Model(
        equations={
            "a": "u", "b": "v",
            "u": "I - u - sin(a) + 0.175*(b - a)", "v": "I - v - sin(b) + 0.175*(a - b)",
        },
        parameters={"I": 0.4}, initial={"a": 100, "b": 100, "u": 0, "v": 0},
    )  # fmt: skip
    diagram = bifurc.diagram(model, vary={"I": (0, 1.2)}, search=False)
    folds = [p for p in diagram.points if p.kind == "fold" and p.parameters["I"] > 0.999]
    assert [fold.state["a"] for fold in folds] == pytest.approx([math.pi / 2])
    [pitchfork] = [point for point in diagram.points if point.type == "pitchfork"]
    assert pitchfork.parameters["I"] == pytest.approx(math.sqrt(1 - 0.35**2), rel=1e-9)


@pytest.mark.parametrize("drive", [1.5, -1.01, 300])
def test_a_running_angle_is_periodic_and_is_simulated_unwrapped(drive):
    model, period = ADLER.with_parameters(I=drive), TURN / math.sqrt(drive**2 - 1)
    found = bifurc.poincare(model)
    assert (found.attractor, found.winding) == ("periodic", {"x": np.sign(drive)})
    assert found.period == pytest.approx(period, rel=1e-8)
    angle = bifurc.simulate(model, until=200 * period).states["x"]
    assert angle[-1] - 400 == pytest.approx(np.sign(drive) * 200 * TURN, abs=1e-5)


def test_a_section_at_an_angle_is_met_in_every_turn():
    found = bifurc.poincare(JUNCTION, section="x = 3")
    assert (found.attractor, found.period_multiple) == ("periodic", 1)
    assert found.points["x"] == pytest.approx([3])


def test_slipping_phases_lie_on_a_torus_with_the_known_rotation_number():
    model = bifurc.Model(equations={"x": "2.9 - sin(x - t)"}, initial={"x": 0})
    found, beat = bifurc.poincare(model, periods=600), math.sqrt(1.9**2 - 1)
    assert found.attractor == "torus"
    assert found.rotation_number == pytest.approx(2 - beat, abs=1e-6)


def test_a_sweep_of_the_forced_pendulum_finds_rotation_and_chaos():
    result = bifurc.sweep(FORCED, vary={"g": (1.35, 1.5, 4)}, periods=300, workers=1)
    assert result.attractor == ("periodic", "periodic", "periodic", "chaotic")
    assert result.period_multiple.tolist() == [1, 1, 2, 0]
    assert np.abs(result.points["x"]).max() < 3.1416


def test_all_wells_of_a_junction_are_one_basin():
    result = bifurc.basins(JUNCTION, over={"x": (-20, 20, 9), "v": (-1, 3, 3)}, workers=1)
    assert sorted(found.attractor for found in result.attractors) == ["equilibrium", "periodic"]
    assert result.unresolved == result.diverged == 0


def test_the_circle_map_locks_at_each_small_fraction():
    model = bifurc.Model(
        equations={"x": "x + w - 0.9*sin(2*pi*x)/(2*pi)"},
        parameters={"w": 0.5}, initial={"x": 0.1}, time="discrete",
    )  # fmt: skip
    diagram = bifurc.diagram(model, vary={"w": (0, 0.55)}, max_period=3)
    ratios = [(branch.winding.get("x", 0), branch.period_multiple) for branch in diagram.branches]
    assert sorted(ratios) == [(0, 1), (1, 2), (1, 3)]
    assert min(point.parameters["w"] for point in diagram.points) == pytest.approx(0.9 / TURN)


def test_a_doubling_beside_a_fold_is_passed_over_with_a_note():
    # On a Moebius band, r = sqrt(mu) folds at mu = 0 and doubles at mu = 25e-8.
    model = bifurc.Model(
        equations={
            "x": "1", "r": "mu - r^2",
            "u": "-v/2 + (a - 1 + u^2 + v^2)*u + a*(cos(x)*u + sin(x)*v)",
            "v": "u/2 + (a - 1 + u^2 + v^2)*v + a*(sin(x)*u - cos(x)*v)",
        },
        definitions={"a": "(1 - r + 5e-4)/2"},
        parameters={"mu": 0.25}, initial={"x": 0, "r": 0.5, "u": 0, "v": 0},
    )  # fmt: skip
    wide = bifurc.diagram(model, vary={"mu": (-0.1, 0.9)})
    assert any("from a fold" in note for note in wide.notes)
    assert [branch.winding for branch in wide.branches] == [{"x": 1}]
    [doubling] = [point for point in wide.points if point.kind == "period_doubling"]
    assert doubling.parameters["mu"] == pytest.approx(25e-8, rel=1e-6)
    narrow = bifurc.diagram(model, vary={"mu": (-0.01, 0.09)})
    assert [branch.winding for branch in narrow.branches] == [{"x": 1}, {"x": 2}]
