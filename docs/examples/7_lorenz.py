r"""
The Lorenz equations
====================

In the model of :cite:t:`lorenz1963`, convection sets in at a pitchfork at :math:`\rho = 1`. The two
steady rolls lose stability at subcritical Hopf points at :math:`\rho = 470/19`, and the unstable
cycles from there end in orbits homoclinic to the origin. Chaos has no branch, so it is found by
simulation. Beside the stable rolls, a long chaotic transient cannot be told from an attractor, so
the shading begins somewhat before the attractor does.
"""

import bifurc

model = bifurc.Model(
    name="Lorenz",
    equations={"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - b*z"},
    parameters={"sigma": 10, "b": "8/3", "rho": 28},
    initial={"x": 1, "y": 1, "z": 1},
)
result = bifurc.diagram(model, vary={"rho": (0, 30)}, max_period=1)
result.plot(y="x")

# %%
result
