"""Pseudo-arclength continuation and event location for any `Problem`."""

from bifurc.continuation.arc import Arc, Located
from bifurc.continuation.loop import Observer, Stalled, StepTooLong, TooRough, follow
from bifurc.continuation.newton import converge, correct, tangent_at
from bifurc.continuation.problem import Linearization, NoSolution, Problem, Station
from bifurc.numerics.linear import norm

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
