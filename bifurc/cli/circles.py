"""``bifurc circles``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("circles")
@options.model_options
@click.option(
    "--vary", multiple=True, required=True, metavar="P=LO:HI", help="The parameter and its range."
)
@click.option("--mark", multiple=True, metavar="P=V", help="Compute the circle here. Repeatable.")
@click.option(
    "--max-period",
    type=click.IntRange(min=1),
    default=8,
    show_default=True,
    metavar="K",
    help="Stop where the motion locks with at most this period.",
)
@options.axis_options
@click.option("--view", type=click.Choice(["circles", "rotation"]), help="What to draw.")
@output_options("circles")
def command(
    model: Model,
    vary: Sequence[str],
    mark: Sequence[str],
    max_period: int,
    output: Output,
    **figure: Any,
) -> None:
    """Continue the invariant circles that are born at torus points."""
    ranges = options.ranges(model, vary)
    marks = options.marks(model, mark)
    with progress() as report:
        result = bifurc.circles(
            model, vary=ranges, marks=marks, max_period=max_period, progress=report
        )
    output.deliver(result, **figure)
