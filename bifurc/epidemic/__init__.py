"""The basic reproduction number of autonomous and periodic models."""

from bifurc.epidemic.invasion import Invasion, invasion_of, reproduction_number
from bifurc.epidemic.summary import Reproduction, r0

__all__ = ["Invasion", "Reproduction", "invasion_of", "r0", "reproduction_number"]
