"""How the chapters' results reach their pages, and when a page is read again.

`kernels` runs the chapters before Sphinx reads any page, and `records` keeps what they produced.
"""

import re
from logging import getLogger
from pathlib import Path

import myst_nb.sphinx_
from docutils import nodes
from myst_nb.core.execute import NotebookClientBase
from sphinx.errors import SphinxError
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole

from companion import execution, execution_cache
from companion.myst_to_markdown import Quotes, UnsupportedMarkup
from companion.pages import ROOT, Page, chapters

logger = logging.getLogger(__name__)


class ChapterFailed(SphinxError):
    category = "A chapter failed"


def run_chapters(app, env, added, changed, removed):
    """Returns the pages whose results, or whose machinery, changed since they were last read."""
    found = [page for page in chapters() if page.docname in env.found_docs]
    by_name = {page.name: page.text for page in found}
    if failed := execution.run_stale(by_name, lambda news: logger.info("%s", news)):
        raise ChapterFailed(f"{', '.join(failed)}: the reason is given above")

    machinery = execution_cache.digest(ROOT / "src" / "calox", Path(__file__).parent)
    stamps = dict.fromkeys(env.found_docs, (machinery,))
    for page in found:
        record = execution_cache.load(page.name)
        stamps[page.docname] = (machinery, record.key, record.seconds)
    previous, env.stamps = getattr(env, "stamps", {}), stamps
    return sorted(docname for docname in stamps if stamps[docname] != previous.get(docname))


class Replay(NotebookClientBase):
    """Gives MyST-NB the recorded outputs of a chapter, in place of a kernel."""

    def __init__(self, notebook, source, config, logger, read_format=None):
        super().__init__(notebook, Path(source), config, logger)

    def start_client(self):
        cells = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        if cells:
            record = execution_cache.load(self.path.stem)
            for cell, outputs in zip(cells, record.outputs, strict=True):
                cell.outputs = outputs
        self.notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}


class Eval(SphinxRole):
    """``{eval}`expression```: its value as prose, in which ``$...$`` is mathematics."""

    def run(self):
        if "quotes" not in self.env.temp_data:
            record = execution_cache.load(Page(self.env.docname).name)
            self.env.temp_data["quotes"] = Quotes(record.quoted if record else [])
        try:
            text = self.env.temp_data["quotes"].next_value(self.text)
        except UnsupportedMarkup as error:
            logger.warning("%s", error, location=self.get_location())
            text = "?"
        parts = re.split(r"\$([^$]+)\$", text)
        return [
            nodes.math(part, part) if index % 2 else nodes.Text(part)
            for index, part in enumerate(parts)
        ], []


def pending_warnings():
    """Sphinx holds warnings back, in a buffer, until it has read every page."""
    handlers = getLogger(logging.NAMESPACE).handlers
    return sum(len(getattr(handler, "buffer", ())) for handler in handlers)


def count_warnings(app, docname, source):
    app.env.temp_data["warnings_before"] = pending_warnings()


def reread_after_a_warning(app, doctree):
    """Otherwise a second build would take the page from its cache, and pass."""
    if pending_warnings() > app.env.temp_data.get("warnings_before", 0):
        app.env.note_reread()


def write_every_page(app, env):
    """Writing is cheap, and links depend on other pages and on the repository."""
    return sorted(env.found_docs)


def setup(app):
    myst_nb.sphinx_.create_client = Replay  # MyST-NB has no setting for a client of one's own
    app.connect("builder-inited", lambda app: app.add_role("eval", Eval(), override=True), 900)
    app.connect("env-get-outdated", run_chapters)
    app.connect("source-read", count_warnings)
    app.connect("doctree-read", reread_after_a_warning, priority=900)
    app.connect("env-updated", write_every_page)
