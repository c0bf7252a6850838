"""Each part of the package imports only from the rows above its own, and nothing in a circle."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

import calox

PACKAGE = Path(calox.__file__).parent
ROWS = [
    {"_errors", "_results", "_machine"},
    {"_model", "_progress"},
    {"_deterministic"},
    {"_noise"},
    {"_simulation", "_master_equation"},
    {"_sbml", "plotting"},
    {"_pickles"},
    {"__init__"},
]
ROW = {part: number for number, row in enumerate(ROWS) for part in row}


def module_of(path):
    return ".".join(["calox", *path.relative_to(PACKAGE).with_suffix("").parts])


SOURCES = {module_of(path): path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}


def imported_names(module, source):
    """Every import, also one inside a function or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parent = module.split(".")[: -node.level] if node.level else []
            base = ".".join(filter(None, [*parent, node.module]))
            yield from (f"{base}.{alias.name}" for alias in node.names)


def file_that_holds(name):
    """What a folder exports comes first, since `goldbeter` is both a function and a file."""
    parent, _, last = name.rpartition(".")
    if f'"{last}"' in SOURCES.get(f"{parent}.__init__", ""):
        name = parent
    while name:
        for module in (name, f"{name}.__init__"):
            if module in SOURCES:
                return module
        name = name.rpartition(".")[0]
    return None


def imports(sources):
    return {
        module: set(filter(None, map(file_that_holds, imported_names(module, source))))
        for module, source in sources.items()
    }


def part_of(module):
    return module.split(".")[1]


def faults(sources):
    graph = imports(sources)
    for module, targets in graph.items():
        for target in targets:
            if part_of(target) == part_of(module):
                if ".compiled." in module and ".compiled." not in target:
                    yield f"{module} imports {target}, which does not run under numba"
            elif ROW[part_of(target)] >= ROW[part_of(module)]:
                yield f"{module} imports {target}, which is not in a row above it"
            elif target.removesuffix(".__init__").count(".") > 1:
                yield f"{module} imports {target}, past its folder's __init__"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"a cycle: {error.args[1]}"


def test_imports_go_one_way():
    assert list(faults(SOURCES)) == []


@pytest.mark.parametrize(
    ("module", "line", "fault"),
    [
        ("_model.network", "from calox._noise import linear_noise", "not in a row above"),
        ("_simulation.runs", "import calox._master_equation", "not in a row above"),
        ("_noise.lna", "def later():\n    from calox import simulate", "not in a row above"),
        ("_noise.lna", "from calox._model.parsing import NAME", "past its folder"),
        ("_model.conservation", "from .network import Network", "a cycle"),
        ("_simulation.compiled.leap", "from calox._simulation.runs import Runs", "under numba"),
    ],
)
def test_each_kind_of_wrong_import_is_noticed(module, line, fault):
    edited = SOURCES | {f"calox.{module}": SOURCES[f"calox.{module}"] + line}
    assert any(fault in found for found in faults(edited))


def test_the_page_for_contributors_shows_every_part_and_names_only_real_files():
    page = (PACKAGE.parents[1] / "book" / "reference" / "architecture.md").read_text("utf-8")
    assert {part_of(module) for module in SOURCES} == set(ROW)
    assert [part for part in ROW if part not in page] == []
    named = re.findall(r"`(_[\w/]+\.py)`", page)
    assert named
    assert [name for name in named if not (PACKAGE / name).exists()] == []
