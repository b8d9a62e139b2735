"""Where a result goes: standard output and files."""

from __future__ import annotations

import functools
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bifurc.cli.messages import say
from bifurc.cli.options import SOURCE, Command
from bifurc.cli.painter import AS_PROGRAM, Painter
from bifurc.cli.signals import deferring_signals, interrupted_status
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.results.storage import Result

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document; write only what --out names."
)
out_option = click.option(
    "--out",
    multiple=True,
    metavar="PATH",
    help="A file to write, in the format of its suffix; or a folder or a name without a suffix "
    "for the usual files. Repeatable.",
)


@dataclass(frozen=True, kw_only=True)
class Output:
    """What the user asked to be printed and written."""

    as_json: bool
    paths: Sequence[Path]
    painter: Painter | None = None

    def with_painter(self, figure: Mapping[str, Any]) -> Output:
        """Start getting ready to draw, if this is the program and the figures are the usual."""
        from bifurc.views import FORMATS

        draws = any(FORMATS.get(path.suffix.lower()) == "draw" for path in self.paths)
        if draws and not _given(figure) and click.get_current_context().obj is AS_PROGRAM:
            return replace(self, painter=Painter())
        return self

    def deliver(self, result: Result, **figure: Any) -> None:
        """Print the result and write its files, passing on the `figure` options that were given."""
        self._print_and_write(result, **figure)
        if not getattr(result, "complete", True):
            say("Interrupted: the result holds what was computed until then.")
            click.get_current_context().exit(interrupted_status())

    @contextmanager
    def rescuing(self, result_type: str) -> Iterator[None]:
        """If the block fails, print and write what it had computed before the error goes on."""
        try:
            yield
        except Exception as error:
            from bifurc.results.partial import part_of
            from bifurc.results.storage import type_name

            part = part_of(error)
            if part is not None and type_name(part) == result_type:
                with suppress(Exception):  # the first error is the one to report
                    self._print_and_write(part)
            raise

    @deferring_signals()
    def _print_and_write(self, result: Result, **figure: Any) -> None:
        from bifurc import views
        from bifurc.results.storage import json_text
        from bifurc.views.text.tables import terminal_text

        try:
            if self.as_json:
                echo(json_text(result).removesuffix("\n"))
            else:
                echo(terminal_text(views.report(result)))
        finally:
            # The work is kept even if the reader of standard output has gone.
            with suppress(OSError):
                for warning in getattr(result, "warnings", ()):
                    say(f"Warning: {warning}")
            self.write(result, **figure)

    def write(self, result: Result, **figure: Any) -> None:
        """Write the files, the data first so that a fault in a figure loses nothing."""
        from bifurc.results.files import write_atomically
        from bifurc.views import FORMATS

        paths = sorted(self.paths, key=lambda path: path.suffix.lower() != ".json")
        if not getattr(result, "complete", True):
            # A part must not replace what may be a whole result.
            paths = [p.with_stem(f"{p.stem}-interrupted") if p.exists() else p for p in paths]
        for path in paths:
            painter = self.painter if FORMATS.get(path.suffix.lower()) == "draw" else None
            if content := painter and painter.draw(result, path.suffix):
                write_atomically(path, content)
            else:
                result.save(path, **_given(figure))
        if paths:
            (say if self.as_json else echo)(f"Wrote {', '.join(map(str, paths))}")


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, ())}


def output_options(
    result_type: str, usual: Sequence[str] = (".json", ".png")
) -> Callable[[Command], Command]:
    """Add ``--json`` and ``--out``. The command gets an ``output`` whose paths are checked.

    So are its axes, if it has any: a wrong one is refused before the work is done.

    Parameters
    ----------
    result_type
        The key of the command's result in `bifurc.views.VIEWS`.
    usual
        The suffixes of the files that are written when ``--out`` names none. With no suffixes,
        nothing is written unless ``--out`` is given.
    """

    def decorate(function: Command) -> Command:
        @json_option
        @out_option
        @functools.wraps(function)
        def command(as_json: bool, out: Sequence[str], **others: Any) -> None:
            context = click.get_current_context()
            source = context.meta.get(SOURCE, "")
            varied = [text.partition("=")[0] for text in others.get("vary", ())]
            axes = [text for name in "xy" if (text := others.get(name))]
            if axes or others.get("measure"):
                from bifurc.views import check_axes

                check_axes(result_type, others["model"], axes, others.get("measure"))
            paths = destinations(
                out or ([os.curdir] if usual and not as_json else []),
                words=[Path(source).stem, context.command.name, *varied],
                usual=usual or [".json"],
                result_type=result_type,
                source=source,
            )
            output = Output(as_json=as_json, paths=paths)
            with output.rescuing(result_type):
                function(output=output, **others)

        return command

    return decorate


def destinations(
    out: Sequence[str],
    *,
    words: Sequence[str | None],
    usual: Sequence[str],
    result_type: str,
    source: str,
) -> list[Path]:
    """The files that the values of ``--out`` mean, each one checked before any long work.

    In a folder, the files are named by joining the `words`.
    """
    from bifurc import views

    stem = "-".join(re.sub(r"[^\w.-]", "", word) for word in words if word)
    paths: list[Path] = []
    for text in out:
        path = Path(text)
        if os.path.isdir(text) or text.endswith(("/", os.sep)):
            paths += [path / (stem + suffix) for suffix in usual]
        elif os.path.exists(text) and not os.path.isfile(text):
            raise InputError(f"--out {text} is not a file or folder; --json prints to a pipe")
        elif not path.name:
            raise InputError("--out needs the name of a file or folder")
        elif not re.fullmatch(r"\.[A-Za-z]\w*", path.suffix):
            paths += [path.with_name(path.name + suffix) for suffix in usual]
        elif path.suffix.lower() == ".json" or path.suffix.lower() in views.suffixes(result_type):
            paths.append(path)
        else:
            known = ", ".join(views.suffixes(result_type))
            raise InputError(f"--out {text}: cannot write {path.suffix} files, only {known}")
    for path in paths:
        check_writable(path, source)
        if path.suffix.lower() == ".html" and result_type == "diagram":
            from bifurc.views.html.interactive import require_plotly

            require_plotly()
    return list(dict.fromkeys(paths))


def check_writable(path: Path, source: str) -> None:
    """Make the folder of `path`, and refuse a path that is the input or cannot be written."""
    try:
        if path.exists() and os.path.exists(source) and path.samefile(source):
            raise InputError(f"{path} is the input file; choose another --out")
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another --out") from None


def echo(text: str) -> None:
    """Write a line to standard output, also where its encoding lacks a letter such as β."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding))
    except BrokenPipeError:
        raise  # the reader has seen enough, and click ends quietly
    except OSError as error:
        raise InputError(f"cannot write to standard output: {error.strerror}") from None
