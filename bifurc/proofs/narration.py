"""The text of a proof, from the notes that the checker made as it verified each step."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bifurc.model import name_of, text_of
from bifurc.model.names import listed
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.rational import Quotient
from bifurc.proofs.checker.system import EIGENVALUE, Proof
from bifurc.proofs.formulas import FormulaWriter, Typeset, displayed, matrix, times, typeset
from bifurc.proofs.scope import Scope, Step

_RELATIONS = {sg.POSITIVE: ">", sg.NONNEGATIVE: ">=", sg.ZERO: "=="}
_DRIESSCHE = "Theorem 2 of van den Driessche and Watmough (2002)"
_WANG = "Theorem 2.2 of Wang and Zhao (2008)"

# The steps that show no formula.
_SENTENCES = {
    "roots endemic": "At every positive root no state is negative and someone is infected, so the "
    "positive roots and the endemic equilibria correspond one to one.",
    "root exists": "P is negative at 0 and positive for large arguments, so it has a positive "
    "root.",
    "no root": "P is positive for every positive argument, so there is no endemic equilibrium.",
    "descartes": "The coefficients of P change sign once, so by Descartes' rule it has no other.",
    "rising": "P rises at every positive root. Neighbouring roots cannot both be so, hence there "
    "is only one.",
    "eigenvalues": "The product of the linear factors that the stated values give is this "
    "polynomial, identically.",
    "formula": "Its difference from the stated formula cancels identically.",
    "inequality": "Each way in which the stated inequality could fail contradicts these "
    "hypotheses.",
    "below threshold": f"Since R0 < 1, F − V is stable too, by {_DRIESSCHE}. The Jacobian is block "
    "triangular, so the disease-free equilibrium is locally asymptotically stable.",
    "above threshold": f"Since R0 > 1, F − V has a positive eigenvalue, by {_DRIESSCHE}. It is a "
    "diagonal block of the block triangular Jacobian, so the disease-free equilibrium is unstable.",
    "periodic below threshold": "R0 is that of the periodic linear system x′ = (F(t) − V)x. Since "
    f"R0 < 1, the disease-free state is locally asymptotically stable, by {_WANG}.",
    "periodic above threshold": "R0 is that of the periodic linear system x′ = (F(t) − V)x. Since "
    f"R0 > 1, the disease-free state is unstable, by {_WANG}.",
    "hurwitz": "Each factor has positive coefficients and passes the Routh–Hurwitz test, so every "
    "eigenvalue has a negative real part: the equilibrium is locally asymptotically stable.",
    "forward": "Here a < 0, so the bifurcation is forward (Castillo-Chavez and Song 2004).",
    "backward": "Here a > 0, so the bifurcation is backward (Castillo-Chavez and Song 2004).",
}


def values_text(scope: Scope) -> str:
    """The parameter values of a scope, to follow "for"."""
    model = scope.model
    parts = [f"{name} = {x:.15g}" for name, x in scope.fixed.items()]
    free = [name for name in model.parameters if name not in scope.fixed]
    ranges = {name: scope.ranges[name] for name in free if name in scope.ranges}
    parts += [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in ranges.items()]
    parts += [f"{name} < 0" for name in free if name not in ranges and model.parameters[name] < 0]
    if any(name not in ranges and model.parameters[name] >= 0 for name in free):
        parts.append(
            "all positive values of the others" if parts else "all positive parameter values"
        )
    shares = [x for x in scope.shares if set(map(name_of, x.free_symbols)) & set(free)]
    kept = listed(f"{text_of(x)} ≥ 0" for x in shares)
    return (listed(parts) or "a model without parameters") + f" with {kept}" * bool(kept)


def _methods(certificate: Any) -> set[str]:
    """``solver`` if z3 decided a sign, and ``slack`` if a hypothesis was substituted."""
    match certificate:
        case ("product", parts):
            return set().union(*(_methods(part[2]) for part in parts))
        case (method, *_):
            return {method}
    return set()


def used_solver(proof: Proof) -> bool:
    return any("solver" in _methods(data.get("certificate")) for _, data in proof.notes)


class Narrator(FormulaWriter):
    """Has a method for each note that shows a formula, which returns a sentence and formulas."""

    def steps(self) -> tuple[Step, ...]:
        proof, found = self._proof, []
        self._cases = sum(name == "case" for name, _ in proof.notes)
        said = set[Step]()
        for name, data in proof.notes:
            if name != "certified":
                method = getattr(self, f"on_{name.replace(' ', '_')}", None)
                text, *rows = method(**data) if method else [_SENTENCES[name]]
                step = Step(text, *displayed(rows)) if rows else Step(text)
                if text and (step not in said or (self._cases > 1 and not rows)):
                    found.append(step)
                    said.add(step)
        return (Step(" ".join(self._opening())), *found, Step(self._closing()))

    def _opening(self) -> Iterator[str]:
        proof = self._proof
        yield f"The proof is for {values_text(proof.scope)}."
        if idle := [self.name(i) for i in range(len(proof.symbols)) if i not in proof.live]:
            yield f"States that only add up a flow are left out: {listed(idle)}."

    def _closing(self) -> str:
        text = (
            "The checker verified every identity in exact arithmetic, and every sign by writing "
            "the expression with coefficients of one sign in quantities known to be nonnegative"
        )
        return text + (
            ", except for some signs that z3 decided." if used_solver(self._proof) else "."
        )

    def _state(self, state: Mapping[int, Quotient], mark: str) -> list[str]:
        present = [f"{self.name(i)}{mark} == {self.text(x)}" for i, x in sorted(state.items()) if x]
        absent = [self.name(i) + mark for i, x in sorted(state.items()) if not x]
        return [*present, *([self._chain([*absent, "0"])] if absent else [])]  # type: ignore[list-item]

    @staticmethod
    def _chain(parts: Sequence[str]) -> Typeset:
        return Typeset(*(" = ".join(side) for side in zip(*map(typeset, parts), strict=True)))

    def _factored(self, factors: Sequence[Quotient]) -> str:
        i = self._proof.index(EIGENVALUE)
        texts = [self.polynomial(factor.coefficients(i), self.name(i)) for factor in factors]
        powers = (
            f"({t})^{texts.count(t)}" if texts.count(t) > 1 else t for t in dict.fromkeys(texts)
        )
        return f"chi({self.name(i)}) == {times(*powers)}"

    def on_case(self, number: int, facts: Sequence[sg.Fact]) -> list[Any]:
        if self._proof.scope.when is None or not facts:
            return [""]
        rows = [f"{self.text(Quotient(h))} {_RELATIONS[sign]} 0" for h, sign in facts]
        start = f"Case {number} of {self._cases}: the" if self._cases > 1 else "The"
        return [f"{start} hypotheses, cleared of denominators, are", *rows]

    def on_total(self, form: Quotient, total: Quotient, state: Quotient) -> list[Any]:
        text = f"This total is conserved, and is used to eliminate {self.text(state)}:"
        return [text, f"{self.text(form)} == {self.text(total)}"]

    def on_rest(self, state: Mapping[int, Quotient]) -> list[Any]:
        text = "Without infection the equations are linear and regular, so the only disease-free "
        return [text + "equilibrium is", *self._state(state, "_rest")]

    def on_logistic_rest(self, state: Mapping[int, Quotient]) -> list[Any]:
        text = "The only disease-free equilibrium at which no logistic population is extinct is"
        return [text, *self._state(state, "_rest")]

    def on_next_generation(self, states: Sequence[int], F: Any, V: Any) -> list[Any]:
        text = (
            f"There the infected states ({listed(map(self.name, states))}) obey x′ = (F − V)x to "
            "first order. The new infections F are nonnegative, and V is a nonsingular M-matrix:"
        )
        rows = ([list(map(self.text, row)) for row in part] for part in (F, V))
        return [text, *map(matrix, "FV", rows)]

    def on_r0(self, value: Quotient) -> list[Any]:
        return ["The spectral radius of F V⁻¹ is", f"R0 == {self.text(value)}"]

    def on_threshold(self, parameter: Any, value: Quotient) -> list[Any]:
        name = name_of(parameter)
        text = f"The equation R0 = 1 is linear in {name}. Its solution is the stated formula:"
        return [text, f"{name} == {self.text(value)}"]

    def on_proviso(self, divisor: Quotient) -> list[Any]:
        return ["The formulas have a meaning only where", f"{self.text(divisor)} != 0"]

    def on_equilibrium(self, state: Mapping[int, Quotient]) -> list[Any]:
        text = "At these values the right-hand side of each of these states cancels identically:"
        return [text, *self._state({i: self._proof.reduced(x) for i, x in state.items()}, "")]

    def on_sort(self, solution: str) -> list[Any]:
        return [f"No value is negative, and the equilibrium is {solution}."]

    def on_forces(self, forces: Any, state: Mapping[int, Quotient], z: Quotient) -> list[Any]:
        text = (
            f"At an equilibrium define {listed(map(self.name, forces))} as below. All the "
            "equations "
            f"but one can then be solved in turn, and someone is infected only if {self.text(z)} "
            "> 0:"
        )
        return [text, *self._state(forces, ""), *self._state(state, "_star")]

    def on_endemic_equation(self, coefficients: Sequence[Quotient], z: Quotient) -> list[Any]:
        name = self.text(z)
        text = "The last equation, without its factors that cannot vanish, is P = 0 with"
        return [text, f"P({name}) == {self.polynomial(coefficients, name)}"]

    def on_solved(self, parameter: Any, value: Quotient, z: Quotient) -> list[Any]:
        name = name_of(parameter)
        text = (
            f"To stay rational, take a root {self.text(z)} > 0 as given and solve P = 0 for {name}:"
        )
        return [text, f"{name} == {self.text(value)}"]

    def on_sturm(self, number: int) -> list[Any]:
        return [f"By Sturm's theorem the number of distinct positive roots of P is {number}."]

    def on_characteristic(self, factors: Sequence[Quotient]) -> list[Any]:
        return ["The Jacobian there has the characteristic polynomial", self._factored(factors)]

    def on_uninfected_block(self, factors: Sequence[Quotient]) -> list[Any]:
        text = (
            "The Jacobian's block of the uninfected states is stable, since its characteristic "
            "polynomial passes the Routh–Hurwitz test:"
        )
        return [text, self._factored(factors)] if factors else [""]

    def on_not_hurwitz(self, value: Quotient) -> list[Any]:
        text = (
            "This coefficient or Hurwitz determinant of one factor is negative, so an eigenvalue "
            "has a positive real part, and the equilibrium is unstable:"
        )
        return [text, f"{self.text(value)} < 0"]

    def on_critical(self, parameter: Any, value: Quotient) -> list[Any]:
        return ["R0 = 1 where", f"{name_of(parameter)} == {self.text(value)}"]

    def on_null_vectors(self, v: Any, w: Any, parameter: Any) -> list[Any]:
        text = (
            f"There zero is a simple eigenvalue, the others have negative real parts, and "
            f"{name_of(parameter)} moves R0 through 1. Left and right null vectors, with v·w > 0 "
            "and "
            f"in the order {listed(map(self.name, sorted(v)))}, are"
        )
        rows = ([[self.text(x) for _, x in sorted(vector.items())]] for vector in (v, w))
        return [text, *map(matrix, "vw", rows)]

    def on_coefficient(self, a: Quotient) -> list[Any]:
        text = "The quadratic coefficient on the centre manifold, a = Σ vₖ wᵢ wⱼ ∂²fₖ/∂xᵢ∂xⱼ, is"
        plain, latex = typeset(self.text(a))
        return [text, Typeset(plain, latex)]
