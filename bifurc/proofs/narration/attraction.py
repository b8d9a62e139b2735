"""The steps on invariant regions, bounds and Lyapunov functions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from bifurc.model.names import listed
from bifurc.proofs.checker.rational import Quotient
from bifurc.proofs.narration.equilibria import EquilibriumSteps
from bifurc.proofs.narration.formulas import (
    Typeset,
    added,
    matrix,
    over,
    times,
    typeset,
)

_FUNCTION, _SLOPE = Typeset("ℒ", r"\mathcal{L}"), Typeset("ℒ′", r"\frac{d\mathcal{L}}{dt}")
_SIGNS = {"≤": r"\le", "≥": r"\ge", "=": "="}


class AttractionSteps(EquilibriumSteps):
    """Continues `EquilibriumSteps`."""

    def _rate(self, form: Quotient) -> Typeset:
        text = self._linear(form)
        plain, latex = typeset(text)
        if text.isidentifier():
            return Typeset(f"{plain}′", rf"\frac{{d{latex}}}{{dt}}")
        return Typeset(f"({plain})′", rf"\frac{{d}}{{dt}}\left({latex}\right)")

    @staticmethod
    def _row(left: str | Typeset, *rest: str) -> Typeset:
        """A chain of relations, given as a side, and then a sign and a side in turn."""
        plain, latex = typeset(left) if isinstance(left, str) else left
        for sign, side in zip(rest[::2], map(typeset, rest[1::2]), strict=True):
            plain, latex = f"{plain} {sign} {side.plain}", f"{latex} {_SIGNS[sign]} {side.latex}"
        return Typeset(plain, latex)

    def _linear(self, form: Quotient) -> str:
        """A polynomial in the states, with the coefficient of each product of them in one piece."""
        states = sorted(form.variables & set(self._proof.live))
        if not states or Quotient(form.bottom).variables & set(states):
            return self.text(form)
        constant, *parts = form.coefficients(states[0])
        name = self.name(states[0])
        terms = [
            times(self._linear(c), name + f"^{k}" * (k > 1)) for k, c in enumerate(parts, 1) if c
        ]
        terms += [self._linear(constant)] * bool(constant)
        return added(terms[::-1] if terms[0][0] == "-" and terms[-1][0] != "-" else terms)

    def on_positivity(self, inflows: Sequence[tuple[Quotient, Quotient]]) -> list[Any]:
        text = "No state can become negative, since its rate is nonnegative where it is zero:"
        rows = (self._row(self._rate(g), "=", self.text(x)) for g, x in inflows)
        return [text, *rows]

    def on_invariant(self, slopes: Sequence[tuple[Quotient, Quotient]]) -> list[Any]:
        text = (
            "The region is where all the functions below are nonnegative. Where one is zero its "
            "rate is not negative, so by Nagumo's theorem no trajectory leaves:"
        )
        rows = (self._row(self._rate(g), "=", self._linear(x), "≥", "0") for g, x in slopes)
        return [text, *rows]

    def on_leaves(self, state: Any, face: Quotient, slope: Quotient) -> list[Any]:
        text = "At this point of the region's boundary the flow points outwards:"
        rate = self._row(self._rate(face), "=", self.text(slope))
        return [text, *self._state(state, ""), f"{self._linear(face)} == 0", rate]

    def on_layer(self, form: Quotient, level: Quotient, losses: Any, is_first: bool) -> list[Any]:
        rates = list(dict.fromkeys(self.text(c / form.derivative(i)) for i, c in losses.items()))
        least = [r for r in rates if all(set(r.split(" + ")) <= set(x.split(" + ")) for x in rates)]
        rate = least[0] if least else f"min({', '.join(rates)})"
        total, inflow = self._linear(form), self._linear(level)
        bound = self._row(self._rate(form), "≤", added([inflow, "-" + times(rate, total)]))
        if not is_first:
            return ["This total is bounded, since its inflow is:", bound]
        text = "This total is bounded, and the region that it bounds is invariant and attracts:"
        return [text, bound, f"{total} <= {over(inflow, rate)}"]

    def on_remainder(self, remainder: Quotient) -> list[Any]:
        return ["These states are bounded, since in the domain", f"{self.text(remainder)} >= 0"]

    def on_cap(self, form: Quotient, level: Quotient) -> list[Any]:
        if not level:
            return ["This total never rises:", self._linear(form)]
        return ["This total does not rise where", f"{self._linear(form)} >= {self.text(level)}"]

    def on_floor(self, form: Quotient, inflow: Quotient, rate: Quotient) -> list[Any]:
        bound = added([self.text(inflow), "-" + times(self.text(rate), self.text(form))])
        return ["This stays away from zero:", self._row(self._rate(form), "≥", bound)]

    def on_ceiling(self, forms: Any, bounds: Any, limits: Any, is_exact: bool) -> list[Any]:
        sign = "=" if is_exact else "≤"
        text = (
            "The limit set Ω of a solution is compact and invariant. By comparison with a stable "
            "cooperative linear system, these differential relations give the bounds on Ω after "
            "them:"
        )
        rows = [
            self._row(self._rate(y), sign, self._linear(x))
            for y, x in zip(forms, bounds, strict=True)
        ]
        rows += [
            self._row(self._linear(y), sign, self.text(x))
            for y, x in zip(forms, limits, strict=True)
        ]
        return [text, *rows]

    def _volterra(self, i: int, mark: str) -> str:
        x = self.name(i)
        return f"{x} - {x}{mark} - {x}{mark}*log({x}/{x}{mark})"

    def on_linear_function(
        self, weights: Any, rest: Any, slope: Quotient, extinct: Any
    ) -> list[Any]:
        terms = [
            times(self.text(c), self._volterra(i, "_rest") if rest[i] else self.name(i))
            for i, c in weights.items()
        ]
        text = (
            "Take this function ℒ ≥ 0. On the limit set Ω of any solution, the hypotheses give ℒ′ "
            f"≤ 0, and ℒ′ < 0 unless {' = '.join(map(self.name, extinct))} = 0:"
        )
        return [
            text,
            self._row(_FUNCTION, "=", added(terms)),
            self._row(_SLOPE, "=", self._linear(slope)),
        ]

    def on_cascade(self, groups: Sequence[Sequence[int]], are_exact: bool) -> list[Any]:
        names = ", then ".join(" and ".join(map(self.name, group)) for group in groups)
        if not groups:
            return [""]
        if are_exact:
            return [
                "With those states zero, the others obey stable linear equations in turn "
                f"({names}), whose only solution that is bounded for all time is the equilibrium."
            ]
        return [f"The other states ({names}) obey stable linear equations whose inputs converge."]

    def on_limit_system(self, limits: Any) -> list[Any]:
        text = (
            "These totals obey linear equations of their own, and tend to these values. The limit "
            "system, which has the values in their place, has the same equilibria and is treated "
            "next:"
        )
        return [text, *(f"{self._linear(total)} == {self.text(x)}" for total, x in limits)]

    def on_invasion(self, sources: Sequence[int]) -> list[Any]:
        return [
            f"On {listed(map(self.name, sources))}, F − V is irreducible, and has a positive "
            "eigenvalue since R0 > 1. So no solution with one of them positive tends to the "
            "disease-free state. Other solutions keep them at zero."
        ]

    def on_entry(self, sources: Sequence[int], idle: Sequence[int]) -> list[Any]:
        text = (
            f"If {' or '.join(map(self.name, sources))} is positive at the start, then each state "
            "under a logarithm below is positive at all later times, being fed by one that is."
        )
        left = f" Infection only in {listed(map(self.name, idle))}, which infects nobody, is not "
        return [text + (left + "meant.") * bool(idle)]

    def on_volterra(self, weights: Any, squares: Any) -> list[Any]:
        terms = [times(self.text(c), self._volterra(i, "_star")) for i, c in weights.items()]
        for c, form in squares:
            gaps = [
                times(self.text(form.derivative(i)), f"{self.name(i)} - {self.name(i)}_star")
                for i in sorted(form.variables & set(self._proof.live))
            ]
            terms += [times(self.text(c / 2), f"({added(gaps)})^2")] * bool(gaps)
        text = "This function is least at the equilibrium, and its sublevel sets are compact:"
        return [text, self._row(_FUNCTION, "=", added(terms))]

    def on_quadratic_form(self, states: Sequence[int], form: Any) -> list[Any]:
        text = (
            f"With x = ({listed(map(self.name, states))}), ℒ′ = −(x − x∗)ᵀ M (x − x∗). The leading "
            "minors of M are positive, so ℒ′ < 0 but at the equilibrium, to which these states "
            "therefore tend:"
        )
        return [text, matrix("M", [list(map(self.text, row)) for row in form])]

    def on_means(self, means: Any, remainder: Quotient) -> list[Any]:
        def starred(x: Quotient) -> str:
            names = "|".join(self.name(i) for i in self._proof.live)
            return re.sub(rf"\b({names})\b", r"\1_star", self.text(x))

        terms = []
        for b, powers in means:
            sides = [
                (self.text(x), starred(x))[:: 1 if k > 0 else -1]
                for x, k in powers
                for _ in range(abs(k))
            ]
            top, bottom = (times(*side) for side in zip(*sides, strict=True))
            terms.append(times(self.text(b), f"1 - {over(top, bottom)}"))
        text = (
            "By the equilibrium's equations, ℒ′ is a sum of terms b (1 − r) with b ≥ 0"
            + ", and a last term that is not positive" * bool(remainder)
            + ". The product of all r to the power b is 1, so by the weighted inequality of the "
            "arithmetic and geometric means ℒ′ ≤ 0, and ℒ′ = 0 only if each r with b > 0 is 1:"
        )
        return [
            text,
            self._row(_SLOPE, "=", added([*terms, *[self.text(remainder)] * bool(remainder)])),
        ]

    def on_invariant_line(self, pinned: Sequence[int], state: int) -> list[Any]:
        return [
            f"Where ℒ′ = 0, the equilibrium value is taken by {listed(map(self.name, pinned))}, "
            "and the other ratios x/x∗ are powers of one number. On an orbit in that set "
            f"{self.name(state)}′ = 0, which makes that number 1. By LaSalle's principle these "
            "states tend to the equilibrium."
        ]
