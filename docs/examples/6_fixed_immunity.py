r"""
Immunity of fixed length
========================

If immunity wanes at a constant rate, the endemic state of the SIRS model is always stable. If it
lasts exactly :math:`\tau`, those who recovered together lose it together, and a long enough delay
brings recurrent epidemics :cite:p:`hethcote1981`. Time is in infectious periods.
"""

import bifurc

model = bifurc.Model(
    name="SIRS with fixed immunity",
    equations={
        "S": "mu - mu*S - beta*S*I + exp(-mu*tau)*delay(gamma*I, tau)",
        "I": "beta*S*I - (gamma + mu)*I",
    },
    parameters={"beta": 3, "gamma": 1, "mu": 0.01, "tau": 2},
    infected=["I"],
)
result = bifurc.diagram(model, vary={"tau": (1, 8)}, search=False)
result.plot(y="I", log=False)

# %%
result
