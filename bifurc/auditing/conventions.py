"""The numbers that papers call R0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from bifurc.epidemic import Invasion, invasion_of
from bifurc.epidemic.derived_models import frozen
from bifurc.model import Model, forcing_of


class Convention(NamedTuple):
    """One of them: its name in the evidence, and its value for a model."""

    name: str
    of: Callable[[Model], float]


NEXT_GENERATION = Convention("the next-generation R0", lambda model: invasion_of(model).r0)
_HOST_TO_HOST = Convention(
    "the number of cases from host to host, over two generations",
    lambda model: invasion_of(model).r0 ** 2,
)
_INITIAL = Convention(
    "the number with the coefficients frozen at t = 0", lambda model: Invasion(frozen(model)).r0
)
_IN_NUMBERS = Convention(
    "the number that decides whether the infected grow in number, rather than as a proportion",
    lambda model: Invasion(model, in_numbers=True).r0,
)


def conventions_for(model: Model) -> Iterator[Convention]:
    """Those, beside the next-generation R0, that an author of this model may have meant."""
    if forcing_of(model).kind.startswith("asymptotically"):
        yield _INITIAL
    if invasion_of(model).alternates:
        yield _HOST_TO_HOST
    if invasion_of(model).rest.in_proportions:
        yield _IN_NUMBERS
