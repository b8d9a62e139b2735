"""Events at fixed times, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bifurc
from bifurc import InputError, Model


def event(at, **values):
    return {"at": at, "set": values}


def sis(*events, **changes):
    """N = 100 and R0 = beta N / 100 = 3, unless events change them."""
    keys = {
        "equations": {"S": "I - new", "I": "new - I"},
        "definitions": {"new": "beta*S*I/100"},
        "parameters": {"beta": 3, "day": 30, "dose": 50},
        "initial": {"S": 99, "I": 1},
    }
    return Model(**keys | changes, infected=["I"], events=events)


def endemic(model):
    [found] = [s for s in bifurc.solve(model, search=False).solutions if s.state["I"] > 0]
    return found.state


def test_doses_and_new_rates_are_simulated_exactly():
    model = Model(
        equations={"x": "-rate*x", "y": "0"},
        parameters={"k": 1, "rate": "2*k", "day": 0.7},
        initial={"x": 0, "y": 5},
        events=[event(2, x="y", y="x + t"), event("day", k="k/4"), event(0.3, x="x + 3*k")],
    )
    found = bifurc.simulate(model, until=3, samples=4).states
    at_one = 3 * math.exp(-2 * 0.4 - 0.5 * 0.3)
    at_two = at_one * math.exp(-0.5)  # just before the event
    assert found["x"] == pytest.approx([0, at_one, at_two, 5 * math.exp(-0.5)], rel=1e-9)
    assert found["y"][-1] == pytest.approx(at_two + 2, rel=1e-9)


def test_events_at_one_time_act_in_order_and_after_the_pulses():
    model = Model(
        equations={"x": "0"},
        parameters={"p": 1},
        initial={"x": 0},
        period=0.1,
        pulses=[event(0, x="x + p")],
        events=[event(0.3, p=10), event(0.3, x="2*x"), event(0.3, x="x + 100*p")],
    )
    last = bifurc.simulate(model, until=0.45, samples=2).states["x"][-1]
    assert last == pytest.approx(2 * (3 + 10) + 1000 + 10)


def test_the_limit_has_the_pulses_after_the_events():
    model = Model(
        equations={"x": "-x"},
        parameters={"p": 1},
        initial={"x": 1},
        period=1,
        pulses=[event(0, x="x + p")],
        events=[event(5.5, p="3*p")],
    )
    [orbit] = bifurc.solve(model, max_period=1, search=False).solutions
    assert orbit.state["x"] == pytest.approx(3 / (math.e - 1))


def test_a_lockdown_changes_the_limit_and_leaves_the_initial_r0():
    model = sis(event("day", beta="beta/2"))
    result = bifurc.r0(model, threshold="beta")
    assert (result.r0, result.r0_initial) == pytest.approx((1.5, 3))
    assert result.thresholds["beta"] == pytest.approx(2)
    assert any("beta has become (1/2)*beta" in note for note in result.notes)
    assert endemic(model)["S"] == pytest.approx(100 / 1.5)
    assert ("S", "I", "new") in bifurc.show(model).flows
    incidence = model.evaluate("new", t=[29, 31], states={"S": 100, "I": 1})
    assert incidence == pytest.approx([3, 1.5])


def test_a_diagram_and_its_simulations_are_of_the_model_after_the_events():
    model = sis(event("day", beta="beta/2", S="S + 100"))
    result = bifurc.diagram(model, vary={"beta": (0.5, 3)})
    assert [point.parameters["beta"] for point in result.points] == pytest.approx([1])
    assert not result.warnings


def test_a_definition_is_drawn_as_it_is_after_the_events():
    from bifurc.views.quantities import values

    model = sis(event("day", beta="beta/2"))
    [point] = [s for s in bifurc.solve(model, search=False).solutions if s.state["I"] > 0]
    assert values(model, point, "new", "start") == pytest.approx([point.state["I"]])


@pytest.mark.parametrize(
    ("events", "total"),
    [
        ([event("day", S="S + dose")], 150),
        ([event(1, S="S/2", I="I/2"), event(2, S="S + 10")], 60),
        ([event(3, S="S - 1", I="I + 1")], 100),
    ],
)
def test_a_conserved_total_is_the_one_after_the_events(events, total):
    model = sis(*events)
    assert endemic(model) == pytest.approx({"S": 100 / 3, "I": total - 100 / 3})
    assert bifurc.r0(model).r0 == pytest.approx(3 * total / 100)


def test_a_total_follows_a_varied_dose():
    model = sis(event("day", S="S + dose"))
    result = bifurc.diagram(model, vary={"dose": (0, 80)}, marks={"dose": [20]}, search=False)
    assert max(mark.state["I"] for mark in result.marks) == pytest.approx(120 - 100 / 3)


def test_a_total_that_depends_on_the_course_is_simulated_or_refused():
    model = sis(event(1, I="I/2"))
    cases = (200 / 3) / (1 + (200 / 3 - 1) * math.exp(-2))  # the logistic curve at t = 1
    assert endemic(model)["I"] == pytest.approx(100 - cases / 2 - 100 / 3)
    with pytest.raises(InputError, match="change S \\+ I.*not linear in beta"):
        bifurc.diagram(model, vary={"beta": (1, 4)}, search=False)


def test_an_inflow_that_an_event_stops_counts_in_the_total():
    equations = {"S": "I - new + dose", "I": "new - I"}
    model = sis(event(2, dose=0), equations=equations)
    assert sum(endemic(model).values()) == pytest.approx(200)
    assert bifurc.r0(model).r0 == pytest.approx(6)


@pytest.mark.parametrize(("inflow", "is_noted"), [("exp(-t)", True), ("0", False)])
def test_a_total_that_drifts_without_an_event_is_noted(inflow, is_noted):
    model = sis(event(1, beta=2), equations={"S": f"I - new + {inflow}", "I": "new - I"})
    notes = bifurc.solve(model, search=False).notes
    assert any("S + I is conserved only once" in note for note in notes) == is_noted


def test_r0_is_taken_after_a_late_campaign():
    model = Model(
        equations={"S": "-3*S*I", "I": "3*S*I - I", "V": "0"},
        initial={"S": 1, "I": 0, "V": 0},
        infected=["I"],
        events=[event(5000, S="0.4*S", V="V + 0.6*S")],
    )
    result = bifurc.r0(model)
    assert (result.r0, result.r0_initial) == pytest.approx((1.2, 3))


def test_long_runs_start_from_an_infection_that_an_event_brings():
    model = sis(event("day", S="S - 1", I="I + 1"), initial={"S": 100, "I": 0})
    section = bifurc.poincare(model)
    assert section.attractor == "equilibrium"
    assert section.points["I"][-1] == pytest.approx(200 / 3)


def test_a_seasonal_model_agrees_with_solve_ivp():
    def rhs(t, y, beta):
        new = beta * (1 + 0.2 * np.cos(2 * np.pi * t)) * y[0] * y[1]
        return [0.02 * (1 - y[0]) - new, new - 50 * y[1]]

    events = [event(0.25, I=1e-4), event(1.5, S="0.7*S", beta="0.8*beta")]
    model = Model.from_function(rhs, ["S", "I"], {"beta": 500}, initial=[0.12, 0], events=events)
    y = np.array([0.12, 0])
    for span, beta, jump in [((0, 0.25), 500, 0), ((0.25, 1.5), 500, 1), ((1.5, 4), 400, 2)]:
        y = [y, [y[0], 1e-4], [0.7 * y[0], y[1]]][jump]
        y = solve_ivp(rhs, span, y, "DOP853", args=(beta,), rtol=1e-12, atol=1e-60).y[:, -1]
    found = bifurc.simulate(model, until=4, samples=2).states
    assert [found["S"][-1], found["I"][-1]] == pytest.approx(y, rel=1e-7, abs=0)
    assert bifurc.show(model).forcing == "asymptotically_periodic"


def test_a_growing_population_keeps_new_rates_and_loses_numbers_of_persons():
    equations = {"S": "0.1*(S + I) + I - beta*S*I/(S + I)", "I": "beta*S*I/(S + I) - I"}
    model = sis(event(1, S="S + 500", beta=2), equations=equations)
    assert endemic(model)["S"] == pytest.approx(1.1 / 2)


def test_balanced_births_are_held_at_the_total_after_the_events():
    model = Model(
        equations={"S": "(1 + cos(2*pi*t)/2)*(S + R) - 2*S", "R": "S - R"},
        initial={"S": 1, "R": 1},
        nonnegative=["S", "R"],
        events=[event(2.5, S="3*S", R="3*R")],
    )
    [orbit] = bifurc.solve(model, max_period=1, search=False).solutions
    assert sum(orbit.state.values()) == pytest.approx(6)


def test_models_and_results_are_saved_whole(tmp_path):
    model = Model(
        name="groups",
        indices={"i": 2},
        equations={"x[i]": "1 - k[i]*x[i]"},
        parameters={"k[i]": [1, 2], "day": 1},
        initial={"x[i]": 0},
        events=[{"at": "day", "set": {"x[i]": "x[i] + i", "k[2]": 4}}],
    ).with_parameters(day=2)
    bifurc.convert(model, tmp_path / "m.toml")
    assert bifurc.load(tmp_path / "m.toml") == model == pickle.loads(pickle.dumps(model))
    for result in (bifurc.simulate(model, until=3, samples=4), bifurc.solve(model, search=False)):
        result.save(tmp_path / "r.json")
        again = bifurc.read(tmp_path / "r.json")
        assert again.model == model
        assert again.to_dict() == result.to_dict()
    assert result.solutions[0].state == pytest.approx({"x_1": 1, "x_2": 0.25})
    assert "at t = day:" in bifurc.show(model)._repr_html_()


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([event(1, beta="I")], "Make beta a state"),
        ([event("I", S=1)], "time of event 1 depends on I"),
        ([event(-1, S=1)], "not negative"),
        ([event("day", day="2*day")], "which an event sets"),
        ([event(1, new=0)], "follows other names"),
        ([event(1, Beta=0)], "Did you mean 'beta'"),
        ([{"when": "I > 1", "set": {"S": 1}}], "Event 1: Unknown key 'when'"),
    ],
)
def test_a_wrong_event_is_refused(events, message):
    with pytest.raises(InputError, match=message):
        sis(*events)


def test_changes_of_one_parameter_keep_their_order():
    model = sis(event(60, beta=2), event("day", beta=1))
    assert bifurc.r0(model.with_parameters(day=50)).r0 == pytest.approx(2)
    with pytest.raises(InputError, match="Event 2 must stay before event 1"):
        bifurc.simulate(model.with_parameters(day=70), until=100)
