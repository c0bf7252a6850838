"""The figures of the committed notebooks: small, and redrawn only when there is a reason."""

import base64
import io

from nbformat import NotebookNode
from PIL import Image

PNG = "image/png"
COLOURS = 64


def figures(cell: NotebookNode) -> list[NotebookNode]:
    """The outputs of a cell that hold a picture."""
    return [output for output in cell.get("outputs", []) if PNG in output.get("data", {})]


def first_figure(notebook: NotebookNode) -> bytes:
    outputs = (output for cell in notebook.cells for output in figures(cell))
    return base64.b64decode(next(outputs).data[PNG])


def settle_figures(notebook: NotebookNode, earlier: NotebookNode | None) -> None:
    """Shrink each figure, or keep the earlier one if its cell and printed numbers are the same.

    Pixels differ with the machine and the fonts, and every new picture stays in git's history.
    """
    known = {evidence(cell): figures(cell) for cell in earlier.cells} if earlier else {}
    for cell in notebook.cells:
        if kept := known.get(evidence(cell)):
            for output, old in zip(figures(cell), kept, strict=True):
                output.update(old)
        else:
            for output in figures(cell):
                output.data[PNG] = in_few_colours(output.data[PNG])


def evidence(cell: NotebookNode) -> tuple[str, str, int]:
    """What a cell's figures are taken to depend on."""
    printed = "".join(output.get("text", "") for output in cell.get("outputs", []))
    return cell.source, printed, len(figures(cell))


def in_few_colours(encoded: str) -> str:
    """A plot has few colours besides its smoothed edges, so this takes a quarter of the space."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    reduced = picture.convert("RGB").quantize(COLOURS, dither=Image.Dither.NONE)
    reduced.save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()
