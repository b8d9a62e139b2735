"""Opens an SBML file, and refuses by name what is not a system of ODEs."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import libsbml

from bifurc.errors import InputError
from bifurc.model.formats.sbml_xml import mathematical_xml
from bifurc.model.names import placed, shown

_READ_PACKAGES = ("comp", "layout", "render", "groups", "l3v2extendedmath")
_MOST_SUBMODELS = 2_000  # once each is written out inside the others
_DEEPEST_SUBMODEL = 20
# Faults of these kinds do not change the equations.
_COSMETIC = re.compile(r"annotation|notes|xhtml|sbo|metaid|unit|encoding|history|rdf", re.I)


def open_document(path: Path) -> Any:
    """Return libSBML's document, which has one flat model that bifurc can represent."""
    document = _read(path)
    if document.getModel() is None:
        raise InputError("The file has no SBML model.")
    if document.isPackageEnabled("comp"):
        _flatten(document, path)
    _check_features(document.getModel())
    return document


def _read(path: Path) -> Any:
    document = libsbml.readSBMLFromString(mathematical_xml(path))
    for error in _errors(document):
        if not _COSMETIC.search(error.getShortMessage()):
            raise InputError(f"Line {error.getLine()}: invalid SBML. {_described(error)}")
    for k in range(document.getNumPlugins()):
        package = document.getPlugin(k).getPackageName()
        is_needed = document.getPackageRequired(package) or package == "fbc"
        if package not in _READ_PACKAGES and is_needed:
            raise InputError(f"The model needs the SBML package '{package}', which is not read.")
    return document


def _errors(document: Any) -> list[Any]:
    errors = map(document.getError, range(document.getNumErrors()))
    return [error for error in errors if error.isError() or error.isFatal()]


def _described(error: Any) -> str:
    """libSBML's title for a fault, and its last line, which has the particulars."""
    return f"{error.getShortMessage()}. {error.getMessage().strip().splitlines()[-1].strip()}"


def _flatten(document: Any, path: Path) -> None:
    """Write out the submodels of the ``comp`` package. Their names become ``submodel__name``."""
    _Hierarchy().check(document, path.resolve(), document.getModel(), 0)
    document.getErrorLog().clearLog()
    document.setLocationURI(f"file:{path.resolve()}")
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    options.addOption("performValidation", False)  # it would refuse for units and annotations
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        causes = " ".join(map(_described, _errors(document)[-2:]))
        raise InputError(f"The submodels (comp) cannot be joined into one model. {causes}".strip())


class _Hierarchy:
    """Visits the submodels and their files first, since libSBML sets no limit on either."""

    def __init__(self) -> None:
        self._documents: dict[Path, Any] = {}
        self._count = 0

    def check(self, document: Any, path: Path, model: Any, depth: int) -> None:
        plugin = model.getPlugin("comp")
        for submodel in plugin.getListOfSubmodels() if plugin else ():
            self._follow(document, path, submodel.getModelRef(), depth + 1)

    def _follow(self, document: Any, path: Path, name: str, depth: int) -> None:
        """Check the model that has this `name` in `document`; no name means its main model."""
        self._count += 1
        if depth > _DEEPEST_SUBMODEL or self._count > _MOST_SUBMODELS:
            raise InputError(
                f"The submodels (comp) contain themselves, or pass the limit of "
                f"{_MOST_SUBMODELS:,} submodels or {_DEEPEST_SUBMODEL} levels."
            )
        main, plugin = document.getModel(), document.getPlugin("comp")
        if main is not None and name in ("", main.getId()):
            self.check(document, path, main, depth)
        elif plugin and (definition := plugin.getModelDefinition(name)) is not None:
            self.check(document, path, definition, depth)
        elif plugin and (external := plugin.getExternalModelDefinition(name)) is not None:
            other = self._file(external.getSource(), path)
            self._follow(self._documents[other], other, external.getModelRef(), depth + 1)
        else:
            raise InputError(f"{path.name} has no model {shown(name)} for a submodel to refer to.")

    def _file(self, source: str, beside: Path) -> Path:
        if re.match(r"(?!file:)[a-z]{2,}:", source, re.I):
            raise InputError(
                f"A submodel is at {shown(source)}, and bifurc fetches nothing. Save it beside "
                "this file, and give its name as the source."
            )
        path = (beside.parent / unquote(re.sub(r"^file:(//)?", "", source))).resolve()
        if path not in self._documents:
            with placed(f"In the submodel's file {shown(source)}"):
                self._documents[path] = _read(path)
        return path


def _check_features(model: Any) -> None:
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise InputError("The model has an algebraic rule, so it is not a system of ODEs.")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"Reaction {reaction.getId()} is marked fast, which is not an ODE.")
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise InputError(f"Reaction {reaction.getId()} has no kinetic law.")
