"""``bifurc plot``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.output import Output, check_writable, destinations, out_option


@click.command("plot")
@click.argument("source", metavar="RESULT")
@options.axis_options
@options.measure_option
@click.option(
    "--view", metavar="NAME", help="branches, periods, series, eigenvalues or multipliers."
)
@click.option("--point", metavar="LABEL", help="Look at one point, such as PD1, or one solution.")
@click.option("--branch", type=int, metavar="N", help="Look at the spectrum along one branch.")
@click.option("--under", metavar="RESULT", help="A saved sweep to draw beneath a diagram.")
@click.option("--labels/--no-labels", default=None, help="Whether to label special points.")
@click.option("--legend/--no-legend", default=None, help="Whether to draw the legend.")
@click.option("--regions/--no-regions", default=None, help="Whether to shade what attracts where.")
@click.option(
    "--all", "everything", is_flag=True, default=None, help="Do not fade what is never stable."
)
@out_option
def command(source: str, out: Sequence[str], **figure: Any) -> None:
    """Redraw a saved result, or export it as CSV or as a page."""
    from bifurc.results.storage import type_name

    result = bifurc.read(source)
    words = [Path(source).stem, figure["point"], figure["view"]]
    paths = destinations(
        out or [os.curdir],
        words=words,
        usual=[".png"],
        result_type=type_name(result),
        source=source,
    )
    for path in paths if figure["under"] else ():
        check_writable(path, figure["under"])
    Output(as_json=False, paths=paths).write(result, **figure)
