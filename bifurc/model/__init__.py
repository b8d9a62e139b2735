"""Models: their expressions, their files and their dependence on time."""

from bifurc.model.core import Model
from bifurc.model.forcing.classification import Forcing, forcing_of
from bifurc.model.forcing.dynamics import Dynamics, Schedule
from bifurc.model.formats.files import data_folder
from bifurc.model.formats.toml import read_toml
from bifurc.model.loading import builtin_models, load, to_toml
from bifurc.model.names import unknown_name
from bifurc.model.symbolic.equations import Pulse, Symbolic, name_of, text_of

__all__ = [
    "Dynamics",
    "Forcing",
    "Model",
    "Pulse",
    "Schedule",
    "Symbolic",
    "builtin_models",
    "data_folder",
    "forcing_of",
    "load",
    "name_of",
    "read_toml",
    "text_of",
    "to_toml",
    "unknown_name",
]
