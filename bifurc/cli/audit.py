"""``bifurc audit``."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.messages import progress
from bifurc.cli.output import Output, check_writable, destinations, json_option, out_option


@click.command("audit")
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@click.option("--claim", "claims", multiple=True, metavar="ID", help="Only this claim. Repeatable.")
@options.set_option
@json_option
@out_option
def command(
    studies: Sequence[str],
    claims: Sequence[str],
    settings: Sequence[str],
    as_json: bool,
    out: Sequence[str],
) -> None:
    """Test a paper's claims; with no STUDY, those of all built-in studies."""
    pairs = (options.assignment("--set", text) for text in settings)
    parameters = {name: value for name, (value,) in pairs}
    paths = destinations(
        out or ([] if as_json else [os.curdir]),
        words=[*(Path(study).stem for study in studies), "audit", *claims],
        usual=[".json", ".html", ".md"],
        result_type="audit",
        source="",
    )
    for path in paths:
        for study in studies:
            check_writable(path, study)
    output = Output(as_json=as_json, paths=paths)
    with output.rescuing("audit"), progress() as report:
        result = bifurc.audit(*studies, claims=claims, parameters=parameters, progress=report)
    output.deliver(result)
