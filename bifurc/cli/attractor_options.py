"""Options that `poincare`, `sweep` and `basins` share."""

from __future__ import annotations

import functools
from typing import Any

import click

from bifurc.cli import options
from bifurc.cli.options import Command


def population_option(function: Command) -> Command:
    """Add ``--population``, below `model_options`. The command gets a number or None."""

    @click.option(
        "--population",
        metavar="N",
        help="Persons per unit of state, to mark troughs below one person.",
    )
    @functools.wraps(function)
    def command(population: str | None, **others: Any) -> None:
        given = population is not None
        value = (
            options.constant(others["model"], str(population), "--population") if given else None
        )
        function(population=value, **others)

    return command


def survey_options(function: Command) -> Command:
    """Add the options of a grid of runs, under the names that the Python functions give them."""
    periods = click.option(
        "--periods",
        type=int,
        default=1000,
        show_default=True,
        metavar="N",
        help="The forcing periods, or turns, in which a run may settle.",
    )
    workers = click.option(
        "--workers", type=int, metavar="N", help="The number of threads. [default: all cores]"
    )
    scheduler = click.option(
        "--scheduler", "executor", metavar="ADDRESS", help="Run on this Dask cluster."
    )
    return periods(population_option(workers(scheduler(function))))
