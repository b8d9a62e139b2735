"""Writing a model as a model file."""

from __future__ import annotations

import os

from bifurc.model import Model, to_toml
from bifurc.results.files import write_atomically
from bifurc.systems.validation import check_model


def convert(model: Model, path: str | os.PathLike[str] | None = None) -> str:
    """Return the text of a TOML model file that loads as `model`.

    Parameters
    ----------
    model
        From `load`, of any format, or built in Python.
    path
        A file to write the text to as well.

    Returns
    -------
    str
        The text of the file.

    Examples
    --------
    >>> import bifurc
    >>> 'x = "-k*x"' in bifurc.convert(bifurc.Model(equations={"x": "-k*x"}, parameters={"k": 2}))
    True
    """
    check_model(model)
    text = to_toml(model)
    if path is not None:
        write_atomically(path, text)
    return text
