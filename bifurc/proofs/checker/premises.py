"""What is known at a point of a proof: the variables, and the facts assumed of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from fractions import Fraction
from typing import Any

import symengine as se
from flint import fmpq, fmpq_mpoly_ctx
from symengine import Expr, Symbol

from bifurc.model import name_of, text_of
from bifurc.model.symbolic.nonsmooth import mark_of
from bifurc.proofs.checker import signs as sg
from bifurc.proofs.checker.conditions import Comparisons, ways
from bifurc.proofs.checker.rational import Polynomial, Quotient, Unproved
from bifurc.proofs.checker.signs import Fact, Sign
from bifurc.proofs.scope import R0, ClaimScope

# Asked with a polynomial, the sign wanted, the signs of the variables, the facts, and whether the
# proof fails without an answer. It returns a certificate or None.
Oracle = Callable[[Polynomial, Sign, Sequence[Sign], Sequence[Fact], bool], Any]
Literal = tuple[Quotient, Sign]

_SPARE_VARIABLES = 20  # for roots, forces of infection, functions of time and eigenvalues
_MOST_FACTORED = 2000  # terms


class Impossible(Unproved):
    """What was assumed cannot hold."""


class Premises:
    """Turns expressions into exact rational functions, and keeps track of their signs.

    Attributes
    ----------
    meanings, signs
        The expression and the sign of each variable. What is not rational, such as cos(t), is a
        variable of its own, so that a proof holds whatever its value.
    divisors
        All that `value` has divided by. The caller must show that they do not vanish.
    notes
        What was established, by name, for the text of the proof.
    """

    def __init__(self, scope: ClaimScope, oracle: Oracle) -> None:
        self.scope, self._oracle, symbolic = scope, oracle, scope.model.symbolic
        count = len(symbolic.states) + len(symbolic.parameters) + _SPARE_VARIABLES
        self.ring = fmpq_mpoly_ctx.get(("x", count), "lex")
        self.meanings: list[Expr] = []
        self.signs, self.facts = [sg.ANY] * count, list[Fact]()
        self.solved: dict[int, Quotient] = {}
        self.radicands: dict[int, Quotient] = {}
        self.divisors: list[Quotient] = []
        self.notes: list[tuple[str, dict[str, Any]]] = []
        self.known: dict[Any, Any] = {}  # results that hold under the present facts
        self.certificates: list[Any] = []
        self.doubts: list[dict[Expr, float]] = []  # points at which a sign was wrong
        self.is_relaxed = False  # whether a variable stands for something that is not rational
        self._constants = {symbolic.parameters[k]: self.number(x) for k, x in scope.fixed.items()}
        written = re.findall(r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?", str(scope.model.to_dict()))
        self._decimals = {abs(float(x)) for x in written}

    def assume_scope(self) -> None:
        model = self.scope.model
        for name, symbol in model.symbolic.parameters.items():
            if name in self.scope.fixed:
                continue
            x = self.variable(symbol)
            if name not in self.scope.ranges:
                self.assume(-x if model.parameters[name] < 0 else x, sg.POSITIVE)
            else:
                low, high = self.scope.ranges[name]
                self.assume(x, sg.POSITIVE if low > 0 else sg.ANY)
                self.assume(x - self.number(low), sg.NONNEGATIVE)
                self.assume(self.number(high) - x, sg.NONNEGATIVE)
        for share in self.scope.shares:
            self.assume(self.defined(share), sg.NONNEGATIVE)

    def note(self, name: str, **quantities: Any) -> None:
        self.notes.append((name, quantities))

    def number(self, value: Any) -> Quotient:
        exact = Fraction(repr(float(value)) if isinstance(value, float) else str(value))
        return Quotient(self.ring.constant(fmpq(exact.numerator, exact.denominator)))

    def index(self, meaning: Expr) -> int:
        if meaning not in self.meanings:
            if len(self.meanings) == len(self.signs):
                raise Unproved("too many parts of the equations are not rational")
            self.meanings.append(meaning)
        return self.meanings.index(meaning)

    def variable(self, meaning: Expr) -> Quotient:
        return Quotient(self.ring.gen(self.index(meaning))).at(self.solved)

    def value(self, expression: Expr, given: Mapping[Symbol, Expr] | None = None) -> Quotient:
        """An expression as a rational function, with `given` put in for its symbols."""
        expression, given = se.Add(expression), given or {}
        if expression in given:
            return self.value(given[expression])
        if expression.is_Rational:
            return self.number(expression)
        if expression.is_Number:
            # A float that is not written in the model may be a rounded sum or product.
            if (x := float(expression)) % 1 == 0 or abs(x) not in self._decimals:
                raise Unproved(f"the number {x:g} has too many digits to be known exactly")
            return self.number(x)
        if expression == R0:
            return self.reproduction_number()
        if expression.is_Symbol:
            self.is_relaxed |= expression not in self.meanings and expression not in self._constants
            is_fixed = expression in self._constants
            return self._constants[expression] if is_fixed else self.variable(expression)
        if expression.is_Add or expression.is_Mul:
            total, *parts = (self.value(part, given) for part in expression.args)
            for part in parts:
                total = total + part if expression.is_Add else total * part
            return total
        if expression.is_Pow and (power := expression.args[1]).is_Rational and power.q <= 2:
            base = self.value(expression.args[0], given)
            if power < 0:
                self.divisors.append(base)
            if power.q == 1 or not self._has_states(expression, given):
                return (base if power.q == 1 else self.root(base)) ** int(power.p)
        if self._has_states(expression, given):
            raise Unproved(f"{text_of(expression)} is not rational in the states")
        return self._opaque(expression.xreplace(dict(given)))

    def _has_states(self, expression: Expr, given: Mapping[Symbol, Expr]) -> bool:
        return bool(expression.free_symbols & (set(self.scope.model.symbolic.states) - set(given)))

    def _opaque(self, expression: Expr) -> Quotient:
        self.is_relaxed, x = True, self.variable(expression)
        if isinstance(expression, se.sin | se.cos):
            self.assume(1 + x, sg.NONNEGATIVE)
            self.assume(1 - x, sg.NONNEGATIVE)
        elif expression == se.pi or (expression.is_Pow and expression.args[0] == se.E):
            self.assume(x, sg.POSITIVE)
        elif mark_of(expression) in ("step", "kink"):
            self.assume(x, sg.NONNEGATIVE)
            self.assume(1 - x, sg.NONNEGATIVE)
        return x

    def defined(self, expression: Expr, given: Mapping[Symbol, Expr] | None = None) -> Quotient:
        """The value of an expression, once it is shown not to divide by zero."""
        start = len(self.divisors)
        result = self.value(expression, given)
        for divisor in self.divisors[start:]:
            self.require(divisor, sg.NONZERO, "no denominator vanishes")
        return result

    def root(self, radicand: Quotient) -> Quotient:
        """The square root, as a variable."""
        i = self.index(Symbol(f"#root {radicand.top}/{radicand.bottom}"))
        self.radicands[i] = radicand
        return Quotient(self.ring.gen(i))

    def reproduction_number(self) -> Quotient:
        raise NotImplementedError

    def reduced(self, x: Quotient) -> Quotient:
        """The same value, with a numerator that is linear in each root."""
        top = Quotient(x.top)
        for i, radicand in reversed(self.radicands.items()):
            root, terms = Quotient(self.ring.gen(i)), enumerate(top.coefficients(i))
            top = sum((c * radicand ** (k // 2) * root ** (k % 2) for k, c in terms), top * 0)
        return (top / Quotient(x.bottom)).at(self.solved)

    def identical(self, a: Quotient, b: Any, what: str) -> None:
        if self.reduced(a - b):
            raise Unproved(f"it was not shown that {what}")

    def _sign(self, polynomial: Polynomial, wanted: Sign, is_needed: bool) -> Sign:
        sign = sg.evident(polynomial, self.signs)
        if not sign <= wanted:
            certificate = self._oracle(polynomial, wanted, self.signs, self.facts, is_needed)
            self.certificates.append(certificate)
            try:
                sign = sg.verified(polynomial, certificate, self.signs, self.facts)
            except Unproved as error:
                for point in error.points if isinstance(error, sg.Contradicted) else ():
                    self._doubt(point)
                raise
            if not sign <= wanted:
                raise Unproved("a certificate is too weak")
            self.note("certified", certificate=certificate)
        return sign

    def _doubt(self, point: Mapping[int, Any]) -> None:
        values = {i: self.number(point.get(i, 1)) for i in range(len(self.meanings))}
        with suppress(Unproved, OverflowError):
            values |= {i: x.at(values) for i, x in self.solved.items()}
            self.doubts.append({self.meanings[i]: x.as_float() for i, x in values.items()})

    def require(self, x: Quotient, wanted: Sign, what: str, *, is_needed: bool = True) -> Sign:
        """Verify that the sign of x lies within `wanted`, and return it."""
        x = x.at(self.solved)
        try:
            below = self._sign(x.bottom, sg.NONZERO, is_needed)
            above = sg.product(wanted, below) if len(below) == 1 else wanted & _mirrored(wanted)
            return sg.product(self._sign(x.top, above, is_needed), below)
        except Unproved:
            raise Unproved(f"it was not shown that {what}") from None

    def holds(self, x: Quotient, wanted: Sign) -> bool:
        """Whether a sign can be verified cheaply. False says nothing."""
        with suppress(Unproved):
            return self.require(x, wanted, "", is_needed=False) <= wanted
        return False

    def assume(self, x: Quotient, sign: Sign) -> None:
        """Add a fact. Factors whose sign is evident are divided out."""
        x = x.at(self.solved)
        below = self.require(Quotient(x.bottom), sg.NONZERO, "no denominator vanishes")
        top, sign = x.top, sg.product(sign, below)
        for factor, exponent in top.factor()[1] if len(top) <= _MOST_FACTORED else ():
            if (own := sg.evident(factor, self.signs)) in (sg.POSITIVE, sg.NEGATIVE):
                top /= (factor * min(own)) ** exponent
        if not (own := sg.evident(top, self.signs)) & sign:
            raise Impossible("the conditions contradict each other")
        if own <= sign or sign == sg.NONZERO:
            return
        top, sign = (-top, _mirrored(sign)) if -1 in sign else (top, sign)
        if top in self.ring.gens() and sign != sg.ZERO:
            self.signs[self.ring.gens().index(top)] &= sign
        elif Fact(top, sign) not in self.facts:
            self.facts.append(Fact(top, sign))

    @contextmanager
    def supposing(self) -> Iterator[None]:
        """Forget afterwards what is assumed inside."""
        saved = list(self.signs), list(self.facts), dict(self.solved), dict(self.known)
        try:
            yield
        finally:
            self.signs, self.facts, self.solved, self.known = saved

    def solve(self, equation: Quotient, symbol: Symbol) -> Quotient:
        """Assume that an expression vanishes, by solving for a variable in which it is linear."""
        i = self.index(symbol)
        constant, *slopes = Quotient(equation.at(self.solved).top).coefficients(i)
        if len(slopes) != 1:
            raise Unproved(f"an equation is not linear in {name_of(symbol)}")
        for side in (1, -1):
            if self.signs[i] == sg.POSITIVE and self.holds(constant * side, sg.POSITIVE):
                self.assume(slopes[0] * side, sg.NEGATIVE)
        self.require(slopes[0], sg.NONZERO, f"an equation can be solved for {name_of(symbol)}")
        value = -constant / slopes[0]
        self.solved = {k: x.at({i: value}) for k, x in self.solved.items()} | {i: value}
        moved = [fact for fact in self.facts if fact.polynomial.degrees()[i] > 0]
        self.facts = [fact for fact in self.facts if fact not in moved]
        for polynomial, sign in (Fact(self.ring.gen(i), self.signs[i]), *moved):
            self.assume(Quotient(polynomial), sign)
        return value

    def is_impossible(self) -> bool:
        """Whether the facts can be shown to contradict each other."""
        with suppress(Unproved):
            return not self._sign(self.ring.constant(1), frozenset(), True)
        return False

    def cases(self, condition: Expr | None) -> Generator[None, None, None]:
        """Assume in turn each way in which a condition can hold, but for impossible ones.

        The assumptions of one turn are gone in the next, and once the generator is closed.
        """
        for comparisons in ways(se.Integer(1) if condition is None else condition):
            with self.supposing(), closing(self._assumed(comparisons, {})) as turns:
                for _ in turns:
                    if not self.is_impossible():
                        yield

    def exclude(self, comparisons: Comparisons, at: Mapping[int, Quotient], what: str) -> None:
        """Verify that these signs cannot all hold, with values put in for some variables."""
        *others, (expression, sign) = comparisons or [(se.Integer(1), sg.POSITIVE)]
        with closing(self._assumed(others, at)) as turns:
            for _ in turns:
                for literals in self._without_roots(self._compared(expression, at), sign):
                    if not any(self.holds(x, sg.ANY - own) for x, own in literals):
                        with self.supposing(), suppress(Impossible):
                            for literal in literals[:-1]:
                                self.assume(*literal)
                            self.require(literals[-1][0], sg.ANY - literals[-1][1], what)

    def _compared(self, expression: Expr, at: Mapping[int, Quotient]) -> Quotient:
        start = len(self.divisors)
        x = self.value(expression).at(at)
        for divisor in self.divisors[start:]:
            self.require(divisor.at(at), sg.NONZERO, "the condition does not divide by zero")
        return x

    def _assumed(
        self, rest: Comparisons, at: Mapping[int, Quotient]
    ) -> Generator[None, None, None]:
        if not rest:
            yield
            return
        for literals in self._without_roots(self._compared(rest[0][0], at), rest[0][1]):
            with self.supposing():
                try:
                    for literal in literals:
                        self.assume(*literal)
                except Impossible:
                    continue
                yield from self._assumed(rest[1:], at)

    def _without_roots(self, x: Quotient, sign: Sign) -> list[list[Literal]]:
        """The ways in which a + b√g can have a sign, by the signs of a, b and a² - b²g."""
        if sign == sg.NONZERO:
            return self._without_roots(x, sg.POSITIVE) + self._without_roots(x, sg.NEGATIVE)
        x = self.reduced(x)
        roots = [i for i in self.radicands if i in x.variables]
        if not roots:
            return [[(x, sign)]]
        if len(roots) > 1 or x.bottom.degrees()[roots[0]] > 0:
            raise Unproved("the condition has too many square roots")
        (a, b), radicand = x.coefficients(roots[0]), self.radicands[roots[0]]
        if ("real", roots[0]) not in self.known:
            self.require(radicand, sg.NONNEGATIVE, "a square root is real")
        if radicand.variables & set(self.radicands):
            raise Unproved("the condition has nested square roots")
        if self.require(b, sg.NONZERO, "a square root does not drop out") == sg.NEGATIVE:
            a, b, sign = -a, -b, _mirrored(sign)
        self.require(b, sg.POSITIVE, "a square root keeps its sign")
        found = [[(a, sg.NONPOSITIVE), (b * b * radicand - a * a, sign)]]
        return found + [[(a, sg.POSITIVE)]] * (1 in sign)


def _mirrored(sign: Sign) -> Sign:
    return sg.product(sign, sg.NEGATIVE)
