"""
Measles against the birth rate
==============================

Transmission is high in school terms and low in the holidays. :cite:t:`earn2000` explained the
historical changes in the rhythm of measles as moves along one diagram, driven by births and
vaccination. High birth rates give annual epidemics, and lower ones biennial epidemics. At lower
rates still, three- and four-year cycles coexist with annual ones, on branches that touch no other.
"""

import bifurc

model = bifurc.load("measles-term-time").with_parameters(beta0=1100, beta1=0.22)
result = bifurc.diagram(model, vary={"mu": (0.011, 0.04)}, max_period=4)
result.plot(y="I", log=True).set_xlabel("births per person and year")

# %%
# Seen once a year, an orbit of :math:`k` years is :math:`k` curves: the stroboscopic diagram.

result.plot(y="I", measure="strobe", log=True).set_xlabel("births per person and year")

# %%
# Case reports show two periods: the attractor's, and that of the damped oscillation about it, which
# noise keeps alive :cite:p:`bauch2003`.

result.plot(view="periods").set_xlabel("births per person and year")

# %%
result
