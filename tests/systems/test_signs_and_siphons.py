"""The inferred domain, and its invariant boundaries."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import bifurc
from bifurc.systems.system import System


def test_a_state_that_interacts_with_a_signed_one_may_be_negative():
    # u cannot fall through zero, but u^3 - 7u - 6 = 0 has two negative roots.
    model = bifurc.Model(equations={"x": "7 - u^2 - x", "u": "6 + x*u"}, initial={"x": 1, "u": 1})
    result = bifurc.solve(model, max_period=1)
    assert sorted(s.state["u"] for s in result.solutions) == approx([-2, -1, 3])
    assert any(note.startswith("Allowed any sign") and ": u." in note for note in result.notes)


@pytest.mark.parametrize(
    ("equations", "nonnegative"),
    [
        ({"x": "x*(1 - x - y)", "y": "y*(x - 0.5)"}, "xy"),
        ({"u": "-v", "v": "u", "x": "x*(1 + u - x - y)", "y": "y*(x - 0.5)"}, "xy"),
        ({"v": "-1 - v - n*v", "n": "(1 - n)/(1 + exp(-v)) - n"}, "n"),
        ({"x": "-1 - x - u", "u": "u*(x + 2)", "z": "u - z"}, ""),
    ],
    ids=["predator and prey", "driven by an oscillator", "gate", "fed by a freed state"],
)
def test_the_inferred_domain(equations, nonnegative):
    model = bifurc.Model(equations=equations, initial=dict.fromkeys(equations, 0.5))
    assert bifurc.show(model).nonnegative == tuple(nonnegative)


@pytest.mark.parametrize("seed", range(12))
def test_the_groups_of_a_reaction_network_are_minimal_siphons_and_meet_every_one(seed):
    random, n = np.random.default_rng(seed), 7
    feeds = [
        [
            set(random.choice(n, random.integers(1, 3)).tolist())
            for _ in range(random.integers(1, 3))
        ]
        for _ in range(n)
    ]
    equations = {
        f"x{i}": " + ".join("*".join(f"x{j}" for j in term) for term in terms) + f" - 0.3*x{i}"
        for i, terms in enumerate(feeds)
    }
    subsets = (set(some) for k in range(1, n + 1) for some in combinations(range(n), k))
    siphons = [z for z in subsets if all(term & z for i in z for term in feeds[i])]
    minimal = [z for z in siphons if not any(other < z for other in siphons)]
    faces = System(bifurc.Model(equations=equations)).faces
    groups = [set(np.flatnonzero(group)) for group in faces.face(np.zeros(n, bool)).groups]
    assert all(group in minimal for group in groups)
    assert all(any(group & siphon for group in groups) for siphon in minimal)


@pytest.mark.parametrize("back", [0, 1], ids=["one way", "both ways"])
def test_the_groups_of_a_chain_take_a_few_evaluations_for_each_state(back, monkeypatch):
    force = f"S[i]*(I[i] + if(i > 1, I[i - 1], 0) + if(i < 30, {back}*I[i + 1], 0))"
    equations = {"S[i]": f"1 - S[i] - {force}", "I[i]": f"{force} - 2*I[i]"}
    system = System(bifurc.Model(indices={"i": 30}, equations=equations, infected=["I"]))
    calls, changes = [], system.sampler.changes
    monkeypatch.setattr(system.sampler, "changes", lambda x: calls.append(1) or changes(x))
    [group] = system.roles.in_the_interior.groups
    assert np.flatnonzero(group).tolist() == list(range(30, 60 if back else 31))
    assert len(calls) < 5 * 60
