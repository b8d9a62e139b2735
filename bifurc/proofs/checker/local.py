"""Theorems on formulas, on local stability and on the direction of the bifurcation at R0 = 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from symengine import Expr, Symbol

from bifurc.model.symbolic.equations import TIME
from bifurc.proofs.checker import endemic
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.conditions import ways
from bifurc.proofs.checker.rational import Quotient, Unproved, determinant
from bifurc.proofs.checker.system import EIGENVALUE, Matrix, Proof, State, blocks

_MOST_FACTORED = 5000  # terms


def _wherever_defined(proof: Proof, start: int) -> None:
    """Formulas hold where they do not divide by zero. They must not do so everywhere."""
    for divisor in proof.divisors[start:]:
        if not proof.holds(divisor, sg.NONZERO):
            norm = proof.reduced(divisor)
            for i in reversed(proof.radicands):
                if i in norm.variables:
                    a, b = Quotient(norm.top).coefficients(i)
                    norm = proof.reduced(a * a - b * b * proof.radicands[i])
            if not norm or any(fact.sign == sg.ZERO for fact in proof.facts):
                raise Unproved("a formula may divide by zero")
            proof.note("proviso", divisor=divisor)


def equilibrium(proof: Proof, state: Mapping[Symbol, Expr], solution: str | None) -> None:
    """These values make their own equations vanish."""
    start = len(proof.divisors)
    values = {proof.symbols.index(x): proof.value(formula) for x, formula in state.items()}
    proof.constant(values.values())
    for i in values:
        if TIME in state[proof.symbols[i]].free_symbols:
            raise Unproved("an equilibrium cannot depend on time")
        proof.identical(proof.value(proof.equations[i], state), 0, "the equations vanish there")
    _wherever_defined(proof, start)
    for i, value in proof.conserved().items():
        if i in values:
            proof.identical(values[i], value.at(values), "the conserved total is met")
    proof.note("equilibrium", state=values)
    if solution is not None:
        for value in values.values():
            proof.require(value, sg.NONNEGATIVE, "no state is negative")
        if solution == "disease-free" and not set(proof.infected) <= set(values):
            raise Unproved("the formulas leave out an infected state")
        infected = sum((values[i] for i in proof.infected if i in values), proof.number(0))
        sign = sg.POSITIVE if solution == "endemic" else sg.ZERO
        proof.require(infected, sign, f"the equilibrium is {solution}")
        proof.note("sort", solution=solution)


def _equilibrium_of(proof: Proof, solution: str) -> State:
    proof.require_autonomous()
    return endemic.assume_root(proof) if solution == "endemic" else proof.rest()


def characteristic(proof: Proof, matrix: Matrix) -> list[Quotient]:
    """Monic factors of det(λ - matrix)."""
    s, found = proof.variable(EIGENVALUE), []
    needs = {i: [j for j, entry in enumerate(row) if entry] for i, row in enumerate(matrix)}
    for block in blocks(needs):
        whole = determinant([[s * int(i == j) - matrix[i][j] for j in block] for i in block]).top
        for factor, exponent in whole.factor()[1] if len(whole) <= _MOST_FACTORED else [(whole, 1)]:
            if len(coefficients := Quotient(factor).coefficients(proof.index(EIGENVALUE))) > 1:
                found += [Quotient(factor) / coefficients[-1]] * exponent
    return found


def eigenvalues(proof: Proof, values: Sequence[Expr], solution: str) -> None:
    """These are all the eigenvalues of the Jacobian, with or without its structural zeros."""
    state, rates = _equilibrium_of(proof, solution), proof.rates()
    factors = characteristic(proof, proof.jacobian(rates, list(rates), state))
    s, start = proof.variable(EIGENVALUE), len(proof.divisors)
    if not len(rates) <= len(values) <= len(proof.symbols):
        raise Unproved("the list is not that of all the eigenvalues")
    true, claimed = s ** (len(values) - len(rates)), proof.number(1)
    for factor in factors:
        true *= factor
    whole = state | {i: x.at(state) for i, x in proof.conserved().items()}
    for value in values:
        claimed = proof.reduced(claimed * (s - proof.value(value).at(whole)))
    proof.identical(true, claimed, "these are the roots of the characteristic polynomial")
    _wherever_defined(proof, start)
    proof.note("characteristic", factors=factors)
    proof.note("eigenvalues")


def closed_form(proof: Proof) -> tuple[Quotient, Quotient]:
    """R0 is the greater root of x² - Tx + D. Returns T and D."""
    if (polynomial := proof.generation_polynomial()) is None:
        raise Unproved("R0 has no closed form")
    proof.reproduction_number()
    return polynomial


def r0(proof: Proof, formula: Expr) -> None:
    """This formula is the spectral radius of F V⁻¹."""
    (trace, product), start = closed_form(proof), len(proof.divisors)
    value, what = proof.value(formula), "the formula is R0"
    if product:
        proof.identical(value * value - trace * value + product, 0, what)
        with proof.supposing():
            for i in value.variables & set(proof.radicands):
                if ("real", i) not in proof.known:
                    proof.require(proof.radicands[i], sg.NONNEGATIVE, "a square root is real")
                proof.assume(proof.x(i), sg.NONNEGATIVE)
            proof.require(value - trace / 2, sg.NONNEGATIVE, what)
    else:
        proof.identical(value, trace, what)
    _wherever_defined(proof, start)
    proof.note("formula")


def _critical(proof: Proof) -> tuple[Quotient, Quotient]:
    """1 - T + D and 2 - T. R0 is 1 exactly if the first is zero and the second not negative."""
    trace, product = closed_form(proof)
    return 1 - trace + product, 2 - trace


def threshold(proof: Proof, parameter: Symbol, formula: Expr) -> None:
    """R0 = 1 exactly where the parameter has this value."""
    critical, slack = _critical(proof)
    i, start = proof.index(parameter), len(proof.divisors)
    constant, *slopes = Quotient(critical.top).coefficients(i)
    value, what = proof.value(formula), "R0 is 1 at this value alone"
    if len(slopes) != 1:
        raise Unproved("R0 = 1 is not linear in the parameter")
    proof.identical(-constant / slopes[0], value, what)
    proof.divisors.append(slopes[0])
    _wherever_defined(proof, start)
    if not proof.holds(critical - slack + 1, sg.NONPOSITIVE):  # else the other root is not positive
        with proof.supposing():
            proof.assume(critical, sg.ZERO)
            proof.require(slack, sg.NONNEGATIVE, what)
    proof.note("threshold", parameter=parameter, value=value)


def inequality(proof: Proof, condition: Expr, solution: str | None) -> None:
    """The condition holds: each way in which it could fail is contradictory."""
    state: State = {}
    if solution == "endemic":
        endemic.require_a_root(proof)
    if solution is not None:
        state = _equilibrium_of(proof, solution)
        state = {i: x.at(state) for i, x in proof.conserved().items()} | state
    elif condition.free_symbols & {TIME, *proof.symbols}:
        raise Unproved("the condition is on states, and names no equilibrium")
    for comparisons in ways(1 - condition):
        proof.exclude(comparisons, state, "the inequality holds")
    proof.note("inequality")


def _hurwitz(proof: Proof, factor: Quotient) -> tuple[list[Quotient], list[Quotient]]:
    """The coefficients, and the Hurwitz determinants that Liénard and Chipart's test needs."""
    a = factor.coefficients(proof.index(EIGENVALUE))[::-1]
    scale = Quotient(factor.bottom)
    if proof.require(scale, sg.NONZERO, "the Jacobian is defined") == sg.NEGATIVE:
        scale = -scale
    proof.require(scale, sg.POSITIVE, "the Jacobian is defined")
    n, cleared = len(a) - 1, [c * scale for c in a]
    rows = [
        [cleared[k] if 0 <= (k := 2 * j - i + 1) <= n else scale * 0 for j in range(n)]
        for i in range(n)
    ]
    return a[1:], [determinant([row[:k] for row in rows[:k]]) for k in range(n - 1, 1, -2)]


def require_hurwitz(proof: Proof, matrix: Matrix, what: str) -> list[Quotient]:
    """Verify that every eigenvalue has a negative real part. Return the polynomial's factors."""
    factors = characteristic(proof, matrix)
    is_metzler = all(
        proof.holds(entry, sg.NONNEGATIVE)
        for i, row in enumerate(matrix)
        for entry in row[:i] + row[i + 1 :]
    )
    for factor in factors:
        for coefficient in factor.coefficients(proof.index(EIGENVALUE)):
            proof.require(coefficient, sg.POSITIVE, what)
    for factor in () if is_metzler else factors:  # a Metzler matrix has a real leading eigenvalue
        for minor in _hurwitz(proof, factor)[1]:
            proof.require(minor, sg.POSITIVE, what)
    return factors


def require_stable_without_infection(proof: Proof) -> None:
    rates = proof.rates()
    others = [i for i in rates if i not in proof.infected]
    matrix = proof.jacobian(rates, others, proof.rest())
    factors = require_hurwitz(proof, matrix, "it is stable while nobody is infected")
    proof.note("uninfected block", factors=factors)


def stability(proof: Proof, solution: str, stable: bool) -> None:
    """Every such equilibrium is locally asymptotically stable, and there is one; or is unstable."""
    what = f"the {solution} equilibrium is {'stable' if stable else 'unstable'}"
    if solution == "disease-free":
        proof.rest()
        with suppress(Unproved):
            proof.require_r0(sg.NEGATIVE if stable else sg.POSITIVE, what)
            if stable:
                require_stable_without_infection(proof)
            proof.note(f"{'periodic ' * proof.is_forced}{'below' if stable else 'above'} threshold")
            return
    elif stable:
        endemic.require_a_root(proof)
    state, rates = _equilibrium_of(proof, solution), proof.rates()
    matrix = proof.jacobian(rates, list(rates), state)
    if stable:
        proof.note("characteristic", factors=require_hurwitz(proof, matrix, what))
        proof.note("hurwitz")
        return
    factors = characteristic(proof, matrix)
    tests = [x for factor in factors for part in _hurwitz(proof, factor) for x in part]
    tests.sort(key=lambda x: not proof.holds(x, sg.NEGATIVE))
    for x in tests:
        with suppress(Unproved):
            proof.require(x, sg.NEGATIVE, what)
            proof.note("characteristic", factors=factors)
            proof.note("not hurwitz", value=x)
            return
    raise Unproved(f"it was not shown that {what}")


def direction(proof: Proof, parameter: Symbol, is_forward: bool) -> None:
    """By the centre manifold theorem of Castillo-Chavez and Song (2004)."""
    a = bifurcation_coefficient(proof, parameter)
    word = "forward" if is_forward else "backward"
    proof.require(a, sg.NEGATIVE if is_forward else sg.POSITIVE, f"the bifurcation is {word}")
    proof.note(word)


def backward_condition(proof: Proof, parameter: Symbol) -> None:
    """The bifurcation coefficient is a positive multiple of the value that is noted."""
    a = bifurcation_coefficient(proof, parameter)
    value = Quotient(a.top * a.bottom)
    for factor, exponent in value.top.factor()[1]:
        for side in (1, -1):
            if proof.holds(Quotient(factor * side), sg.POSITIVE):
                value /= Quotient(factor * side) ** exponent
    proof.note("backward condition", value=value / abs(value.top.leading_coefficient() or 1))


def bifurcation_coefficient(proof: Proof, parameter: Symbol) -> Quotient:
    """Assume R0 = 1, and return Σ v_k w_i w_j ∂²f_k/∂x_i∂x_j."""
    critical, slack = _critical(proof)
    crossing = critical.derivative(proof.index(parameter))
    if "null" not in proof.witness:
        raise Unproved("R0 = 1 could not be solved for a parameter")
    require_stable_without_infection(proof)
    value = proof.solve(critical, proof.witness["solved"])
    proof.assume(slack, sg.NONNEGATIVE)
    if proof.is_impossible():
        raise Unproved("R0 cannot be 1 under the condition")
    proof.note("critical", parameter=proof.witness["solved"], value=value)
    if not proof.holds(crossing, sg.NONZERO):
        proof.require(crossing, sg.NONZERO, "the parameter moves R0 through 1")
    proof.require(slack, sg.POSITIVE, "the zero eigenvalue is simple")
    rest, rates = proof.rest(), proof.rates()
    states, (v, w) = list(rates), map(proof.by_state, proof.witness["null"])
    matrix, zero = proof.jacobian(rates, states, rest), proof.number(0)
    for k, i in enumerate(states):
        right = sum((matrix[k][m] * w[j] for m, j in enumerate(states)), zero)
        left = sum((matrix[m][k] * v[j] for m, j in enumerate(states)), zero)
        for total in (left, right):
            proof.identical(total, 0, "these are null vectors")
        if i in proof.infected or not rest[i]:
            proof.require(w[i], sg.NONNEGATIVE, "the branch enters the domain")
    overlap = sum((v[i] * w[i] for i in states), zero)
    proof.require(overlap, sg.POSITIVE, "the zero eigenvalue is simple")
    a = zero
    for k in (k for k in states if v[k]):
        once = sum((rates[k].derivative(i) * w[i] for i in states), zero)
        a += v[k] * sum((once.derivative(j).at(rest) * w[j] for j in states), zero)
    proof.note("null vectors", v=v, w=w, parameter=parameter)
    proof.note("coefficient", a=a.at(proof.solved))
    return a.at(proof.solved)
