"""``bifurc sweep``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.attractor_options import survey_options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("sweep")
@options.model_options
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="P=LO:HI:N",
    help="A parameter and its N values. Give two for a map of regimes.",
)
@click.option("--branches", is_flag=True, help="Draw the continued branches or curves over it.")
@click.option(
    "--no-early-stop",
    "stop_early",
    flag_value=False,
    default=True,
    help="Run all periods, also after an orbit is confirmed.",
)
@survey_options
@click.option(
    "--checkpoint",
    metavar="FOLDER",
    help="Where finished runs are kept, to resume from. [default: beside the output]",
)
@click.option("--y", metavar="NAME", help="The vertical axis: a name or an expression.")
@click.option("--log/--linear", default=None, help="The scale of y, instead of the data's choice.")
@click.option(
    "--measure",
    type=click.Choice(["max", "min", "both", "start", "strobe"]),
    help="What to draw of each period. [default: max]",
)
@click.option("--view", type=click.Choice(["attractors", "lyapunov"]), help="What to draw.")
@output_options("sweep")
def command(
    model: Model, vary: Sequence[str], checkpoint: str | None, output: Output, **request: Any
) -> None:
    """Simulate at many parameter values: an orbit diagram, or a map of regimes."""
    from bifurc.attractors.sweep import remove_checkpoint
    from bifurc.views.quantities import moves

    figure = {name: request.pop(name) for name in ("y", "log", "measure", "view")}
    if figure["y"]:
        moves(model, figure["y"])  # refuses a misspelt axis before the work is done
    folder = checkpoint or next((path.parent for path in output.paths), None)
    grid = options.ranges(model, vary, "P=LO:HI:N")
    with progress() as report:
        result = bifurc.sweep(model, vary=grid, checkpoint=folder, progress=report, **request)
    output.deliver(result, **figure)
    remove_checkpoint(result)  # all that was asked for is written, though it may not be JSON
