"""One function for each sort of claim. Each answers proved, refuted or open, and raises nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from symengine import Expr, Integer, Symbol

from bifurc.proofs.attempts import Finder, attempt, refuted
from bifurc.proofs.checker import attraction, counterexamples, endemic, local, regions
from bifurc.proofs.scope import ClaimScope, ProofOutcome
from bifurc.proofs.search import bounds, equilibria
from bifurc.proofs.search import lyapunov as search
from bifurc.proofs.search.equilibria import Sketch, Witness


def _basic(sketch: Sketch) -> Iterator[Witness]:
    yield sketch.basic()


def _endemic(sketch: Sketch) -> Iterator[Witness]:
    return (witness for witness, _ in equilibria.endemic(sketch))


def _null_vectors(parameter: Symbol) -> Finder:
    return lambda sketch: [equilibria.null_vectors(sketch, parameter)]


def _finder(solution: str | None) -> Finder:
    return _endemic if solution == "endemic" else _basic


def _opposite(find: Finder, theorem: Any, *claim: Any) -> Any:
    return lambda scope, _: attempt(scope, find, counterexamples.at_a_point, theorem, *claim)


def equilibrium(
    scope: ClaimScope, state: Mapping[str, Expr], solution: str | None = None
) -> ProofOutcome:
    """That these formulas make their states' equations vanish, and are of this sort if named."""
    symbols = dict(zip(scope.model.states, scope.model.symbolic.states, strict=True))
    formulas = {symbols[name]: formula for name, formula in state.items()}
    return attempt(scope, _basic, local.equilibrium, formulas, solution)


def eigenvalues(
    scope: ClaimScope, values: Sequence[Expr], solution: str = "disease-free"
) -> ProofOutcome:
    """That these are all the eigenvalues at the equilibrium, with their multiplicities."""
    return attempt(scope, _finder(solution), local.eigenvalues, values, solution)


def r0(scope: ClaimScope, formula: Expr) -> ProofOutcome:
    """That a formula is the next-generation R0."""
    return attempt(scope, _basic, local.r0, formula)


def threshold(scope: ClaimScope, parameter: str, formula: Expr) -> ProofOutcome:
    """That R0 = 1 exactly where a parameter has this value."""
    symbol = scope.model.symbolic.parameters[parameter]
    return attempt(scope, _basic, local.threshold, symbol, formula)


def stability(scope: ClaimScope, solution: str, stable: bool = True) -> ProofOutcome:
    """That the equilibrium exists and is locally asymptotically stable, or that any is unstable."""
    find = _finder(solution)
    found = attempt(scope, find, local.stability, solution, stable)
    if found.status == "open" and solution == "endemic" and stable and not found.doubts:
        other = attempt(scope, lambda s: search.functions(s, None), attraction.endemic_stability)
        found = other if other.status == "proved" else found
    return refuted(scope, found, _opposite(find, counterexamples.stability, solution, not stable))


def inequality(scope: ClaimScope, condition: Expr, solution: str | None = None) -> ProofOutcome:
    """That a condition holds, on the parameters, R0 and the states of an equilibrium."""
    find = _finder(solution)
    found = attempt(scope, find, local.inequality, condition, solution)
    return refuted(scope, found, _opposite(find, local.inequality, 1 - condition, solution))


def count(scope: ClaimScope, number: int) -> ProofOutcome:
    """That there are exactly this many endemic equilibria."""
    found = attempt(scope, _endemic, endemic.count, number)
    return refuted(scope, found, _opposite(_endemic, counterexamples.count, number))


def direction(scope: ClaimScope, parameter: str, is_forward: bool) -> ProofOutcome:
    """That wherever R0 = 1, the bifurcation along this parameter is forward, or backward."""
    symbol = scope.model.symbolic.parameters[parameter]
    find = _null_vectors(symbol)
    found = attempt(scope, find, local.direction, symbol, is_forward)
    opposite = _opposite(find, local.direction, symbol, not is_forward)
    return refuted(scope, found, opposite, free=parameter)


def invariant(scope: ClaimScope, condition: Expr) -> ProofOutcome:
    """That no trajectory leaves the part of the domain in which a condition holds."""
    return _unless_left(scope, attempt(scope, _basic, regions.invariant, condition), condition)


def positivity(scope: ClaimScope) -> ProofOutcome:
    """That no state becomes negative."""
    return _unless_left(scope, attempt(scope, _basic, regions.positivity), Integer(1))


def _unless_left(scope: ClaimScope, found: ProofOutcome, condition: Expr) -> ProofOutcome:
    def opposite(fixed: ClaimScope, point: Mapping[str, float]) -> ProofOutcome:
        return _opposite(_basic, counterexamples.leaves, condition, point)(fixed, point)

    return refuted(scope, found, opposite)


def boundedness(scope: ClaimScope) -> ProofOutcome:
    """That every solution in the domain is bounded."""
    return attempt(
        scope,
        lambda sketch: [sketch.basic() | {"layers": bounds.layers(sketch)}],
        regions.boundedness,
    )


def global_stability(scope: ClaimScope, solution: str) -> ProofOutcome:
    """That the equilibrium attracts every state; an endemic one, every infected state."""
    return lyapunov(scope, None, solution)


def lyapunov(scope: ClaimScope, function: Expr | None, solution: str) -> ProofOutcome:
    """That a function shows the equilibrium's global stability. Without one, one is looked for."""
    if solution == "endemic":
        found = attempt(
            scope,
            lambda sketch: search.endemic(sketch, function),
            attraction.endemic_state,
            function,
        )
    else:
        found = attempt(
            scope,
            lambda sketch: search.disease_free(sketch, function),
            attraction.disease_free,
            function,
        )
    if found.status == "open":  # the weaker theorems fail nearer to the counterexamples
        weaker = attempt(scope, _endemic, endemic.count, int(solution == "endemic"))
        doubts = (
            weaker.doubts
            or attempt(scope, _finder(solution), local.stability, solution, True).doubts
        )
        found = replace(found, doubts=(*doubts, *found.doubts))
    return refuted(scope, found, _opposite(_endemic, counterexamples.not_attracting, solution))


def disease_free_state(scope: ClaimScope) -> ProofOutcome:
    """Derive the disease-free equilibrium."""
    return attempt(scope, _basic, lambda proof: proof.rest())


def r0_formula(scope: ClaimScope) -> ProofOutcome:
    """Derive R0 in closed form."""
    return attempt(scope, _basic, local.closed_form)


def endemic_equation(scope: ClaimScope) -> ProofOutcome:
    """Derive the polynomial whose positive roots are the endemic equilibria."""
    return attempt(scope, _endemic, endemic.require_roots_endemic)


def backward_condition(scope: ClaimScope, parameter: str) -> ProofOutcome:
    """Derive the expression whose sign is the direction of the bifurcation at R0 = 1."""
    symbol = scope.model.symbolic.parameters[parameter]
    return attempt(scope, _null_vectors(symbol), local.backward_condition, symbol)
