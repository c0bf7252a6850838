"""Reading and writing SBML, the format in which other tools exchange models.

Start with `reader` or `writer`. The reader takes libSBML's `document`, once `xml_filter` has
checked the XML and its `numbers`. It resolves ids in the `symbol_table`, turns `mathml` into SymPy,
and splits `reversible_laws` into two reactions. `events` and `step_functions` become a schedule.
"""

from calox._extras.sbml.reader import read_sbml
from calox._extras.sbml.writer import write_sbml
