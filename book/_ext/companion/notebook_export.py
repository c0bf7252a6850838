"""A chapter as a notebook that needs nothing but Jupyter and calox."""

import copy

import jupytext
import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from companion import install_cell
from companion.execution_cache import caption
from companion.myst_to_markdown import PlainMarkdown

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def joined(outputs):
    """A copy in which printed text no longer depends on when the kernel flushed it."""
    result = []
    for output in copy.deepcopy(outputs):
        if result and output.output_type == "stream" and result[-1].get("name") == output.name:
            result[-1].text += output.text
        else:
            result.append(output)
    return result


def as_notebook(page, quoted, outputs=None, install=None, site=""):
    """The page's cells with plain prose, after the cell `install`.

    ``outputs`` holds a list for each of the page's own code cells.
    """
    plain, remaining = PlainMarkdown(page, quoted, site), iter(outputs or ())
    cells = [
        new_markdown_cell(install_cell.NOTE),
        new_code_cell(install or install_cell.from_clone()),
    ]
    for cell in jupytext.reads(page.text, fmt="md:myst").cells:
        if cell.cell_type != "code":
            cells.append(new_markdown_cell(plain(cell.source)))
            continue
        code = new_code_cell(cell.source, outputs=joined(next(remaining, [])))
        if tags := cell.metadata.get("tags"):
            code.metadata.tags = tags
        if "hide-cell" in (tags or ()):
            cells.append(new_markdown_cell("*The next cell is folded: click it to open it.*"))
            code.metadata.jupyter = {"source_hidden": True, "outputs_hidden": True}
        cells.append(code)
        cells.append(new_markdown_cell(plain(caption(cell))))
    cells = [cell for cell in [*cells, new_markdown_cell(plain.references())] if cell.source]
    number(cells)
    metadata = {"kernelspec": KERNEL, "language_info": {"name": "python"}, "quoted": quoted}
    return new_notebook(cells=cells, metadata=nbformat.from_dict(metadata))


def number(cells):
    """Give the cells ids, and the counts of one run from top to bottom."""
    for index, cell in enumerate(cells):
        cell.id = f"cell-{index}"
    code = [cell for cell in cells if cell.cell_type == "code"]
    for count, cell in enumerate(code, start=1):
        for part in (cell, *cell.outputs):
            if "execution_count" in part:
                part.execution_count = count


def code_outputs(notebook):
    return [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
