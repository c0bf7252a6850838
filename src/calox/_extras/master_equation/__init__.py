"""What is exactly true? The stationary solution of the master equation, without sampling.

Start with `solve`, which returns a `result`. `survey` draws a first `region` of counts about the
fixed points and `cycles`, wider where there may be `extinction`; `placement` fits it to the `cost`
allowed, and `growth` moves its walls. Its states form a `chain`: `markov` finds the long-time law,
`wells` its weights and `resolvent` its spectrum, and `reactants` checks what fired. `effort`
chooses one of the methods in `linear`, and runs it under `watch`.
"""

from calox._extras.master_equation.result import MasterEquation
from calox._extras.master_equation.solve import solve_master_equation

__all__ = ["MasterEquation", "solve_master_equation"]
