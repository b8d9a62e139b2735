"""``bifurc poincare``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.attractor_options import population_option
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("poincare")
@options.model_options
@click.option(
    "--periods",
    type=int,
    metavar="N",
    help="The forcing periods, or returns, in which to settle. [default: up to 64,000]",
)
@click.option("--section", metavar="PLANE", help="For an autonomous model, such as 'z=27'.")
@click.option("--exponents", type=int, metavar="K", help="How many. [default: all, up to 12]")
@population_option
@options.axis_options
@output_options("section")
def command(
    model: Model, output: Output, x: str | None, y: str | None, log: bool | None, **request: Any
) -> None:
    """Draw a Poincaré section and say what the attractor is."""
    with progress() as report:
        result = bifurc.poincare(model, progress=report, **request)
    output.deliver(result, x=x, y=y, log=log)
