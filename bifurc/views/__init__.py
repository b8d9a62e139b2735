"""Figures, tables and pages: the only place that draws or formats.

Each type of result has one module, named in `VIEWS`, with those of these functions that apply:

``report(result) -> list[Table | str]``
    The tables and lines that the terminal and a notebook show (see `bifurc.views.text.tables`).
``columns(result) -> dict[str, Sequence]``
    Its numbers by column, for CSV and pandas.
``draw(result, ax, *, ...) -> None``
    Its figure. The keyword-only arguments are the options of ``result.plot``.
``check(model, axes, measure) -> None``
    Refuses, before the computation, what ``draw`` would refuse after it. Without it, any
    expression in the model's names passes.
``page(result, *, ...) -> str``
    A self-contained HTML page.
``markdown(result) -> str``
    A Markdown document.

``--json`` imports none of these modules, and a table needs no Matplotlib.
"""

from __future__ import annotations

import importlib
import inspect
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from bifurc.errors import InputError
from bifurc.results.storage import Result, json_text, read, type_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from bifurc.model import Model
    from bifurc.views.text.tables import Table

VIEWS = {
    "audit": "bifurc.views.audit",
    "crosscheck": "bifurc.views.crosscheck",
    "basins": "bifurc.views.basins",
    "circles": "bifurc.views.circles",
    "description": "bifurc.views.description",
    "diagram": "bifurc.views.diagram",
    "r0": "bifurc.views.reproduction",
    "section": "bifurc.views.section",
    "solutions": "bifurc.views.solutions",
    "sweep": "bifurc.views.sweep",
    "trajectory": "bifurc.views.trajectory",
}

# The function of a view that each kind of file needs.
FORMATS = {
    ".png": "draw",
    ".pdf": "draw",
    ".svg": "draw",
    ".csv": "columns",
    ".html": "page",
    ".md": "markdown",
}


def plot(
    result: Result | str | os.PathLike[str],
    *,
    ax: Axes | None = None,
    legend: bool = True,
    **options: Any,
) -> Axes:
    """Draw a result, or a saved one, and return the Matplotlib axes.

    Parameters
    ----------
    result
        A result, or the path of its JSON file.
    ax
        The axes to draw on; by default those of a new pyplot figure.
    legend
        Whether to draw a legend. It lies beside the axes, which shrink to make room for it.
    **options
        They depend on the result. Most take ``y``: a state, definition or expression.

    Returns
    -------
    matplotlib.axes.Axes
        To which more can be added.

    Examples
    --------
    >>> import bifurc
    >>> result = bifurc.simulate(bifurc.load("sir"), until=10, samples=3)
    >>> bifurc.plot(result.save("epidemic.json"), y="I").lines[0].get_xdata().tolist()
    [0.0, 5.0, 10.0]
    """
    from bifurc.views.figures import legends
    from bifurc.views.figures import style as figures

    drawn: Result = result if isinstance(result, Result) else read(result)
    draw = _function(drawn, "draw", options)
    with figures.style():
        ax = figures.pyplot_axes() if ax is None else ax
        with legends.placing(ax, shown=legend):
            draw(drawn, ax, **options)
    return ax


def render(result: Result, suffix: str, **options: Any) -> str | bytes:
    """The content of a file with this suffix. One that names no other format means JSON."""
    suffix = suffix.lower()
    if suffix not in FORMATS:
        return json_text(result)
    if FORMATS[suffix] == "draw":
        from bifurc.views.figures import style as figures

        return figures.file_content(plot(result, ax=figures.offscreen_axes(), **options), suffix)
    if FORMATS[suffix] == "columns":
        from bifurc.views.text.tables import csv_text

        return csv_text(_function(result, "columns")(result))
    if FORMATS[suffix] == "page":
        return _function(result, "page", options)(result, **options)
    return _function(result, "markdown")(result)


def check_axes(name: str, model: Model, axes: Sequence[str], measure: str | None) -> None:
    """Raise `InputError` if no result of the type with this name could be drawn so."""
    if check := getattr(importlib.import_module(VIEWS[name]), "check", None):
        check(model, axes, measure)
    else:
        for text in axes:
            model.symbolic.marked(text)


def suffixes(name: str) -> list[str]:
    """The kinds of file that a result of the type with this name can be saved as."""
    view = importlib.import_module(VIEWS[name])
    return [".json", *(suffix for suffix, needs in FORMATS.items() if hasattr(view, needs))]


def report(result: Result) -> list[Table | str]:
    """The tables and lines that summarise a result."""
    return _function(result, "report")(result)


def notebook_html(result: Result) -> str:
    """The summary and the warnings of a result as an HTML fragment."""
    from bifurc.views.text.tables import html_fragment

    warnings = [f"Warning: {warning}" for warning in getattr(result, "warnings", ())]
    return html_fragment([*report(result), *warnings])


def data_frame(result: Result) -> DataFrame:
    """The columns of a result in pandas."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas() needs pandas: run `pip install pandas`") from None
    return pandas.DataFrame(_function(result, "columns")(result))


def _function(
    result: Result, job: str, options: dict[str, Any] | None = None
) -> Callable[..., Any]:
    name = type_name(result)
    function = getattr(importlib.import_module(VIEWS[name]), job, None)
    if function is None:
        raise InputError(f"a {name} result can only be saved as {', '.join(suffixes(name))}")
    parameters = inspect.signature(function).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    for option in options or ():
        if option not in known:
            raise InputError(
                f"the option {option!r} does not apply to a {name} result; "
                f"its options are: {', '.join(known) or 'none'}"
            )
    return function
