"""Compiled kernels on disk: when they are out of date, and how they survive damage and races."""

from __future__ import annotations

import hashlib
import logging
import os
import pickletools
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_NAME_DIGITS = 16  # of a digest within a file's name: 64 bits do not collide by chance


@cache
def announce_compilation() -> None:
    """Say, once in a process, why this run is slow."""
    logging.getLogger("bifurc").info(
        "Compiling the numerical kernels. This happens once, and takes under a minute."
    )


def source_stamp(function: Callable[..., Any]) -> str:
    """A digest of all that a kernel's machine code is made from.

    Numba watches a kernel's own file only. This also covers what that file has imported by name:
    constants, named tuples, and compiled functions with all that their files import in turn. It
    depends on contents, not on dates or paths, so a cache may be copied with the package.
    """
    stamp = hashlib.sha256(_digest_of_compiler())
    for ingredient in _ingredients(function, set()):
        stamp.update(ingredient)
    return stamp.hexdigest()[:_NAME_DIGITS]


def _ingredients(function: Callable[..., Any], seen: set[str]) -> Iterator[bytes]:
    source = function.__code__.co_filename
    if source in seen:
        return
    seen.add(source)
    yield _digest_of_file(source)
    for name, value in list(function.__globals__.items()):
        if hasattr(type(value), "inspect_types"):  # a compiled function
            yield from _ingredients(value.py_func, seen)
        elif isinstance(value, type) and issubclass(value, tuple):
            yield repr(getattr(value, "_fields", ())).encode()
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield value.tobytes()
        elif _is_constant(value):
            yield f"{name}={value!r}".encode()


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | complex | np.number)


@cache
def _digest_of_file(source: str | Path) -> bytes:
    return hashlib.sha256(Path(source).read_bytes()).digest()


@cache
def _digest_of_compiler() -> bytes:
    """Of this folder, whose options and intrinsics enter every kernel."""
    return b"".join(map(_digest_of_file, sorted(Path(__file__).parent.glob("*.py"))))


class KernelFiles:
    """The machine code of one kernel, as one file for each variant (argument types, processor).

    A file is a checksum followed by the code. The checksum also covers the source stamp and the
    variant, so a file that is stale, cut short or corrupted counts as absent. A file appears by
    an atomic rename, so processes that share a folder need no lock. With no `folder`, or one that
    cannot be written to, every process compiles for itself.
    """

    def __init__(self, function: Callable[..., Any], folder: str | None) -> None:
        self.folder, self._stamp = folder, source_stamp(function)
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"

    def read(self, variant: str) -> bytes | None:
        """The code, if it is there, whole and up to date."""
        if self.folder is not None:
            with suppress(OSError):
                content = Path(self.folder, self._file_name(variant)).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                return code if checksum == self._checksum(variant, code) else None
        return None

    def write(self, variant: str, code: bytes) -> None:
        """Keep the code, if that is possible."""
        if self.folder is None:
            return
        unfinished = Path(self.folder, f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):
            try:
                os.makedirs(self.folder, exist_ok=True)
                unfinished.write_bytes(self._checksum(variant, code) + code)
                unfinished.replace(Path(self.folder, self._file_name(variant)))
            finally:
                unfinished.unlink(missing_ok=True)

    def _file_name(self, variant: str) -> str:
        digest = hashlib.sha256(variant.encode()).hexdigest()[:_NAME_DIGITS]
        return f"{self._name}.{sys.implementation.cache_tag}.{digest}.nbc"

    def _checksum(self, variant: str, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._stamp}{variant}".encode() + code).digest()


def remove_if_damaged(path: Path) -> None:
    """Delete a file of Numba's own cache unless it is a sequence of whole pickles.

    They are parsed, not loaded. Without a checksum, a change inside the machine code goes unseen.
    """
    with suppress(OSError):
        try:
            with path.open("rb") as file:
                for _ in range(2 if path.suffix == ".nbi" else 1):  # an index follows a version
                    list(pickletools.genops(file))
        except (ValueError, OverflowError, MemoryError):
            path.unlink()
