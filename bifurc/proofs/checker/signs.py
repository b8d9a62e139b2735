"""Verifying a certificate that a polynomial has a sign wherever some facts hold.

A sign is a set of the values -1, 0 and 1 that it may take. A certificate is one of:

``("product", [(factor, exponent, certificate), ...])``
    The polynomial is this product.
``("sum", M, Q)``
    M and Q are polynomials in the variables and one more for each fact. With the facts'
    polynomials put in for those, M times the polynomial is Q. The signs of M and Q are evident
    from their coefficients. This is a Positivstellensatz certificate.
``("solver", sign)``
    z3 finds that no real point satisfies the facts and gives the polynomial another sign.
``("wrong", points)``
    Establishes nothing, but suggests where to look for a counterexample.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from bifurc.proofs.checker.rational import Polynomial, Unproved

Sign = frozenset[int]
POSITIVE, NEGATIVE, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
NONNEGATIVE, NONPOSITIVE, NONZERO = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE
ANY = NONZERO | ZERO

# z3 counts its work, but not all of it on large polynomials, so their size is limited too.
_SOLVER_RESOURCES = 400_000
_SOLVER_TERMS, _SOLVER_DEGREE, _SOLVER_VARIABLES = 120, 10, 12


class Fact(NamedTuple):
    """A polynomial that is positive, nonnegative or zero."""

    polynomial: Polynomial
    sign: Sign


class Contradicted(Unproved):
    """There seem to be points, by variable, at which the sign is wrong."""

    def __init__(self, points: Sequence[dict[int, Any]]) -> None:
        super().__init__("a sign is wrong")
        self.points = points


def product(a: Sign, b: Sign) -> Sign:
    return frozenset(x * y for x in a for y in b)


def evident(polynomial: Polynomial, signs: Sequence[Sign]) -> Sign:
    """The sign that follows from the coefficients, given the signs of the variables."""
    rest = polynomial.subs({i: 0 for i, sign in enumerate(signs) if sign == ZERO})
    if rest.is_zero():
        return ZERO
    sides = {1 if coefficient > 0 else -1 for coefficient in rest.coeffs()}
    if len(sides) > 1 or any(d > 0 and -1 in s for d, s in zip(rest.degrees(), signs, strict=True)):
        return ANY
    may_vanish = rest.subs({i: 0 for i, sign in enumerate(signs) if 0 in sign}).is_zero()
    return frozenset(sides | {0} if may_vanish else sides)


def verified(
    polynomial: Polynomial, certificate: Any, signs: Sequence[Sign], facts: Sequence[Fact]
) -> Sign:
    """The sign that a certificate establishes."""
    match certificate:
        case ("product", factors):
            total, sign = polynomial.context().constant(1), POSITIVE
            for factor, exponent, inner in factors:
                total *= factor**exponent
                own = ANY if inner is None else verified(factor, inner, signs, facts)
                sign = product(sign, frozenset(x**exponent for x in own))
            if total == polynomial:
                return sign
        case ("sum", multiplier, total):
            ring = polynomial.context()
            meanings = [*ring.gens(), *(fact.polynomial for fact in facts)]
            all_signs = [*signs, *(fact.sign for fact in facts)]
            left, right = (p.compose(*meanings, ctx=ring) for p in (multiplier, total))
            if left * polynomial == right and evident(multiplier, all_signs) == POSITIVE:
                return evident(total, all_signs)
        case ("wrong", points):
            raise Contradicted(points)
        case ("solver", sign):
            known = [Fact(*pair) for pair in zip(polynomial.context().gens(), signs, strict=True)]
            _refute([Fact(polynomial, ANY - sign), *facts], known)
            return frozenset(sign)
    raise Unproved("a certificate is wrong")


def _refute(facts: Sequence[Fact], variables: Sequence[Fact]) -> None:
    """Raise unless z3 finds that the facts cannot all hold."""
    import z3

    used = sorted({i for f in facts for i, d in enumerate(f.polynomial.degrees()) if d > 0})
    if len(used) > 1 and (
        len(used) > _SOLVER_VARIABLES
        or sum(len(fact.polynomial) for fact in facts) > _SOLVER_TERMS
        or max(fact.polynomial.total_degree() for fact in facts) > _SOLVER_DEGREE
    ):
        raise Unproved("it is too large for z3")
    context = z3.Context()  # of its own, so that threads and earlier questions change nothing
    solver = z3.Tactic("qfnra-nlsat", context).solver()
    solver.set("rlimit", _SOLVER_RESOURCES)
    reals = {i: z3.Real(f"x{i}", context) for i in used}
    for polynomial, sign in (*facts, *(variables[i] for i in used)):
        value = z3.RealVal(0, context)
        for powers, coefficient in polynomial.terms():
            factors = [reals[i] for i in used for _ in range(powers[i])]
            value += z3.Product(z3.RealVal(str(coefficient), context), *factors)
        excluded = {-1: value >= 0, 0: value != 0, 1: value <= 0}
        solver.add(*(excluded[side] for side in sorted(ANY - sign)))
    answer = solver.check()
    if answer == z3.sat:
        found = {i: solver.model().eval(x, model_completion=True) for i, x in reals.items()}
        raise Contradicted([{i: x.as_decimal(30).rstrip("?") for i, x in found.items()}])
    if answer != z3.unsat:
        raise Unproved("z3 reached its limit")
