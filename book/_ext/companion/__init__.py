"""The book's Sphinx extension: what Jupyter Book does not do by itself."""

from companion import (
    colophon,
    downloads,
    execution,
    explorer,
    layout,
    live_figures,
    moving_gaussian,
    redirects,
    scaffolding,
)

PARTS = (execution, layout, scaffolding, downloads, colophon, redirects)
LIVE_FIGURES = (live_figures, explorer, moving_gaussian)


def setup(app):
    # Jupyter Book always sets this, for an extension that the book leaves out.
    app.add_config_value("comments_config", {}, "")
    for part in (*PARTS, *LIVE_FIGURES):
        part.setup(app)
    return {"parallel_read_safe": False}
