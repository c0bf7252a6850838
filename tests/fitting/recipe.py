"""The functions of the chapter "From a file to a statement", as a reader would copy them."""

import ast
from pathlib import Path
from types import SimpleNamespace

import jupytext

CHAPTER = Path(__file__).parents[2] / "book" / "microscope.md"


def recipe():
    """The chapter's imports and functions, without running any of its steps."""
    cells = [cell for cell in jupytext.read(CHAPTER).cells if cell.cell_type == "code"]
    module = ast.parse("\n".join(cell.source for cell in cells))
    kept = ast.Import | ast.ImportFrom | ast.FunctionDef
    module.body = [node for node in module.body if isinstance(node, kept)]
    names = {}
    exec(compile(module, CHAPTER, "exec"), names)
    return SimpleNamespace(**names)
