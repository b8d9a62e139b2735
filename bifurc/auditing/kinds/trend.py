"""The claim that a quantity rises with a parameter, falls with it, or does not depend on it."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.values import Measuring, NoSuchSolution
from bifurc.auditing.measuring import Measured
from bifurc.auditing.observing import diagram_of
from bifurc.auditing.results import Curve, Figure, Finding, Panel, merged
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import is_wide, joined, number, spans
from bifurc.errors import ComputationError, InputError
from bifurc.results.branches import Point

_STEPS = 24
_NEAR_ENDS = (0.003, 0.03, 0.3)  # further values, as shares of a step from each end
_FEWEST = 5
_FLAT = 1e-7  # a change below this share of the largest value is rounding
_WORDS = {"rises": "rises with", "falls": "falls with", "constant": "does not depend on"}


class Trend(Measuring):
    """Qualified if the quantity moves as claimed, but is constant over part of the range."""

    keys = ("quantity", "trend", "vary", *Measuring.keys)

    def read(self, keys: Keys) -> None:
        super().read(keys)
        self._quantities = self.quantities(keys.texts("quantity"))
        self._trend = keys.choice("trend", _WORDS)
        vary = keys.get("vary", dict)
        (name, given), *others = vary.items()
        if others or not isinstance(given, list) or len(given) < 2:
            raise InputError("'vary' must give one parameter a range, as in { beta = [1, 5] }.")
        self._named = [self.case.number(value, f"A value of {name}") for value in given]
        self._range = self.case.varied({name: [min(self._named), max(self._named)]}, 1)
        ((self._name, (low, high)),) = self._range.items()
        even = np.linspace(low, high, _STEPS + 1)
        apart = np.abs(even[:, None] - self._named).min(axis=1) > 1e-3 * (high - low)
        self._grid = np.union1d(even[apart], self._named)
        # A turn within the first or last step would not show among the grid's own values.
        inward = (high - low) / _STEPS * np.array(_NEAR_ENDS)
        spaced = np.geomspace(low, high, _STEPS // 2)[1:-1] if is_wide(low, high) else np.zeros(0)
        self._values = np.union1d(self._grid, [*(low + inward), *(high - inward), *spaced])

    def run(self) -> Finding:
        return merged(map(self._along, self.cases))

    def _along(self, case: Case) -> Finding:
        marks: tuple[Point, ...] = ()
        findings = []
        if any(map(case.moving, self._quantities.values())):
            found = diagram_of(case, self._range, marks={self._name: self._values.tolist()})
            marks, command = found.marks, case.command("diagram", vary=self._range)
            findings.append(Finding(evidence=list(found.warnings), commands=[command]))
        points = self._solutions(case, marks)
        grid, curves = np.array(list(points)), []
        for text, quantity in self._quantities.items():
            values = [self.value(case.at({self._name: x}), quantity, p) for x, p in points.items()]
            orbit = next((point for point in points.values() if point and point.period), None)
            label = self.label(text, quantity, orbit)
            findings.append(self._judged(case, label, dict(zip(points, values, strict=True))))
            curves.append(Curve(label=label.removeprefix("the "), x=grid, y=np.array(values)[:, 0]))
        # A single value may fall on a bifurcation, where no solution is stable.
        missing = ~np.isin(self._grid, grid)
        if (missing[1:] & missing[:-1]).any():
            where = spans({self._name: tuple(self._grid[missing][[0, -1]])})
            line = f"No {self.selector} was found at {missing.sum()} values of {where}."
            findings.append(Finding(verdict="qualified", evidence=[line]))
        label = curves[0].label if len(curves) == 1 else "value"
        panel = Panel(x=self._name, y=label, curves=tuple(curves))
        on = f" on the {self.selector}" if marks else ""
        caption = f"How {self._name} changes {joined(self._quantities)}{on}."
        return merged([*findings, Finding(figures=[Figure(caption=caption, panels=(panel,))])])

    def _solutions(self, case: Case, marks: tuple[Point, ...]) -> dict[float, Point | None]:
        """By the parameter's value, wherever there is one to measure on."""
        points = {}
        for value in self._values.tolist():
            here = [m for m in marks if np.isclose(m.parameters[self._name], value, 1e-9, 1e-300)]
            with suppress(NoSuchSolution):
                place = case.at({self._name: value})
                points[value] = self.solution(place, self._quantities.values(), here)
        if len(points) < _FEWEST:
            raise ComputationError(
                f"The {self.selector} was found at only {len(points)} of {len(self._values)} "
                f"values of {spans(self._range)}."
            )
        return points

    def _judged(self, case: Case, label: str, measured: dict[float, Measured]) -> Finding:
        grid, (values, errors) = list(measured), np.array(list(measured.values())).T
        noise, steps = _FLAT * np.abs(values).max() + 2 * errors.max(), np.diff(values)
        local = _FLAT * np.abs(values[1:]) + errors[1:] + errors[:-1]
        signs = np.sign(steps) * (np.abs(steps) > local)
        wanted = {"rises": 1, "falls": -1, "constant": 0}[self._trend]
        is_flat = np.ptp(values) <= noise
        # The short steps near the ends may be too short to show a change, but each long one must.
        long_steps = np.searchsorted(self._grid, grid[1:])
        always_moves = np.isin(long_steps, long_steps[signs != 0]).all()
        finding = Finding(verdict="refuted")
        if is_flat if wanted == 0 else not is_flat and (signs != -wanted).all():
            finding.verdict = "confirmed" if is_flat or always_moves else "qualified"
            finding.basis = "sampled"
        if is_flat:
            seen = _WORDS["constant"]
        elif signs.min() < 0 < signs.max():
            moving = np.flatnonzero(signs)
            turn = moving[np.flatnonzero(np.diff(signs[moving]))[0] + 1]
            seen = f"turns near {number(grid[turn], 4)}, so both rises and falls with"
        else:
            seen = _WORDS["rises" if values[-1] > values[0] else "falls"]
            seen = seen if always_moves else f"is constant in part, and otherwise {seen}"
        named = [value for value in self._named if value in measured]
        named = named if len(named) > 1 else [grid[0], grid[-1]]
        texts = joined(measured[value].text for value in named)
        clause = (
            f"over {len(values)} values of {spans(self._range)}, {label} {seen} {self._name}. "
            f"It is {texts} at {self._name} = {joined(map(number, named))}"
        )
        finding.evidence.append(case.opening(self._range, clause))
        return finding
