"""Numbers as papers print them, and as the evidence states them."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple

from bifurc.errors import InputError
from bifurc.model.names import shown

_REAL = r"(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][-+]?\d{1,2})?"
_NUMBER = re.compile(
    rf"(?P<real>[-+]?{_REAL})?(?:(?P<sign>(?(real)[-+±]|[-+±]?))(?P<imaginary>{_REAL})[ij])?"
)
_LITERAL = re.compile(rf"(?<![\w.]){_REAL}")
_STRUCTURAL = (0.5, 1, 2, 4)  # as in 1 - p, and in the root of a quadratic
_ARITHMETIC = 1e-9  # the rounding of a ten-digit calculation, ours or the authors'


class Printed(NamedTuple):
    """A number as printed, and how far each of its parts may be from the true one."""

    text: str
    value: complex
    slack: complex

    def matches(self, true: complex, error: float = 0.0) -> bool:
        """Whether `true`, itself known to within `error`, would be printed so."""
        if not cmath.isfinite(true):
            return False
        gap, noise = self.value - true, error + _ARITHMETIC * abs(true)
        return abs(gap.real) <= self.slack.real + noise and abs(gap.imag) <= self.slack.imag + noise


def printed_numbers(text: object) -> list[Printed]:
    """The number that `text` is; two for ``a ± bi``; none if it is a formula."""
    if not isinstance(text, str):
        raise InputError(
            f'Put {shown(text)} in quotes, exactly as printed: "0.50" claims more than "0.5".'
        )
    plain = re.sub(r"[−–]", "-", text).replace("+-", "±").replace("+/-", "±")
    plain = re.sub(r"\s*([-+±])\s*", r"\1", plain.strip())
    plain = re.sub(r"\s*[x×*·]\s*10\^\(?([-+]?\d+)\)?", r"e\1", plain)
    if not plain or not (match := _NUMBER.fullmatch(plain)):
        return []
    real, imaginary = match["real"] or "0", match["imaginary"] or "0"
    slacks = [_slack(part) if float(part) else 0.0 for part in (real, imaginary)]
    # A part that is zero or left out is taken to vanish to the other's last digit.
    slack = complex(*(own or max(slacks) or _slack(real) * ("." in real) for own in slacks))
    signs = {"±": (1, -1), "-": (-1,)}.get(match["sign"], (1,))
    values = [complex(float(real), sign * float(imaginary)) for sign in signs]
    return [Printed(plain if len(signs) == 1 else number(v), v, slack) for v in values]


def real_number(text: object, where: str) -> Printed:
    if isinstance(text, str) and text.rstrip().endswith("%") and text.count("%") == 1:
        per_cent = real_number(text.rstrip()[:-1], where)
        return Printed(f"{per_cent.text}%", per_cent.value / 100, per_cent.slack / 100)
    numbers = printed_numbers(text)
    if len(numbers) != 1 or numbers[0].value.imag:
        raise InputError(f'{where} must be a number as printed, such as "0.047" or "1.4e-4".')
    return numbers[0]


def has_worked_numbers(formula: str) -> bool:
    """Whether a formula has numbers that were worked out from a table, not met in a derivation."""
    without_powers = re.sub(r"(?:\^|\*\*)\s*(?:\([^()]*\)|-?[\d.]+)", "", formula)
    return any(float(text) not in _STRUCTURAL for text in _LITERAL.findall(without_powers))


def rounding_bounds(formula: str) -> Iterator[str]:
    """The formula with each longer decimal in turn at an end of what it may stand for.

    That is from half a unit of its last digit below, if it was rounded, to one above, if cut.
    """
    for match in _LITERAL.finditer(formula):
        if "." in match[0] and len(Decimal(match[0]).as_tuple().digits) >= 3:
            for units in (-0.5, 1.0):
                other = float(match[0]) + units * _slack(match[0])
                yield f"{formula[: match.start()]}{other!r}{formula[match.end() :]}"


def _slack(text: str) -> float:
    """Half a unit of the last digit, or from three digits on a whole one, since many truncate."""
    _, digits, exponent = Decimal(text).as_tuple()
    return 10.0 ** int(exponent) * (1.0 if len(digits) >= 3 else 0.5)


def number(value: complex, digits: int = 7) -> str:
    real = f"{value.real + 0.0:.{digits}g}"
    if abs(value.imag) <= 10.0**-digits * abs(value):
        return real
    return f"{real} {'+' if value.imag > 0 else '-'} {abs(value.imag):.{digits}g}i"


def spectrum(values: Iterable[complex]) -> str:
    """A list of eigenvalues or multipliers, with each conjugate pair as one entry."""
    texts = [number(value) for value in values]
    return ", ".join(text.replace(" + ", " ± ") for text in texts if " - " not in text)


def assignments(values: Mapping[str, float], digits: int = 7) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def spans(ranges: Mapping[str, tuple[float, float]]) -> str:
    return joined(f"{name} from {low:.7g} to {high:.7g}" for name, (low, high) in ranges.items())


def is_wide(low: float, high: float) -> bool:
    """Whether a range is better spaced logarithmically."""
    return 0 < 20 * low <= high


def joined(words: Iterable[str], last: str = "and") -> str:
    *others, final = list(words) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
