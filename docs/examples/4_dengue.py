r"""
Two strains of dengue
=====================

In the model of :cite:t:`aguiar2008`, recovery gives lasting immunity to one strain and half a year
of immunity to the other. A second infection is :math:`\phi` times as infectious as a first.
Epidemics then recur without any season. They begin at a Hopf point, and at a pitchfork the cycle
loses the symmetry between the strains, so that one of them has the higher peak.
"""

import bifurc

model = bifurc.Model(
    name="Two-strain dengue",
    equations={
        "S": "mu - (force1 + force2 + mu)*S",
        "I1": "force1*S - (gamma + mu)*I1",  # first infections
        "I2": "force2*S - (gamma + mu)*I2",
        "R1": "gamma*I1 - (alpha + mu)*R1",  # immune to both for a while
        "R2": "gamma*I2 - (alpha + mu)*R2",
        "S1": "alpha*R1 - (force2 + mu)*S1",  # open to the other strain
        "S2": "alpha*R2 - (force1 + mu)*S2",
        "I12": "force2*S1 - (gamma + mu)*I12",  # second infections
        "I21": "force1*S2 - (gamma + mu)*I21",
    },
    definitions={"force1": "beta*(I1 + phi*I21)", "force2": "beta*(I2 + phi*I12)"},
    parameters={"mu": "1/65", "gamma": 52, "beta": 104, "alpha": 2, "phi": 0.1},
    infected=["I1", "I2", "I12", "I21"],
    time_unit="year",
)
result = bifurc.diagram(model, vary={"phi": (0.02, 0.53)}, max_period=1, search=False)
result.plot(y="I1", measure="max")

# %%
result
