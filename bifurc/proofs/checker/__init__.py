"""The checker, on which alone the word "proved" rests. It imports nothing from the search.

A *theorem* is a function ``theorem(proof, *claim)``. From the model's equations, the claim and a
*witness* it derives, in exact arithmetic, the identities and signs that make the claim true, and
raises `Unproved` unless each is established. Identities are checked outright. For each sign it asks
an *oracle* for a certificate, and verifies that. Neither witness nor oracle is trusted.

=============== ==================================================================================
witness         what it holds, as SymEngine expressions
=============== ==================================================================================
``totals``      ``{state: conserved linear form}``; the form is solved for that state
``rest``        ``{state: value}`` at the disease-free equilibrium
``forces``      ``{symbol: definition}``; the first is the unknown of the endemic equation
``rewritten``   ``{state: rate}``, in terms of those symbols
``order``       ``[(unknown, the state or symbol whose equation is solved for it)]``
``solved``      the parameter for which the endemic equation, or R0 = 1, is solved
``null``        the left and right null vectors of the Jacobian at R0 = 1, by state
``layers``      ``[(linear form, inflow, {state: rate})]``, which bound the solutions
``floors``      ``[(denominator, inflow, rate)]``, which keep the denominators from zero
``ceilings``    ``[(linear form, [coefficients])]``, a cooperative system above those forms
``limits``      ``{total in a denominator: its limit}``, which define a limit system
``weights``     ``{state: weight}`` of a linear or Volterra function
``means``       ``[(coefficient, {state or denominator: exponent})]``, for the means' inequality
``squares``     ``[(weight, linear form)]``, the quadratic part of a Lyapunov function
=============== ==================================================================================
"""
