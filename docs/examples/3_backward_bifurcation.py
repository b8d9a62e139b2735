"""
A backward bifurcation, with its proof
======================================

Where treatment saturates, an infection that is already common can persist although
:math:`R_0 < 1`. To eliminate it, :math:`R_0` must be brought below the fold.
"""

from html import escape

from IPython.display import HTML
from latex2mathml.converter import convert

import bifurc

model = bifurc.Model(
    equations={"S": "mu - mu*S - beta*S*I + cures", "I": "beta*S*I - mu*I - cures"},
    definitions={"cures": "gamma*I + r*I/(1 + alpha*I)"},
    parameters={"beta": 2, "mu": 0.1, "gamma": 0.9, "r": 2, "alpha": 10},
    infected=["I"],
)
result = bifurc.diagram(model, vary={"beta": (1.5, 4)})
result.plot(x="R0", log=False)

# %%
# That is one parameter set. `bifurc.prove` finds the condition for all of them, by the theorem of
# :cite:t:`castillochavez2004`, in exact arithmetic.

claims = {claim.id: claim for claim in bifurc.prove(model).studies[0].claims}
backward = claims["backward"]
print(f"{backward.verdict}, {backward.basis}: {backward.statement}")

# %%
# Each step of the proof is a sentence, and may have a formula in LaTeX.

page = ""
for step in backward.proofs[0].steps:
    page += f"<p>{escape(step.text)}</p>"
    if step.latex:  # latex2mathml knows `split`, but not `aligned`
        page += convert(step.latex.replace("{aligned}", "{split}"), display="block")
HTML(page)
