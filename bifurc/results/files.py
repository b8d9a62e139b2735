"""Writing files so that a failure leaves what was there before."""

from __future__ import annotations

import os
import uuid
from contextlib import suppress
from pathlib import Path

from bifurc.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> Path:
    """Replace the file at `path` by `content` in one step, and return the path.

    Text is written as UTF-8. A symbolic link is followed, so that the link survives.
    """
    data = content.encode() if isinstance(content, str) else content
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must be written to, never replaced.
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


def _replace(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".bifurc-{uuid.uuid4().hex}")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
    # The new name must be on disk too before a checkpoint is removed. Not every system can do so.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
