"""The execution cache: a chapter's outputs, kept until its code, calox or a library changes."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path

import nbformat

from companion.myst_to_markdown import INLINE
from companion.pages import INTERACTIVE_FIGURES, ROOT, caption, read_cells

FOLDER = ROOT / "_build" / "chapters"
LIBRARIES = ("numpy", "scipy", "sympy", "numba", "matplotlib", "python-libsbml", "xarray")
FIGURE_VARIABLE = re.compile(rf"^```+\{{(?:{'|'.join(INTERACTIVE_FIGURES)})\}} *(\w+)", re.M)


@dataclass(frozen=True)
class ExecutionResult:
    key: str
    outputs: list  # a list for each code cell
    eval_values: list  # the [expression, text] of each {eval}, in order
    variables: dict  # those that interactive figures show, by name
    seconds: float
    memory: int  # the kernel's peak, in bytes


def execution_steps(text: str) -> list[tuple[str, str]]:
    """What a kernel must do for a chapter, in order: each a "cell", an "eval" or a "variable"."""
    found = []
    for cell in read_cells(text):
        prose = cell.source
        if cell.cell_type == "code":
            found.append(("cell", cell.source))
            prose = caption(cell)
        roles = INLINE.finditer(prose)
        found += [("eval", role["content"]) for role in roles if role["role"] == "eval"]
    return found + [("variable", name) for name in FIGURE_VARIABLE.findall(text)]


def digest(*folders_and_files: Path) -> str:
    """Changes when one of these does, or the version of a numerical library."""
    total = hashlib.sha256(repr([metadata.version(name) for name in LIBRARIES]).encode())
    for top in folders_and_files:
        for path in [top, *sorted(top.rglob("*"))]:
            if path.is_file() and "__pycache__" not in path.parts:
                total.update(path.name.encode() + path.read_bytes())
    return total.hexdigest()


def cache_key(text: str) -> str:
    """A hash of all that a chapter's outputs depend on. Its other prose is no part of that."""
    code = digest(ROOT / "src" / "calox", Path(__file__).with_name("execution.py"))
    return hashlib.sha256(json.dumps([code, execution_steps(text)]).encode()).hexdigest()


def load(name: str) -> ExecutionResult | None:
    """The last result of a chapter, if there is a readable one."""
    try:
        fields = json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))
        return ExecutionResult(**nbformat.from_dict(fields))
    except (OSError, ValueError, TypeError):
        return None


def save(name: str, result: ExecutionResult) -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{name}.json").write_text(json.dumps(asdict(result)), encoding="utf-8")


def is_up_to_date(name: str, text: str) -> bool:
    result = load(name)
    return result is not None and result.key == cache_key(text)
