"""The views of an `Audit`: a table, a page and a Markdown document."""

from __future__ import annotations

import base64
import html
import re
import textwrap
from collections import Counter
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any

from bifurc.views.text.tables import Table, counted, printable

if TYPE_CHECKING:
    from bifurc.auditing.results import Audit, ClaimResult, Figure, StudyResult

VERDICTS = {
    "confirmed": "holds as stated",
    "qualified": "holds only approximately, or under a stated condition",
    "refuted": "does not hold; the evidence has a counterexample",
    "not_found": "a conjecture; the stated region was searched without finding it",
    "untestable": "the model cannot speak to it",
    "undecided": "the numerics failed",
}
_PREAMBLE = (
    "A verdict is about one statement, as it was read here, and not about a paper or its authors."
)
_STATEMENT_WIDTH = 76
_MOST_WITH_EVIDENCE = 3


def report(result: Audit) -> list[Table | str]:
    """One row for each claim; and the evidence too, if the claims are few."""
    blocks: list[Table | str] = []
    for study in result.studies:
        rows = []
        for claim in study.claims:
            first, *others = textwrap.wrap(claim.statement, _STATEMENT_WIDTH) or [""]
            rows += [[claim.id, claim.verdict, first], *(["", "", line] for line in others)]
        title = f"{study.name} {_settings(study)}".strip()
        blocks.append(Table(title=title, header=["id", "verdict", "claim"], rows=rows))
    claims = [claim for study in result.studies for claim in study.claims]
    if len(claims) <= _MOST_WITH_EVIDENCE:
        blocks += [f"{claim.id}: {line}" for claim in claims for line in claim.evidence]
    return [*blocks, _tally(result)]


def columns(result: Audit) -> dict[str, list[Any]]:
    """One row for each claim."""
    pairs = [(study, claim) for study in result.studies for claim in study.claims]
    return {
        "study": [study.name for study, _ in pairs],
        **{key: [getattr(c, key) for _, c in pairs] for key in ("id", "statement", "verdict")},
        "evidence": [" ".join(claim.evidence) for _, claim in pairs],
    }


def page(result: Audit) -> str:
    """The report as one HTML file that needs no other."""
    text = html.escape
    style = resources.files("bifurc.views.html").joinpath("audit.css").read_text("utf-8")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Audit</title><style>\n{style}</style></head><body><h1>Audit</h1>",
        f"<p>{text(_tally(result))} {_PREAMBLE}</p><table>",
        *(f"<tr><td>{_badge(name)}</td><td>{words}</td></tr>" for name, words in VERDICTS.items()),
        "</table>",
    ]
    for index, study in enumerate(result.studies):
        parts.append(f"<h2>{text(study.name)} {text(_settings(study))}</h2>")
        parts += [f"<p>{text(line)}</p>" for line in (study.citation, study.reading) if line]
        anchors = [f"claim-{index}-{place}" for place in range(len(study.claims))]
        rows = (
            f'<tr><td><a href="#{anchor}">{text(claim.id)}</a></td><td>{_badge(claim.verdict)}'
            f"</td><td>{text(claim.statement)}</td></tr>"
            for anchor, claim in zip(anchors, study.claims, strict=True)
        )
        parts += ["<table>", *rows, "</table>", *map(_claim_html, anchors, study.claims)]
    return "\n".join([*parts, "</body></html>\n"])


def markdown(result: Audit) -> str:
    """The report as one Markdown file, with its figures encoded at the end."""
    images: list[str] = []

    def reference(name: str, figure: Figure) -> str:
        images.append(f"[figure-{len(images) + 1}]: {_data_address(figure)}")
        return f"[figure-{len(images)}]"

    return "\n\n".join(["# Audit", markdown_body(result, reference), *images]) + "\n"


def markdown_body(result: Audit, target: Callable[[str, Figure], str]) -> str:
    """The report below its title. `target` gives the link to a figure, which it gets a name for."""
    parts = [
        f"{_tally(result)} {_PREAMBLE}",
        _markdown_table(["verdict", "meaning"], [[f"`{k}`", text] for k, text in VERDICTS.items()]),
    ]
    for study in result.studies:
        parts.append(f"## {_plain(f'{study.name} {_settings(study)}')}")
        parts += [_plain(line) for line in (study.citation, study.reading) if line]
        rows = [[_plain(c.id), f"`{c.verdict}`", _plain(c.statement)] for c in study.claims]
        parts.append(_markdown_table(["id", "verdict", "claim"], rows))
        for claim in study.claims:
            parts += [f"### {_plain(claim.id)}: {claim.verdict}", f"> {_plain(claim.statement)}"]
            parts += [f"Reading: {_plain(claim.reading)}"] if claim.reading else []
            parts.append("\n".join(f"- {_plain(line)}" for line in claim.evidence))
            for place, figure in enumerate(claim.figures, start=1):
                link = target(f"{claim.id}-{place}", figure)
                parts += [f"![Figure {place} of {_plain(claim.id)}]{link}", _plain(figure.caption)]
            parts.append("To reproduce:")
            parts.append(textwrap.indent(printable("\n".join(claim.commands)), "    "))
    return "\n\n".join(parts)


def _claim_html(anchor: str, claim: ClaimResult) -> str:
    text, commands = html.escape, "\n".join(claim.commands)
    figures = (
        f'<figure><img alt="{text(figure.caption)}" src="{_data_address(figure)}">'
        f"<figcaption>{text(figure.caption)}</figcaption></figure>"
        for figure in claim.figures
    )
    return "\n".join([
        f'<section id="{anchor}"><h3>{text(claim.id)} {_badge(claim.verdict)}</h3>',
        f"<blockquote>{text(claim.statement)}</blockquote>",
        f'<p class="reading">Reading: {text(claim.reading)}</p>' if claim.reading else "",
        "<ul>", *(f"<li>{text(line)}</li>" for line in claim.evidence), "</ul>",
        *figures,
        f"<pre>{text(commands)}</pre></section>",
    ])  # fmt: skip


def _badge(verdict: str) -> str:
    return f'<span class="verdict {verdict}">{verdict.replace("_", " ")}</span>'


def _data_address(figure: Figure) -> str:
    from bifurc.views.figures.audit import png

    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()


def _settings(study: StudyResult) -> str:
    values = ", ".join(f"{name} = {value}" for name, value in study.settings.items())
    return f"(with {values})" if values else ""


def _tally(result: Audit) -> str:
    counts = Counter(claim.verdict for study in result.studies for claim in study.claims)
    parts = [f"{counts[name]} {name.replace('_', ' ')}" for name in VERDICTS if name in counts]  # type: ignore[index]
    line = f"{counted(counts.total(), 'claim')}: {', '.join(parts) or 'none tested'}."
    return line if result.complete else f"{line} The audit was interrupted, and is incomplete."


def _plain(text: str) -> str:
    """`text` on one line, with nothing that Markdown would act on."""
    text = printable(" ".join(text.split()))
    text = re.sub(r"[\\`*\[\]|~$&]|<(?![ =])|(?<!\w)_|_(?!\w)|^[#>+=-]", r"\\\g<0>", text)
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text)


def _markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
