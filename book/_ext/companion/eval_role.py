"""The ``{eval}`` role, read from the execution cache. MyST-NB's own needs a running kernel."""

import re

from docutils import nodes
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole

from companion import execution_cache
from companion.myst_to_markdown import EvalValues, UnsupportedMarkup
from companion.pages import Page

logger = logging.getLogger(__name__)


class EvalRole(SphinxRole):
    """``{eval}`expression```: its value as prose, in which ``$...$`` is mathematics."""

    def run(self):
        if "eval_values" not in self.env.temp_data:
            result = execution_cache.load(Page(self.env.docname).name)
            self.env.temp_data["eval_values"] = EvalValues(result.eval_values if result else [])
        try:
            text = self.env.temp_data["eval_values"].next_value(self.text)
        except UnsupportedMarkup as error:
            logger.warning("%s", error, location=self.get_location())
            text = "?"
        parts = re.split(r"\$([^$]+)\$", text)
        return [
            nodes.math(part, part) if index % 2 else nodes.Text(part)
            for index, part in enumerate(parts)
        ], []


def setup(app):
    app.connect("builder-inited", lambda app: app.add_role("eval", EvalRole(), override=True), 900)
