"""The peers' side of each job, tuned by a search over their constants for the least time."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from ours import CHECKED_RZERO, SWEEP_VALUES

from bifurc.crosschecking import auto
from bifurc.crosschecking.output import solutions_in

HERE = Path(__file__).parent

# Diagnostics are off, and so is the detection of whatever the job is known not to meet.
_ORBITS = {
    "NDIM": 5, "NPAR": 11, "IPS": 2, "ICP": [1, 11], "JAC": 1, "NCOL": 4, "IAD": 1, "IID": 0,
    "ILP": 0, "ISP": 2, "SP": ["BP0"], "NMX": 100, "NPR": 100, "DSMIN": 1e-5, "DSMAX": 0.5,
    "EPSL": 1e-5, "EPSU": 1e-5, "EPSS": 1e-7,
}  # fmt: skip
_ANNUAL = _ORBITS | {"NTST": 11, "DS": 0.2, "UZSTOP": {1: 0.6}, "sv": "period1"}
_DOUBLED = _ORBITS | {"IRS": "PD1", "ISW": -1, "STOP": ["PD1"], "EPSL": 1e-7, "EPSU": 1e-7}
_CASCADE = [
    _ANNUAL,
    _DOUBLED | {"NTST": 22, "DS": 0.3, "s": "period1", "sv": "period2"},
    _DOUBLED | {"NTST": 49, "DS": 0.3, "s": "period2", "sv": "period4"},
    _DOUBLED | {"NTST": 92, "DS": 0.02, "s": "period4", "sv": "period8"},
]
_LOCUS = _ORBITS | {"NTST": 13, "ICP": [1, 2, 11], "ISW": 2, "ISP": 0, "SP": []}
_ONWARD = _LOCUS | {"IRS": "EP1", "s": "locus", "UZSTOP": {2: [1.2, 2.5]}}
_CURVE = [
    _LOCUS | {"IRS": "PD1", "DS": 0.1, "NMX": 2, "s": "period1", "sv": "locus"},
    _ONWARD | {"DS": 0.5, "sv": "down"},
    _ONWARD | {"DS": -0.3, "sv": "up"},
]
_EQUILIBRIA = {
    "NDIM": 6, "NPAR": 1, "IPS": 1, "ICP": [1], "JAC": 1, "IID": 0, "NMX": 2000, "NPR": 2000,
    "DS": 0.00308, "DSMAX": 0.00308, "DSMIN": 1e-4, "EPSS": 1e-9, "UZSTOP": {1: 6.0}, "sv": "rest",
}  # fmt: skip
_CATALYSIS = {"NDIM": 3, "NPAR": 11, "JAC": 1, "IID": 0, "ISP": 2, "NMX": 600, "NPR": 600}
_TO_HOPF = _CATALYSIS | {
    "IPS": 1, "ICP": [1], "ILP": 0, "DS": -0.005, "DSMAX": 0.005, "DSMIN": 1e-6, "EPSL": 1e-10,
    "EPSU": 1e-10, "EPSS": 1e-9, "STOP": ["HB1"], "sv": "rest",
}  # fmt: skip
# AUTO does not stop at the other Hopf point, so it is told a period that is reached just before.
_CANARD = _CATALYSIS | {
    "IPS": 2, "ICP": [1, 11], "IRS": "HB1", "NTST": 30, "NCOL": 4, "IAD": 1, "ILP": 1,
    "SP": ["BP0"], "DS": 0.01, "DSMAX": 0.03, "DSMIN": 1e-6, "THL": {11: 0}, "EPSL": 1e-6,
    "EPSU": 1e-6, "EPSS": 1e-5, "UZSTOP": {11: 107.9}, "s": "rest", "sv": "cycles",
}  # fmt: skip


class Auto:
    """Runs of AUTO in a scratch folder, after those that make their starting point."""

    program = "AUTO"
    share = 1.0  # of the job that one call of `work` does

    def __init__(self, folder, source, runs, answers, *, before=()):
        self._executable = auto.build(Path(shutil.copy(HERE / source, folder)))
        self._folder, self._answers = folder, answers
        for constants in [*before, *runs]:
            (folder / f"c.{constants['sv']}").write_text(auto.constants_text(constants))
        (folder / "c.nothing").touch()
        self._names = [constants["sv"] for constants in runs]
        self._execute(constants["sv"] for constants in before)

    def _execute(self, names):
        for name in names:
            if status := auto.start(self._executable, self._folder / f"c.{name}").wait():
                raise RuntimeError(f"AUTO ended with status {status} on c.{name}")

    def work(self):
        self._execute(self._names)

    def idle(self):
        """Start the program as often as `work` does, with nothing to solve."""
        self._execute(["nothing"] * len(self._names))

    def answers(self):
        texts = ((self._folder / f"s.{name}").read_text() for name in self._names)
        return self._answers([s for text in texts for s in solutions_in(text.splitlines())])


class Xppaut:
    """A few values of the sweep. With a fixed step, all values take the same time."""

    program = "XPPAUT"
    share = len(CHECKED_RZERO) / SWEEP_VALUES

    def __init__(self, folder):
        self._folder, text = folder, (HERE / "sir.ode").read_text()
        for rzero in CHECKED_RZERO:
            (folder / f"{rzero}.ode").write_text(text.replace("Rzero=17", f"Rzero={rzero}"))
        (folder / "nothing.ode").write_text(text.replace("total=650, trans=600", "total=0.001"))

    def _execute(self, names):
        for name in names:
            command = ["xppaut", f"{name}.ode", "-silent", "-outfile", f"{name}.dat"]
            subprocess.run(command, cwd=self._folder, capture_output=True, check=True)

    def work(self):
        self._execute(CHECKED_RZERO)

    def idle(self):
        self._execute(["nothing"] * len(CHECKED_RZERO))

    def answers(self):
        return [np.loadtxt(self._folder / f"{rzero}.dat")[-12:, 1].max() for rzero in CHECKED_RZERO]


def _doublings(solutions):
    return [s.parameters[0] for s in solutions if s.type == "PD"]


def annual(folder):
    return Auto(folder, "measles.f90", [_ANNUAL], _doublings)


def cascade(folder):
    return Auto(folder, "measles.f90", _CASCADE, _doublings)


def curve(folder):
    def ends(solutions):
        return [s.parameters[0] for s in solutions if s.type == "UZ"]

    return Auto(folder, "measles.f90", _CURVE, ends, before=[_ANNUAL])


def canard(folder):
    def outermost_folds(solutions):  # AUTO takes its rounding errors for further folds in between
        folds = [s.parameters[0] for s in solutions if s.type == "LP"]
        return [min(folds), max(folds)] if solutions[-1].type == "UZ" else []

    return Auto(folder, "catalysis.f90", [_CANARD], outermost_folds, before=[_TO_HOPF])


def equilibria(folder):
    def last(solutions):
        return [float(solutions[-1].step >= 1000), *solutions[-1].states[0]]

    return Auto(folder, "rubella.f90", [_EQUILIBRIA], last)
