"""R0 is beta times the mean time spent infectious, which ends after tau or at death."""

import math

import pytest

import bifurc
from bifurc import InputError, Model

STAGE = "x - exp(-mu*tau)*delay(x, tau)"
R0 = 2 * (1 - math.exp(-0.15)) / 0.1


def model(rate, susceptible="S", **keys):
    others = {"S": "mu - mu*S - x"} if susceptible == "S" else {}
    return Model(
        equations=others | {"I": rate},
        definitions={"x": f"beta*{susceptible}*I"},
        parameters={"beta": 2, "tau": 1.5, "mu": 0.1},
        infected=["I"],
        **keys,
    )


@pytest.mark.parametrize("susceptible", ["S", "(1 - I)"])
@pytest.mark.parametrize("keys", [{}, {"new_infections": {"I": STAGE}}])
def test_r0_of_one_stage(susceptible, keys):
    assert bifurc.r0(model(f"{STAGE} - mu*I", susceptible, **keys)).r0 == pytest.approx(R0)


def test_a_stage_between_two_delays_has_no_warning():
    result = bifurc.r0(model("exp(-mu)*delay(x, 1) - exp(-mu*(1 + tau))*delay(x, 1 + tau) - mu*I"))
    assert result.r0 == pytest.approx(math.exp(-0.1) * R0)
    assert not result.warnings


def test_the_inflow_alone_is_not_taken_as_the_new_infections():
    with pytest.raises(InputError, match="inflow minus the delayed outflow"):
        bifurc.r0(model(f"{STAGE} - mu*I", new_infections={"I": "x"}))


def test_without_deaths_the_refusal_gives_advice_that_works():
    with pytest.raises(InputError, match="small death rate"):
        bifurc.r0(model("x - delay(x, tau)"))
    nearly = model(f"{STAGE} - mu*I").with_parameters(mu=0.001 / 1.5)
    assert bifurc.r0(nearly).r0 == pytest.approx(2 * 1.5 * (1 - 0.0005), rel=1e-6)
