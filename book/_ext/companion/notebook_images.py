"""The PNG outputs of the committed notebooks: quantised, and replaced only for a reason."""

import base64
import io

from nbformat import NotebookNode
from PIL import Image

PNG = "image/png"
COLOURS = 64


def image_outputs(cell: NotebookNode) -> list[NotebookNode]:
    """The outputs of a cell that hold an image."""
    return [output for output in cell.get("outputs", []) if PNG in output.get("data", {})]


def first_image(notebook: NotebookNode) -> bytes:
    outputs = (output for cell in notebook.cells for output in image_outputs(cell))
    return base64.b64decode(next(outputs).data[PNG])


def update_images(notebook: NotebookNode, earlier: NotebookNode | None) -> None:
    """Shrink each image, or keep the earlier one if its cell and printed numbers are the same.

    Pixels differ with the machine and the fonts, and every new image stays in git's history.
    """
    known = {fingerprint(cell): image_outputs(cell) for cell in earlier.cells} if earlier else {}
    for cell in notebook.cells:
        if kept := known.get(fingerprint(cell)):
            for output, old in zip(image_outputs(cell), kept, strict=True):
                output.update(old)
        else:
            for output in image_outputs(cell):
                output.data[PNG] = quantize(output.data[PNG])


def fingerprint(cell: NotebookNode) -> tuple[str, str, int]:
    """What a cell's images are taken to depend on."""
    printed = "".join(output.get("text", "") for output in cell.get("outputs", []))
    return cell.source, printed, len(image_outputs(cell))


def quantize(encoded: str) -> str:
    """A plot has few colours besides its smoothed edges, so this takes a quarter of the space."""
    image, smaller = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
    reduced = image.convert("RGB").quantize(COLOURS, dither=Image.Dither.NONE)
    reduced.save(smaller, "PNG", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()
