"""Reading AUTO's output: the branches in ``b.*``, and the labelled solutions in ``s.*``."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bifurc.numerics.field import Array

# The last digit of AUTO's type code, with its sign. Earlier digits name the branch's origin.
_TYPES = {1: "BP", 2: "LP", 3: "HB", 4: "", -4: "UZ", 5: "LP", 6: "BP", 7: "PD", 8: "TR"}
_TYPES |= {9: "EP", -9: "MX"}
_BARE_EXPONENT = re.compile(r"(?<=\d)([+-]\d{3})")  # Fortran drops the E from 1.0E-100


class Labelled(NamedTuple):
    """A solution that AUTO wrote out in full.

    Attributes
    ----------
    type
        AUTO's two letters, such as ``"PD"``; empty for a regular point.
    step
        Its number along the branch, from 1.
    parameters
        ``PAR``, so that the period is at index 10.
    times, states
        The mesh on [0, 1] and a row of ``U`` for each time. An equilibrium has one row.
    """

    type: str
    label: int
    step: int
    parameters: Array
    times: Array
    states: Array


def read_solutions(path: Path) -> list[Labelled]:
    """The solutions of an ``s.*`` file, without one that a stopped run left unfinished."""
    lines, solutions, at = _finished_lines(path), [], 0
    while at < len(lines):
        _, step, code, label, _, _, times, width, rows, _, _, count, *_ = map(
            int, lines[at].split()
        )
        block, at = lines[at + 1 : at + 1 + rows], at + 1 + rows
        if len(block) == rows:
            numbers = _numbers(" ".join(block))
            mesh = numbers[: times * width].reshape(times, width)
            kind = _TYPES.get(int(np.fmod(code, 10)), "")
            solutions.append(
                Labelled(kind, label, abs(step), numbers[-count:], mesh[:, 0], mesh[:, 1:])
            )
    return solutions


def read_branch(path: Path) -> Array:
    """The rows of a ``b.*`` file: branch, step (negative if stable), type, label, and numbers."""
    rows = [line for line in _finished_lines(path) if line.split()[:1] not in ([], ["0"])]
    return np.array([_numbers(row) for row in rows])


def _finished_lines(path: Path) -> list[str]:
    return path.read_text("ascii", "replace").split("\n")[:-1] if path.exists() else []


def _numbers(text: str) -> Array:
    return np.array(_BARE_EXPONENT.sub(r"E\1", text).split(), dtype=float)
