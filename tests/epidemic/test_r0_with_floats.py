"""A table or a long decimal puts floats into the equations, which must not change R0."""

import pytest

import bifurc
from bifurc import Model


@pytest.mark.parametrize("share", [0.1, 1 / 7, 1 / 81, 2 / 3])
def test_an_event_that_seeds_infection_leaves_the_disease_free_state(share):
    model = Model(
        equations={"S": "-b*S*I", "I": "b*S*I - 2*I"},
        parameters={"b": 5},
        initial={"S": 1, "I": 0},
        infected=["I"],
        events=[{"at": 1, "set": {"S": f"S - {share}*S", "I": f"I + {share}*S"}}],
    )
    assert bifurc.r0(model).r0 == pytest.approx(5 / 2)


def test_a_trend_of_zero_drops_out_beside_a_table():
    model = Model(
        equations={"I": "b*season(t)*(1 + c*t)*(1 - I)*I - 2*I"},
        parameters={"b": 5, "c": 0},
        tables={"season": {"values": [1.3, 0.7, 1.1, 0.9], "period": 1}},
        infected=["I"],
    )
    assert bifurc.r0(model).r0 == pytest.approx(5 / 2)
