"""The folder in which AUTO works: its constants, its starting files, and one run at a time."""

from __future__ import annotations

import shutil
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bifurc.crosschecking import auto
from bifurc.crosschecking.coordinates import FIRST_FLAG, AutoCoordinates, Profile
from bifurc.crosschecking.fortran import comment, equations_file
from bifurc.crosschecking.output import cut_after, equilibrium_text, solutions_in
from bifurc.errors import InputError
from bifurc.systems.structure.faces import Mask
from bifurc.systems.system import System

MOST_STEPS = 3000
_PATIENCE = 300  # seconds in which AUTO must write another solution

_SCRIPT = """\
#!/bin/sh
# Repeats every run of AUTO-07p that bifurc crosscheck made, in order. Needs AUTO and gfortran.
# With AUTO's own commands, one run is: @R bifurc run1
# Run N reads c.bifurc.runN, and writes b.bifurc.runN, s.bifurc.runN and d.bifurc.runN.
set -e
cd "$(dirname "$0")"
gfortran -O2 -fopenmp bifurc.f90 "${AUTO_DIR:-/usr/lib/auto-07p}"/lib/*.o -o bifurc.exe
export OMP_NUM_THREADS=1
"""


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """A solution that AUTO labelled, and where it can be found again."""

    type: str
    run: int
    label: int
    step: int
    profile: Profile
    logarithms: Mask

    @property
    def name(self) -> str:
        return f"its {self.type or 'solution'}, label {self.label} of run {self.run}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Order:
    """A run to be made: from a solution, or along the branch born at one of AUTO's points.

    Attributes
    ----------
    origin
        Where the start comes from, in words.
    branch
        The index of our branch, if the start is one of our solutions.
    direction
        The sign of AUTO's first step.
    step
        For a closer look: the size of every step. The mesh is then twice as fine.
    """

    start: Profile | Found
    on: str
    multiple: int
    direction: int = 1
    origin: str
    branch: int | None = None
    step: float | None = None


class AutoFolder:
    """Writes and builds the problem in an empty folder, and runs it there."""

    def __init__(
        self, folder: Path, system: System, coordinates: AutoCoordinates, intervals: int
    ) -> None:
        self._folder, self._coordinates, self._intervals = folder, coordinates, intervals
        (self._range,) = system.ranges.values()
        self._size = len(coordinates.all_units)
        self._parameter_count = FIRST_FLAG - 1 + self._size
        self._origins: dict[int, str] = {}
        (folder / "bifurc.f90").write_text(equations_file(system, coordinates), "ascii")
        self._executable = auto.build(folder / "bifurc.f90")

    def run(self, number: int, order: Order, values: Sequence[float] = ()) -> Generator[Found]:
        """AUTO's solutions as they come. Closing the generator ends the run at the last one taken.

        Parameters
        ----------
        values
            Of the parameter, at each of which AUTO is to give a solution.
        """
        name, coordinates, start = f"bifurc.run{number}", self._coordinates, order.start
        constants = self._constants(order, values) | {"sv": name}
        if isinstance(start, Found):
            logarithms = start.logarithms
            constants |= {"s": f"bifurc.run{start.run}", "IRS": start.label}
            constants["ISW"] = -1 if start.type in ("BP", "PD") else 1
        else:
            logarithms = coordinates.logarithms(start)
            constants |= self._write_start(name, start, logarithms)
        # Logarithms change by far more than scaled states, and would use up the step.
        weight = 0.1 / max(1, int(logarithms.sum()))
        constants["THU"] = {int(i) + 1: round(weight, 4) for i in np.flatnonzero(logarithms)}
        self._origins[number] = comment(order.origin)
        settings, solutions, branch = (self._folder / f"{prefix}.{name}" for prefix in "csb")
        settings.write_text(auto.constants_text(constants), "ascii")
        solutions.touch()
        process, last = auto.start(self._executable, settings), None
        try:
            for last in solutions_in(auto.lines_written(process, solutions, patience=_PATIENCE)):
                yield Found(
                    type=last.type,
                    run=number,
                    label=last.label,
                    step=last.step,
                    logarithms=logarithms,
                    profile=coordinates.from_auto(last, order.on, order.multiple),
                )
        finally:
            process.kill()
            process.wait()
            if last:
                cut_after(last, solutions, branch)
                settings.write_text(
                    auto.constants_text(constants | {"NMX": last.step + 1}), "ascii"
                )

    def _constants(self, order: Order, values: Sequence[float]) -> dict[str, Any]:
        unit, resting = self._coordinates.parameter_unit, order.on == "equilibrium"
        constants: dict[str, Any] = {
            "NDIM": self._size,
            "NPAR": self._parameter_count,
            "IPS": 1 if resting else 2,
            "ICP": [1] if resting else [1, 11],
            "JAC": 1,
            "ILP": 1,
            "ISP": 2,
            "MXBF": 0,
            "IID": 0,
            "EPSL": 1e-9,
            "EPSU": 1e-9,
            "EPSS": 1e-8,
            "ITMX": 20,
            "ITNW": 7,
            "NWTN": 7,
            "DS": 1e-3 * order.direction,
            "DSMIN": 1e-7,
            "DSMAX": 0.02 if resting else 0.05,
            "NMX": MOST_STEPS,
            "NPR": 4,
            "UZSTOP": {1: [end / unit for end in self._range]},
        }
        if values:
            constants["UZR"] = {1: [float(value / unit) for value in values]}
        if not resting:
            # A single period gets the mesh of two, which costs little.
            constants |= {"NTST": self._intervals * max(order.multiple, 2), "NCOL": 4, "IAD": 3}
        if order.step:
            constants |= {"DS": order.step * order.direction, "DSMAX": order.step, "UZSTOP": {}}
            constants |= {} if resting else {"NTST": 2 * constants["NTST"]}
        return constants

    def _write_start(self, name: str, start: Profile, logarithms: Mask) -> dict[str, Any]:
        rows = self._coordinates.to_auto(start, logarithms)
        value = start.value / self._coordinates.parameter_unit
        parameters = {1: value} | self._coordinates.flags(logarithms)
        if start.on != "equilibrium":
            rows[-1] = rows[0]
            table = np.column_stack([start.times * start.period, rows])
            np.savetxt(self._folder / f"{name}.dat", table, fmt="%.12e")
            return {"IRS": 0, "dat": name, "PAR": parameters}
        # As a solution file, since a line of the constants file is too short for many states.
        listed = np.array([parameters.get(i + 1, 0) for i in range(self._parameter_count)])
        (self._folder / f"s.{name}.start").write_text(equilibrium_text(rows[0], listed), "ascii")
        return {"IRS": 1, "s": f"{name}.start"}

    def keep(self, folder: Path) -> None:
        """Copy everything but the executable, in place of what an earlier crosscheck left."""
        calls = (f"./bifurc.exe < c.bifurc.run{n}  # from {o}\n" for n, o in self._origins.items())
        script = self._folder / "bifurc.sh"
        script.write_text(_SCRIPT + "".join(calls), "ascii")
        script.chmod(0o755)
        try:
            for earlier in [
                *folder.glob("[bcds].bifurc.run[0-9]*"),
                *folder.glob("bifurc.run[0-9]*.dat"),
            ]:
                earlier.unlink()
            for path in self._folder.glob("*bifurc*"):
                if path.suffix != ".exe":
                    shutil.copy(path, folder)
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}") from None
