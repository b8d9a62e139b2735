"""The examples in the README and in docs/ work, and the API page is whole.

The examples of a page run in order, in one empty folder and one Python namespace:

- An ``sh`` or ``python`` block is run exactly as printed.
- A ``text`` block holds pieces of lines that the block before it printed. Put every outcome that
  a page states into one, or into a comment as follows.
- In Python, a comment after an expression states its value if it begins with numbers or quoted
  words, as in ``# "periodic", 2`` or ``# -0.1487 a year``. Numbers must be right to their last
  digit. A comment after a ``print`` is a piece of what it prints, and may end in ``...``.
- A ``toml`` block is parsed, and loaded if it is a model. One that begins with a comment such as
  ``# model.toml`` is saved under that name.
- An indented or untagged block is for what is slow, or needs other programs or files. Its
  ``bifurc`` commands are checked against the command line's options. With ``SLOW_EXAMPLES=1`` in
  the environment they are also run, if the block holds nothing else.
"""

import ast
import dataclasses
import inspect
import os
import pkgutil
import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import bifurc
from bifurc.auditing.wording import real_number
from bifurc.cli import main
from bifurc.results.storage import RESULT_TYPES

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

BLOCK = re.compile(r"^```(\w*)\n((?s:.*?))^```$|(?<=\n\n)((?: {4}.*\n)+)", re.MULTILINE)
PROGRAM = re.compile(r"^(?:bifurc|python run\.py(?! test\b)) (.*)", re.MULTILINE)
LITERAL = r'"[^"]*"|-?\d+(?:\.\d+)?(?:e-?\d+)?'


def blocks(page):
    """The language and the text of each block of a page."""
    found = BLOCK.findall(page.read_text("utf-8"))
    return [(language, fenced or textwrap.dedent(indented)) for language, fenced, indented in found]


def commands(text):
    """The arguments of each ``bifurc`` command in a block."""
    return [shlex.split(line, comments=True) for line in PROGRAM.findall(text.replace("\\\n", ""))]


def holds_only_commands(text):
    return len(commands(text)) == len(text.replace("\\\n", "").splitlines())


def run_shell(text):
    assert holds_only_commands(text), f"indent\n{text}"
    printed = ""
    for arguments in commands(text):
        outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert outcome.exit_code == 0, f"{arguments}\n{outcome.output}"
        printed += outcome.output
    return printed


def run_python(text, namespace, capsys):
    """Run a block statement by statement, check its comments, and return what it printed."""
    printed = ""
    for node in ast.parse(text).body:
        source, rest = ast.unparse(node), text.splitlines()[node.end_lineno - 1].encode()
        comment = rest[node.end_col_offset :].decode().strip().removeprefix("# ")
        value = (eval if isinstance(node, ast.Expr) else exec)(source, namespace)
        printed += (own := capsys.readouterr().out)
        stated = re.match(rf"(?:{LITERAL})(?:, (?:{LITERAL}))*", comment)
        if source.startswith("print("):
            assert comment.removesuffix("...") in own, source
        elif stated and isinstance(node, ast.Expr):
            values = value if isinstance(value, tuple | list) else [value]
            for literal, found in zip(re.findall(LITERAL, stated[0]), values, strict=True):
                is_word = literal.startswith('"')
                assert (
                    found == literal[1:-1] if is_word else real_number(literal, "").matches(found)
                )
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
        assert language in ("sh", "python", "text", "toml", "math", "")
        if language == "sh":
            printed = run_shell(text)
        elif language == "python":
            printed = run_python(text, namespace, capsys)
        elif not language and os.environ.get("SLOW_EXAMPLES") and holds_only_commands(text):
            shutil.copytree(ROOT / "docs", "docs", dirs_exist_ok=True)
            printed = run_shell(text)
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


@pytest.mark.parametrize("line", ['"a", 1 / 3  # "a", 0.34', '"a"  # "b"', "print(0.25)  # 0.3..."])
def test_a_wrong_outcome_in_a_comment_is_noticed(line, capsys):
    run_python('"a", 1 / 3  # "a", 0.33 a year\nprint(0.25)  # 0.2...\n[]  # none', {}, capsys)
    with pytest.raises(AssertionError):
        run_python(line, {}, capsys)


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
