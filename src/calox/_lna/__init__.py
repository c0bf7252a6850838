"""The van Kampen expansion, and its leading order: the linear noise approximation (LNA).

Start with `van_kampen`, which expands the master equation in symbols. `stationary` evaluates the
LNA at a fixed point, where `lyapunov` gives its covariance, and `time_dependent` along a
trajectory. Methods that build on the LNA take it as a `linearisation`.
"""

from calox._lna.linearisation import Linearisation, StateSpace, batched
from calox._lna.lyapunov import balance, solve_sylvester, stationary_covariance
from calox._lna.stationary import (
    DEVIATIONS,
    LinearNoise,
    about_fixed_point,
    about_point_reached,
    leads_to_its_point,
    linear_noise,
    linearisation_of,
)
from calox._lna.time_dependent import LinearNoisePath, linear_noise_path
from calox._lna.van_kampen import Expansion, van_kampen
