"""Pseudo-arclength continuation and event location for any `Problem`."""

from bifurc.continuation.newton import converge, correct, tangent_at
from bifurc.continuation.problem import Linearization, NoSolution, Problem, Station
from bifurc.continuation.pseudo_arclength import Observer, Stalled, StepTooLong, TooRough, follow
from bifurc.continuation.step_interval import Arc, Located
from bifurc.numerics.linalg.matrices import norm

__all__ = [
    "Arc",
    "Linearization",
    "Located",
    "NoSolution",
    "Observer",
    "Problem",
    "Stalled",
    "Station",
    "StepTooLong",
    "TooRough",
    "converge",
    "correct",
    "follow",
    "norm",
    "tangent_at",
]
