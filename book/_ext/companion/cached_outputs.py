"""A notebook client that gives MyST-NB each cell's outputs from the execution cache."""

from pathlib import Path

import myst_nb.sphinx_
from myst_nb.core.execute import NotebookClientBase

from companion import execution_cache


class CachedClient(NotebookClientBase):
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
    myst_nb.sphinx_.create_client = CachedClient  # MyST-NB has no setting for a client of one's own
