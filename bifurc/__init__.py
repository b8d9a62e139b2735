"""Bifurcation and continuation analysis of ODE models, above all seasonal epidemic models.

Each name is imported on first use, so that ``import bifurc`` and ``bifurc --help`` are quick.
"""

import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bifurc.analysis.attractors.basins import basins as basins
    from bifurc.analysis.attractors.circles import circles as circles
    from bifurc.analysis.attractors.poincare import poincare as poincare
    from bifurc.analysis.attractors.sweep import sweep as sweep
    from bifurc.analysis.conversion import convert as convert
    from bifurc.analysis.description import describe as show  # noqa: F401
    from bifurc.analysis.diagram import diagram as diagram
    from bifurc.analysis.reproduction import r0 as r0
    from bifurc.analysis.results import Diagram as Diagram
    from bifurc.analysis.results import Solutions as Solutions
    from bifurc.analysis.simulation import poincare_map as poincare_map
    from bifurc.analysis.simulation import simulate as simulate
    from bifurc.analysis.solve import solve as solve
    from bifurc.analysis.steps import follow_branch as follow_branch
    from bifurc.analysis.steps import follow_curve as follow_curve
    from bifurc.analysis.steps import switch_branch as switch_branch
    from bifurc.analysis.storage import read as read
    from bifurc.audit import audit as audit
    from bifurc.crosscheck.comparison import crosscheck as crosscheck
    from bifurc.errors import BifurcError as BifurcError
    from bifurc.errors import ComputationError as ComputationError
    from bifurc.errors import InputError as InputError
    from bifurc.model import Model as Model
    from bifurc.model import builtin_models as models  # noqa: F401
    from bifurc.model import load as load
    from bifurc.views import plot as plot

_EXPORTS = {
    "BifurcError": "bifurc.errors:BifurcError",
    "ComputationError": "bifurc.errors:ComputationError",
    "Diagram": "bifurc.analysis.results:Diagram",
    "InputError": "bifurc.errors:InputError",
    "Model": "bifurc.model:Model",
    "Solutions": "bifurc.analysis.results:Solutions",
    "basins": "bifurc.analysis.attractors.basins:basins",
    "circles": "bifurc.analysis.attractors.circles:circles",
    "audit": "bifurc.audit:audit",
    "convert": "bifurc.analysis.conversion:convert",
    "crosscheck": "bifurc.crosscheck.comparison:crosscheck",
    "diagram": "bifurc.analysis.diagram:diagram",
    "follow_branch": "bifurc.analysis.steps:follow_branch",
    "follow_curve": "bifurc.analysis.steps:follow_curve",
    "load": "bifurc.model:load",
    "models": "bifurc.model:builtin_models",
    "plot": "bifurc.views:plot",
    "poincare": "bifurc.analysis.attractors.poincare:poincare",
    "poincare_map": "bifurc.analysis.simulation:poincare_map",
    "r0": "bifurc.analysis.reproduction:r0",
    "read": "bifurc.analysis.storage:read",
    "show": "bifurc.analysis.description:describe",
    "simulate": "bifurc.analysis.simulation:simulate",
    "sweep": "bifurc.analysis.attractors.sweep:sweep",
    "switch_branch": "bifurc.analysis.steps:switch_branch",
    "solve": "bifurc.analysis.solve:solve",
}

__all__ = sorted(_EXPORTS)
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'bifurc' has no attribute {name!r}")
    module, _, attribute = _EXPORTS[name].partition(":")
    return getattr(importlib.import_module(module), attribute)


def __dir__() -> list[str]:
    return __all__


class _Package(types.ModuleType):
    def __setattr__(self, name: str, value: Any) -> None:
        # Importing a subpackage binds its name here, which would hide a function of that name.
        if name not in _EXPORTS or not isinstance(value, types.ModuleType):
            super().__setattr__(name, value)


sys.modules[__name__].__class__ = _Package
