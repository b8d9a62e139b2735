"""``bifurc crosscheck``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress, say
from bifurc.cli.output import Output, destinations, echo, json_option
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("crosscheck")
@options.model_options
@click.option(
    "--vary", multiple=True, required=True, metavar="P=LO:HI", help="A parameter and its range."
)
@options.max_period_option
@options.search_option
@click.option(
    "--intervals",
    type=int,
    default=30,
    show_default=True,
    metavar="N",
    help="AUTO's mesh intervals for each period.",
)
@json_option
@click.option(
    "--out",
    multiple=True,
    metavar="PATH",
    help="A folder for AUTO's files and the usual ones; or a file to write, in the format of its "
    "suffix. Repeatable.",
)
def command(
    model: Model,
    vary: Sequence[str],
    max_period: int,
    search: bool,
    intervals: int,
    as_json: bool,
    out: Sequence[str],
) -> None:
    """Compute a diagram with AUTO-07p too, and compare the special points."""
    from bifurc.crosschecking.comparison import check_request

    ranges, source = options.ranges(model, vary), click.get_current_context().meta[options.SOURCE]
    check_request(model, ranges, intervals)  # before any folder is made
    folders = [text for text in out if _is_folder(text)]
    if len(folders) > 1:
        raise InputError("--out names more than one folder for AUTO's files")
    places = [os.path.join(text, "") if text in folders else text for text in out]
    paths = destinations(
        places or ([] if as_json else [os.curdir]),
        words=[Path(source).stem, "crosscheck", *ranges],
        usual=(".json", ".png"),
        result_type="crosscheck",
        source=source,
    )
    with progress() as report:
        result = bifurc.crosscheck(
            model,
            vary=ranges,
            max_period=max_period,
            search=search,
            intervals=intervals,
            folder=folders[0] if folders else None,
            progress=report,
        )
    Output(as_json=as_json, paths=paths).deliver(result)
    if folders:
        (say if as_json else echo)(
            f"AUTO's runs can be repeated with {Path(folders[0], 'bifurc.sh')}"
        )


def _is_folder(text: str) -> bool:
    has_suffix = Path(text).suffix[1:2].isalpha()
    return os.path.isdir(text) or text.endswith(("/", os.sep)) or bool(text and not has_suffix)
