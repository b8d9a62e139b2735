"""XPPAUT's first file format, rewritten as statements of the present one.

The first line is the number of quantities. ``variable``, ``fixed`` and ``aux`` lines list names,
and ``ode`` lines then give their formulas in that order. Only a command's first letter counts.
"""

import re
from collections.abc import Iterator

from bifurc.errors import InputError
from bifurc.model.formats.xpp_expressions import not_an_ode
from bifurc.model.formats.xpp_lines import Statement
from bifurc.model.formats.xpp_values import pairs

_SAME = {word[0]: word for word in ("par", "number", "wiener", "global", "table")}
_REFUSED = {
    **dict.fromkeys("ik", "an integral equation"),
    **dict.fromkeys("mr", "a Markov process (markov)"),
}


def is_old_style(lines: list[Statement]) -> bool:
    starts_with_count = bool(lines) and bool(re.match(r"[1-9]", lines[0].text))
    return starts_with_count and any(re.match(r"o\w*\s[^=]*$", x.text, re.I) for x in lines[1:])


def modernised(lines: list[Statement]) -> Iterator[Statement]:
    """Yield the statements that say the same as the old-style `lines`."""
    left_sides: dict[str, list[str]] = {letter: [] for letter in "vfa"}
    formulas = []
    for line, text, comment in lines[1:]:
        word, rest = [*text.split(maxsplit=1), ""][:2]
        letter = word[0].lower()
        if letter == "d":
            break
        if letter in _REFUSED:
            raise InputError(f"Line {line}: {not_an_ode(_REFUSED[letter])}")
        if letter in left_sides:
            form = {"v": "{}'", "f": "{}", "a": "aux {}"}[letter]
            left_sides[letter] += [form.format(name) for name, _ in pairs(rest)]
        if letter == "v":
            yield Statement(line, f"init {rest}")
        elif letter == "o":
            formulas.append(Statement(line, rest))
        elif letter == "u":
            function = re.fullmatch(r"(\S+)\s+([1-9])\s+(.*)", rest)
            if not function:
                raise InputError(f"Line {line}: write a function as 'user NAME COUNT FORMULA'.")
            arguments = ",".join(f"arg{k + 1}" for k in range(int(function[2])))
            yield Statement(line, f"{function[1]}({arguments})={function[3]}")
        elif letter in (*_SAME, "@"):
            yield Statement(line, f"{_SAME.get(letter, word)} {rest}", comment)
    needed = left_sides["v"] + left_sides["f"]
    if len(formulas) < len(needed):
        raise InputError(f"No 'ode' line gives the formula for {needed[len(formulas)]}.")
    outputs = left_sides["a"] + [f"aux aux{k + 1}" for k in range(len(left_sides["a"]), len(lines))]
    for left, (line, formula, _) in zip(needed + outputs, formulas, strict=False):
        yield Statement(line, f"{left}={formula}")
