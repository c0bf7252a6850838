"""Fitting a model to a recording, by the exact likelihood of the LNA.

Start with `likelihood`, where the `kalman` filter runs over a `recording`, which is read from a
`table`. Then read `estimation`, which takes these steps:

- A `family` of models and the recording make a likelihood `surface`.
- `multistart` finds its maxima, each by a `local_search`.
- Fisher's `information` gives the errors, and `spectra` what a plot of the `result` needs.
- `residual_tests` judge the fit, and `misfit` words their failures. `alternatives` seeks a cause,
  and `doubts` warns of estimates that mislead for other reasons.

The filter, the search and the errors share a little `linear_algebra`.
"""

from calox._extras.fitting.estimation import fit
from calox._extras.fitting.likelihood import log_likelihood
from calox._extras.fitting.result import Fit
