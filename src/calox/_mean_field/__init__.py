"""The mean field: the deterministic rate equations, which hold in an infinite volume.

Start with `time_course`, `fixed_point`, `limit_cycle` and `hopf`. They stand on a few methods:
`integration` by LSODA, following a trajectory to its `attractor`, `newton` for a point and
`shooting` for a cycle, with `stability` and `floquet` to judge them. `multistart` searches for
other points by `pseudo_transient` continuation, and `continuation` follows them in a parameter.
"""

from calox._mean_field.attractor import NoLimitSet, follow
from calox._mean_field.fixed_point import fixed_point, point_reached
from calox._mean_field.floquet import NEUTRAL, propagators
from calox._mean_field.hopf import hopf_points
from calox._mean_field.integration import solve, steps
from calox._mean_field.limit_cycle import POINTS_PER_STEP, LimitCycle, limit_cycle
from calox._mean_field.multistart import (
    all_fixed_points,
    fixed_points,
    other_stable_points,
    perturbed,
    scattered_states,
    valid_fixed_points,
)
from calox._mean_field.stability import eigenvalues, real_parts, spectral_abscissa
from calox._mean_field.time_course import integrate, through_stages
