"""How the states that hold a delay equation's history are told from the model's own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

HISTORY = "history__"


def is_history(name: object) -> bool:
    return isinstance(name, str) and name.startswith(HISTORY)


def history_mask(states: Sequence[str]) -> NDArray[np.bool_]:
    return np.array(list(map(is_history, states)))


def chains_among(states: Sequence[str]) -> dict[str, list[int]]:
    """By the name of each delayed value, the indices of its states, from the recent past back."""
    chains: dict[str, list[int]] = {}
    for index in np.flatnonzero(history_mask(states)).tolist():
        chains.setdefault(states[index].rpartition("_")[0], []).append(index)
    return chains
