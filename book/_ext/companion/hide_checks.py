"""A doctree transform that removes the checks from code cells, and folds cells of imports.

The site leaves out the lines of a cell from ``# Checks`` on. It also leaves out what such a cell
prints, or one with a figure: those numbers are for nbval. The notebooks keep everything.
"""

import re

from docutils import nodes
from sphinx.application import Sphinx

CHECKS = re.compile(r"^# Checks\b.*", re.M | re.S)
IMPORTS = re.compile(r"(import|from) ")


def cell_part(cell: nodes.Element, kind: str) -> nodes.Element | None:
    return next((child for child in cell.children if child.get("nb_element") == kind), None)


def transform_cells(app: Sphinx, doctree: nodes.document) -> None:
    for cell in list(doctree.findall(nodes.container)):
        if cell.get("nb_element") == "cell_code":
            transform_cell(cell)


def transform_cell(cell: nodes.Element) -> None:
    source, outputs = cell_part(cell, "cell_code_source"), cell_part(cell, "cell_code_output")
    if source is None:
        return
    (code,) = source.findall(nodes.literal_block)
    shown, has_checks = CHECKS.subn("", code.astext())
    if not shown.strip():
        cell.parent.remove(cell)
        return
    code.rawsource = shown.rstrip()
    code[:] = [nodes.Text(code.rawsource)]

    if outputs is not None:
        if has_checks or any(outputs.findall(nodes.image)):
            outputs[:] = [child for child in outputs.children if "stream" not in child["classes"]]
        remove_nbval_markers(outputs)
        if not outputs.children:
            cell.remove(outputs)
    elif IMPORTS.match(shown) and not cell.get("hide_mode"):
        cell.attributes.update(
            hide_mode="input", prompt_show="Show imports", prompt_hide="Hide imports"
        )


def remove_nbval_markers(outputs: nodes.Element) -> None:
    """nbval skips a number that follows "≈". To a reader the sign would only be noise."""
    for text in list(outputs.findall(nodes.Text)):
        if "≈" in text:
            parent = text.parent
            parent.replace(text, nodes.Text(text.replace("≈", "")))
            parent.rawsource = parent.rawsource.replace("≈", "")


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", transform_cells, priority=600)
