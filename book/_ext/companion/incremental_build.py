"""Incremental builds: which chapters are executed again, and which pages Sphinx reads again."""

from logging import getLogger
from pathlib import Path

from sphinx.errors import SphinxError
from sphinx.util import logging

from companion import execution, execution_cache
from companion.pages import ROOT, chapters

logger = logging.getLogger(__name__)


class ChapterFailed(SphinxError):
    category = "A chapter failed"


def execute_chapters(app, env, added, changed, removed):
    """Returns the outdated pages: those whose outputs, calox or this extension have changed."""
    found = [page for page in chapters() if page.docname in env.found_docs]
    texts = {page.name: page.text for page in found}
    if failed := execution.execute_outdated(texts, lambda message: logger.info("%s", message)):
        raise ChapterFailed(f"{', '.join(failed)}: the reason is given above")

    code = execution_cache.digest(ROOT / "src" / "calox", Path(__file__).parent)
    fingerprints = dict.fromkeys(env.found_docs, (code,))
    for page in found:
        result = execution_cache.load(page.name)
        fingerprints[page.docname] = (code, result.key, result.seconds)
    previous, env.fingerprints = getattr(env, "fingerprints", {}), fingerprints
    return sorted(name for name in fingerprints if fingerprints[name] != previous.get(name))


def pending_warnings():
    """Sphinx holds warnings back, in a buffer, until it has read every page."""
    handlers = getLogger(logging.NAMESPACE).handlers
    return sum(len(getattr(handler, "buffer", ())) for handler in handlers)


def count_warnings(app, docname, source):
    app.env.temp_data["warnings_before"] = pending_warnings()


def reread_after_a_warning(app, doctree):
    """Otherwise a second build would reuse the page's doctree, and pass."""
    if pending_warnings() > app.env.temp_data.get("warnings_before", 0):
        app.env.note_reread()


def write_every_page(app, env):
    """Writing is cheap, and links depend on other pages and on the repository."""
    return sorted(env.found_docs)


def setup(app):
    app.connect("env-get-outdated", execute_chapters)
    app.connect("source-read", count_warnings)
    app.connect("doctree-read", reread_after_a_warning, priority=900)
    app.connect("env-updated", write_every_page)
