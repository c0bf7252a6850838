"""What goes beyond the paper. The core imports none of it, and `calox` loads each on first use.

`finite_size` has the next order of the van Kampen expansion, `phase_diffusion` the noise of a limit
cycle, `master_equation` its numerical solution, and `sbml` the exchange of models with other tools.
"""
