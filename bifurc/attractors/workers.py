"""Handing a survey's batches to workers, collecting them in order, and keeping them on disk."""

from __future__ import annotations

import hashlib
import json
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from bifurc.attractors.executors import opened_pool
from bifurc.attractors.survey import Survey
from bifurc.errors import BifurcError, ComputationError, InputError
from bifurc.results.encoding import decode, encode
from bifurc.simulation.classification.outcome import Outcome

_MOST_WAITING = 512  # batches that have been handed out and not yet collected
_LAYOUT = 1  # of a checkpoint; a change of it, or of what an outcome means, must raise this

Batch = list[Outcome | None]


class Checkpoint:
    """The finished batches of one survey, a line of JSON each.

    The file's name is a digest of the survey, so one request never reads or replaces another's.
    """

    def __init__(self, folder: str | os.PathLike[str], survey: Survey) -> None:
        axes = [(name, values.tolist()) for name, values in survey.axes.items()]
        request = [_LAYOUT, survey.model.to_dict(), axes, asdict(survey.effort), survey.population]
        digest = hashlib.sha256(json.dumps(request).encode()).hexdigest()
        self.path = Path(folder) / f"bifurc-{digest[:16]}.partial"
        self.resumed = 0

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            file = self.path.open("a+b")
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None
        with file:
            yield file

    def saved(self, file: BinaryIO, batches: list[range]) -> Iterator[Batch]:
        """The leading batches that are whole. What follows, such as a torn line, is dropped."""
        file.seek(0)
        sound = 0
        for batch, line in zip(batches, file, strict=False):
            try:
                first, outcomes = decode(json.loads(line), tuple[int, Batch])
            except (ValueError, RecursionError, InputError):
                break
            if (first, len(outcomes)) != (batch.start, len(batch)) or not line.endswith(b"\n"):
                break
            sound, self.resumed = sound + len(line), batch.stop
            yield outcomes
        file.truncate(sound)

    def add(self, file: BinaryIO, batch: range, outcomes: Batch) -> None:
        try:
            file.write(json.dumps([batch.start, encode(outcomes)]).encode() + b"\n")
            file.flush()
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}") from None

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


def surveyed(
    survey: Survey, *, executor: Any, workers: int | None, checkpoint: Checkpoint | None
) -> Iterator[Batch]:
    """The batches in order: first those that were saved, then the rest as they are computed."""
    batches, done = survey.batches(), 0
    waiting: deque[tuple[range, Future[Batch]]] = deque()
    with ExitStack() as stack:
        pool = stack.enter_context(opened_pool(executor, workers))
        if executor is None:
            survey.compile()
        if checkpoint:
            file = stack.enter_context(checkpoint.opened())
            for outcomes in checkpoint.saved(file, batches):
                done += 1
                yield outcomes
        unsent = deque(batches[done:])
        while unsent or waiting:
            while unsent and len(waiting) < _MOST_WAITING:
                batch = unsent.popleft()
                waiting.append((batch, pool.submit(survey.outcomes, batch)))
            batch, future = waiting.popleft()
            try:
                outcomes = pool.result(future)
            except Exception as error:
                if executor is None or isinstance(error, BifurcError):
                    raise
                raise ComputationError(
                    f"A worker failed: {type(error).__name__}: {error}. Every worker needs the "
                    "same release of bifurc."
                ) from error
            if checkpoint:
                checkpoint.add(file, batch, outcomes)
            yield outcomes
