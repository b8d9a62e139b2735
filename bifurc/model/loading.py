"""From a path or a built-in name to a model, and from a model to a file's text."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from bifurc.errors import InputError
from bifurc.model.core import Model
from bifurc.model.formats.attachments import with_files_read
from bifurc.model.formats.files import data_folder
from bifurc.model.formats.toml import read_toml, toml_text
from bifurc.model.formats.xpp import read_xpp
from bifurc.model.names import shown, unknown_name
from bifurc.model.parse.schema import check_keys


def builtin_models() -> dict[str, Path]:
    """Return the file of each built-in model, by name.

    Returns
    -------
    dict
        From the name that `load` accepts to the path of its TOML file, in alphabetical order.

    Examples
    --------
    >>> import bifurc
    >>> bifurc.models()["sir"].name
    'sir.toml'
    """
    return dict(sorted((path.stem, path) for path in data_folder("models").glob("*.toml")))


def load(
    model: str | PathLike[str],
    *,
    infected: Sequence[str] | None = None,
    period: float | str | None = None,
    nonnegative: Sequence[str] | None = None,
) -> Model:
    """Read a model from a file, or a built-in one by name.

    Parameters
    ----------
    model
        A built-in name, or the path of a model file (TOML), an XPPAUT file (``.ode``) or an SBML
        file (``.xml`` or ``.sbml``, with the ``sbml`` extra).
    infected, period, nonnegative
        As in a model file. They supply what the other formats lack, and override a model file.

    Returns
    -------
    Model
        Named after the file, unless the file gives a name.

    Raises
    ------
    InputError
        If the file is missing or wrong, or holds something other than ODEs.

    Examples
    --------
    >>> import bifurc
    >>> bifurc.load("measles-seasonal").states
    ('S', 'E', 'I')
    """
    path = _located(model)
    options = {"infected": infected, "period": period, "nonnegative": nonnegative}
    try:
        data = _read(path) | {key: value for key, value in options.items() if value is not None}
        return Model.from_dict(data | {"name": data.get("name") or path.stem})
    except InputError as error:
        is_placed = str(error).startswith((f"{path} ", f"{path},")) or f" {path}" in str(error)
        raise InputError(str(error) if is_placed else f"{model}: {error}") from None


def to_toml(model: Model) -> str:
    """Return the text of a model file that needs no other file and loads as an equal model."""
    return toml_text(model.to_dict())


def _read(path: Path) -> dict[str, Any]:
    suffixes = [suffix.lower() for suffix in path.suffixes if suffix.lower() != ".txt"]
    match suffixes[-1] if suffixes else "":
        case ".ode":
            return read_xpp(path)
        case ".xml" | ".sbml":
            if find_spec("libsbml") is None:
                raise InputError("Reading SBML needs libSBML: pip install 'bifurc[sbml]'.")
            from bifurc.model.formats.sbml import read_sbml

            return read_sbml(path)
    return with_files_read(check_keys(read_toml(path)), path.parent)


def _located(model: str | PathLike[str]) -> Path:
    if not isinstance(model, str | PathLike):
        raise InputError(f"A model is named by text or a path, not by {type(model).__name__}.")
    path, builtin = Path(os.path.expanduser(model)), builtin_models()
    if str(model) in builtin and not os.path.isfile(path):
        return builtin[str(model)]
    if path.suffix or len(path.parts) > 1 or os.path.exists(path):
        return path
    for suffix in (".toml", ".ode", ".xml", ".sbml"):
        if os.path.isfile(f"{path}{suffix}"):
            raise InputError(f"Unknown model {shown(str(model))}. Did you mean '{path}{suffix}'?")
    error = unknown_name(str(model), builtin, "model")
    raise InputError(f"{error} There is no file of that name either.")
