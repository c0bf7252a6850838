"""SBML ids are ASCII words. Any other name travels in the ``name`` attribute beside its id."""

import re
from collections.abc import Container
from typing import Any


def sbml_id(name: str) -> str:
    """Return a valid id for `name`: ``K_2`` stays as it is, and ``β`` becomes ``u03B2``."""
    spelt = re.sub(r"[^\0-\x7f]", lambda match: f"u{ord(match[0]):04X}", name)
    return re.sub(r"\W|^(?=\d)", "_", spelt)


def unused(name: str, taken: Container[str]) -> str:
    """Return `name`, with as many underscores appended as it needs to be new."""
    while name in taken:
        name += "_"
    return name


def original_name(element: Any) -> str:
    """Return the element's name if `sbml_id` made its id from that name, otherwise the id."""
    identifier: str = element.getId()
    name: str = element.getName()
    return name if name and sbml_id(name).rstrip("_") == identifier.rstrip("_") else identifier
