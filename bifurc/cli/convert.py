"""``bifurc convert``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.output import check_writable, echo
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("convert")
@options.model_options
@click.option("--out", metavar="PATH", help="The TOML file to write. [default: standard output]")
def command(model: Model, out: str | None) -> None:
    """Write a model of any format as a TOML model file."""
    if out is None:
        # TOML is UTF-8, whatever the encoding of the terminal.
        click.echo(bifurc.convert(model).encode(), nl=False)
        return
    source = click.get_current_context().meta[options.SOURCE]
    path = Path(out, f"{Path(source).stem}.toml") if Path(out).is_dir() else Path(out)
    if path.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: convert writes TOML, so the name must end in .toml")
    check_writable(path, source)
    bifurc.convert(model, path)
    echo(f"Wrote {path}")
