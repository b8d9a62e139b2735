"""Pseudo-arclength continuation and event location for any `Problem`."""

from bifurc.continuation.newton import converge, correct, tangent_at
from bifurc.continuation.problem import ContinuationPoint, Linearization, NoSolution, Problem
from bifurc.continuation.pseudo_arclength import Observer, Stalled, StepTooLong, TooRough, follow
from bifurc.continuation.step_interval import Located, StepInterval
from bifurc.numerics.linalg.matrices import norm

__all__ = [
    "StepInterval",
    "Linearization",
    "Located",
    "NoSolution",
    "Observer",
    "Problem",
    "Stalled",
    "ContinuationPoint",
    "StepTooLong",
    "TooRough",
    "converge",
    "correct",
    "follow",
    "norm",
    "tangent_at",
]
