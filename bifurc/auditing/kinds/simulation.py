"""A paper's simulation, drawn again."""

from __future__ import annotations

import numpy as np

from bifurc.auditing.cases import Case
from bifurc.auditing.kinds.check import Check
from bifurc.auditing.results import Curve, Figure, Finding, Panel
from bifurc.auditing.tables import Keys
from bifurc.auditing.wording import assignments, joined
from bifurc.errors import InputError
from bifurc.model import forcing_of
from bifurc.simulation.time_series import simulate
from bifurc.systems.structure.sampling import period_of

_SAMPLES = 401
_SAMPLES_IN_A_PERIOD = 16
_MOST_SAMPLES = 8001
_MOST_STATES = 8
_MOST_PANELS = 4


class Simulation(Check):
    """Time series from the initial values, one panel for each parameter set."""

    keys = ("until", "y", "log")
    decides = False

    def read(self, keys: Keys) -> None:
        model = self.case.model
        self._until = self.case.number(keys.required("until"), "'until'")
        self._log = keys.get("log", bool, False)
        names = keys.texts("y", required=False) or model.states[:_MOST_STATES]
        self._quantities = {text: self.case.formula(text, "'y'", early=True) for text in names}
        if self._until <= 0:
            raise InputError("'until' must be positive.")
        if not model.initial:
            raise InputError("A simulation needs a start: give the model values under [initial].")
        if len(self.cases) > _MOST_PANELS:
            raise InputError(f"One simulation can show up to {_MOST_PANELS} parameter sets.")

    def run(self) -> Finding:
        starts = dict.fromkeys(
            assignments({name: x for name, x in case.model.initial.items() if x})
            for case in self.cases
        )
        caption = f"The equations as written, simulated from {joined(starts, 'and from')}."
        return Finding(
            figures=[Figure(caption=caption, panels=tuple(map(self._panel, self.cases)))],
            commands=[
                case.command("simulate", "--until", f"{self._until:g}") for case in self.cases
            ],
        )

    def _panel(self, case: Case) -> Panel:
        model, samples = case.model, _SAMPLES
        if (forcing := forcing_of(model)).period is not None:
            periods = self._until / period_of(model, forcing, model.parameters)
            samples = int(np.clip(_SAMPLES_IN_A_PERIOD * periods + 1, _SAMPLES, _MOST_SAMPLES))
        if model.symbolic.is_map:
            samples = min(int(self._until) + 1, _MOST_SAMPLES)
        run = simulate(model, until=self._until, samples=samples)
        if run.times[-1] < self._until:
            raise KeyboardInterrupt  # the simulation kept its part; the audit must stop too
        curves = tuple(
            Curve(
                label=text,
                x=run.times,
                y=case.value_on(x, run.states, run.times) + np.zeros(samples),
            )
            for text, x in self._quantities.items()
        )
        return Panel(
            title=case.where, x=f"time ({model.time_unit})" if model.time_unit else "t",
            y=curves[0].label if len(curves) == 1 else "value", log="y" * self._log, curves=curves,
        )  # fmt: skip
