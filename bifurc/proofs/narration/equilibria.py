"""The steps on equilibria, R0, local stability and the direction of the bifurcation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from bifurc.model import name_of
from bifurc.model.names import listed
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.rational import Quotient
from bifurc.proofs.checker.system import EIGENVALUE
from bifurc.proofs.narration.formulas import (
    FormulaWriter,
    Typeset,
    matrix,
    times,
    typeset,
)

_RELATIONS = {sg.POSITIVE: ">", sg.NONNEGATIVE: ">=", sg.ZERO: "=="}


class EquilibriumSteps(FormulaWriter):
    """Has a method for each note that shows formulas. It returns a sentence, and then those."""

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
        return f"characteristic({self.name(i)}) == {times(*powers)}"

    @property
    def cases(self) -> int:
        return sum(name == "case" for name, _ in self._proof.notes)

    def on_case(self, number: int, facts: Sequence[sg.Fact]) -> list[Any]:
        if self._proof.scope.when is None or not facts:
            return [""]
        rows = [f"{self.text(Quotient(h))} {_RELATIONS[sign]} 0" for h, sign in facts]
        start = f"Case {number} of {self.cases}: the" if self.cases > 1 else "The"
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
            "equations but one can then be solved in turn, and someone is infected only if "
            f"{self.text(z)} > 0:"
        )
        return [text, *self._state(forces, ""), *self._state(state, "_star")]

    def on_endemic_equation(self, coefficients: Sequence[Quotient], z: Quotient) -> list[Any]:
        name = self.text(z)
        text = "The last equation, without its factors that cannot vanish, is 𝒫 = 0 with"
        return [text, f"endemic({name}) == {self.polynomial(coefficients, name)}"]

    def on_solved(self, parameter: Any, value: Quotient, z: Quotient) -> list[Any]:
        name = name_of(parameter)
        text = (
            f"To stay rational, take a root {self.text(z)} > 0 as given and solve 𝒫 = 0 for {name}:"
        )
        return [text, f"{name} == {self.text(value)}"]

    def on_sturm(self, number: int) -> list[Any]:
        return [f"By Sturm's theorem the number of distinct positive roots of 𝒫 is {number}."]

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
            "There zero is a simple eigenvalue, the others have negative real parts, and "
            f"{name_of(parameter)} moves R0 through 1. Left and right null vectors, with v·w > 0 "
            f"and in the order {listed(map(self.name, sorted(v)))}, are"
        )
        rows = ([[self.text(x) for _, x in sorted(vector.items())]] for vector in (v, w))
        return [text, *map(matrix, "vw", rows)]

    def on_coefficient(self, a: Quotient) -> list[Any]:
        text = "The quadratic coefficient on the centre manifold, a = Σ vₖ wᵢ wⱼ ∂²fₖ/∂xᵢ∂xⱼ, is"
        return [text, self.text(a)]

    def on_backward_condition(self, value: Quotient) -> list[Any]:
        text = (
            "The bifurcation is backward if a > 0 and forward if a < 0 (Castillo-Chavez and Song "
            "2004). Without its positive factors, a is"
        )
        return [text, self.text(value)]
