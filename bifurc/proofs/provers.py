"""One function for each sort of claim. Each answers proved, refuted or open, and raises nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symengine import Expr

from bifurc.proofs.attempts import Finder, attempt, refuted
from bifurc.proofs.checker import counterexamples, endemic, local
from bifurc.proofs.scope import Outcome, Scope
from bifurc.proofs.search import equilibria
from bifurc.proofs.search.equilibria import Sketch, Witness


def _basic(sketch: Sketch) -> Iterator[Witness]:
    yield sketch.basic()


def _endemic(sketch: Sketch) -> Iterator[Witness]:
    return (witness for witness, _ in equilibria.endemic(sketch))


def _finder(solution: str | None) -> Finder:
    return _endemic if solution == "endemic" else _basic


def _opposite(find: Finder, theorem: Any, *claim: Any) -> Any:
    return lambda scope, _: attempt(scope, find, counterexamples.at_a_point, theorem, *claim)


def equilibrium(scope: Scope, state: Mapping[str, Expr], solution: str | None = None) -> Outcome:
    """That these formulas make their states' equations vanish, and are of this sort if named."""
    symbols = dict(zip(scope.model.states, scope.model.symbolic.states, strict=True))
    formulas = {symbols[name]: formula for name, formula in state.items()}
    return attempt(scope, _basic, local.equilibrium, formulas, solution)


def eigenvalues(scope: Scope, values: Sequence[Expr], solution: str = "disease-free") -> Outcome:
    """That these are all the eigenvalues at the equilibrium, with their multiplicities."""
    return attempt(scope, _finder(solution), local.eigenvalues, values, solution)


def r0(scope: Scope, formula: Expr) -> Outcome:
    """That a formula is the next-generation R0."""
    return attempt(scope, _basic, local.r0, formula)


def threshold(scope: Scope, parameter: str, formula: Expr) -> Outcome:
    """That R0 = 1 exactly where a parameter has this value."""
    symbol = scope.model.symbolic.parameters[parameter]
    return attempt(scope, _basic, local.threshold, symbol, formula)


def stability(scope: Scope, solution: str, stable: bool = True) -> Outcome:
    """That the equilibrium exists and is locally asymptotically stable, or that any is unstable."""
    find = _finder(solution)
    found = attempt(scope, find, local.stability, solution, stable)
    return refuted(scope, found, _opposite(find, counterexamples.stability, solution, not stable))


def inequality(scope: Scope, condition: Expr, solution: str | None = None) -> Outcome:
    """That a condition holds, on the parameters, R0 and the states of an equilibrium."""
    find = _finder(solution)
    found = attempt(scope, find, local.inequality, condition, solution)
    return refuted(scope, found, _opposite(find, local.inequality, 1 - condition, solution))


def count(scope: Scope, number: int) -> Outcome:
    """That there are exactly this many endemic equilibria."""
    found = attempt(scope, _endemic, endemic.count, number)
    return refuted(scope, found, _opposite(_endemic, counterexamples.count, number))


def direction(scope: Scope, parameter: str, is_forward: bool) -> Outcome:
    """That wherever R0 = 1, the bifurcation along this parameter is forward, or backward."""
    symbol = scope.model.symbolic.parameters[parameter]

    def find(sketch: Sketch) -> Iterator[Witness]:
        yield equilibria.null_vectors(sketch, symbol)

    found = attempt(scope, find, local.direction, symbol, is_forward)
    opposite = _opposite(find, local.direction, symbol, not is_forward)
    return refuted(scope, found, opposite, free=parameter)
