"""The finite-size correction: the next order of the van Kampen expansion, beyond the LNA.

Start with `correction`, for which `moment_hierarchy` solves the moment equations. `validity` says
when to trust the LNA, from that correction and from the threshold that `excitability` finds.
"""

from calox._extras.finite_size.correction import FiniteSize, finite_size
from calox._extras.finite_size.validity import Validity, validity, validity_above
