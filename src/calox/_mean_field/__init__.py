"""What does an infinite cell do? It follows the mean field.

Start with `trajectories`, which `ode` steps. `rest` says where they end, with the help of `newton`.
`search` looks for the other fixed points, by `relaxation` from many `starts`. `hopf` finds where
oscillations begin on the `branches` of those points, `cycles` follows them, and `response` says
how a push changes their timing.
"""

from calox._mean_field.fixed_point import fixed_point, spectral_abscissa
from calox._mean_field.hopf import hopf_points
from calox._mean_field.limit_cycle import LimitCycle, limit_cycle
from calox._mean_field.multistability import all_fixed_points, fixed_points, other_stable_points
from calox._mean_field.newton import newton
from calox._mean_field.ode import solve, steps
from calox._mean_field.starts import scattered_states
from calox._mean_field.trajectories import (
    initial_state,
    integrate,
    rough_path,
    through_stages,
    wander,
)

__all__ = [
    "LimitCycle",
    "all_fixed_points",
    "fixed_point",
    "fixed_points",
    "hopf_points",
    "initial_state",
    "integrate",
    "limit_cycle",
    "newton",
    "other_stable_points",
    "rough_path",
    "scattered_states",
    "solve",
    "spectral_abscissa",
    "steps",
    "through_stages",
    "wander",
]
