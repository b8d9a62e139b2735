"""A model's equations in LaTeX, with terms in the order in which they were written."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from bifurc.model.parse.syntax import Node, Source, names_in, parse
from bifurc.model.parse.trees import binding
from bifurc.model.symbolic.translation import SYNONYMS

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}
_OPERATORS = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "min", "max")
_FENCES = {"abs": ("|", "|"), "floor": (r"\lfloor ", r"\rfloor"), "ceil": (r"\lceil ", r"\rceil")}
_PRODUCT, _OPERAND = binding(Node("*")), binding(Node("name"))


def equations_latex(data: Mapping[str, Any]) -> str:
    """Typeset the equations, definitions, pulses and events in a model's data, as one alignment."""
    left = "{}(t + 1)" if data.get("time") == "discrete" else r"\frac{{d{}}}{{dt}}"
    rows = [
        f"{left.format(_typeset(key))} &= {_typeset(rate)}"
        for key, rate in data["equations"].items()
    ]
    derived = {
        key: value
        for key, value in data.get("parameters", {}).items()
        if isinstance(value, str) and set(names_in(_tree(value))) - {"pi"}
    }
    for key, value in (data.get("definitions", {}) | derived).items():
        rows.append(f"{_typeset(key)} &= {_typeset(value)}")
    period = rf" \pmod{{{_typeset(data['period'])}}}" if "period" in data else ""
    for section, repetition in (("pulses", period), ("events", "")):
        for jump in data.get(section, ()):
            when = rf"\quad \text{{at }} t = {_typeset(jump['at'])}{repetition}"
            for key, value in jump["set"].items():
                rows.append(rf"{_typeset(key)} &\mapsto {_typeset(value)} {when}")
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def expression_latex(text: str) -> str:
    """Typeset an expression in the syntax of model files."""
    return _typeset(text)


def name_latex(name: str, subscripts: str = "") -> str:
    """Typeset a name: ``beta0`` has a Greek letter and a subscript, and ``force`` is upright."""
    stem, _, suffix = name.partition("_") if name.strip("_") == name else (name, "", "")
    if not suffix and (match := re.fullmatch(r"([^\W\d_]+)([0-9]+)|([A-Z])([a-z])", name)):
        stem, suffix = (name, "") if _GREEK.fullmatch(name) else filter(None, match.groups())
    lower = ",".join(filter(None, [*map(_word, suffix.split("_")), subscripts]))
    return _word(stem) + (f"_{{{lower}}}" if lower else "")


def _word(word: str) -> str:
    if len(word) == 1 and (
        letter := re.match(r"GREEK (\w+) LETTER (\w+)$", unicodedata.name(word, ""))
    ):
        spelt = letter[2].lower().replace("lamda", "lambda")
        spelt = spelt.title() if letter[1] == "CAPITAL" else spelt
        word = spelt if _GREEK.fullmatch(spelt) else word
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    escaped = word.replace("_", r"\_")
    return escaped if len(word) < 2 or word.isdigit() else rf"\mathrm{{{escaped}}}"


def _tree(value: object) -> Node:
    return parse(Source(str(value), "The expression"))


def _typeset(value: object) -> str:
    if isinstance(value, list):
        return rf"\left({', '.join(map(_typeset, value))}\right)"
    return _latex(_tree(value))


def _grouped(node: Node, least: int) -> str:
    """Typeset `node`, in brackets if it binds more loosely than `least`."""
    is_open = (
        node.kind == "call"
        and node.text == "sum"
        or (node.kind == "number" and "e" in node.text.lower())
    )
    needs_brackets = binding(node) < least or (is_open and least == _OPERAND)
    return rf"\left({_latex(node)}\right)" if needs_brackets else _latex(node)


def _latex(node: Node) -> str:
    parts = node.arguments
    match node.kind:
        case "number":
            mantissa, _, exponent = node.text.lower().partition("e")
            return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")
        case "name" | "index":
            return name_latex(node.text, ",".join(map(_latex, parts)))
        case "call":
            return _call(node.text, parts)
        case "+":
            terms = [_grouped(part, binding(node) + 1) for part in parts]
            return terms[0] + "".join(
                f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in terms[1:]
            )
        case "negative":
            return "-" + _grouped(parts[0], _PRODUCT)
        case "*":
            return _product(parts)
        case "^":
            return f"{{{_grouped(parts[0], _OPERAND)}}}^{{{_latex(parts[1])}}}"
        case "not":
            return r"\lnot " + _grouped(parts[0], _OPERAND)
    sign = _SIGNS.get(node.kind, node.kind)
    return f" {sign} ".join(_grouped(part, binding(node) + 1) for part in parts)


def _product(parts: tuple[Node, ...]) -> str:
    above = [part for part in parts if part.kind != "reciprocal"]
    below = [part.arguments[0] for part in parts if part.kind == "reciprocal"]
    if above[0].kind == "negative" and binding(above[0].arguments[0]) > _PRODUCT:
        return "-" + _product((above[0].arguments[0], *parts[1:]))

    def side(factors: list[Node]) -> str:
        if len(factors) == 1:
            return _latex(factors[0])
        text = ""
        for factor in factors:
            is_last = factor is factors[-1]
            word = _grouped(factor, _PRODUCT if is_last or factor.text != "sum" else _OPERAND)
            text += (r" \cdot " if word.lstrip("{")[0] in "0123456789." else r"\,") * bool(
                text
            ) + word
        return text

    return rf"\frac{{{side(above)}}}{{{side(below)}}}" if below else side(above)


def _call(name: str, parts: tuple[Node, ...]) -> str:
    name = SYNONYMS.get(name, name)
    if name == "sum":
        return rf"\sum_{{{_latex(parts[0])}}} {_grouped(parts[1], _PRODUCT)}"
    inner = list(map(_latex, parts))
    if name == "delay" and len(parts) == 2:
        return rf"{_grouped(parts[0], _OPERAND)}(t - {_grouped(parts[1], _PRODUCT)})"
    if name == "sqrt":
        return rf"\sqrt{{{inner[0]}}}"
    if name in _FENCES:
        return rf"\left{_FENCES[name][0]}{inner[0]}\right{_FENCES[name][1]}"
    if name == "if":
        cases = rf"{inner[1]} & \text{{if }} {inner[0]} \\ {inner[2]} & \text{{otherwise}}"
        return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)"
    escaped = name.replace("_", r"\_")
    function = f"\\{name}" if name in _OPERATORS else rf"\operatorname{{{escaped}}}"
    return rf"{function}\left({', '.join(inner)}\right)"
