"""The live cell of the chapter "Explore". The scripts book/_static/explore-*.js run it."""

from docutils import nodes
from sphinx.application import Sphinx

import calox
from companion import javascript_codegen
from companion.interactive_figures import LiveFigure


class Explorer(LiveFigure):
    """Its variable has the chapter's tables. The model and the rule come from the package."""

    template = "explorer.html"
    static_files = (
        "explore.css",
        "explore-worker.js",
        "explore-cycle.js",
        "explore-theory.js",
        "explore-drawing.js",
        "explore-wording.js",
        "explore-controls.js",
    )

    def run(self) -> list[nodes.Node]:
        from calox._extras.finite_size.validity import CORRECTABLE_ERROR, LNA_ERROR
        from calox._lna import DEVIATIONS

        data = self.variable()
        rule = {
            "lna_error": LNA_ERROR,
            "correctable_error": CORRECTABLE_ERROR,
            "deviations": DEVIATIONS,
        }
        networks = {
            scheme: javascript_codegen.network(calox.goldbeter(scheme), control="beta")
            for scheme in data["tables"]
        }
        return self.figure(data | rule, networks=javascript_codegen.object_literal(networks))


def setup(app: Sphinx) -> None:
    app.add_directive("explorer", Explorer)
