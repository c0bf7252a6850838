"""What the figures that run in the browser share: their markup, their data and their scripts."""

import json
from pathlib import Path
from string import Template
from typing import Any, ClassVar

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from companion import execution_cache
from companion.pages import Page

SHARED_FILES = ("live-figures.css", "canvas-plot.js")
DIGITS = 6


def rounded(value: Any) -> Any:
    """Nested data, with each float cut to the digits that a page needs."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


class LiveFigure(SphinxDirective):
    """Shows the variable named by its argument. Its content is for readers of the notebook."""

    required_arguments = 1
    has_content = True

    template: ClassVar[str]  # beside this file
    static_files: ClassVar[tuple[str, ...]]  # in book/_static, in the order in which they run

    def variable(self) -> dict[str, Any]:
        return execution_cache.load(Page(self.env.docname).name).data[self.arguments[0]]

    def figure(self, data: dict[str, Any], **fields: str) -> list[nodes.Node]:
        """The template, filled in with the data as JSON, the book's colours and `fields`."""
        from calox.plotting import COLORS

        needed = self.env.metadata[self.env.docname].setdefault("static_files", [])
        needed += [name for name in (*SHARED_FILES, *self.static_files) if name not in needed]
        payload = json.dumps(
            rounded(data) | {"colors": COLORS}, separators=(",", ":"), allow_nan=False
        )
        markup = Template(Path(__file__).with_name(self.template).read_text(encoding="utf-8"))
        html = markup.substitute(COLORS, data=payload.replace("<", r"\u003c"), **fields)
        return [nodes.raw("", html, format="html")]


def add_static_files(app: Sphinx, pagename: str, *_: object) -> None:
    for name in app.env.metadata.get(pagename, {}).get("static_files", ()):
        if name.endswith(".css"):
            app.add_css_file(name)
        else:
            # Not as modules, which a page at a file: address may not load.
            app.add_js_file(name, loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", add_static_files)
