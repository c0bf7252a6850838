"""How does a model meet other tools? As SBML, through the optional python-libsbml.

Start with `reader` or `writer`. The reader takes a `document` whose `markup` and `numerals` have
been checked, resolves its `symbols`, turns its `mathml` into SymPy, and splits each `reversible`
law into two reactions. Its `events`, and the steps on its `timeline`, become a schedule.
"""

from calox._extras.sbml.reader import read_sbml
from calox._extras.sbml.writer import write_sbml

__all__ = ["read_sbml", "write_sbml"]
