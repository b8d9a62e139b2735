"""Theorems about epidemic models, proved from their equations.

`search` looks for a proof, `checker` verifies it against the model and the claim, and `narration`
writes down what the checker verified. The provers are imported on first use, and FLINT with them.
"""

import importlib
from typing import Any

from bifurc.proofs.scope import R0, ClaimScope, ProofOutcome, Step

__all__ = ["R0", "ProofOutcome", "ClaimScope", "Step"]

_PROVERS = (
    "equilibrium", "eigenvalues", "r0", "threshold", "stability", "inequality", "count",
    "direction", "positivity", "boundedness", "invariant", "global_stability", "lyapunov",
    "disease_free_state", "r0_formula", "endemic_equation", "backward_condition",
)  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _PROVERS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.provers"), name)
