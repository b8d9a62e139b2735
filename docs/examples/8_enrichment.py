"""
The paradox of enrichment
=========================

Give the prey more food, and the community becomes less secure :cite:p:`rosenzweig1971`. As the
carrying capacity :math:`K` rises, the predator invades at :math:`K = 1`. From then on the prey gain
nothing, and beyond the Hopf point at :math:`K = 3` both species cycle, with ever deeper troughs.
"""

import bifurc

model = bifurc.Model(
    name="Predator and prey",
    equations={"prey": "prey*(1 - prey/K) - eaten", "predator": "eaten - m*predator"},
    definitions={"eaten": "prey*predator/(1 + prey)"},
    parameters={"K": 2, "m": 0.5},
    initial={"prey": 1, "predator": 1},
)
result = bifurc.diagram(model, vary={"K": (0.2, 5)})
result.plot(y="prey", log=False)

# %%
result
