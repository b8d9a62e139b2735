"""``bifurc solve``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, output_options

if TYPE_CHECKING:
    from bifurc.model import Model
    from bifurc.settings import Settings


@click.command("solve")
@options.model_options
@options.max_period_option
@options.search_option
@options.settings_options
@options.axis_options
@output_options("solutions")
def command(
    model: Model, max_period: int, search: bool, settings: Settings, output: Output, **figure: Any
) -> None:
    """Find equilibria or periodic orbits, with their stability."""
    with progress() as report:
        result = bifurc.solve(
            model, max_period=max_period, search=search, settings=settings, progress=report
        )
    output.deliver(result, **figure)
