"""The next order of the van Kampen expansion, and what it says of the LNA's validity.

Start with `correction`, for which `moment_hierarchy` solves the moment equations. `validity` says
when to trust the LNA, from that correction and from the `excitability` of the fixed point.
"""

from calox._extras.finite_size.correction import FiniteSize, finite_size
from calox._extras.finite_size.validity import Validity, validity

__all__ = ["FiniteSize", "Validity", "finite_size", "validity"]
