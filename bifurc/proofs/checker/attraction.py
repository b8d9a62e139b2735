"""Global stability, by Lyapunov functions and LaSalle's invariance principle.

The functions are those of Shuai and van den Driessche, SIAM J. Appl. Math. 73 (2013): a linear one
for the disease-free state, and sums of Volterra's x - x* - x* ln(x/x*) for the endemic one.
"""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import symengine as se
from flint import fmpz_mat
from symengine import Expr

from bifurc.model.symbolic.equations import TIME
from bifurc.proofs.checker import endemic, regions
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.local import require_hurwitz
from bifurc.proofs.checker.premises import Impossible
from bifurc.proofs.checker.rational import Quotient, Unproved, determinant
from bifurc.proofs.checker.system import EIGENVALUE, Proof, State, blocks


def _gradient(proof: Proof, weights: State, target: State) -> State:
    """Of Σ c (x - x* ln x), which is linear in the states that are zero at the target."""
    return {i: c * (1 - target[i] / proof.x(i)) for i, c in weights.items()}


def _require_function(proof: Proof, function: Expr | None, gradient: State) -> None:
    """The claim's own function differs from the witness's by a constant at most."""
    if function is not None:
        gone = set(proof.symbols) - {proof.symbols[i] for i in proof.rates()}
        if function.free_symbols & {TIME, *gone} or function.atoms(se.FunctionSymbol):
            raise Unproved("the function is not a smooth one of the independent states")
        with proof.supposing():
            for i in proof.live:
                proof.assume(proof.x(i), sg.POSITIVE)
            for i in proof.rates():
                own = proof.defined(function.diff(proof.symbols[i]))
                proof.identical(own, gradient.get(i, 0), "the function has a known form")
        proof.note("own function")


def _cascade(proof: Proof, settled: list[int], target: State, *, are_exact: bool) -> None:
    """The other states, group by group, obey stable linear equations, and so settle too.

    If `are_exact`, the settled states are at the target; otherwise they only tend to it.
    """
    rates, groups = {i: f for i, f in proof.rates().items() if i not in settled}, []
    while rates:
        known = {i: x for i, x in target.items() if i not in rates}
        left = {i: f.at(known) if are_exact else f for i, f in rates.items()}
        group = blocks({i: f.variables for i, f in left.items()})[0]
        matrix = proof.jacobian(left, group, {})
        try:
            proof.constant(entry for row in matrix for entry in row)
        except Unproved:
            raise Unproved("the equations that remain in the limit are not linear") from None
        require_hurwitz(proof, matrix, "the remaining states settle")
        rates = {i: f for i, f in rates.items() if i not in group}
        groups.append(group)
    proof.note("cascade", groups=groups, are_exact=are_exact)


def disease_free(proof: Proof, function: Expr | None) -> None:
    """Every solution in the domain tends to the disease-free equilibrium."""
    rest, rates = proof.rest(), proof.rates()
    weights = proof.by_state(proof.witness.get("weights", {}))
    regions.boundedness(proof)
    regions.require_floors(proof, [proof.x(i) for i in weights if rest[i]])
    if not weights:
        if function is not None:
            raise Unproved("the function is neither linear nor of Volterra's form")
        _by_comparison(proof)
        return
    proof.require_autonomous()
    gradient = _gradient(proof, weights, rest)
    _require_function(proof, function, gradient)
    slope = sum((gradient[i] * rates[i] for i in weights), proof.number(0))
    idle = slope.at(proof.zeros(proof.infected))
    with proof.supposing():
        ceilings = regions.assume_absorbed(proof)
        for i, c in weights.items():
            proof.require(c, sg.NONNEGATIVE, "the Lyapunov function is nonnegative")
            proof.assume(proof.x(i), sg.POSITIVE if rest[i] else sg.NONNEGATIVE)
        for part in (idle, slope - idle):
            proof.require(part, sg.NONPOSITIVE, "the Lyapunov function decreases")
        extinct = [
            k for k in proof.infected if _falls_while_present(proof, slope - idle, k, ceilings)
        ]
        if not extinct:
            raise Unproved("it was not shown that the Lyapunov function decreases strictly")
        proof.note("linear function", weights=weights, rest=rest, slope=slope, extinct=extinct)
    _cascade(proof, extinct, rest, are_exact=True)
    proof.note("lasalle")


def _falls_while_present(
    proof: Proof, slope: Quotient, k: int, ceilings: list[tuple[Quotient, Quotient]]
) -> bool:
    """Whether the slope is negative where state k is positive, on a whole orbit below the ceilings.

    Such an orbit cannot touch a ceiling at a point where it would be falling.
    """
    with proof.supposing(), suppress(Impossible):
        proof.assume(proof.x(k), sg.POSITIVE)
        if proof.holds(slope, sg.NEGATIVE):
            return True
        for gap, rise in ceilings:
            is_strict = True
            with proof.supposing(), suppress(Impossible):
                regions.assume_on(proof, gap)
                is_strict = proof.holds(rise, sg.NEGATIVE)
            proof.assume(gap, sg.POSITIVE if is_strict else sg.NONNEGATIVE)
        if proof.holds(slope, sg.NEGATIVE):
            proof.note("strict ceilings")
            return True
    return False


def _by_comparison(proof: Proof) -> None:
    """The infected are bounded by the linearization, whose solutions decay if R0 < 1."""
    rest, rates = proof.rest(), proof.rates()
    proof.require_r0(sg.NEGATIVE, "R0 < 1")
    with proof.supposing():
        regions.assume_absorbed(proof)
        for i in proof.infected:
            linear = sum(rates[i].derivative(j).at(rest) * proof.x(j) for j in proof.infected)
            proof.require(
                rates[i] - linear, sg.NONPOSITIVE, "infection is fastest while it is rare"
            )
    proof.note("comparison")
    _cascade(proof, proof.infected, rest, are_exact=True)
    proof.note("limit set")


def endemic_state(proof: Proof, function: Expr | None) -> None:
    """Every solution with someone infected tends to the endemic equilibrium."""
    if not (limits := proof.witness.get("limits")):
        _by_lyapunov_function(proof, function)
        proof.note("attracts")
        return
    if function is not None:
        raise Unproved("a function for the limit system is none for the model")
    regions.boundedness(proof)
    regions.require_floors(proof)
    _require_limits(proof, limits)
    with proof.supposing():
        written, proof.known = proof.equations, {}
        try:
            proof.equations = tuple(rate.xreplace(limits) for rate in written)
            proof.note(
                "limit system", limits=[tuple(map(proof.defined, x)) for x in limits.items()]
            )
            _require_limits(proof, limits)
            rest = proof.rest()
            sources = _require_invasion(proof)
            _cascade(proof, sources, rest, are_exact=True)
            if sources != _by_lyapunov_function(proof, None):
                raise Unproved("it was not shown that infection reaches every state")
        finally:
            proof.equations = written
    proof.note("no cycle")


def endemic_stability(proof: Proof) -> None:
    """The endemic equilibrium is asymptotically stable, where Hurwitz's test is too large."""
    _by_lyapunov_function(proof, None)
    proof.note("lyapunov stable")


def _require_limits(proof: Proof, limits: Mapping[Expr, Expr]) -> None:
    """Each of these totals N obeys N′ = -a (N - limit), with a constant a > 0."""
    for total, limit in (map(proof.defined, pair) for pair in limits.items()):
        rate = proof.slope(total, proof.written()[0]) / (limit - total)
        proof.constant([limit, rate])
        proof.require(rate, sg.POSITIVE, "the total tends to its limit")
        proof.require(limit, sg.POSITIVE, "the total tends to its limit")


def _require_invasion(proof: Proof) -> list[int]:
    """No solution with infection tends to the disease-free state. Returns the states that infect.

    Their linearization is an irreducible Metzler matrix with a positive eigenvalue.
    """
    proof.require_r0(sg.POSITIVE, "R0 > 1")
    matrix = proof.jacobian(proof.rates(), proof.infected, proof.rest())
    rows = dict(zip(proof.infected, matrix, strict=True))
    feeders = {
        i: [j for j, a in zip(rows, row, strict=True) if i != j and proof.holds(a, sg.POSITIVE)]
        for i, row in rows.items()
    }
    sources = blocks(feeders)[0]
    if any(proof.rates()[i].variables & (set(rows) - set(sources)) for i in sources):
        raise Unproved("it was not shown that infection reaches every state")
    F = proof.next_generation()[0]
    if any(a and j not in sources for row in F for j, a in zip(rows, row, strict=True)):
        raise Unproved("it was not shown that infection reaches every state")
    proof.note("invasion", sources=sources)
    return sources


def _by_lyapunov_function(proof: Proof, function: Expr | None) -> list[int]:
    """Returns the infected states from which the endemic equilibrium is reached."""
    endemic.require_a_root(proof)
    regions.positivity(proof)
    if "weights" not in proof.witness:
        raise Unproved("no Lyapunov function of Volterra's form was found")
    proof.assume(proof.x(endemic.equation(proof).z), sg.POSITIVE)
    rates, weights = proof.rates(), proof.by_state(proof.witness["weights"])
    squares = [
        (proof.defined(c), proof.defined(form).at(proof.conserved()))
        for c, form in proof.witness.get("squares", ())
    ]
    target = endemic.assume_root(proof)
    core = sorted(set(weights).union(*(form.variables & set(rates) for _, form in squares)))
    if any(rates[i].variables & (set(rates) - set(core)) for i in core):
        raise Unproved("the Lyapunov function leaves out a state that acts on its own")
    proof.constant(x for c, form in squares for x in (c, *map(form.derivative, core)))
    for x in (*weights.values(), *(target[i] for i in weights), *(c for c, _ in squares)):
        proof.require(x, sg.POSITIVE, "a function of Volterra's form fits")
    gram = [
        [
            sum(
                (f.derivative(i) * f.derivative(j) for _, f in squares),
                proof.number(int(i == j and i in weights)),
            )
            for j in core
        ]
        for i in core
    ]
    proof.require(determinant(gram), sg.POSITIVE, "the Lyapunov function is proper")
    _require_entry(proof, core, list(weights))
    gradient = proof.zeros(core) | _gradient(proof, weights, target)
    for c, form in squares:
        gradient = {
            i: g + c * (form - form.at(target)) * form.derivative(i) for i, g in gradient.items()
        }
    _require_function(proof, function, gradient)
    proof.note("volterra", weights=weights, squares=squares)
    proof.assume_orthant()
    for i in weights:
        proof.assume(proof.x(i), sg.POSITIVE)
    for d in proof.denominators():
        proof.require(d, sg.NONZERO, "the solutions stay away from a vanishing denominator")
    slope = sum((gradient[i] * rates[i] for i in core), proof.number(0))
    (_by_quadratic_form if squares else _by_means)(proof, slope, core, target)
    _cascade(proof, core, target, are_exact=False)
    return [k for k in proof.infected if k in core]


def _require_entry(proof: Proof, core: list[int], needed: list[int]) -> None:
    """Once one infected state is positive, all those in a logarithm become so."""
    rates, sources = proof.rates(), [k for k in proof.infected if k in core]
    for k in sources:
        with proof.supposing():
            proof.assume_domain()
            reached, fed = set[int](), [k]
            while fed:
                reached |= set(fed)
                for i in fed:
                    proof.assume(proof.x(i), sg.POSITIVE)
                others = (i for i in core if i not in reached)
                fed = [i for i in others if proof.holds(rates[i].at(proof.zeros([i])), sg.POSITIVE)]
        if set(needed) - reached:
            raise Unproved("it was not shown that infection reaches every state")
    if not sources:
        raise Unproved("the Lyapunov function leaves out the infected states")
    proof.note("entry", sources=sources, idle=[k for k in proof.infected if k not in core])


def _by_quadratic_form(proof: Proof, slope: Quotient, core: list[int], target: State) -> None:
    form = [[-slope.derivative(i).derivative(j) / 2 for j in core] for i in core]
    proof.constant(entry for row in form for entry in row)
    gaps = [proof.x(i) - target[i] for i in core]
    total = sum(form[i][j] * a * b for i, a in enumerate(gaps) for j, b in enumerate(gaps))
    proof.identical(-slope, total, "the Lyapunov function's derivative is a quadratic form")
    for k in range(1, len(core) + 1):
        proof.require(
            determinant([row[:k] for row in form[:k]]),
            sg.POSITIVE,
            "the Lyapunov function decreases",
        )
    proof.note("quadratic form", states=core, form=form)


def _by_means(proof: Proof, slope: Quotient, core: list[int], target: State) -> None:
    """Σ b (r - 1) ≥ Σ b ln r, which is 0 if the exponents of the products r balance."""
    means = [(proof.defined(b), powers) for b, powers in proof.witness["means"]]
    atoms = list(
        dict.fromkeys([*(proof.symbols[i] for i in core), *(a for _, p in means for a in p)])
    )
    values = {a: proof.defined(a).at(proof.conserved()) for a in atoms}
    remainder, rows, what = slope, [], "the Lyapunov function decreases"
    for atom, value in values.items():
        proof.require(value, sg.POSITIVE, what)
        proof.identical(sum((b * powers.get(atom, 0) for b, powers in means), slope * 0), 0, what)
    for b, powers in means:
        ratio = proof.number(1)
        for atom, k in powers.items():
            ratio *= (values[atom] / values[atom].at(target)) ** k
        remainder += b * (ratio - 1)
        proof.require(b, sg.NONNEGATIVE, what)
        rows += [[powers.get(a, 0) for a in atoms]] * proof.holds(b, sg.POSITIVE)
    proof.require(remainder, sg.NONPOSITIVE, what)
    proof.note(
        "means",
        means=[(b, [(values[a], k) for a, k in p.items()]) for b, p in means],
        remainder=remainder.at(proof.solved),
    )
    basis, freedom = fmpz_mat(rows or [[0] * len(atoms)]).nullspace()
    if freedom > 1:
        raise Unproved("the largest invariant set on which the function is constant was not found")
    powers = [int(basis[k, 0]) * freedom for k in range(len(core))]
    pinned = [i for i, k in zip(core, powers, strict=True) if not k]
    if len(pinned) == len(core):
        proof.note("strict")
        return
    s = proof.variable(EIGENVALUE)
    line = {
        i: target[i] * s ** (k // max(powers, key=abs) if len(set(powers) - {0}) == 1 else k)
        for i, k in zip(core, powers, strict=True)
    }
    with proof.supposing():
        proof.assume(s, sg.POSITIVE)
        for i in pinned:
            if proof.holds(proof.rates()[i].at(line) / (s - 1), sg.NONZERO):
                proof.note("invariant line", pinned=pinned, state=i)
                return
    raise Unproved("the largest invariant set on which the function is constant was not found")
