"""Stating claims to the provers as text."""

import bifurc
from bifurc import proofs
from bifurc.auditing.cases import Case


def model(infected, parameters, initial=None, definitions=None, **equations):
    return bifurc.Model(
        equations=equations, parameters=parameters, infected=infected.split(), initial=initial,
        definitions=definitions,
    )  # fmt: skip


def formula(model, text):
    case = Case(
        model=model, source="", original=model, definitions={}, ranges={}, fixed=frozenset()
    )
    return case.formula(text, "The formula")


def scope(model, when=None, shares=(), **more):
    when = when and formula(model, when)
    return proofs.ClaimScope(
        model=model, when=when, shares=[formula(model, x) for x in shares], **more
    )
