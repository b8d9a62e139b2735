"""The kinds of claim and of exhibit. A new one is a `Check` with a line in one of these tables."""

from bifurc.audit.kinds.behaviour import Behaviour
from bifurc.audit.kinds.bifurcation import Bifurcation, ShownDiagram
from bifurc.audit.kinds.check import Check, Untestable
from bifurc.audit.kinds.reproduction import R0Formula, ShownR0
from bifurc.audit.kinds.simulation import Simulation
from bifurc.audit.kinds.solution import SolutionFormula
from bifurc.audit.kinds.spectrum import Spectrum
from bifurc.audit.kinds.stability import Stability
from bifurc.audit.kinds.threshold import ShownThreshold, Threshold
from bifurc.audit.kinds.trend import Trend
from bifurc.audit.kinds.values import Inequality, ShownValues, Values

CHECKS: dict[str, type[Check]] = {
    "equilibrium": SolutionFormula,
    "solution": SolutionFormula,
    "r0": R0Formula,
    "threshold": Threshold,
    "stability": Stability,
    "eigenvalues": Spectrum,
    "multipliers": Spectrum,
    "value": Values,
    "inequality": Inequality,
    "bifurcation": Bifurcation,
    "trend": Trend,
    "behaviour": Behaviour,
    "untestable": Untestable,
}

EXHIBITS: dict[str, type[Check]] = {
    "value": ShownValues,
    "r0": ShownR0,
    "threshold": ShownThreshold,
    "diagram": ShownDiagram,
    "simulation": Simulation,
}
