"""``bifurc diagram``."""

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
    from bifurc.settings import Settings


@click.command("diagram")
@options.model_options
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="P=LO:HI",
    help="A parameter and its range. Give two for the curves of bifurcations in a plane.",
)
@click.option(
    "--mark", multiple=True, metavar="P=V", help="Solve at this value on every branch. Repeatable."
)
@click.option(
    "--points", type=int, metavar="N", help="At least this many solutions across the range."
)
@options.max_period_option
@options.search_option
@options.settings_options
@options.axis_options
@options.measure_option
@output_options("diagram")
def command(
    model: Model,
    vary: Sequence[str],
    mark: Sequence[str],
    points: int | None,
    max_period: int,
    search: bool,
    settings: Settings,
    output: Output,
    **figure: Any,
) -> None:
    """Trace the bifurcation diagram in one or two parameters."""
    ranges = options.ranges(model, vary)
    marks = options.marks(model, mark)
    output = output.with_painter(figure)
    with progress() as report:
        result = bifurc.diagram(
            model,
            vary=ranges,
            marks=marks,
            max_period=max_period,
            search=search,
            points=points,
            settings=settings,
            progress=report,
        )
    output.deliver(result, **figure)
