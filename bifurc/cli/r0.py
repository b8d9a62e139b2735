"""``bifurc r0``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("r0")
@options.model_options
@click.option(
    "--threshold",
    multiple=True,
    metavar="P",
    help="Find the value of this parameter at which R0 = 1. Repeatable.",
)
@output_options("r0")
def command(model: Model, threshold: Sequence[str], output: Output) -> None:
    """Compute the basic reproduction number."""
    with progress() as report:
        result = bifurc.r0(model, threshold=threshold, progress=report)
    output.deliver(result)
