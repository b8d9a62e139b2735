"""What may be a name or a number, and what to say about one that is not."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real

import numpy as np

from bifurc.errors import InputError

RESERVED = {"t": "time", "pi": "the constant π"}

# Python counts superscripts as letters; here they are powers.
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME_PATTERN = rf"[^\W\d{SUPERSCRIPTS}¼-¾⅐-⅞][^\W{SUPERSCRIPTS}¼-¾⅐-⅞]*"
_NAME = re.compile(NAME_PATTERN)
_DERIVATIVE = re.compile(r"d(\w+)\s*/\s*dt|(\w+)['′]")
_MOST_LISTED = 12


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Say where an input error lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def canonical(name: str) -> str:
    """Give one spelling to letters that look alike, such as the micro sign and Greek mu."""
    if name.isascii():
        return name
    name = unicodedata.normalize("NFKC", name)
    return "pi" if name == "π" else name


def checked_name(name: object, where: str) -> str:
    """Return the canonical spelling of a name that a model declares, or refuse it."""
    if not isinstance(name, str) or not _NAME.fullmatch(spelling := canonical(name.strip())):
        advice = "Use letters, digits and underscores, and begin with a letter."
        if isinstance(name, str) and (derivative := _DERIVATIVE.fullmatch(name.strip())):
            advice = (
                f'Name an equation by its state alone: {derivative[1] or derivative[2]} = "...".'
            )
        raise InputError(f"{where} {shown(name)}: this cannot be a name. {advice}")
    if spelling in RESERVED:
        raise InputError(f"{where}: '{spelling}' is reserved for {RESERVED[spelling]}.")
    return spelling


def finite_number(value: object, where: str) -> float:
    """Return `value` as a float, or refuse it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    try:
        if isinstance(value, float | Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    except OverflowError:
        value = math.inf
    raise InputError(f"{where} must be a finite number, not {shown(value)}.")


def shown(value: object) -> str:
    """Quote a user's value in a message: short, and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[str]) -> str:
    """Join names for a message, cutting a long list short."""
    names = list(names)
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")


def unknown_name(name: str, known: Iterable[str], what: str) -> InputError:
    """Make the error for a name that is not among `known`, suggesting the nearest.

    Parameters
    ----------
    name
        What the user typed.
    known
        The names that would have been accepted.
    what
        The kind of thing, such as ``"parameter"``.
    """
    known = list(known)
    lowered = {candidate.casefold(): candidate for candidate in reversed(known)}
    nearest = difflib.get_close_matches(str(name).casefold()[:100], lowered, n=1)
    if nearest:
        advice = f"Did you mean '{lowered[nearest[0]]}'?"
    else:
        advice = f"Choose from: {listed(known)}." if known else "There are none."
    return InputError(f"Unknown {what} {shown(name)}. {advice}")


def unknown_in_expression(name: str, known: Iterable[str]) -> InputError:
    """As `unknown_name`, with the slips that are made in copying equations from a paper."""
    known = list(known)
    if f"d{name}" in known:
        return InputError(
            f"Unknown name {shown(name)}. If d{name} is its derivative, name that equation by its "
            f'state alone: {name} = "...".'
        )
    is_miscased = name.casefold() in map(str.casefold, known)
    if not is_miscased and (factors := _as_product(name, known)):
        return InputError(f"Unknown name {shown(name)}. Did you mean '{'*'.join(factors)}'?")
    error = unknown_name(name, known, "name")
    return InputError(f"{error} If it is a parameter, give it a value under [parameters].")


def _as_product(name: str, known: list[str]) -> list[str]:
    """The fewest known names, up to four and each used once, that spell `name` together."""
    spellings: list[list[str]] = [[]]
    for _ in range(4):
        spellings = [
            [*start, factor]
            for start in spellings
            for factor in known
            if factor not in start and name.startswith("".join(start) + factor)
        ][:_MOST_LISTED]
        if whole := [factors for factors in spellings if "".join(factors) == name]:
            return whole[0]
    return []
