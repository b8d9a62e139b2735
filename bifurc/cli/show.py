"""``bifurc show``."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import bifurc
from bifurc.cli import options
from bifurc.cli.output import Output, echo, output_options
from bifurc.errors import InputError

if TYPE_CHECKING:
    from bifurc.model import Model


@click.command("show")
@options.model_options
@click.option("--latex", is_flag=True, help="Print only the equations, as LaTeX.")
@output_options("description", usual=())
def command(model: Model, latex: bool, output: Output) -> None:
    """Print a model's equations, structure and compartment graph."""
    if not latex:
        output.deliver(bifurc.show(model))
        return
    if output.as_json or output.paths:
        raise InputError("--latex prints to standard output, and takes neither --json nor --out")
    from bifurc.views.text.latex import model_latex

    echo(model_latex(model))
