"""Format the code cells of chapters (those named, or all) with ruff, and lint them."""

import subprocess
import sys

import jupytext
import nbformat

from companion import pages


def ruff(command, page, notebook):
    arguments = [sys.executable, "-m", "ruff", *command, "--stdin-filename", str(page.notebook)]
    return subprocess.run(
        arguments, input=nbformat.writes(notebook), stdout=subprocess.PIPE, encoding="utf-8"
    )


def format_chapter(page):
    text = page.text
    before = jupytext.reads(text, fmt="md:myst")
    after = before
    for command in (["check", "--select", "I", "--fix-only", "--quiet"], ["format"]):
        after = nbformat.reads(ruff(command, page, after).stdout, as_version=4)
    position = 0
    for old, new in zip(before.cells, after.cells, strict=True):
        if old.cell_type == "code":
            position = text.index(old.source, text.index("{code-cell}", position))
            text = text[:position] + new.source + text[position + len(old.source) :]
    if text != page.text:
        page.source.write_text(text, encoding="utf-8")
    findings = ruff(["check", "--quiet", "--output-format", "concise"], page, after)
    print(findings.stdout, end="")
    return findings.returncode


if __name__ == "__main__":
    sys.exit(max(format_chapter(page) for page in pages.named(sys.argv[1:]) or pages.chapters()))
