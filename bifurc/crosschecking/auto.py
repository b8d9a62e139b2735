"""Finding AUTO-07p, building its executable for an equations file, and running it.

AUTO's own Python layer is not used, since Debian's fails on NumPy 2.4.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from bifurc.errors import ComputationError, InputError

Constants = Mapping[str, Any]

_USUAL_FOLDERS = ("/usr/lib/auto-07p", "/usr/local/lib/auto-07p", "~/auto/07p", "~/auto-07p")
_HOW_TO_GET = (
    "On Debian or Ubuntu, run `sudo apt-get install auto-07p gfortran`. Elsewhere, build AUTO from "
    "https://github.com/auto-07p/auto-07p with gfortran, and set AUTO_DIR to its folder."
)


class Installation(NamedTuple):
    """The Fortran compiler, and AUTO's object files."""

    compiler: str
    objects: list[Path]


def installation() -> Installation:
    """Find AUTO, or raise an `InputError` that says how to get it."""
    named = os.environ.get("AUTO_DIR")
    folders = [
        Path(os.path.expanduser(f)).absolute() for f in ([named] if named else _USUAL_FOLDERS)
    ]
    library = next((f / "lib" for f in folders if os.path.isfile(f / "lib" / "main.o")), None)
    if library is None:
        where = f"in AUTO_DIR, {named}" if named else "on this machine"
        raise InputError(f"AUTO-07p was not found {where}. {_HOW_TO_GET}")
    if (compiler := shutil.which("gfortran")) is None:
        raise InputError(f"AUTO-07p needs gfortran, which was not found. {_HOW_TO_GET}")
    return Installation(compiler, sorted(library.glob("*.o")))


def is_installed() -> bool:
    try:
        installation()
    except InputError:
        return False
    return True


def build(source: Path) -> Path:
    """Compile an equations file, link it with AUTO, and return the executable beside it."""
    compiler, objects = installation()
    executable = source.absolute().with_suffix(".exe")
    command = [compiler, "-O2", "-fopenmp", source.name, *map(str, objects), "-o", executable.name]
    done = subprocess.run(command, cwd=source.parent, capture_output=True, text=True)
    if done.returncode:
        raise ComputationError(f"gfortran could not build {source.name}: {done.stderr[-600:]}")
    return executable


def constants_text(constants: Constants) -> str:
    """A constants file. AUTO reads lists, dictionaries and quoted text as Python writes them."""
    return "".join(f"{name} = {value!r}\n" for name, value in constants.items())


def start(executable: Path, constants: Path) -> subprocess.Popen[bytes]:
    """Start AUTO on one thread, in the folder of its constants file."""
    with constants.open("rb") as text:
        return subprocess.Popen(
            [executable],
            stdin=text,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=constants.parent,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )


def lines_written(
    process: subprocess.Popen[bytes], path: Path, *, patience: float
) -> Iterator[str]:
    """The lines of a file as AUTO writes them, until it ends or is silent for so many seconds."""
    position, heard = 0, time.monotonic()
    while time.monotonic() < heard + patience:
        has_ended = process.poll() is not None
        with path.open("rb") as file:
            file.seek(position)
            lines = [line for line in file.read().splitlines(keepends=True) if line.endswith(b"\n")]
        yield from (line.decode("ascii", "replace") for line in lines)
        if has_ended:
            return
        if lines:
            position, heard = position + sum(map(len, lines)), time.monotonic()
        else:
            time.sleep(0.01)
