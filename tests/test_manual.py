"""The examples in the README and in docs/ work, and the API page is whole.

The examples of a page run in order, in one empty folder and one Python namespace:

- An ``sh`` or ``python`` block is run.
- A ``text`` block holds pieces of lines that the block before it printed.
- A ``toml`` block is parsed, and loaded if it is a model. One that begins with a comment such as
  ``# model.toml`` is saved under that name.
- An indented or untagged block is for what is slow, or needs other programs or files. Its
  ``bifurc`` commands are checked against the command line's options, but not run.
"""

import dataclasses
import inspect
import pkgutil
import re
import shlex
import textwrap
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import bifurc
from bifurc.cli import main
from bifurc.results.storage import RESULT_TYPES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

BLOCK = re.compile(r"^```(\w*)\n((?s:.*?))^```$|(?<=\n\n)((?: {4}.*\n)+)", re.MULTILINE)
PROGRAM = re.compile(r"^(?:bifurc|python run\.py(?! test\b)) (.*)", re.MULTILINE)


def blocks(page):
    """The language and the text of each block of a page."""
    found = BLOCK.findall(page.read_text("utf-8"))
    return [(language, fenced or textwrap.dedent(indented)) for language, fenced, indented in found]


def commands(text):
    """The arguments of each ``bifurc`` command in a block."""
    return [shlex.split(line, comments=True) for line in PROGRAM.findall(text.replace("\\\n", ""))]


def run_shell(text):
    assert len(commands(text)) == len(text.replace("\\\n", "").splitlines()), f"indent\n{text}"
    printed = ""
    for arguments in commands(text):
        outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, f"{arguments}\n{outcome.output}"
        printed += outcome.output
    return printed


def read_toml(text):
    keys = tomllib.loads(text)
    if named := re.match(r"# (\S+\.toml)\n", text):
        Path(named[1]).write_text(text, "utf-8")
    if "equations" in keys:
        bifurc.Model.from_dict(keys)


def squeezed(text):
    return re.sub(" +", " ", text.strip())


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace, printed = {}, ""
    for language, text in blocks(page):
        assert language in ("sh", "python", "text", "toml", "")
        if language == "sh":
            printed = run_shell(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "text":
            missing = [
                line for line in text.splitlines() if squeezed(line) not in squeezed(printed)
            ]
            assert not missing, printed
        elif language == "toml":
            read_toml(text)
    plt.close("all")


@each_page
def test_every_command_has_valid_options(page):
    for _, text in blocks(page):
        for name, *arguments in commands(text):
            context = main.commands[name].make_context(name, arguments)
            assert not context.args


@each_page
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_each_kind_of_block_is_recognised(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("A\n\n    bifurc r0 a\n\n```python\nif a:\n\n    b\n```\n\n```\nc\n```\n")
    assert blocks(page) == [("", "bifurc r0 a\n"), ("python", "if a:\n\n    b\n"), ("", "c\n")]


@pytest.mark.parametrize("name", bifurc.__all__)
def test_the_api_page_has_each_export_with_its_arguments(name):
    page = (ROOT / "docs/api.md").read_text("utf-8")
    entry = re.search(rf"\| (?:\[|`\w+`, )*`{name}(\(.*?\))?`", page)
    assert entry
    if inspect.isfunction(export := getattr(bifurc, name)):
        arguments = [key for key in inspect.signature(export).parameters if key != "progress"]
        assert re.findall(r"(?<![=\w])\w+", entry[1]) == arguments


@pytest.mark.parametrize("name", RESULT_TYPES)
def test_the_api_page_has_each_field_of_a_result(name):
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8")))
    fields = dataclasses.fields(pkgutil.resolve_name(RESULT_TYPES[name]))
    assert {field.name for field in fields} <= named
