"""
The TSIR map
============

The time-series SIR model of :cite:t:`finkenstadt2000` moves in steps of two weeks, one generation
of measles. A map is analysed as a flow is. Epidemics are biennial at middling birth rates, and
annual in a baby boom. Just before the biennial orbit is lost, the two rhythms coexist.
"""

import bifurc

model = bifurc.load("measles-tsir")
result = bifurc.diagram(model, vary={"birth_rate": (0.008, 0.04)}, max_period=2, search=False)
ax = result.plot(y="I")
ax.set(xlabel="births per person and year", ylabel="cases in the worst two weeks")

# %%
result
