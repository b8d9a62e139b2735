"""A model as an AUTO equations file.

The user's names appear only in comments, reduced to harmless characters.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping

import symengine as se
from symengine import Expr

from bifurc.crosschecking.coordinates import FIRST_FLAG, AutoCoordinates
from bifurc.errors import InputError
from bifurc.model import text_of
from bifurc.systems.system import System

_FUNCTIONS = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh log erf erfc abs"
_FORMS = {name: name.upper() + "({})" for name in _FUNCTIONS.split()} | {
    "cot": "(1/TAN({}))",  # SymEngine's form of a shifted tangent
    "floor": "DBLE(FLOOR({}, 8))",
}
_OPERATORS = {se.Add: " + ", se.Mul: " * ", se.LessThan: " <= ", se.StrictLessThan: " < "}

_TEMPLATE = """\
! {title}: equations for AUTO-07p, written by bifurc crosscheck.
!
! PAR(1) is {parameter} in units of {unit:g}, and PAR(11) is the period.
! U(i) is X(i)/UNITS(i), or the logarithm of that in runs where PAR({before_flags} + i) is 1.
{legend}
SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM, ICP(*), IJAC
  DOUBLE PRECISION, INTENT(IN) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(OUT) :: F(NDIM)
  DOUBLE PRECISION, INTENT(INOUT) :: DFDU(NDIM, NDIM), DFDP(NDIM, *)
  DOUBLE PRECISION :: X(NDIM), UNITS(NDIM), DXDU(NDIM), P({parameters}), W({temporaries})
  LOGICAL :: LOGARITHM(NDIM)
  INTEGER :: I

{values}
  LOGARITHM = PAR({first_flag}:{before_flags} + NDIM) > 0.5D0
  X = UNITS*U
  WHERE (LOGARITHM) X = UNITS*EXP(U)
  DXDU = MERGE(X, UNITS, LOGARITHM)

{rates}
  F = F/DXDU
  IF (IJAC == 0) RETURN

  DFDU = 0
{by_states}
  DO I = 1, NDIM
    DFDU(:, I) = DFDU(:, I)*(DXDU(I)/DXDU)
    IF (LOGARITHM(I)) DFDU(I, I) = DFDU(I, I) - F(I)
  END DO
  IF (IJAC == 1) RETURN

  DFDP(:, 1) = 0
{by_parameter}
  DFDP(:, 1) = DFDP(:, 1)*{unit_number}/DXDU
END SUBROUTINE FUNC

! The constants file of each run names its starting solution.
"""
_UNUSED = ("STPNT", "BCND", "ICND", "FOPT", "PVLS")


def comment(text: str) -> str:
    """Text that can neither end a comment nor be taken for a directive."""
    ascii_only = text[:60].encode("ascii", "namereplace").decode()
    spelt = re.sub(r"\\N\{GREEK SMALL LETTER (\w+)\}", lambda m: m[1].lower(), ascii_only)
    return re.sub(r"[^A-Za-z0-9_ ,.()\[\]-]", "?", spelt)[:60]


def equations_file(system: System, coordinates: AutoCoordinates) -> str:
    """The Fortran source, with exact derivatives by the states and the varied parameter."""
    model, (varied,) = system.model, system.free
    states, rates = _autonomous(system)
    used = set().union(*(rate.free_symbols for rate in rates))
    symbols = {k: s for k, s in model.symbolic.parameters.items() if s in used or k == varied}
    names = {state: f"X({i})" for i, state in enumerate(states, 1)}
    names |= {symbol: f"P({i})" for i, symbol in enumerate(symbols.values(), 1)}

    numbers = {k: _number(model.parameters[k]) for k in symbols}
    numbers[varied] = f"PAR(1)*{_number(coordinates.parameter_unit)}"
    values = [f"  {names[symbols[k]]} = {numbers[k]}  ! {comment(k)}" for k in symbols]
    values += [f"  UNITS({i}) = {_number(x)}" for i, x in enumerate(coordinates.all_units, 1)]
    blocks: dict[str, dict[str, Expr]] = {"rates": {}, "by_states": {}, "by_parameter": {}}
    for i, rate in enumerate(rates, 1):
        present = rate.free_symbols
        blocks["rates"][f"F({i})"] = rate
        for j, state in enumerate(states, 1):
            if state in present:
                blocks["by_states"][f"DFDU({i}, {j})"] = rate.diff(state)
        if symbols[varied] in present:
            blocks["by_parameter"][f"DFDP({i}, 1)"] = rate.diff(symbols[varied])
    lines = {block: _assignments(targets, names) for block, targets in blocks.items()}

    legend = [f"! X({i}) is {comment(name)}" for i, name in enumerate(coordinates.names, 1)]
    if system.forced:
        legend.append("! The last two are an oscillator, whose angle stands for time.")
        legend.append("! Time is measured in forcing periods.")
    source = _TEMPLATE.format(
        title=comment(model.name or "Model"),
        parameter=comment(varied),
        legend="\n".join(legend),
        unit=coordinates.parameter_unit,
        unit_number=_number(coordinates.parameter_unit),
        first_flag=FIRST_FLAG,
        before_flags=FIRST_FLAG - 1,
        parameters=len(symbols),
        temporaries=max(map(len, lines.values())),
        values="\n".join(values),
        **{block: "\n".join(statements) for block, statements in lines.items()},
    )
    return source + "\n".join(f"SUBROUTINE {name}\nEND SUBROUTINE {name}\n" for name in _UNUSED)


def _autonomous(system: System) -> tuple[list[Expr], list[Expr]]:
    """The independent states and their rates, with an oscillator in place of time."""
    symbolic, kept, forcing = system.model.symbolic, system.reduction.kept, system.forcing
    assert forcing.limit is not None
    states, replacements = [symbolic.states[i] for i in kept], {}
    for state, coefficients in system.structure.conserved.items():
        initial = map(system.model.initial_expression, system.model.states)
        total = _combination(coefficients, initial) + system.total_changes.get(state, 0)
        replacements[symbolic.states[state]] = total - _combination(coefficients[kept], states)
    if forcing.period is None:
        return states, [forcing.limit.rhs[i].xreplace(replacements) for i in kept]
    # The rates repeat after one period, so the jump of the angle by a whole turn leaves no trace.
    sine, cosine, turn = se.Symbol("sine"), se.Symbol("cosine"), 2 * se.pi
    replacements[symbolic.time] = forcing.period * se.atan2(sine, cosine) / turn
    rates = [forcing.period * forcing.limit.rhs[i].xreplace(replacements) for i in kept]
    pull = 1 - sine**2 - cosine**2
    return [*states, sine, cosine], [
        *rates,
        pull * sine + turn * cosine,
        pull * cosine - turn * sine,
    ]


def _combination(coefficients: Iterable[float], terms: Iterable[Expr]) -> Expr:
    return se.Add(*(float(c) * term for c, term in zip(coefficients, terms, strict=True) if c))


def _assignments(targets: Mapping[str, Expr], names: Mapping[Expr, str]) -> list[str]:
    """Statements that compute each shared part once."""
    # A Piecewise is set aside whole, or its conditions would be shared as if they were numbers.
    pieces = {p for e in targets.values() for p in e.atoms(se.Piecewise)}
    aside = {p: se.Symbol(f"piece{i}") for i, p in enumerate(sorted(pieces, key=str))}
    shared, reduced = se.cse([e.xreplace(aside) for e in targets.values()])
    known = {**names, **{symbol: _code(piece, names) for piece, symbol in aside.items()}}
    known |= {symbol: f"W({i})" for i, (symbol, _) in enumerate(shared, 1)}
    statements = [(known[symbol], part) for symbol, part in shared] + [
        *zip(targets, reduced, strict=True)
    ]
    return [_continued(f"{target} = {_code(value, known)}") for target, value in statements]


def _continued(statement: str) -> str:
    """Fortran's lines end at 132 characters."""
    lines = textwrap.wrap(statement, 94, break_long_words=False, break_on_hyphens=False)
    return "  " + " &\n    ".join(lines)


def _number(value: float) -> str:
    digits, _, exponent = repr(float(value)).partition("e")
    literal = f"{digits}D{int(exponent or 0)}"
    return f"({literal})" if literal.startswith("-") else literal


def _code(expression: Expr, names: Mapping[Expr, str]) -> str:
    def operand(part: Expr) -> str:
        binds_less = part.is_Add or (expression.is_Pow and (part.is_Mul or part.is_Pow))
        return f"({_code(part, names)})" if binds_less else _code(part, names)

    parts = expression.args
    if expression.is_Symbol:
        return names[expression]
    if isinstance(expression, se.Piecewise):
        value, condition, *rest = parts
        if not rest:
            return _code(value, names)
        otherwise = (
            rest[0] if len(rest) == 2 else se.Piecewise(*zip(rest[::2], rest[1::2], strict=True))
        )
        return f"MERGE({', '.join(_code(part, names) for part in (value, otherwise, condition))})"
    if not parts:
        return _number(float(expression))
    if expression.is_Pow:
        base, exponent = parts
        if base == se.E:
            return f"EXP({_code(exponent, names)})"
        # A whole power stays whole, so that a negative base is allowed.
        is_whole = exponent.is_Number and float(exponent).is_integer() and abs(exponent) < 2**31
        return f"{operand(base)} ** " + (f"({int(exponent)})" if is_whole else operand(exponent))
    if expression.is_Mul and parts[0].is_Number and float(parts[0]) < 0:
        return "-" + " * ".join(
            map(operand, parts[1:] if parts[0] == -1 else (-parts[0], *parts[1:]))
        )
    if operator := _OPERATORS.get(type(expression)):
        return operator.join(map(operand, parts)).replace(" + -", " - ")
    if form := _FORMS.get(type(expression).__name__.lower()):
        return form.format(", ".join(_code(part, names) for part in parts))
    raise InputError(f"{text_of(expression)} cannot be written in Fortran for AUTO.")
