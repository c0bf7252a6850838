"""A slider that moves a cloud of cells, and the Gaussian that should hold it, through time."""

from docutils import nodes
from sphinx.application import Sphinx

from companion.interactive_figures import LiveFigure


class MovingGaussian(LiveFigure):
    """Its variable has "times", and at each the "mean", "covariance" and "cells" of (Z, Y)."""

    template = "moving_gaussian.html"
    static_files = ("moving-gaussian.js",)

    def run(self) -> list[nodes.Node]:
        return self.figure(self.variable())


def setup(app: Sphinx) -> None:
    app.add_directive("moving-gaussian", MovingGaussian)
