"""Finds a model by path or name, and reads it."""

import os
from os import PathLike
from pathlib import Path

from bifurc.errors import InputError
from bifurc.model.core import Model
from bifurc.model.files import data_folder, read_toml
from bifurc.model.names import unknown_name


def builtin_models() -> dict[str, Path]:
    """Return the file of each built-in model, by name."""
    return dict(sorted((path.stem, path) for path in data_folder("models").glob("*.toml")))


def load(model: str | PathLike[str]) -> Model:
    """Read a model from a file, or a built-in one by name."""
    path = _located(model)
    data = read_toml(path)
    try:
        return Model.from_dict({"name": path.stem} | data)
    except InputError as error:
        raise InputError(f"{model}: {error}") from None


def _located(model: str | PathLike[str]) -> Path:
    path, builtin = Path(model), builtin_models()
    if os.path.isfile(path):
        return path
    if str(model) in builtin:
        return builtin[str(model)]
    if path.suffix or len(path.parts) > 1 or os.path.exists(path):
        return path
    error = unknown_name(str(model), builtin, "model")
    raise InputError(f"{error} There is no file of that name either.")
