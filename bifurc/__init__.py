"""Bifurcation and continuation analysis of ODE models, above all seasonal epidemic models.

Each name is imported on first use, so that ``import bifurc`` and ``bifurc --help`` are quick.
"""

import importlib
import threading
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bifurc.attractors.basins import Basins as Basins
    from bifurc.attractors.basins import basins as basins
    from bifurc.attractors.circles import Circles as Circles
    from bifurc.attractors.circles import circles as circles
    from bifurc.attractors.poincare import Section as Section
    from bifurc.attractors.poincare import poincare as poincare
    from bifurc.attractors.sweep import Sweep as Sweep
    from bifurc.attractors.sweep import sweep as sweep
    from bifurc.auditing import audit as audit
    from bifurc.auditing.proving import prove as prove
    from bifurc.auditing.results import Audit as Audit
    from bifurc.crosschecking.comparison import crosscheck as crosscheck
    from bifurc.crosschecking.results import Crosscheck as Crosscheck
    from bifurc.diagrams.diagram import diagram as diagram
    from bifurc.diagrams.solve import solve as solve
    from bifurc.diagrams.steps import follow_branch as follow_branch
    from bifurc.diagrams.steps import follow_curve as follow_curve
    from bifurc.diagrams.steps import switch_branch as switch_branch
    from bifurc.epidemic import r0 as r0
    from bifurc.epidemic.summary import Reproduction as Reproduction
    from bifurc.errors import BifurcError as BifurcError
    from bifurc.errors import ComputationError as ComputationError
    from bifurc.errors import InputError as InputError
    from bifurc.inspection.conversion import convert as convert
    from bifurc.inspection.description import Description as Description
    from bifurc.inspection.description import show as show
    from bifurc.model import Model as Model
    from bifurc.model import builtin_models
    from bifurc.model import load as load
    from bifurc.results.branches import Branch as Branch
    from bifurc.results.branches import Point as Point
    from bifurc.results.diagrams import Diagram as Diagram
    from bifurc.results.diagrams import Solutions as Solutions
    from bifurc.results.regions import Region as Region
    from bifurc.results.regions import RegionAttractor as RegionAttractor
    from bifurc.results.storage import Result as Result
    from bifurc.results.storage import read as read
    from bifurc.settings import Settings as Settings
    from bifurc.simulation.time_series import Trajectory as Trajectory
    from bifurc.simulation.time_series import poincare_map as poincare_map
    from bifurc.simulation.time_series import simulate as simulate
    from bifurc.views import plot as plot

    models = builtin_models

_EXPORTS = {
    "Audit": "bifurc.auditing.results:Audit",
    "Basins": "bifurc.attractors.basins:Basins",
    "BifurcError": "bifurc.errors:BifurcError",
    "Branch": "bifurc.results.branches:Branch",
    "Circles": "bifurc.attractors.circles:Circles",
    "ComputationError": "bifurc.errors:ComputationError",
    "Crosscheck": "bifurc.crosschecking.results:Crosscheck",
    "Description": "bifurc.inspection.description:Description",
    "Diagram": "bifurc.results.diagrams:Diagram",
    "InputError": "bifurc.errors:InputError",
    "Model": "bifurc.model:Model",
    "Point": "bifurc.results.branches:Point",
    "Region": "bifurc.results.regions:Region",
    "RegionAttractor": "bifurc.results.regions:RegionAttractor",
    "Reproduction": "bifurc.epidemic.summary:Reproduction",
    "Result": "bifurc.results.storage:Result",
    "Section": "bifurc.attractors.poincare:Section",
    "Settings": "bifurc.settings:Settings",
    "Solutions": "bifurc.results.diagrams:Solutions",
    "Sweep": "bifurc.attractors.sweep:Sweep",
    "Trajectory": "bifurc.simulation.time_series:Trajectory",
    "audit": "bifurc.auditing:audit",
    "basins": "bifurc.attractors.basins:basins",
    "circles": "bifurc.attractors.circles:circles",
    "convert": "bifurc.inspection.conversion:convert",
    "crosscheck": "bifurc.crosschecking.comparison:crosscheck",
    "diagram": "bifurc.diagrams.diagram:diagram",
    "follow_branch": "bifurc.diagrams.steps:follow_branch",
    "follow_curve": "bifurc.diagrams.steps:follow_curve",
    "load": "bifurc.model:load",
    "models": "bifurc.model:builtin_models",
    "plot": "bifurc.views:plot",
    "poincare": "bifurc.attractors.poincare:poincare",
    "poincare_map": "bifurc.simulation.time_series:poincare_map",
    "prove": "bifurc.auditing.proving:prove",
    "r0": "bifurc.epidemic:r0",
    "read": "bifurc.results.storage:read",
    "show": "bifurc.inspection.description:show",
    "simulate": "bifurc.simulation.time_series:simulate",
    "solve": "bifurc.diagrams.solve:solve",
    "sweep": "bifurc.attractors.sweep:sweep",
    "switch_branch": "bifurc.diagrams.steps:switch_branch",
}

__version__ = "0.1.0"

# Threads that enter one package by different modules could each see the other's half imported.
_IMPORTING = threading.RLock()

if not TYPE_CHECKING:  # a type checker that saw these would accept any name, or none
    __all__ = sorted(_EXPORTS)

    def __getattr__(name: str) -> Any:
        if name not in _EXPORTS:
            raise AttributeError(f"module 'bifurc' has no attribute {name!r}")
        module, _, attribute = _EXPORTS[name].partition(":")
        with _IMPORTING:
            return getattr(importlib.import_module(module), attribute)

    def __dir__() -> list[str]:
        return __all__
