"""What every result can do, and reading a saved one back.

A new kind of result is a frozen dataclass that derives from `Result` and has a line in
`RESULT_TYPES`. Its JSON form follows from its type hints.
"""

from __future__ import annotations

import json
import os
import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.results.encoding import decode, encode
from bifurc.results.files import write_atomically
from bifurc.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FORMAT = 1

# A file names its type by a key of this table, so it can never choose what is imported.
RESULT_TYPES = {
    "audit": "bifurc.auditing.results:Audit",
    "crosscheck": "bifurc.crosschecking.results:Crosscheck",
    "basins": "bifurc.attractors.basins:Basins",
    "circles": "bifurc.attractors.circles:Circles",
    "description": "bifurc.inspection.description:Description",
    "diagram": "bifurc.results.diagrams:Diagram",
    "r0": "bifurc.epidemic.summary:Reproduction",
    "section": "bifurc.attractors.poincare:Section",
    "solutions": "bifurc.results.diagrams:Solutions",
    "sweep": "bifurc.attractors.sweep:Sweep",
    "trajectory": "bifurc.simulation.time_series:Trajectory",
}


class Result(Record):
    """The outcome of an analysis: plain data that can be saved, drawn and tabulated."""

    def __post_init__(self) -> None:
        """Put the model's notes before the result's own, so that every view shows them."""
        fields = vars(self)
        if "notes" in fields and (inherited := getattr(fields.get("model"), "notes", ())):
            fields["notes"] = tuple(dict.fromkeys((*inherited, *fields["notes"])))

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``--json`` prints, made of strict JSON values.

        Returns
        -------
        dict
            The keys ``format`` and ``result``, and one for each field that applies.

        Examples
        --------
        >>> import bifurc
        >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
        >>> result.to_dict()["times"]
        [0.0, 5.0, 10.0]
        """
        return {"format": FORMAT, "result": type_name(self), **encode(self)}

    def save(self, path: str | os.PathLike[str], **options: Any) -> Path:
        """Write a file in one step, in the format that its suffix names.

        Parameters
        ----------
        path
            A ``.png``, ``.pdf`` or ``.svg`` figure, a ``.csv`` table, an ``.html`` page, or
            else the JSON document that `read` brings back.
        **options
            For a figure or a page, those of `plot`.

        Returns
        -------
        Path
            The file that was written. If writing fails, an earlier file of that name is unharmed.

        Examples
        --------
        >>> import bifurc
        >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
        >>> result.save("epidemic.svg", y="I").name
        'epidemic.svg'
        """
        if Path(path).suffix.lower() == ".json":
            written = write_atomically(path, json_text(self))
            if written.is_file():
                self._on_saved()
            return written
        from bifurc import views

        return write_atomically(path, views.render(self, Path(path).suffix, **options))

    def plot(self, *, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the result and return the Matplotlib axes.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.
        **options
            They depend on the result. Most take ``y``: a state, definition or expression.

        Returns
        -------
        matplotlib.axes.Axes
            Those of `bifurc.plot`, which this calls.

        Examples
        --------
        >>> import bifurc
        >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
        >>> len(result.plot(y=["S", "I"]).lines)
        2
        """
        from bifurc import views

        return views.plot(self, ax=ax, **options)

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the result's numbers as a CSV table with a header row.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import bifurc
        >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
        >>> result.to_csv("epidemic.csv").read_text().splitlines()[0]
        't,S,I,R'
        """
        from bifurc import views

        return write_atomically(path, views.render(self, ".csv"))

    def to_pandas(self) -> DataFrame:
        """Return the table of `to_csv` as a data frame. Needs pandas.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import bifurc
        >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
        >>> result.to_pandas()["t"].tolist()
        [0.0, 5.0, 10.0]
        """
        from bifurc import views

        return views.data_frame(self)

    def _on_saved(self) -> None:
        """Called once a file holds the whole result."""

    def _repr_html_(self) -> str:
        from bifurc import views

        return views.notebook_html(self)


def type_name(result: Result) -> str:
    """The key of `RESULT_TYPES` for this result."""
    names = {place: name for name, place in RESULT_TYPES.items()}
    for kind in type(result).__mro__:
        if name := names.get(f"{kind.__module__}:{kind.__qualname__}"):
            return name
    raise TypeError(f"{type(result).__name__} is not listed in RESULT_TYPES")


def json_text(result: Result) -> str:
    """The result's document, with each top-level key on a line of its own."""
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False, separators=(',', ':'))}"
        for key, value in result.to_dict().items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read(path: str | os.PathLike[str]) -> Any:
    """Bring back a saved result whole, with its model.

    Parameters
    ----------
    path
        A JSON file written by `Result.save` or by a command.

    Returns
    -------
    Result
        Of the type that was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, or of a later format than this release knows.

    Examples
    --------
    >>> import bifurc
    >>> path = bifurc.show(bifurc.load("sir")).save("sir.json")
    >>> bifurc.read(path).model.states
    ('S', 'I', 'R')
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved result: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or not isinstance(document.get("format"), int):
        raise InputError(f'{path} is not a saved result: it has no "format" number')
    if document["format"] > FORMAT:
        raise InputError(
            f"{path} has format {document['format']}, and this release of bifurc reads up to "
            f"format {FORMAT}. Upgrade bifurc to read it."
        )
    name = document.get("result")
    if not isinstance(name, str) or name not in RESULT_TYPES:
        raise InputError(
            f"{path} holds a result of the unknown type {name!r}. "
            f"This release of bifurc reads: {', '.join(RESULT_TYPES)}."
        )
    try:
        return decode(document, pkgutil.resolve_name(RESULT_TYPES[name]))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
