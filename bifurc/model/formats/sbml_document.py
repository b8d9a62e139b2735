"""Opens an SBML file, and refuses by name what is not a system of ODEs."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from bifurc.errors import InputError
from bifurc.model import limits
from bifurc.model.formats.files import read_text
from bifurc.model.names import listed, shown

_DEEPEST_XML = 2 * limits.EXPANDED_DEPTH
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
_PROSE = r"(?<=>)[^<]+|<!--[^>]*"
# Faults of these kinds do not change the equations.
_COSMETIC = re.compile(r"annotation|notes|xhtml|sbo|metaid|unit|encoding|history|rdf", re.I)


def open_document(path: Path) -> Any:
    """Return libSBML's document, which has a model that bifurc can represent."""
    # The text is already decoded, so the encoding that it declares no longer holds.
    text = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", read_text(path, comments=_PROSE))
    _check_xml(text)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for k in range(document.getNumErrors()):
        error = document.getError(k)
        is_serious = error.isError() or error.isFatal()
        if is_serious and not _COSMETIC.search(error.getShortMessage()):
            raise InputError(f"Line {error.getLine()}: invalid SBML. {error.getShortMessage()}.")
    if document.getModel() is None:
        raise InputError("The file has no SBML model.")
    _check_features(document)
    return document


def _check_xml(text: str) -> None:
    """Stop what would exhaust libSBML's memory or stack before it reaches libSBML."""
    parser = expat.ParserCreate()
    depth = 0

    def start(tag: str, attributes: object) -> None:
        nonlocal depth
        if depth == 0 and tag.rpartition(":")[2] != "sbml":
            raise InputError(f"This is not SBML: its outermost element is {shown(tag)}.")
        depth += 1
        if depth > _DEEPEST_XML:
            raise InputError(f"The XML is nested more than {_DEEPEST_XML} deep.")

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*declaration: object) -> None:
        raise InputError("The file declares XML entities, which SBML does not use.")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"Line {error.lineno}: invalid XML, {expat.ErrorString(error.code)}."
        ) from None


def _check_features(document: Any) -> None:
    model = document.getModel()
    for k in range(document.getNumPlugins()):
        package = document.getPlugin(k).getPackageName()
        if package not in _HARMLESS_PACKAGES and (
            document.getPackageRequired(package) or package == "fbc"
        ):
            raise InputError(f"The model needs the SBML package '{package}', which is not read.")
    events = [event for event in model.getListOfEvents() if event.getNumEventAssignments()]
    if events:
        names = listed(event.getId() or "unnamed" for event in events)
        raise InputError(
            f"The model has events ({names}), which bifurc does not read. In a model file, a "
            "periodic jump can be written under [[pulses]] and a change of rate with if()."
        )
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise InputError("The model has an algebraic rule, so it is not a system of ODEs.")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"Reaction {reaction.getId()} is marked fast, which is not an ODE.")
        if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
            raise InputError(f"Reaction {reaction.getId()} has no kinetic law.")
