"""Options that commands share, and reading the values typed into them."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from bifurc.errors import InputError
from bifurc.settings import Settings

if TYPE_CHECKING:
    from bifurc.model import Model

Command = Callable[..., None]

SOURCE = "bifurc.source"  # the key of the click context's `meta` that holds MODEL as typed

# A second NAME=, or two numbers with points: a comma that is neither decimal nor a function's.
_LIST = re.compile(r",\s*\w+\s*=(?!=)|^\d*\.\d+,\s*\d*\.")

set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a parameter, or a state's initial value. Repeatable.",
)
max_period_option = click.option(
    "--max-period",
    type=click.IntRange(min=1),
    default=8,
    show_default=True,
    metavar="K",
    help="The longest orbits to follow, in forcing periods.",
)
search_option = click.option(
    "--no-search",
    "search",
    flag_value=False,
    default=True,
    help="Do not search for disconnected solutions.",
)
measure_option = click.option(
    "--measure",
    type=click.Choice(["max", "min", "both", "start", "mean", "total", "strobe"]),
    help="What to draw of an oscillation: total is over a forcing period, and strobe at the start "
    "of each. [default: max of orbits, both for cycles, total of a counter]",
)
# For each field of `Settings`: the type of its flag, a name for the value, and the help.
_SETTINGS = {
    "tolerance": (float, "TOL", "The relative error of integration. [default: 1e-7; cycles 1e-8]"),
    "longest_step": (float, "SHARE", "Shorten the longest continuation step. [default: 1]"),
    "effort": (float, "FACTOR", "Multiply the starts that the search tries. [default: 1]"),
    "work_limit": (float, "FACTOR", "Multiply the work before tracing gives up. [default: 1]"),
    "seed": (int, "N", "The seed of the search's random starts. [default: 0]"),
}


def settings_options(function: Command) -> Command:
    """Add a flag for each field of `Settings`, below `model_options`. The command gets them as
    ``settings``."""

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _SETTINGS}
        given = {name: value for name, value in flags.items() if value is not None}
        function(settings=Settings(**given), **arguments)

    for name, (kind, metavar, text) in reversed(_SETTINGS.items()):
        click.option(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)(command)
    return command


def model_options(function: Command) -> Command:
    """Add MODEL and the options that change it. The command gets the loaded ``model``."""

    @click.argument("source", metavar="MODEL")
    @set_option
    @click.option("--infected", metavar="A,B", help="The infected states, if the file has none.")
    @click.option("--period", metavar="T", help="The period of the forcing, if it is not inferred.")
    @click.option("--nonnegative", metavar="A,B", help="The states that cannot be negative.")
    @functools.wraps(function)
    def command(
        source: str,
        settings: Sequence[str],
        infected: str | None,
        period: str | None,
        nonnegative: str | None,
        **others: Any,
    ) -> None:
        from bifurc.model import load

        click.get_current_context().meta[SOURCE] = source
        flags = {"infected": names(infected), "period": period, "nonnegative": names(nonnegative)}
        given: dict[str, Any] = {name: flag for name, flag in flags.items() if flag is not None}
        model = load(source, **given)
        function(model=_with_settings(model, settings), **others)

    return command


def axis_options(function: Command) -> Command:
    """Add ``--x``, ``--y`` and ``--log``, which the command passes on to ``output.deliver``."""
    log = "The scale of y, instead of the data's choice."
    click.option("--log/--linear", default=None, help=log)(function)
    for name, axis in (("--y", "vertical"), ("--x", "horizontal")):
        click.option(name, metavar="NAME", help=f"The {axis} axis: a name or an expression.")(
            function
        )
    return function


def names(text: str | None) -> list[str] | None:
    """The names in a list such as ``E,I``."""
    return None if text is None else text.replace(",", " ").split()


def assignment(option: str, text: str, form: str = "NAME=VALUE") -> tuple[str, list[str]]:
    """Split ``P=LO:HI`` into the name and as many values as `form` shows."""
    name, equals, values = text.partition("=")
    parts = [part.strip() for part in values.split(":")]
    if _LIST.search(values):
        raise InputError(f"{option} {text}: expected {form}. For several, repeat {option}.")
    if not (name.strip() and equals and all(parts) and len(parts) == form.count(":") + 1):
        raise InputError(f"{option} {text}: expected {form}")
    return name.strip(), parts


def constant(model: Model, text: str, place: str) -> float:
    """The value of a number or of an expression in the parameters, such as ``365/13``."""
    from bifurc.model.names import placed
    from bifurc.views.quantities import moves

    with placed(place):
        if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            raise InputError(f"{text} is not a finite number")
        if moves(model, text):
            raise InputError("a value may use numbers and parameters, but not time or a state")
        value = float(model.evaluate(text))
        if not math.isfinite(value):
            raise InputError(f"{text} is not a finite number")
    return value


def parameter_values(
    model: Model, option: str, texts: Sequence[str], form: str
) -> list[tuple[str, tuple[float, ...]]]:
    """The parameter and the numbers in each of `texts`, which are written as `form` shows."""
    found = []
    for text in texts:
        name, parts = assignment(option, text, form)
        values = tuple(constant(model, part, f"{option} {text}") for part in parts)
        found.append((model.parameter_name(name), values))
    return found


def marks(model: Model, texts: Sequence[str]) -> dict[str, list[float]]:
    """The values of every ``--mark``, by parameter."""
    marked: dict[str, list[float]] = {}
    for name, values in parameter_values(model, "--mark", texts, "P=V"):
        marked.setdefault(name, []).extend(values)
    return marked


def ranges(model: Model, texts: Sequence[str], form: str = "P=LO:HI") -> dict[str, Any]:
    """The numbers of each ``--vary``, by parameter."""
    found = dict(parameter_values(model, "--vary", texts, form))
    if len(found) < len(texts):
        raise InputError("--vary names the same parameter twice")
    return found


def _with_settings(model: Model, settings: Sequence[str]) -> Model:
    for text in settings:
        name, (value,) = assignment("--set", text)
        change = model.with_initial if _is_state(model, name) else model.with_parameters
        model = change(**{name: constant(model, value, f"--set {text}")})
    return model


def _is_state(model: Model, name: str) -> bool:
    try:
        model.state_name(name)
    except InputError:
        return False
    return True
