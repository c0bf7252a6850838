"""Runs Python code in a new process, forked from one that has imported Sphinx and Jupyter.

Those imports take four times as long as a small build. Each process imports calox and the book's
extension afresh, so a test can give it copies of its own.
"""

import gc
import multiprocessing
import os
import sys

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "jupyter_book.cli.main",
        "jupyter_book.sphinx",
        "jupytext",
        "matplotlib.font_manager",
        "myst_nb.sphinx_ext",
        "sphinx.builders.html",
        "sphinx.builders.latex",
        "sphinx.domains.c",
        "sphinx.domains.cpp",
        "sphinx.transforms.post_transforms.code",
        "sphinx_book_theme",
        "sphinx_design.extension",
        "sphinxcontrib.bibtex",
        "sympy",
    ]
)


def start(code, folder, environment):
    """The process works in `folder`, and writes both its streams to the file "output" there."""
    process = CONTEXT.Process(target=main, args=(code, folder, dict(environment)))
    process.start()
    return process


def run(code, folder, environment):
    """The exit code and the output."""
    process = start(code, folder, environment)
    process.join()
    return process.exitcode, output(folder)


def output(folder):
    return (folder / "output").read_text("utf-8")


def main(code, folder, environment):
    assert {"calox", "companion"}.isdisjoint(sys.modules)
    gc.freeze()  # or the garbage collector would visit, and so copy, all that was inherited
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with open("output", "w") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    exec(code, {})
