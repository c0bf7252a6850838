"""The book's Sphinx extension: what Jupyter Book does not do by itself."""

from companion import (
    cached_outputs,
    colophon,
    doctree_transforms,
    explorer,
    hide_checks,
    interactive_figures,
    launch_buttons,
    moving_gaussian,
    redirects,
)

PARTS = (cached_outputs, doctree_transforms, hide_checks, launch_buttons, colophon, redirects)
LIVE_FIGURES = (interactive_figures, explorer, moving_gaussian)


def setup(app):
    # Jupyter Book always sets this, for an extension that the book leaves out.
    app.add_config_value("comments_config", {}, "")
    for part in (*PARTS, *LIVE_FIGURES):
        part.setup(app)
    return {"parallel_read_safe": False}
