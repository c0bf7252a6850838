"""The stationary solution of the master equation, by finite state projection.

Start with `solve`, which returns a `result`. An `initial_truncation` of the counts encloses the
attractors of the mean field (see also `siphons` and `unbounded_growth`), and a `pilot` solution
fits a large one to the tails. `finite_state_projection` expands that `truncation` until its
boundary holds next to no probability. Its states form a Markov chain, with a
`limiting_distribution` (see also `metastable`) and a `spectrum`. `cost` chooses one of the
`linear_solvers`, which runs in a `worker_thread`.
"""

from calox._extras.master_equation.result import MasterEquation
from calox._extras.master_equation.solve import solve_master_equation
