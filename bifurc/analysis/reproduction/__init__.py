"""The basic reproduction number of autonomous and periodic models."""

from bifurc.analysis.reproduction.invasion import Invasion, invasion_of, reproduction_number
from bifurc.analysis.reproduction.summary import Reproduction, r0

__all__ = ["Invasion", "Reproduction", "invasion_of", "r0", "reproduction_number"]
