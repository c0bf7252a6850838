"""A notebook client that gives MyST-NB each cell's outputs from the execution cache.

MyST-NB has no setting for a client of one's own. This module alone patches its private API.
"""

import pkgutil
from importlib.metadata import version
from pathlib import Path

from sphinx.errors import ExtensionError

from companion import execution_cache


def require(name):
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        raise ExtensionError(
            f"The book needs {name}, which myst-nb {version('myst-nb')} does not have. "
            "Install the version of myst-nb that requirements.lock names."
        ) from None


class CachedClient(require("myst_nb.core.execute.NotebookClientBase")):
    def __init__(self, notebook, source, config, logger, read_format=None):
        super().__init__(notebook, Path(source), config, logger)

    def start_client(self):
        cells = [cell for cell in self.notebook.cells if cell.cell_type == "code"]
        if cells:
            result = execution_cache.load(self.path.stem)
            for cell, outputs in zip(cells, result.outputs, strict=True):
                cell.outputs = outputs
        self.notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}


def setup(app):
    # Without either, nothing would call the client, and the pages would silently have no outputs.
    require("myst_nb.core.execute.NotebookClientBase.start_client")
    require("myst_nb.sphinx_.create_client")
    require("myst_nb.sphinx_").create_client = CachedClient
