"""The views of an `Audit`: a table, a page and a Markdown document."""

from __future__ import annotations

import base64
import html
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

from bifurc.model.latex import equations_latex, name_latex
from bifurc.views.html.mathml import mathml
from bifurc.views.text.tables import Table, counted, printable

if TYPE_CHECKING:
    from bifurc.auditing.results import (
        Audit,
        CheckResult,
        ClaimResult,
        Figure,
        StudyModel,
        StudyResult,
    )

VERDICTS = {
    "confirmed": "holds as stated",
    "qualified": "holds only approximately, or under a stated condition",
    "refuted": "does not hold; the evidence has a counterexample",
    "not_found": "a conjecture; the stated region was searched without finding it",
    "untestable": "the model cannot speak to it",
    "undecided": "the numerics failed",
}
BASES = {
    "proved": "exactly, for all the parameter values claimed; a separate checker passed the proof",
    "computed": "numerically, at stated values",
    "sampled": "a search found no counterexample, which is no proof",
}
_PREAMBLE = (
    "A verdict is about one statement, as it was read here, and not about a paper or its authors."
)
_STATEMENT_WIDTH = 70
_MOST_WITH_EVIDENCE = 3


def report(result: Audit) -> list[Table | str]:
    """One row for each claim; and the evidence too, if the claims are few."""
    blocks: list[Table | str] = []
    for study in result.studies:
        rows = []
        for claim in study.claims:
            first, *others = textwrap.wrap(claim.statement, _STATEMENT_WIDTH) or [""]
            rows += [[claim.id, claim.verdict, claim.basis or "", first]]
            rows += (["", "", "", line] for line in [*others, *_failures(claim)])
        title = f"{study.name} {_settings(study)}".strip()
        blocks.append(Table(title=title, header=["id", "verdict", "basis", "claim"], rows=rows))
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
        "basis": [claim.basis or "" for _, claim in pairs],
    }


def page(result: Audit) -> str:
    """The report as one HTML file that needs no other."""
    text = html.escape
    style = resources.files("bifurc.views.html").joinpath("audit.css").read_text("utf-8")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Audit</title><style>\n{style}</style></head><body><h1>Audit</h1>",
        f"<p>{text(_opening(result))}</p><table>",
        *(f"<tr><td>{_badge(name)}</td><td>{words}</td></tr>" for name, words in VERDICTS.items()),
        "</table><p>The basis says how a verdict was reached.</p><table>",
        *(f"<tr><td>{_basis(name)}</td><td>{words}</td></tr>" for name, words in BASES.items()),
        "</table>",
    ]
    for index, study in enumerate(result.studies):
        parts.append(f"<h2>{text(study.name)} {text(_settings(study))}</h2>")
        parts += [f"<p>{text(line)}</p>" for line in (study.citation, study.reading) if line]
        anchors = [f"claim-{index}-{place}" for place in range(len(study.claims))]
        rows = (
            f'<tr><td><a href="#{anchor}">{text(claim.id)}</a></td><td>{_badge(claim.verdict)}'
            f"</td><td>{_basis(claim.basis)}</td><td>{text(claim.statement)}</td></tr>"
            for anchor, claim in zip(anchors, study.claims, strict=True)
        )
        parts += ["<table>", *rows, "</table>", *map(_model_html, study.models)]
        parts += map(_claim_html, anchors, study.claims)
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
        _plain(_opening(result)),
        _markdown_table(["verdict", "meaning"], [[f"`{k}`", text] for k, text in VERDICTS.items()]),
        _markdown_table(["basis", "meaning"], [[f"`{k}`", text] for k, text in BASES.items()]),
    ]
    for study in result.studies:
        parts.append(f"## {_plain(f'{study.name} {_settings(study)}')}")
        parts += [_plain(line) for line in (study.citation, study.reading) if line]
        rows = [
            [_plain(c.id), f"`{c.verdict}`", c.basis or "", _plain(c.statement)]
            for c in study.claims
        ]
        parts.append(_markdown_table(["id", "verdict", "basis", "claim"], rows))
        for used in study.models:
            header, rows = _parameter_table(used)
            rows = [[f"${name}$", *values] for name, *values in rows]
            parts += [f"### Model {_plain(used.name)}", _math_block(_equations(used))]
            parts += [_markdown_table(list(map(_plain, header)), rows)] if rows else []
        for claim in study.claims:
            parts += _claim_markdown(claim, target)
    return "\n\n".join(parts)


def _claim_markdown(claim: ClaimResult, target: Callable[[str, Figure], str]) -> list[str]:
    parts = [f"### {_plain(claim.id)}: {_judgement(claim)}", f"> {_plain(claim.statement)}"]
    parts += [f"Reading: {_plain(claim.reading)}"] if claim.reading else []
    for title, check, lines in _sections(claim):
        parts += [f"**{_plain(title)}{f': {_judgement(check)}' if check else ''}**"] * bool(title)
        parts.append("\n".join(f"- {_plain(line)}" for line in lines))
    for proof in claim.proofs:
        parts.append(f"**Proof.** {_plain(proof.statement)}")
        for place, step in enumerate(proof.steps, start=1):
            parts.append(f"{place}. {_plain(step.text)}")
            indent = " " * len(f"{place}. ")
            parts += [textwrap.indent(_math_block(step.latex), indent)] if step.latex else []
    for place, figure in enumerate(claim.figures, start=1):
        link = target(f"{claim.id}-{place}", figure)
        parts += [f"![Figure {place} of {_plain(claim.id)}]{link}", _plain(figure.caption)]
    commands = textwrap.indent(printable("\n".join(claim.commands)), "    ")
    return [*parts, "To reproduce:", commands] if commands else parts


def _model_html(used: StudyModel) -> str:
    header, rows = _parameter_table(used)
    lines = ["".join(f"<th>{html.escape(title)}</th>" for title in header)]
    lines += ("".join(f"<td>{x}</td>" for x in (mathml(name), *values)) for name, *values in rows)
    table = "".join(f"<tr>{line}</tr>" for line in lines) if rows else ""
    return (
        f"<section><h3>Model {html.escape(used.name)}</h3>{_formula_html(_equations(used))}"
        f'<div class="values"><table>{table}</table></div></section>'
    )


def _claim_html(anchor: str, claim: ClaimResult) -> str:
    text = html.escape
    parts = [
        f'<section id="{anchor}"><h3>{text(claim.id)} {_badges(claim)}</h3>',
        f"<blockquote>{text(claim.statement)}</blockquote>",
        f'<p class="reading">Reading: {text(claim.reading)}</p>' if claim.reading else "",
    ]
    for title, check, lines in _sections(claim):
        parts += [f'<p class="check">{text(title)} {_badges(check) if check else ""}</p>'] * bool(
            title
        )
        parts += ["<ul>", *(f"<li>{text(line)}</li>" for line in lines), "</ul>"]
    for proof in claim.proofs:
        steps = (f"<li>{text(step.text)}{_formula_html(step.latex)}</li>" for step in proof.steps)
        parts += [f"<details open><summary>Proof. {text(proof.statement)}</summary><ol>", *steps]
        parts.append("</ol></details>")
    parts += (
        f'<figure><img alt="{text(figure.caption)}" src="{_data_address(figure)}">'
        f"<figcaption>{text(figure.caption)}</figcaption></figure>"
        for figure in claim.figures
    )
    commands = "\n".join(claim.commands)
    return "\n".join([*parts, f"<pre>{text(commands)}</pre>" * bool(commands) + "</section>"])


def _sections(claim: ClaimResult) -> Iterator[tuple[str, CheckResult | None, Sequence[str]]]:
    """The evidence under titles. One of several checks comes with its own verdict."""
    checks = [check for check in claim.checks if check.verdict]
    if len(checks) < 2:
        yield "", None, claim.evidence
        return
    for place, check in enumerate(checks, start=1):
        yield f"Check {place}, {check.kind}", check, check.evidence
    shown = {line for check in checks for line in check.evidence}
    if others := [line for line in claim.evidence if line not in shown]:
        yield "Further evidence", None, others


def _failures(claim: ClaimResult) -> list[str]:
    """Which of several checks kept a claim from being confirmed."""
    parts = ((title, check) for title, check, _ in _sections(claim) if check)
    return [f"({title}: {_judgement(c)})" for title, c in parts if c.verdict != "confirmed"]


def _equations(used: StudyModel) -> str:
    return equations_latex(used.model.to_dict())


def _parameter_table(used: StudyModel) -> tuple[list[str], list[list[str]]]:
    """The header, and rows of a name in LaTeX with its value in the study and in each set."""
    tables = [used.model.parameters, *used.sets.values()]
    rows = [
        [name_latex(name), *(f"{values.get(name, x):.10g}" for values in tables)]
        for name, x in used.model.parameters.items()
    ]
    return ["parameter", "value", *used.sets], rows


def _judgement(judged: ClaimResult | CheckResult) -> str:
    return f"{judged.verdict}{f', {judged.basis}' if judged.basis else ''}"


def _badges(judged: ClaimResult | CheckResult) -> str:
    return f"{_badge(str(judged.verdict))} {_basis(judged.basis)}"


def _badge(verdict: str) -> str:
    return f'<span class="verdict {verdict}">{verdict.replace("_", " ")}</span>'


def _basis(basis: str | None) -> str:
    return f'<span class="basis {basis}" title="{BASES[basis]}">{basis}</span>' if basis else ""


def _formula_html(latex: str) -> str:
    """Typeset, with its source as the tooltip."""
    return f'<div class="formula" title="{html.escape(latex)}">{mathml(latex)}</div>' * bool(latex)


def _math_block(latex: str) -> str:
    """Fenced, so that nothing in it is read as Markdown or HTML."""
    return f"```math\n{printable(latex).replace('`', '')}\n```"


def _opening(result: Audit) -> str:
    made = f" This report was made by bifurc {result.version}." if result.version else ""
    return f"{_tally(result)} {_PREAMBLE}{made}"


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
    if proved := sum(c.basis == "proved" for study in result.studies for c in study.claims):
        line += f" {counted(proved, 'verdict')} {'is' if proved == 1 else 'are'} proved."
    return line if result.complete else f"{line} The audit was interrupted, and is incomplete."


def _plain(text: str) -> str:
    """`text` on one line, with nothing that Markdown would act on."""
    text = printable(" ".join(text.split()))
    text = re.sub(r"[\\`*\[\]|~$&]|<(?![ =])|(?<!\w)_|_(?!\w)|^[#>+=-]", r"\\\g<0>", text)
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", text)


def _markdown_table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
