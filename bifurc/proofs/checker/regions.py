"""Theorems on where solutions go: invariant regions, bounds, and comparison with linear systems."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

import symengine as se
from symengine import Expr

from bifurc.model.symbolic.equations import TIME
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.conditions import ways
from bifurc.proofs.checker.local import require_hurwitz
from bifurc.proofs.checker.premises import Impossible
from bifurc.proofs.checker.rational import Quotient, Unproved
from bifurc.proofs.checker.system import Proof, State


def is_affine(proof: Proof, form: Quotient) -> bool:
    return not any(form.derivative(i).variables & set(proof.live) for i in proof.live)


def assume_on(proof: Proof, face: Quotient) -> None:
    """Assume that a function of the states vanishes; if it is affine, by solving for a state."""
    face = face.at(proof.solved)
    for i in sorted(face.variables & set(proof.live), key=lambda i: i in proof.infected):
        if is_affine(proof, face) and proof.holds(face.derivative(i), sg.NONZERO):
            proof.solve(face, proof.symbols[i])
            return
    proof.assume(face, sg.ZERO)


def positivity(proof: Proof) -> None:
    """No state becomes negative."""
    if "positivity" not in proof.known:
        proof.require_nonnegative()
        rates, inflows = proof.written()[0], []
        with proof.supposing():
            proof.assume_domain(reduced=False)
            for g in proof.walls(reduced=False):
                rate = proof.slope(g, rates)
                with proof.supposing(), suppress(Impossible):
                    assume_on(proof, g)
                    inflows.append((g, rate.at(proof.solved)))
                    proof.require(rate, sg.NONNEGATIVE, "no state becomes negative")
        proof.note("positivity", inflows=inflows)
        proof.known["positivity"] = True


def faces(proof: Proof, condition: Expr) -> list[tuple[Quotient, bool]]:
    """The part of the domain where a condition holds, as functions g ≥ 0, or g > 0 if strict."""
    if len(alternatives := ways(condition)) != 1 or any(
        s == sg.NONZERO for _, s in alternatives[0]
    ):
        raise Unproved("the region is not an intersection of inequalities")
    found = [
        (proof.defined(g).at(proof.conserved()) * -side, 0 not in sign)
        for g, sign in alternatives[0]
        for side in sorted(sg.NONZERO - sign)
    ]
    return found + [(g, False) for g in proof.walls()]


def invariant(proof: Proof, condition: Expr) -> None:
    """By Nagumo's theorem: on no face does the vector field point outwards."""
    rates = proof.rates()
    proof.assume_domain()
    bounds = faces(proof, condition)
    if not all(is_affine(proof, g) for g, _ in bounds) and any(strict for _, strict in bounds):
        raise Unproved("the region is neither closed nor bounded by planes")
    for g, _ in bounds:
        proof.assume(g, sg.NONNEGATIVE)
    if proof.is_impossible():
        raise Unproved("the region is empty")
    slopes = []
    for g, _ in bounds:
        slope, sign = proof.slope(g, rates), sg.NONNEGATIVE if is_affine(proof, g) else sg.POSITIVE
        with proof.supposing(), suppress(Impossible):
            assume_on(proof, g)
            proof.require(slope, sign, "the flow points inwards on the boundary")
            slopes.append((g, slope.at(proof.solved)))
    proof.note("invariant", slopes=slopes)


def _require_tame(proof: Proof, x: Quotient, bounded: Iterable[int]) -> None:
    """It is a polynomial in bounded states, sines and cosines, and so is bounded."""
    moving = {
        i for i in x.variables if i < len(proof.symbols) or TIME in proof.meanings[i].free_symbols
    }
    waves = {i for i in moving if isinstance(proof.meanings[i], se.sin | se.cos)}
    if moving - waves - set(bounded) or moving & Quotient(x.bottom).variables:
        raise Unproved("a bound is not bounded itself")


def boundedness(proof: Proof) -> None:
    """Every solution in the domain is bounded."""
    positivity(proof)
    rates, bounded = proof.written()[0], set[int]()
    with proof.supposing():
        proof.assume_domain(reduced=False)
        for g in proof.remainders():
            members = g.variables & set(rates)
            if all(proof.holds(g.derivative(i), sg.NEGATIVE) for i in members):
                bounded |= members
                proof.note("remainder", remainder=g)
        for expression, level, losses in proof.witness.get("layers", ()):
            with suppress(Unproved):
                bounded |= _layer(
                    proof,
                    proof.defined(expression),
                    proof.defined(level),
                    proof.by_state(losses),
                    bounded,
                )
    if bounded != set(rates):
        raise Unproved("it was not shown that the solutions are bounded")
    proof.note("bounded")


def _layer(
    proof: Proof, form: Quotient, level: Quotient, losses: State, bounded: set[int]
) -> set[int]:
    """W′ ≤ level - Σ losses·x; or, with no losses, W′ ≤ 0 wherever W ≥ level."""
    members = form.variables & set(proof.live)
    if members <= bounded:
        return members
    slope = proof.slope(form, proof.written()[0])
    weights = [form.derivative(i) for i in members]
    proof.constant(weights)
    _require_tame(proof, level, bounded)
    with proof.supposing():
        if not losses:
            proof.assume(form - level, sg.NONNEGATIVE)
        limit = sum((-losses[i] * proof.x(i) for i in losses), level * bool(losses))
        is_valid = all(proof.holds(c, sg.POSITIVE) for c in (*weights, *losses.values()))
        if not (is_valid and set(losses) in (set(), members)):
            raise Unproved("a bound has a weight that may vanish")
        proof.require(limit - slope, sg.NONNEGATIVE, "a total is bounded")
    if losses:
        proof.note(
            "layer",
            form=form,
            level=level,
            losses=losses,
            is_first=not level.variables & bounded and not proof.is_forced,
        )
    else:
        proof.note("cap", form=form, level=level)
    return members


def require_floors(proof: Proof, more: Sequence[Quotient] = ()) -> None:
    """Bounded solutions stay away from where a denominator, or one of `more`, vanishes."""
    rates, kept = proof.rates(), []
    with proof.supposing():
        proof.assume_domain()
        for expression, inflow, rate in proof.witness.get("floors", ()):
            form, a, b = (
                proof.defined(x).at(proof.conserved()) for x in (expression, inflow, rate)
            )
            proof.constant([a])
            _require_tame(proof, b, rates)
            if proof.holds(a, sg.POSITIVE) and proof.holds(
                proof.slope(form, rates) - a + b * form, sg.NONNEGATIVE
            ):
                _require_tame(proof, form, rates)
                kept.append(form)
                proof.note("floor", form=form, inflow=a, rate=b)
    with proof.supposing():
        proof.assume_orthant()
        for form in kept:
            proof.assume(form, sg.POSITIVE)
        for d in (*proof.denominators(), *more):
            proof.require(d, sg.NONZERO, "the solutions stay away from a vanishing denominator")


def assume_absorbed(proof: Proof) -> list[tuple[Quotient, Quotient]]:
    """Assume what comparison with stable cooperative systems shows of every limit point.

    If y′ ≤ A (y - y⁰), then y ≤ y⁰ in the limit; if y′ = A (y - y⁰), then y = y⁰. Returns y⁰ - y
    and y′ for the inequalities.
    """
    rates, rest, systems = proof.rates(), proof.rest(), []
    proof.assume_domain()
    for system in proof.witness.get("ceilings", ()):
        with suppress(Unproved):
            forms = [proof.defined(form).at(proof.conserved()) for form, _ in system]
            matrix = [[proof.defined(entry) for entry in row] for _, row in system]
            proof.constant(entry for row in matrix for entry in row)
            gaps, slopes = [y.at(rest) - y for y in forms], [proof.slope(y, rates) for y in forms]
            bounds = [-sum(a * gap for a, gap in zip(row, gaps, strict=True)) for row in matrix]
            slacks = [bound - slope for bound, slope in zip(bounds, slopes, strict=True)]
            beside = [a for i, row in enumerate(matrix) for a in row[:i] + row[i + 1 :]]
            if all(is_affine(proof, y) for y in forms) and all(
                proof.holds(x, sg.NONNEGATIVE) for x in (*slacks, *beside)
            ):
                require_hurwitz(proof, matrix, "the comparison system is stable")
                systems.append((gaps, slopes, any(slacks)))
                proof.note(
                    "ceiling",
                    forms=forms,
                    bounds=bounds,
                    limits=[y.at(rest) for y in forms],
                    is_exact=not any(slacks),
                )
    found = []
    for gaps, slopes, is_loose in sorted(systems, key=lambda system: system[2]):
        for gap, slope in zip(gaps, slopes, strict=True):
            if is_loose:
                proof.assume(gap, sg.NONNEGATIVE)
                found.append((gap, slope))
            else:
                assume_on(proof, gap)
    return found
