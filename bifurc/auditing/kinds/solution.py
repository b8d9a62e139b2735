"""The claim that formulas are an equilibrium, or a solution."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import symengine as se
from symengine import Expr, Piecewise, Symbol

from bifurc import proofs
from bifurc.auditing import describing, measuring, observing, recheck
from bifurc.auditing.cases import COMPUTED, Case, mentions_r0, size_of
from bifurc.auditing.generality import in_general
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.observing import Selector
from bifurc.auditing.results import Curve, Figure, Finding, Panel
from bifurc.auditing.tables import Keys
from bifurc.auditing.totals import totals_of
from bifurc.auditing.wording import assignments, joined, number
from bifurc.epidemic.algebra import exact
from bifurc.errors import ComputationError, InputError
from bifurc.model import forcing_of, name_of
from bifurc.model.names import listed
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import differentiable, step
from bifurc.numerics.ode.field import Array
from bifurc.results.branches import Point
from bifurc.systems.structure.invariants import total_text
from bifurc.systems.structure.sampling import period_of

_ROUNDING = 1e-8  # of a residual, against the sizes of the equation's terms
_AGREEMENT = 1e-6
_PHASES = (np.arange(24) + 0.382) / 24
_MOST_PANELS = 2


class SolutionFormula(Check):
    """Substitutes the formulas into the equations; with ``solution``, sets them beside that one."""

    keys = ("state", "solution")

    def read(self, keys: Keys) -> None:
        model = self.case.model
        symbols = dict(zip(model.states, model.symbolic.states, strict=True))
        self._formulas: dict[Symbol, Expr] = {}
        for key, text in keys.get("state", dict).items():
            formula = self.case.formula(text, f"The formula for {key}")
            self._formulas[symbols[model.state_name(key)]] = formula
        self._formulas = _resolved(self._formulas)
        rates = dict(zip(model.symbolic.states, model.symbolic.marked_rhs, strict=True))
        self._rates = {state: rates[state] for state in self._formulas}
        used = [*self._rates.values(), *self._formulas.values()]
        needed = set().union(*map(self.case.moving, used))
        self._selector = Selector(self.case, keys) if "solution" in keys else None
        lacking = sorted(needed - {"t", *map(name_of, self._formulas)})
        self._is_closed = not lacking
        if lacking and not self._selector:
            raise InputError(
                f"'state' needs a formula for {listed(lacking)} too, unless 'solution' says which "
                "solution is meant."
            )
        self._moves = any(TIME in formula.free_symbols for formula in self._formulas.values())
        if self._moves and self.kind == "equilibrium":
            raise InputError('An equilibrium cannot depend on t. Write kind = "solution".')
        self._slopes = {x: differentiable([f])[0].diff(TIME) for x, f in self._formulas.items()}
        if model.symbolic.is_map:
            self._slopes = {x: f.xreplace({TIME: TIME + 1}) - f for x, f in self._formulas.items()}
        jumps = model.symbolic.marked_pulses or any(
            s.atoms(Piecewise) for s in self._slopes.values()
        )
        if self._moves and jumps:
            raise InputError("Formulas in t must be smooth, and the model must have no pulses.")

    def _equations(self) -> list[tuple[Symbol, Expr]]:
        """What must vanish once the formulas are put in, each with the state that it is for."""
        symbolic = self.case.model.symbolic
        jumps = [
            (state, after - state)
            for pulse in symbolic.marked_pulses
            for state, after in zip(symbolic.states, pulse.after, strict=True)
            if state in self._formulas
        ]
        return [*((x, rate - self._slopes[x]) for x, rate in self._rates.items()), *jumps]

    def uses_r0(self) -> bool:
        return mentions_r0(self._formulas.values())

    def is_formula(self) -> bool:
        return True

    def run(self) -> Finding:
        statement, holds, when = "the printed formulas satisfy the equations", self._satisfies, None
        if self._selector is not None:
            statement, holds = f"the printed formulas are the {self._selector}", self._is_meant
        sort = self._selector.sort if self._selector else None
        if sort == "endemic":
            statement, when = f"{statement} whenever R0 > 1", 1 - step(1 - COMPUTED["R0"])
        state = {name_of(x): formula for x, formula in self._formulas.items()}
        prover = partial(proofs.equilibrium, state=state, solution=sort)
        finding, wrong = in_general(
            self.cases, statement, holds, when=when, confirm=self._surely_fails,
            prover=prover if self._is_closed and (sort or not self._selector) else None,
        )  # fmt: skip
        if wrong is None:
            finding.evidence += self._negative_values()
            return finding
        finding.commands.append(wrong.command("solve"))
        shares = self._residuals(wrong) if self._is_closed else {}
        failing = [name for name, share in shares.items() if share > _ROUNDING]
        fault = f"satisfy {joined(failing, 'or')}" if failing else f"give the {self._selector}"
        finding.evidence.append(f"At {wrong.where}, the printed formulas do not {fault}.")
        try:
            self._compare(wrong, finding)
        except (ComputationError, InputError):
            finding.evidence.append("No solution could be computed to set beside them.")
        return finding

    def _residuals(self, case: Case, evaluate: Callable[..., Any] = value_of) -> dict[str, float]:
        """The largest residual of each equation and conserved total, as a share of its terms."""
        forcing, model = forcing_of(case.model), case.model
        span = period_of(model, forcing, model.parameters) if forcing.period else 1.0
        times = np.arange(max(span, len(_PHASES))) if model.symbolic.is_map else span * _PHASES
        given = {TIME: times, **case.constants(se.Add(*self._formulas.values()))}
        given |= {state: evaluate(formula, given) for state, formula in self._formulas.items()}
        equations = [(f"the equation of {name_of(x)}", e) for x, e in self._equations()]
        symbols = {name_of(state): state for state in self._formulas}
        for total in totals_of(model):
            if total.keys() <= symbols.keys() and total.keys() & model.initial.keys():
                value = sum(c * model.initial.get(name, 0.0) for name, c in total.items())
                written = se.Add(*(exact(c) * symbols[name] for name, c in total.items()))
                text = total_text(tuple(total), np.array(list(total.values())))
                equations.append((f"the conserved total {text} = {number(value)}", written - value))
        shares: dict[str, float] = {}
        for name, equation in equations:
            share = np.abs(value_of(equation, given)) / (size_of(equation, given) + 1e-300)
            shares[name] = np.max([shares.get(name, 0.0), np.max(share)])
        return shares

    def _satisfies(self, case: Case, evaluate: Callable[..., Any] = value_of) -> bool | None:
        shares = np.array(list(self._residuals(case, evaluate).values()))
        return bool(shares.max() <= _ROUNDING) if np.isfinite(shares).all() else None

    def _is_meant(self, case: Case, evaluate: Callable[..., Any] = value_of) -> bool | None:
        """Whether a chosen solution has these values; None where there is no such solution."""
        assert self._selector is not None
        for search in (False, True):
            meant = self._selector.among(case, observing.solutions(case.model, search=search))
            courses = [self._courses(case, point, evaluate).values() for point in meant]
            if not meant:
                return None
            if any(all(_gap(*c[1:]) <= _AGREEMENT for c in states) for states in courses):
                return True
        return False

    def _surely_fails(self, case: Case) -> bool:
        """Also with the formulas in 60 digits, since a difference in them may have cancelled."""
        evaluate = value_of if self._moves else recheck.precisely
        if self._selector is None:
            return self._satisfies(case, evaluate) is False
        meant = self._selector.among(case, observing.solutions(case.model))
        is_sound = all(recheck.agrees(case.model, point) for point in meant)
        return is_sound and self._is_meant(case, evaluate) is False

    def _courses(
        self, case: Case, point: Point, evaluate: Callable[..., Any] = value_of
    ) -> dict[str, tuple[Array, Array, Array]]:
        """For each state: times, and its computed and its printed values at them."""
        courses = {}
        for state, formula in self._formulas.items():
            if name_of(state) in point.state:
                if not case.moving(formula):
                    measuring.check_settles(case, state, point)
                times, true = measuring.course(case, state, point)
                given = {x: point.state.get(name_of(x), np.nan) for x in case.model.symbolic.states}
                printed = evaluate(formula, {**given, **case.constants(formula), TIME: times})
                courses[name_of(state)] = times, true, np.broadcast_to(printed, len(times))
        return courses

    def _negative_values(self) -> list[str]:
        lines = []
        for case in (
            () if self._moves or not (self._is_closed and self.case.model.infected) else self.cases
        ):
            values = {name_of(x): float(case.value(f)) for x, f in self._formulas.items()}
            if negative := {name: value for name, value in values.items() if value < 0}:
                lines.append(f"At {case.where} they give {assignments(negative)}, below zero.")
        return lines

    def _compare(self, case: Case, finding: Finding) -> None:
        """Set the formulas beside the computed solution that they come nearest to."""
        model, comparisons = case.model, []
        infected = [f for x, f in self._formulas.items() if name_of(x) in model.infected]
        is_free = all(f == 0 for f in infected)
        points = observing.solutions(model)
        alike = [
            p for p in points if not infected or observing.is_disease_free(model, p) == is_free
        ]
        for point in self._selector.among(case, points) if self._selector else alike:
            courses = self._courses(case, point)
            comparisons.append((sum(_gap(*c[1:]) for c in courses.values()), point, courses))
        if not comparisons:
            finding.evidence.append("No solution of that sort was found there.")
            return
        _, point, courses = min(comparisons, key=lambda comparison: comparison[0])
        wrong = [name for name, course in courses.items() if _gap(*course[1:]) > _AGREEMENT]
        right = [name for name in courses if name not in wrong]
        differences = "; ".join(
            f"{name} {_extent(courses[name][1])}, and as printed {_extent(courses[name][2])}"
            for name in wrong
        )
        finding.evidence.append(
            f"On the computed {describing.family(model, point)}, {differences}."
        )
        finding.evidence += [f"The values of {joined(right)} agree."] if right else []
        if point.period and wrong:
            panels = tuple(_panel(name, *courses[name]) for name in wrong[:_MOST_PANELS])
            caption = f"The printed formulas and the computed solution at {case.where}."
            finding.figures.append(Figure(caption=caption, panels=panels))


def _resolved(formulas: dict[Symbol, Expr]) -> dict[Symbol, Expr]:
    """Write out the formulas that use other states' formulas."""
    needs = {state: formula.free_symbols & set(formulas) for state, formula in formulas.items()}
    resolved: dict[Symbol, Expr] = {}
    try:
        for state in TopologicalSorter(needs).static_order():
            resolved[state] = formulas[state].xreplace(resolved)
    except CycleError as error:
        circle = " -> ".join(map(name_of, error.args[1]))
        raise InputError(f"The formulas of 'state' are circular: {circle}.") from None
    return {state: resolved[state] for state in formulas}


def _gap(true: Array, printed: Array) -> float:
    return float(np.abs(true - printed).max() / (np.abs([true, printed]).max() + 1e-300))


def _extent(values: Array) -> str:
    low, high = number(values.min()), number(values.max())
    return f"is {low}" if low == high else f"spans {low} to {high}"


def _panel(name: str, times: Array, true: Array, printed: Array) -> Panel:
    every = slice(None, None, 8)
    curves = (
        Curve(label="computed", x=times[every], y=true[every]),
        Curve(label="as printed", x=times[every], y=printed[every], style="dashed"),
    )
    return Panel(x="t", y=name, curves=curves)
