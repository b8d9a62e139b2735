"""``bifurc simulate``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("simulate")
@options.model_options
@click.option("--until", required=True, metavar="T", help="The time at which to stop.")
@click.option("--start", default="0", metavar="T", help="The time of the initial state.")
@click.option("--samples", type=click.IntRange(min=2), metavar="N", help="How many times to keep.")
@options.axis_options
@output_options("trajectory")
def command(
    model: Model, until: str, start: str, samples: int | None, output: Output, **figure: Any
) -> None:
    """Compute a time series from the initial state."""
    with progress() as report:
        result = bifurc.simulate(
            model,
            until=options.constant(model, until, "--until"),
            start=options.constant(model, start, "--start"),
            samples=samples,
            progress=report,
        )
    output.deliver(result, **figure)
