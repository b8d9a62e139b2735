"""The one place where TOML is read and written."""

import re
import tomllib
from collections.abc import Mapping
from os import PathLike
from typing import Any

from bifurc.errors import InputError
from bifurc.model.formats.files import read_text
from bifurc.model.names import shown

# Strings and comments come first, so that nothing inside them is touched.
_PASTED = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*)'''
    r"""|[“„”](?P<double>[^“”"\n]*)[”“"]|‘(?P<single>[^‘’'\n]*)’"""
    r"|(?P<minus>[−–])|(?P<space>[\u00a0\u2000-\u200b\u202f\u3000])"
    r"|(?<![\w.\[])(?P<key>\w+(?:\[[\w, ]*\])?)(?=[^\S\n]*=)",
    re.DOTALL,
)
_ADVICE = (
    (r"^[^=\"]*('|/\s*dt)\s*=", 'Name an equation by its state alone, as in S = "...".'),
    (r"=\s*[-+]?\d+(,\d+)+\s*(#|$)", "Write numbers with a decimal point and without commas."),
    (r"=\s*[-+]?(\.\d+|\d+\.)([eE][-+]?\d+)?\s*(#|$)", "Write a digit on each side of the point."),
    (r"=\s*\"[^\"]*\\", "Write / for \\ in a path, or put the text in single quotes."),
    (r"=\s*[^\s\"'\[{]", "Put expressions and text in double quotes."),
)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Read a TOML file, naming the line and the likely cause of a syntax error.

    What a word processor or a PDF does to quotes, spaces and minus signs is undone, and keys
    such as ``β`` and ``S[i]`` need no quotes.
    """
    text = read_text(path)
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_PASTED.sub(_as_typed, text))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}{_explained(str(error), text)}") from None


def toml_text(data: Mapping[str, Any]) -> str:
    """Write `data` as TOML, with each list of numbers or names on one line."""
    import tomli_w

    def on_one_line(match: re.Match[str]) -> str:
        return "[" + ", ".join(line.strip()[:-1] for line in match[1].split("\n")[:-1]) + "]"

    return re.sub(r"\[\n((?: +[^\s\[\]{].*,\n)+) *\]", on_one_line, tomli_w.dumps(data))


def _as_typed(match: re.Match[str]) -> str:
    kind = match.lastgroup or "kept"
    forms = {"kept": "{}", "double": '"{}"', "single": "'{}'", "key": '"{}"', "minus": "-"}
    return forms.get(kind, " ").format(match[kind])


def _explained(error: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return f" is not valid TOML: {error}."
    line = text.split("\n")[int(place[1]) - 1].strip()
    advice = next((words for pattern, words in _ADVICE if re.search(pattern, line[:200])), "")
    if "overwrite" in error or "twice" in error:
        advice = "This name is given twice."
    cause = error[: place.start()]
    return f", line {place[1]}: {shown(line)} is not valid TOML ({cause}). {advice}".rstrip()
