"""The mean field: the deterministic rate equations, which hold in an infinite volume.

Start with `time_course`, `fixed_point`, `fixed_points`, `limit_cycle` and `hopf`, which hold the
public functions. They stand on three methods:

- `integration` solves the `rate_equations` in runs of `lsoda`, under a `watchdog`.
- `attractor` follows a `trajectory` to its `limit_set`. `newton` finishes the way to a point, and
  `extrapolation` a slow one. After a `recurrence`, `shooting` on the `poincare_map` finishes the
  way to a cycle. `stability` and `floquet` judge them, and `sinks` sets species aside.
- `multistart_search` finds other points, by `pseudo_transient` continuation of many `starts`, and
  `continuation` follows them in a parameter.
"""

from calox._mean_field.attractor import follow
from calox._mean_field.fixed_point import fixed_point, point_reached
from calox._mean_field.fixed_points import fixed_points, other_stable_points, valid_fixed_points
from calox._mean_field.floquet import NEUTRAL, propagators
from calox._mean_field.hopf import hopf_points
from calox._mean_field.integration import solve, steps
from calox._mean_field.limit_cycle import POINTS_PER_STEP, LimitCycle, limit_cycle
from calox._mean_field.limit_set import NoLimitSet
from calox._mean_field.multistart_search import all_fixed_points, is_among
from calox._mean_field.newton import newton
from calox._mean_field.stability import eigenvalues, real_parts, spectral_abscissa
from calox._mean_field.starts import perturbed, scattered_states
from calox._mean_field.time_course import integrate, through_stages
