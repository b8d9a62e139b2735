"""The kinds of claim and of exhibit. A new one is a `Check` with a line in one of these tables."""

from bifurc.auditing.kinds.behaviour import Behaviour
from bifurc.auditing.kinds.bifurcation import Bifurcation, ShownDiagram
from bifurc.auditing.kinds.check import Check, Untestable
from bifurc.auditing.kinds.count import EquilibriumCount
from bifurc.auditing.kinds.direction import Direction
from bifurc.auditing.kinds.elasticities import Elasticities
from bifurc.auditing.kinds.global_stability import GlobalStability, LyapunovFunction
from bifurc.auditing.kinds.invariance import InvariantRegion
from bifurc.auditing.kinds.reproduction import R0Formula, ShownR0
from bifurc.auditing.kinds.simulation import Simulation
from bifurc.auditing.kinds.solution import SolutionFormula
from bifurc.auditing.kinds.spectrum import Spectrum
from bifurc.auditing.kinds.stability import Stability
from bifurc.auditing.kinds.threshold import ShownThreshold, Threshold
from bifurc.auditing.kinds.trend import Trend
from bifurc.auditing.kinds.values import Inequality, ShownValues, Values

CHECKS: dict[str, type[Check]] = {
    "equilibrium": SolutionFormula,
    "solution": SolutionFormula,
    "r0": R0Formula,
    "threshold": Threshold,
    "stability": Stability,
    "eigenvalues": Spectrum,
    "multipliers": Spectrum,
    "value": Values,
    "sensitivity": Elasticities,
    "inequality": Inequality,
    "bifurcation": Bifurcation,
    "trend": Trend,
    "behaviour": Behaviour,
    "global_stability": GlobalStability,
    "lyapunov": LyapunovFunction,
    "invariant": InvariantRegion,
    "count": EquilibriumCount,
    "direction": Direction,
    "untestable": Untestable,
}

EXHIBITS: dict[str, type[Check]] = {
    "value": ShownValues,
    "r0": ShownR0,
    "threshold": ShownThreshold,
    "diagram": ShownDiagram,
    "simulation": Simulation,
}
