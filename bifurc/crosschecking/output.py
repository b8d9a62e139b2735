"""AUTO's files of labelled solutions, ``s.*``, and of branches, ``b.*``."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bifurc.numerics.ode.field import Array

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
    last_line
        Where it ends in its file.
    """

    type: str
    label: int
    step: int
    parameters: Array
    times: Array
    states: Array
    last_line: int


def solutions_in(lines: Iterable[str]) -> Iterator[Labelled]:
    """Each solution as soon as its lines have come. An unfinished last one is left out."""
    lines, read = iter(lines), 0
    for header in lines:
        _, step, code, label, _, _, times, width, rows, _, _, count, *_ = map(int, header.split())
        block, read = list(islice(lines, rows)), read + 1 + rows
        if len(block) == rows:
            numbers = _numbers(" ".join(block))
            mesh = numbers[: times * width].reshape(times, width)
            kind = _TYPES.get(int(np.fmod(code, 10)), "")
            yield Labelled(kind, label, abs(step), numbers[-count:], mesh[:, 0], mesh[:, 1:], read)


def equilibrium_text(state: Array, parameters: Array) -> str:
    """A file with one equilibrium, whose label is 1."""
    blocks = (np.append(0.0, state), parameters)
    rows = [block[at : at + 7] for block in blocks for at in range(0, len(block), 7)]
    header = [1, 1, 9, 1, 1, 1, 1, len(state) + 1, len(rows), 0, 0, len(parameters)]
    lines = ["    " + "".join(f"{x:19.10E}" for x in row) for row in rows]
    return "\n".join([" ".join(map(str, header)), *lines, ""])


def cut_after(last: Labelled, solutions: Path, branch: Path) -> None:
    """Leave a stopped run's files as if it had ended at this solution."""
    with solutions.open("rb+") as file:
        file.truncate(sum(map(len, islice(file, last.last_line))))
    rows = [line for line in branch.read_bytes().splitlines(keepends=True) if line.endswith(b"\n")]
    headings = [row for row in rows if row.split()[:1] in ([], [b"0"])]
    branch.write_bytes(b"".join(rows[: len(headings) + last.step]))


def _numbers(text: str) -> Array:
    return np.array(_BARE_EXPONENT.sub(r"E\1", text).split(), dtype=float)
