"""What the statements of an XPPAUT file declare. No formula is parsed here."""

import re
from collections.abc import Container
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.xpp_expressions import not_an_ode
from bifurc.model.formats.xpp_lines import Notes, Statement
from bifurc.model.formats.xpp_values import (
    Value,
    leading_initial_value,
    leading_number,
    leading_numbers,
    pairs,
    plain_number,
)
from bifurc.model.names import NAME_PATTERN, RESERVED, canonical, shown

# XPPAUT takes nearly any run of characters for a name, such as 5ht or g.Na.
_NAME = r"([^\s=/'(),!\[\]]+)"
_COMMAND = re.compile(r"([^\s=/'(]+)(\s+)(?![\s=])(.*)")
_SPACED_LEFT_SIDE = re.compile(r"(\S+\s+('|/\s*dt|\([^()]*\))|d\s+\w+\s*/\s*dt|!\s+\w+)\s*=", re.I)
INTEGRAL = re.compile(r"\bint\s*[{\[]", re.I)
_KEYWORDS = ("parameters", "params", "pars", "numbers")

# XPPAUT knows a command by its first letter or two. Here the rest of the line must fit as well,
# so that a line of prose is not refused for a feature that the file does not have.
_WITHOUT_EFFECT = re.compile(r"se\w*\s+\S+\s*\{|(b|bdry|bndry|bou\w*|only|opt\w*)\s", re.I)
_EVENT = re.compile(r"g\w*\s+[-+]?[0-9]", re.I)
_TABLE = re.compile(r'ta\w*\s+([^\s=%]+)(?:\s*(%.*)|\s+("[^"]+"|\S+))', re.I)
_REFUSED = {
    r"ma\w*\s+\S+\s+[0-9]+$": not_an_ode("a Markov process (markov)"),
    r"(v|vol\w*)\s.*=": not_an_ode("an integral equation (volterra)"),
    r"ex\w*\s+\{": "This calls compiled code (export), which bifurc cannot read.",
}
# These declare a name, and matter only if an equation needs it.
_REFUSED_IF_USED = {
    r"ta\w*\s+(\S+)\s+@": "This uses a table of two variables (table @), which is not read.",
    r"sp\w*\s+([^\s=]+)\s*=": "This uses a network operator (special), which bifurc cannot read.",
    r"vec\w*\s+([^\s=]+)\s*=": "This uses an array operator (vector), which bifurc cannot read.",
    r"sol\w*\s+([^\s=]+)": not_an_ode("an algebraic equation (solve)"),
    r"w\w*\s+(.*)": not_an_ode("noise (wiener)"),
}


class RightSide(NamedTuple):
    """The text of a formula, and the names of its arguments if it is a function's."""

    line: int
    text: str
    arguments: tuple[str, ...] = ()


class Declared:
    """The contents of a file, by names in lower case.

    Attributes
    ----------
    spellings
        Each name as it was declared.
    order
        The names as they come in the file, among words that turn out to be none.
    hidden
        The parameters that ``number`` declares.
    start
        The time ``t0`` at which the initial values hold. Of several, the last counts.
    events, tables
        The ``global`` statements, and for each table what follows its name.
    unreadable
        For the names of networks, noise and the like, why an equation cannot use them.
    """

    def __init__(self, notes: Notes, array_lines: Container[int]) -> None:
        self.notes = notes
        self.spellings: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        self.order: list[str] = []
        self.parameters: dict[str, Value] = {}
        self.hidden: set[str] = set()
        self.equations: dict[str, RightSide] = {}
        self.fixed: dict[str, RightSide] = {}
        self.derived: dict[str, RightSide] = {}
        self.functions: dict[str, RightSide] = {}
        self.outputs: list[tuple[str, RightSide]] = []
        self.initial: list[Value] = []
        self.events: list[Statement] = []
        self.tables: dict[str, RightSide] = {}
        self.unreadable: dict[str, str] = {}
        self.start, self._start_line = 0.0, 0
        self.is_map, self._method = False, ""
        self._steps: list[int] = []  # the lines of the form x(t+1)=...
        self._array_lines = array_lines
        self._skipped: list[Statement] = []
        # Words that XPPAUT takes for parameters, each with whether the author surely meant one.
        self._possible: list[tuple[Value, bool]] = []

    def read(self, statement: Statement) -> None:
        line, text, comment = statement
        text = re.sub("[’′]", "'", text)
        if text.startswith("@"):
            self._options(text[1:], line)
        elif _WITHOUT_EFFECT.match(text) and not re.match(r"\S+\s+('\s*)?=", text):
            pass
        elif spaced := _SPACED_LEFT_SIDE.match(text):
            self.notes.add(line, f"{shown(spaced[0])} is read. XPPAUT does not allow its space.")
            self._assignment(text, line, comment)
        elif command := _COMMAND.fullmatch(text):
            self._command(command, line, comment)
        elif "=" in text:
            self._assignment(text, line, comment)
        else:
            self._skip(text, line)

    def finish(self) -> None:
        """Act on the last of each option, and declare the doubtful parameters that are needed."""
        method = self._method
        self.is_map = method.lower().startswith("d") or bool(self._steps)
        if self._steps and not method.lower().startswith("d"):
            if len(self._steps) < len(self.equations):
                raise InputError(
                    f"Line {self._steps[0]}: this is a map's equation among differential ones. "
                    "Write all as x(t+1)=..., or add @ meth=discrete."
                )
            note = "This is read as a map, as written. XPPAUT does so only with @ meth=discrete."
            self.notes.add(self._steps[0], note)
        if self.start:
            note = f"Time is counted from t0, so t = 0 here is t = {self.start:g} in XPPAUT."
            self.notes.add(self._start_line, note)
        sections = (self.equations, self.fixed, self.derived, self.functions, self.tables)
        formulas = [formula for section in sections for formula in section.values()]
        formulas += [RightSide(line, text) for line, text, _ in self.events]
        used = {
            word
            for formula in formulas + [formula for _, formula in self.outputs]
            for word in re.findall(rf"(?<![\w.]){NAME_PATTERN}", canonical(formula.text).lower())
            if word not in formula.arguments
        }
        for value, is_meant in self._possible:
            name = canonical(value.name).lower()
            is_free = name not in self.spellings and name not in (*RESERVED, *self.unreadable)
            if is_free and re.fullmatch(NAME_PATTERN, name) and (is_meant or name in used):
                self.parameters[self._declare(value.name, value.line)] = value
                if not is_meant:
                    self.notes.add(
                        value.line,
                        f"{value.name} = {value.text} is taken from what "
                        "looks like a comment, as in XPPAUT.",
                    )

    def skipped_line(self, word: str = "") -> str:
        """For a message about something missing: name the first skipped line that has `word`."""
        for line, text, _ in self._skipped:
            if not word or word in re.findall(r"\w+", text.lower()):
                return f" Line {line}, {shown(text)}, is neither an XPPAUT command nor an equation."
        return ""

    def _declare(self, spelling: str, line: int) -> str:
        spelling = canonical(spelling)
        name = spelling.lower()
        is_name = re.fullmatch(_NAME, name) and re.search(r"[^\W\d]", name)
        if not is_name or name in RESERVED or plain_number(name) is not None:
            raise InputError(f"{shown(spelling)} cannot be a name.")
        if name in self.spellings:
            raise InputError(f"'{spelling}' is declared twice. Names in this format ignore case.")
        self.spellings[name], self.lines[name] = spelling, line
        self.order.append(name)
        return name

    def _skip(self, text: str, line: int) -> None:
        self._skipped.append(Statement(line, text))
        if re.match(r"d\S*\s", text, re.I):
            self.notes.add(
                line,
                f"{shown(text)} is skipped. XPPAUT takes it for 'done', and reads no further.",
                topic="skipped",
            )
        elif re.search(r"[^\W_]", text) and text.lower() != "end":
            self.notes.add(
                line,
                f"{shown(text)} is skipped, being neither a command nor an equation.",
                topic="skipped",
            )

    def _assignment(self, text: str, line: int, comment: str) -> None:
        left, _, right = text.partition("=")
        left, formula = "".join(left.split()), RightSide(line, right.strip().rstrip("; "))
        if left == "0":
            raise InputError(not_an_ode("an algebraic equation"))
        if left.lower().endswith("(t)") and INTEGRAL.search(right):
            raise InputError(not_an_ode("an integral equation (int)"))
        if "''" in left:
            raise InputError(
                f"{shown(left)} is a second derivative, which XPPAUT would silently read as a "
                "first. Write two equations of first order."
            )
        if match := re.fullmatch(rf"{_NAME}'(?:\(t\))?|d{_NAME}/d?\w+|{_NAME}\(t\+1\)", left, re.I):
            self.equations[self._declare(match[1] or match[2] or match[3], line)] = formula
            self._steps += [line] if match[3] else []
            if len(self.equations) > limits.STATES:
                raise InputError(f"The model has more than the limit of {limits.STATES:,} states.")
        elif match := re.fullmatch(rf"(!?){_NAME}", left):
            (self.derived if match[1] else self.fixed)[self._declare(match[2], line)] = formula
        elif match := re.fullmatch(rf"{_NAME}\(0\)", left):
            self._initial_values(match[1], right, line, comment)
        elif match := re.fullmatch(rf"{_NAME}\(({NAME_PATTERN}(?:,{NAME_PATTERN})*)\)", left):
            arguments = tuple(canonical(match[2]).lower().split(","))
            self.functions[self._declare(match[1], line)] = formula._replace(arguments=arguments)
        else:
            raise InputError(f"Cannot read the left-hand side {shown(left)}.")

    def _initial_values(self, name: str, right: str, line: int, comment: str) -> None:
        """Read ``x(0)=1``, and any ``y(0)=2`` after it, which XPPAUT drops."""
        text, *others = re.split(rf"[\s,;]+{_NAME}\(0\)\s*=", right)
        next(pairs(f"{name}={text}"))  # refuses a decimal comma
        is_worked_out = line in self._array_lines
        in_xppaut = None if is_worked_out else leading_initial_value(right + comment)
        self.initial.append(Value(line, name, text.strip(" \t,;"), in_xppaut))
        for other, value in zip(others[::2], others[1::2], strict=True):
            self.initial.append(Value(line, other, value.strip(" \t,;"), 0.0))

    def _command(self, command: re.Match[str], line: int, comment: str) -> None:
        text, word, rest = command[0], command[1].lower(), command[3]
        for pattern, reason in _REFUSED.items():
            if re.match(pattern, text, re.I):
                raise InputError(reason)
        for pattern, reason in _REFUSED_IF_USED.items():
            if match := re.match(pattern, text, re.I):
                self.unreadable |= dict.fromkeys(re.findall(r"[^\s,=]+", match[1].lower()), reason)
                return
        if _EVENT.match(text):
            self.events.append(Statement(line, text))
        elif table := _TABLE.fullmatch(text):
            self.tables[self._declare(table[1], line)] = RightSide(line, table[2] or table[3])
        elif word[0] in "pn" and word.isalpha():
            self._parameters(word, rest, line, comment)
        elif word[0] == "i" and word.isalpha() and "=" in rest:
            # XPPAUT needs a space after the command, and takes a tab for part of a name.
            is_seen = " " in text.partition("=")[0]
            self.initial += [
                Value(line, name.removesuffix("(0)"), value, is_seen * leading_number(value))
                for name, value in pairs(rest)
                if value is not None
            ]
        elif word.startswith("a") and (word[:2] == "au" or word == "a") and "=" in rest:
            label, _, formula = rest.partition("=")
            self.outputs.append((label.strip(), RightSide(line, formula.rstrip("; "))))
        else:
            self._skip(text, line)

    def _parameters(self, word: str, rest: str, line: int, comment: str) -> None:
        is_keyword = any(keyword.startswith(word) for keyword in _KEYWORDS)
        if not is_keyword and "=" not in rest:
            self._skip(f"{word} {rest}", line)
        in_xppaut = leading_numbers(rest)
        for name, text in pairs(rest):
            if text is None:
                self._possible.append((Value(line, name, "0", 0.0), is_keyword))
                self.order.append(canonical(name).lower())
            elif name.endswith("(0)"):
                self.initial.append(Value(line, name.removesuffix("(0)"), text, None))
                self.notes.add(
                    line,
                    f"{name} is read as an initial value. XPPAUT takes it for "
                    "the name of a parameter.",
                )
            else:
                key = self._declare(name, line)
                number = in_xppaut.get(name, leading_number(text))
                self.parameters[key] = Value(line, name, text, number)
                self.hidden |= {key} if word[0] == "n" else set()
        for name, text in re.findall(r"(?<=[\s,])(\w+)\s*=\s*([^\s,]+)", comment):
            number = leading_number(text)
            self._possible.append((Value(line, name, repr(number), number), False))

    def _options(self, text: str, line: int) -> None:
        for option, value in re.findall(r"\b(\w+)\s*=\s*([^\s,]+)", text):
            option = option.lower()
            if option.startswith("meth"):
                self._method = value
            if option == "t0":
                self.start, self._start_line = plain_number(value) or 0.0, line
            if option == "fold":
                self.notes.add(
                    line,
                    f"XPPAUT would wrap {shown(value)} round a circle (fold); bifurc lets it grow.",
                    topic="fold",
                )
