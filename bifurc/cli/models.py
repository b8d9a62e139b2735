"""``bifurc models``."""

from __future__ import annotations

import json

import click

import bifurc
from bifurc.cli.output import echo


@click.command("models")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
def command(as_json: bool) -> None:
    """List the built-in models."""
    from bifurc.results.storage import FORMAT
    from bifurc.views.text.tables import Table, terminal_text

    models = {name: bifurc.load(path) for name, path in bifurc.models().items()}
    if as_json:
        entries = [
            {
                "name": name,
                "title": model.name,
                "description": model.description,
                "source": model.source,
                "states": model.states,
                "parameters": dict(model.parameters),
            }
            for name, model in models.items()
        ]
        click.echo(json.dumps({"format": FORMAT, "models": entries}, indent=1))
        return
    rows = [[name, str(len(model.states)), model.name] for name, model in models.items()]
    table = Table(header=["name", "states", "model"], rows=rows)
    echo(terminal_text([table, "`bifurc show NAME` prints the equations of one."]))
