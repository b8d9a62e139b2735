"""The claim that formulas are an equilibrium, or a solution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from symengine import Expr, Piecewise, Symbol

from bifurc.auditing import describing, generality, measuring, observing
from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Curve, Figure, Finding, Panel
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import assignments, joined, number
from bifurc.errors import ComputationError, InputError
from bifurc.model import forcing_of, name_of
from bifurc.model.names import listed
from bifurc.model.symbolic.equations import TIME
from bifurc.model.symbolic.evaluation import value_of
from bifurc.model.symbolic.nonsmooth import differentiable
from bifurc.numerics.ode.field import Array
from bifurc.systems.structure.sampling import period_of

_ROUNDING = 1e-8  # of a residual, against the sizes of the equation's terms
_AGREEMENT = 1e-6
_PHASES = (np.arange(24) + 0.382) / 24
_MOST_PANELS = 2


class SolutionFormula(Check):
    """Substitutes the formulas into the equations."""

    keys = ("state",)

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
        if lacking := sorted(needed - {"t", *map(name_of, self._formulas)}):
            raise InputError(f"'state' needs a formula for {listed(lacking)} too.")
        self._moves = any(TIME in formula.free_symbols for formula in self._formulas.values())
        if self._moves and keys.get("kind", str) == "equilibrium":
            raise InputError('An equilibrium cannot depend on t. Write kind = "solution".')
        self._slopes = {x: differentiable([f])[0].diff(TIME) for x, f in self._formulas.items()}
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

    def run(self) -> Finding:
        residuals = [equation.xreplace(self._formulas) for _, equation in self._equations()]
        if when := generality.proof(self.case, residuals):
            line = f"Symbolically, the printed formulas satisfy the equations {when}."
            return Finding(verdict="confirmed", evidence=[line, *self._negative_values()])
        wrong, passed = generality.counterexample(self.cases, self._holds)
        if wrong is None:
            line = (
                "Numerically, the printed formulas satisfy the equations "
                f"{generality.sampled(self.case, passed)}."
            )
            return Finding(verdict="confirmed", evidence=[line, *self._negative_values()])
        failing = [name for name, share in self._residuals(wrong).items() if share > _ROUNDING]
        finding = Finding(verdict="refuted", commands=[wrong.command("solve")])
        finding.evidence.append(
            f"At {wrong.where}, the printed formulas do not satisfy the equation of "
            f"{joined(failing, 'or')}."
        )
        try:
            self._compare(wrong, finding)
        except (ComputationError, InputError):
            finding.evidence.append("No solution could be computed to set beside them.")
        return finding

    def _residuals(self, case: Case) -> dict[str, float]:
        """The largest residual of each state's equations, as a share of their terms."""
        forcing = forcing_of(case.model)
        span = period_of(case.model, forcing, case.model.parameters) if forcing.period else 1.0
        time = {TIME: span * _PHASES}
        values = {state: case.value(formula, time) for state, formula in self._formulas.items()}
        shares: dict[str, float] = {}
        for state, equation in self._equations():
            given = {**case.constants(equation), **time, **values}
            share = np.abs(value_of(equation, given)) / (_size(equation, given) + 1e-300)
            shares[name_of(state)] = np.max([shares.get(name_of(state), 0.0), np.max(share)])
        return shares

    def _holds(self, case: Case) -> bool | None:
        shares = np.array(list(self._residuals(case).values()))
        return bool(shares.max() <= _ROUNDING) if np.isfinite(shares).all() else None

    def _negative_values(self) -> list[str]:
        lines = []
        for case in () if self._moves or not self.case.model.infected else self.cases:
            values = {name_of(x): float(case.value(f)) for x, f in self._formulas.items()}
            if negative := {name: value for name, value in values.items() if value < 0}:
                lines.append(f"At {case.where} they give {assignments(negative)}, below zero.")
        return lines

    def _compare(self, case: Case, finding: Finding) -> None:
        """Set the formulas beside the computed solution that they come nearest to."""
        model, comparisons = case.model, []
        infected = [f for x, f in self._formulas.items() if name_of(x) in model.infected]
        for point in observing.solutions(model):
            if infected and observing.is_disease_free(model, point) != all(
                f == 0 for f in infected
            ):
                continue
            courses = {}
            for state in (state for state in self._formulas if name_of(state) in point.state):
                times, true = measuring.course(case, state, point)
                printed = np.broadcast_to(
                    case.value(self._formulas[state], {TIME: times}), len(times)
                )
                courses[name_of(state)] = times, true, printed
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


def _size(expression: Expr, values: Mapping[Symbol, Any]) -> Any:
    """The value that an expression would have if nothing in it cancelled."""
    if expression.is_Add or expression.is_Mul:
        sizes = [_size(argument, values) for argument in expression.args]
        return sum(sizes) if expression.is_Add else math.prod(sizes)
    return np.abs(value_of(expression, values))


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
