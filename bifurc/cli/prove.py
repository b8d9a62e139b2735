"""``bifurc prove``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("prove")
@options.model_options
@click.option("--fixed", metavar="P,Q", help="The parameters that keep their values.")
@output_options("audit", usual=(".json", ".html", ".md"))
def command(model: Model, fixed: str | None, output: Output) -> None:
    """Prove the standard theorems about an epidemic model."""
    with progress() as report:
        result = bifurc.prove(model, fixed=options.names(fixed) or (), progress=report)
    output.deliver(result)
