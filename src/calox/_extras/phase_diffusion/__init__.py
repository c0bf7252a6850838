"""The noise of a limit cycle, by phase reduction.

Start with `phase_reduction`. `phase_response` finds the phase response curve by the adjoint method,
and `transverse_fluctuations` says when the reduction holds.
"""

from calox._extras.phase_diffusion.phase_reduction import PhaseDiffusion, phase_diffusion
