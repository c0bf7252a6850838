"""SBML ids are ASCII words. Any other name travels in the ``name`` attribute beside its id."""

import re
from typing import Any


def sbml_id(name: str) -> str:
    """Return a valid id for `name`: ``K_2`` stays as it is, and ``β`` becomes ``u03B2``."""
    spelt = re.sub(r"[^\0-\x7f]", lambda match: f"u{ord(match[0]):04X}", name)
    return re.sub(r"\W|^(?=\d)", "_", spelt)


def original_name(element: Any) -> str:
    """Return the element's name if `sbml_id` made its id from that name, otherwise the id."""
    identifier: str = element.getId()
    name: str = element.getName()
    return name if name and sbml_id(name).rstrip("_") == identifier.rstrip("_") else identifier


def label(element: Any) -> str:
    """Return what a message calls an element: its id, or else its line."""
    return element.getId() or f"line {element.getLine()}"
