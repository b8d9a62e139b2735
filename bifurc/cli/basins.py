"""``bifurc basins``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.attractor_options import survey_options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("basins")
@options.model_options
@click.option(
    "--over",
    multiple=True,
    metavar="X=LO:HI:N",
    help="A state and its N starting values; once or twice. [default: 64 by 64 near the attractor]",
)
@survey_options
@output_options("basins")
def command(model: Model, over: Sequence[str], output: Output, **request: Any) -> None:
    """Find which attractor each start on a grid leads to."""
    grid: dict[str, Any] = {}
    for text in over:
        name, parts = options.assignment("--over", text, "X=LO:HI:N")
        if name in grid:
            raise InputError("--over names the same state twice")
        grid[name] = [options.constant(model, part, f"--over {text}") for part in parts]
    with progress() as report:
        result = bifurc.basins(model, over=grid or None, progress=report, **request)
    output.deliver(result)
