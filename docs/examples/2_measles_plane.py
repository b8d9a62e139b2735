"""
The measles plane and its regions
=================================

The sinusoidally forced SEIR model of :cite:t:`aron1984`, in the plane of seasonality and mean
transmission. The annual orbit doubles most easily where the natural period is two years. The
triennial orbit is born in a fold, to the right of which it coexists with the annual or the biennial
one. Each region is named for what attracts there.
"""

import bifurc

model = bifurc.load("measles-seasonal")
result = bifurc.diagram(model, vary={"beta1": (0, 0.12), "beta0": (1400, 2400)}, max_period=3)
result.plot()

# %%
result
