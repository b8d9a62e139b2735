"""The endemic equilibria, as the positive roots of one polynomial, and their number."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.premises import Impossible
from bifurc.proofs.checker.rational import Quotient, Unproved
from bifurc.proofs.checker.system import Proof, State


class EndemicEquation(NamedTuple):
    """Every endemic equilibrium is `state` at a positive root z of `polynomial`."""

    z: int
    polynomial: Quotient
    state: State


def equation(proof: Proof) -> EndemicEquation:
    """Verify the elimination that the witness prescribes."""
    if "endemic" in proof.known:
        return proof.known["endemic"]
    proof.require_autonomous()
    proof.require_nonnegative()
    rates, witness = proof.rates(), proof.witness
    if "forces" not in witness or not proof.infected:
        raise Unproved("the endemic equilibria could not be reduced to one equation")
    with proof.supposing():
        proof.assume_domain()
        forces = {proof.index(x): proof.defined(g) for x, g in witness["forces"].items()}
        forces = {i: g.at(proof.conserved()) for i, g in forces.items()}
        for i, force in forces.items():
            if not proof.meanings[i].name.startswith("#force") or force.variables & set(forces):
                raise Unproved("a force of infection is not a new variable")
            proof.require(force, sg.NONNEGATIVE, "the force of infection is nonnegative")
            proof.assume(proof.x(i), sg.NONNEGATIVE)
        left = {i: proof.defined(witness["rewritten"][proof.symbols[i]]) for i in rates}
        left = {i: rate.at(proof.conserved()) for i, rate in left.items()}
        for i, rate in left.items():
            proof.identical(rate.at(forces), rates[i], "the rewritten equations are the model's")
        left |= {i: proof.x(i) - force for i, force in forces.items()}
        state: State = {}
        for unknown, owner in witness["order"]:
            i, rate = proof.index(unknown), left.pop(proof.index(owner))
            constant, slope = _linear(Quotient(rate.at(state).top), i)
            proof.require(slope, sg.NONZERO, "each state follows from the force of infection")
            value = -constant / slope
            state = {k: x.at({i: value}) for k, x in state.items()} | {i: value}
        z = next(iter(forces))
        if set(state) != {*rates, *forces} - {z}:
            raise Unproved("the elimination leaves more than one unknown")
        (last,) = left.values()
        for value in state.values():
            proof.require(Quotient(value.bottom), sg.NONZERO, "the states are defined")
        for i in proof.infected:
            proof.identical(state[i].at(proof.zeros([z])), 0, "infection needs a force")
        polynomial = Quotient(last.at(state).top)
    with proof.supposing():
        proof.assume(proof.x(z), sg.POSITIVE)
        for factor, exponent in polynomial.top.factor()[1]:
            if (
                proof.holds(Quotient(factor), sg.NONZERO)
                and z in Quotient(factor).variables
                or (sg.evident(factor, proof.signs) <= sg.NONZERO)
            ):
                polynomial /= Quotient(factor) ** exponent
    if not polynomial:
        raise Unproved("the endemic equilibria are not isolated")
    if proof.holds(polynomial.coefficients(z)[-1], sg.NONPOSITIVE):
        polynomial = -polynomial
    found = EndemicEquation(z, polynomial, {i: state[i] for i in rates})
    proof.note("forces", forces=forces, state=found.state, z=proof.x(z))
    proof.note("endemic equation", coefficients=polynomial.coefficients(z), z=proof.x(z))
    proof.known["endemic"] = found
    return found


def _linear(polynomial: Quotient, i: int) -> list[Quotient]:
    if len(coefficients := polynomial.coefficients(i)) != 2:
        raise Unproved("an equation is not linear in the state for which it is solved")
    return coefficients


def assume_root(proof: Proof) -> State:
    """Take z to be any positive root. Return the state there."""
    z, polynomial, state = equation(proof)
    proof.assume(proof.x(z), sg.POSITIVE)
    if (parameter := proof.witness.get("solved")) is None:
        proof.assume(polynomial, sg.ZERO)
    else:
        value = proof.solve(polynomial, parameter)
        proof.note("solved", parameter=parameter, value=value, z=proof.x(z))
    return {i: x.at(proof.solved) for i, x in state.items()}


def require_roots_endemic(proof: Proof) -> None:
    """Verify that each positive root is an endemic equilibrium, and that no two are the same."""
    with proof.supposing():
        state = assume_root(proof)
        proof.require_inside(state)
        infected = sum((state[i] for i in proof.infected), proof.number(0))
        proof.require(infected, sg.POSITIVE, "each positive root is an endemic equilibrium")
    proof.note("roots endemic")


def require_a_root(proof: Proof) -> None:
    """By the intermediate value theorem."""
    z, polynomial, _ = equation(proof)
    constant, *higher = polynomial.coefficients(z)
    proof.require(constant, sg.NEGATIVE, "an endemic equilibrium exists")
    _require_positive_at_infinity(proof, higher)
    proof.note("root exists")
    require_roots_endemic(proof)


def _require_positive_at_infinity(proof: Proof, coefficients: Sequence[Quotient]) -> None:
    what = "an endemic equilibrium exists"
    *lower, leading = coefficients or [proof.number(0)]
    if not lower or proof.holds(leading, sg.POSITIVE):
        proof.require(leading, sg.POSITIVE, what)
        return
    proof.require(leading, sg.NONNEGATIVE, what)
    for factor, _ in leading.top.factor()[1]:  # as where a share is 1
        with proof.supposing():
            try:
                proof.assume(Quotient(factor), sg.ZERO)
            except Impossible:
                continue
            if not proof.is_impossible():
                _require_positive_at_infinity(proof, lower)


def count(proof: Proof, number: int) -> None:
    """There are exactly this many endemic equilibria."""
    z, polynomial, _ = equation(proof)
    if len(polynomial.variables) <= 1 or number > 1:
        if roots_by_sturm(proof) != number:
            raise Unproved(f"it was not shown that there are {number}")
    elif number == 0:
        with proof.supposing():
            proof.assume(proof.x(z), sg.POSITIVE)
            proof.require(polynomial, sg.POSITIVE, "the endemic equation has no positive root")
        proof.note("no root")
    else:
        require_a_root(proof)
        if all(proof.holds(c, sg.NONNEGATIVE) for c in polynomial.coefficients(z)[2:]):
            proof.note("descartes")
            return
        with proof.supposing():
            assume_root(proof)
            proof.require(
                polynomial.derivative(z), sg.POSITIVE, "the endemic equilibrium is unique"
            )
        proof.note("rising")


def roots_by_sturm(proof: Proof) -> int:
    """The number of endemic equilibria, if the signs of Sturm's sequence do not vary."""
    z, polynomial, _ = equation(proof)
    what = "the signs in Sturm's sequence are fixed"
    chain = [polynomial, polynomial.derivative(z)]
    while chain[-1]:
        rest, divisor = chain[-2], chain[-1].coefficients(z)
        proof.require(divisor[-1], sg.NONZERO, what)
        while rest and len(own := rest.coefficients(z)) >= len(divisor):
            rest -= chain[-1] * own[-1] / divisor[-1] * proof.x(z) ** (len(own) - len(divisor))
        chain.append(-rest)
    changes = []
    for end in (0, -1):  # just above zero, and at infinity
        ends = [[c for c in p.coefficients(z) if c][end] for p in chain[:-1]]
        signs = [proof.require(c, sg.NONZERO, what) for c in ends]
        if any(len(sign) != 1 for sign in signs):
            raise Unproved(f"it was not shown that {what}")
        changes.append(sum(a != b for a, b in pairwise(signs)))
    proof.note("sturm", number=changes[0] - changes[1])
    if changes[0] > changes[1]:
        require_roots_endemic(proof)
    return changes[0] - changes[1]
