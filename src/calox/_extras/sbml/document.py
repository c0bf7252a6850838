"""From a file to a libSBML model that uses nothing which calox would have to ignore."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

from calox._errors import ModelError, require_extra, shortened
from calox._extras.sbml.ids import label
from calox._extras.sbml.xml_filter import filter_xml
from calox._model import MAX_REACTIONS, MAX_SPECIES

# libSBML's codes for faults in the ids of metadata and units. None alters the dynamics.
_HARMLESS = {10307, 10308, 10309, 10311}

# UTF-32 comes first, since its mark begins with that of UTF-16.
_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}


def import_libsbml() -> Any:
    """Return the libSBML module, or name the extra that provides it."""
    return require_extra("libsbml", "sbml")


def check_path(path: object) -> Path:
    """Return the name of a file as a `Path`."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str):
        raise ModelError(f"path must be the name of a file, not a {type(path).__name__}")
    if "\0" in name:
        raise ModelError("path must not hold a null character")
    return Path(name)


def load(path: Path) -> Any:
    """Return the libSBML document at `path`, which owns the memory of all its elements."""
    libsbml = import_libsbml()
    text = filter_xml(_decode(path.read_bytes()))
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    if document.getLevel() == 1:
        raise ModelError("SBML Level 1 is not supported; save the model as Level 2 or 3")
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and error.getErrorId() not in _HARMLESS:
            message = " ".join(error.getMessage().split())
            raise ModelError(f"invalid SBML at line {error.getLine()}: {message}")
    if (model := document.getModel()) is None:
        raise ModelError("the file holds no model")
    for kind, count, limit in (
        ("species", model.getNumSpecies(), MAX_SPECIES),
        ("reactions", model.getNumReactions(), MAX_REACTIONS),
    ):
        if count > limit:
            raise ModelError(f"the model has {count} {kind}; the limit is {limit}")
    if features := _unsupported(model):
        raise ModelError("calox does not support " + "; ".join(features))
    return document


def _decode(data: bytes) -> str:
    """Return the text without its XML declaration, which editors leave stale on re-encoding."""
    encoding = next((name for mark, name in _ENCODINGS.items() if data.startswith(mark)), None)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ModelError(f"the file is not valid {encoding}: {error.reason}") from None
        declared = re.match(rb"""[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
        try:
            text = data.decode(declared[1].decode() if declared else "latin-1")
        except (LookupError, UnicodeError):
            # Ids and numbers are ASCII, so a wrong code page cannot change the dynamics.
            text = data.decode("latin-1")
    text = re.sub(r"\r\n?", "\n", text)
    return re.sub(r"\A[\ufeff\s]*(<\?xml\s[^>]*\?>)?", "", text)


def _unsupported(model: Any) -> list[str]:
    """List every structural feature that calox cannot honour, with the elements that use it."""
    rules, reactions = model.getListOfRules(), model.getListOfReactions()
    found = {
        "rate rules": [rule for rule in rules if rule.isRate()],
        "algebraic rules": [rule for rule in rules if rule.isAlgebraic()],
        "constraints": list(model.getListOfConstraints()),
        "fast reactions": [reaction for reaction in reactions if reaction.getFast()],
        # A factor would be taken for the size of a jump, and so would scale the noise.
        "conversion factors": [
            element
            for element in (model, *model.getListOfSpecies())
            if element.isSetConversionFactor()
        ],
        "kinetic laws with units of their own": [
            reaction
            for reaction in reactions
            if (law := reaction.getKineticLaw()) is not None
            and {law.getTimeUnits(), law.getSubstanceUnits()} - {"", "time", "substance"}
        ],
    }
    return [
        f"{feature} ({shortened(map(label, elements), 5)})"
        for feature, elements in found.items()
        if elements
    ]
