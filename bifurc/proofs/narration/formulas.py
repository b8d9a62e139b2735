"""Writing the checker's rational functions as a person would, in plain text and in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from symengine import Expr

from bifurc.errors import InputError
from bifurc.model import name_of, text_of
from bifurc.model.latex import expression_latex, name_latex
from bifurc.model.names import NAME_PATTERN
from bifurc.proofs.checker.rational import Quotient
from bifurc.proofs.checker.system import EIGENVALUE, Proof
from bifurc.proofs.scope import R0

_MOST_TERMS = 40  # of a factor that is written out
_MOST_FACTORED = 5000
# Functions that the proofs name, in letters that no model uses.
_LETTERS = {"endemic": ("𝒫", r"\mathcal{P}"), "characteristic": ("χ", r"\chi")}


class Typeset(NamedTuple):
    plain: str
    latex: str


class FormulaWriter:
    """Gives the variables of one proof names that the model does not use, and writes formulas."""

    def __init__(self, proof: Proof) -> None:
        self._proof, model = proof, proof.scope.model
        self._taken = {*model.states, *model.parameters, *model.derived_parameters}
        self._names: dict[Expr, str] = {}

    def fresh(self, *wishes: str) -> str:
        """The first of these names that the model does not use."""
        options = [*wishes, *(f"{wishes[0]}_{k}" for k in range(1, len(self._taken) + 2))]
        return next(name for name in options if name not in self._taken)

    def name(self, i: int) -> str:
        meaning = self._proof.meanings[i]
        if i in self._proof.radicands:
            return f"sqrt({self.text(self._proof.radicands[i])})"
        if meaning == R0:
            return "R0"
        if not meaning.is_Symbol:
            return text_of(meaning) if not meaning.is_Pow else f"({text_of(meaning)})"
        if not meaning.name.startswith("#"):
            return name_of(meaning)
        if meaning not in self._names:
            wishes = ("lambda", "xi", "zeta") if meaning == EIGENVALUE else ("z", "u", "y", "q")
            self._names[meaning] = self.fresh(*wishes)
            self._taken.add(self._names[meaning])
        return self._names[meaning]

    def text(self, x: Quotient) -> str:
        """A product of irreducible factors, with the minus sign inside one if it can be."""
        if not x:
            return "0"
        (above, top), (below, bottom) = map(_factors, (x.top, x.bottom))
        number = above / below
        mixed = [k for k, (f, e) in enumerate(top) if e % 2 and min(f.coeffs()) < 0]
        mixed = [k for k in mixed if not _constant(top[k][0]) or len(top) == 1]
        if number < 0 and mixed:
            number, top[mixed[-1]] = -number, (-top[mixed[-1]][0], top[mixed[-1]][1])
        if not bottom and len(top) == 1 and top[0][1] == 1:
            return self._sum(top[0][0] * number)
        upper = [str(abs(number.p))] * (abs(number.p) != 1) + [self._power(*f) for f in top]
        lower = [str(number.q)] * (number.q != 1) + [self._power(*f) for f in bottom]
        text = "-" * (number < 0) + ("*".join(upper) or "1")
        return text + (
            "" if not lower else f"/{lower[0]}" if len(lower) == 1 else f"/({'*'.join(lower)})"
        )

    def _power(self, factor: Any, exponent: int) -> str:
        text = self._sum(factor) if len(factor) == 1 else f"({self._sum(factor)})"
        return text if exponent == 1 else f"{text}^{exponent}"

    def _sum(self, polynomial: Any) -> str:
        if len(polynomial) > _MOST_TERMS:
            sort = "positive_terms" if min(polynomial.coeffs()) > 0 else "terms"
            return f"{sort}({len(polynomial)})"
        count, terms = len(self._proof.symbols), []
        for powers, c in sorted(polynomial.terms(), key=lambda term: term[1] < 0):
            used = sorted((i for i, k in enumerate(powers) if k), key=lambda i: i < count)
            factors = [self.name(i) + f"^{powers[i]}" * (powers[i] > 1) for i in used]
            top = "*".join([str(abs(c.p))] * (abs(c.p) != 1) + factors) or "1"
            terms.append(f"{'-' if c < 0 else '+'} {top}{f'/{c.q}' * (c.q != 1)}")
        return re.sub(r"^- ", "-", " ".join(terms).removeprefix("+ "))

    def polynomial(self, coefficients: Sequence[Quotient], variable: str) -> str:
        """From the highest power down."""
        terms = []
        for k, c in reversed(list(enumerate(coefficients))):
            if c:
                power = [variable + f"^{k}" * (k > 1)] * (k > 0)
                terms.append(times(self.text(c), *power))
        return added(terms)


def _constant(factor: Any) -> Any:
    return factor.subs(dict.fromkeys(range(factor.context().nvars()), 0)).leading_coefficient()


def _factors(polynomial: Any) -> tuple[Any, list[tuple[Any, int]]]:
    """Shares are written 1 - p, and single symbols come first."""
    if len(polynomial) > _MOST_FACTORED:
        return polynomial.leading_coefficient() ** 0, [(polynomial, 1)]
    number, factors = polynomial.factor()
    for k, (factor, exponent) in enumerate(factors):
        if _constant(factor) < 0:
            number, factors[k] = number * (-1) ** exponent, (-factor, exponent)
    return number, sorted(
        factors, key=lambda f: (len(f[0]), len(f[0]) == 1 and f[0].degrees()[::-1])
    )


def _is_sum(text: str) -> bool:
    while (inner := re.sub(r"\([^()]*\)", "", text)) != text:
        text = inner
    return " + " in text or " - " in text


def times(*factors: str) -> str:
    kept = [f for f in factors if f != "1"] or ["1"]
    product = "*".join(f"({f})" if _is_sum(f) and len(kept) > 1 else f for f in kept)
    return product.replace("-1*", "-", 1) if product.startswith("-1*") else product


def over(top: str, bottom: str) -> str:
    top = f"({top})" if _is_sum(top) else top
    return f"{top}/{bottom}" if re.fullmatch(r"\w+", bottom) else f"{top}/({bottom})"


def added(terms: Sequence[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def typeset(text: str) -> Typeset:
    """A formula in the syntax of model files. ``S_star`` is S*, and ``S_rest`` is S⁰."""
    marks = {"star": ("∗", "^{*}"), "rest": ("⁰", "^{0}")}
    try:
        latex = expression_latex(text)
    except InputError:  # too long or too deep for the parser
        latex = ""
    plain = re.sub(r"positive_terms\((\d+)\)", r"[\1 positive terms]", text)
    plain = re.sub(r"\bterms\((\d+)\)", r"[\1 terms]", plain).replace("==", "=")
    long = r"\\operatorname\{(positive)?(?:\\_)?terms\}\\left\((\d+)\\right\)"
    latex = re.sub(long, lambda m: rf"[\text{{{m[2]} {'positive ' * bool(m[1])}terms}}]", latex)
    for name, (letter, command) in _LETTERS.items():
        plain = re.sub(rf"\b{name}(?=\()", letter, plain)
        latex = latex.replace(rf"\operatorname{{{name}}}", command)
    for name in sorted(set(re.findall(NAME_PATTERN, text)), key=len, reverse=True):
        stem, _, mark = name.rpartition("_")
        if stem and mark in marks:
            latex = latex.replace(name_latex(name), name_latex(stem) + marks[mark][1])
            plain = re.sub(rf"\b{name}\b", stem + marks[mark][0], plain)
    return Typeset(plain.replace("<=", "≤").replace(">=", "≥").replace("!=", "≠"), latex)


def displayed(rows: Sequence[str | Typeset]) -> Typeset:
    """Several formulas, one under another."""
    done = [row if isinstance(row, Typeset) else typeset(row) for row in rows]
    latex = r" \\ ".join(f"& {row.latex}" for row in done)
    latex = done[0].latex if len(done) == 1 else rf"\begin{{aligned}} {latex} \end{{aligned}}"
    return Typeset(
        ";  ".join(row.plain for row in done), latex if done and all(r.latex for r in done) else ""
    )


def matrix(name: str, rows: Sequence[Sequence[str]]) -> Typeset:
    cells = [list(map(typeset, row)) for row in rows]
    plain = ", ".join(f"[{', '.join(cell.plain for cell in row)}]" for row in cells)
    latex = r" \\ ".join(" & ".join(cell.latex for cell in row) for row in cells)
    return Typeset(
        f"{name} = [{plain}]", rf"\mathbf{{{name}}} = \begin{{pmatrix}} {latex} \end{{pmatrix}}"
    )
