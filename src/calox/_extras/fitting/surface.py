"""The likelihood of one recording, as a function of all that a fit varies."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from calox._errors import ModelError
from calox._extras.fitting.family import ModelFamily
from calox._extras.fitting.kalman import Innovations, KalmanFilter, SampledProcess
from calox._extras.fitting.recording import Recording

# A value for each free parameter and for these three, which no parameter can be called. They are in
# the units of the recording, so the search is the same whether or not a gain and V can be known.
Point: TypeAlias = dict[str, float]
LEVEL = "mean level"  # unused if the values are concentrations, whose level the model gives
SIGNAL = "signal variance"
NOISE = "noise variance"


@dataclass(frozen=True)
class LikelihoodSurface:
    """A family of models, and the recording and the measurement on which they are judged."""

    family: ModelFamily
    recording: Recording
    kalman_filter: KalmanFilter
    calibration: str
    exposure: float
    rate_factor: float = 1.0  # on every rate, to try another time scale

    @property
    def has_free_level(self) -> bool:
        return self.calibration != "absolute"

    def process(self, point: Point) -> SampledProcess:
        """The fluctuations of a sample, for V = 1 and a gain of 1."""
        system = self.family.at(point).system
        system = replace(
            system,
            drift=system.drift * self.rate_factor,
            longest_lag=system.longest_lag / self.rate_factor,
        )
        return SampledProcess(system, self.exposure)

    def level(self, point: Point) -> float:
        """The mean of the values, according to the model."""
        return point[LEVEL] if self.has_free_level else self.family.at(point).mean

    def innovations(self, point: Point) -> Innovations:
        """It raises `ModelError` where the model has no stable point."""
        deviations = self.recording.values - self.level(point)
        return self.kalman_filter.innovations(
            self.process(point), deviations, point[SIGNAL], point[NOISE]
        )

    def gain(self, point: Point) -> float:
        """NaN if there is an unknown offset too."""
        if self.calibration == "none":
            return math.nan
        if self.calibration == "absolute":
            return 1.0
        mean = self.family.at(point).mean
        if not mean:
            raise ModelError(
                f"{self.family.species} has the mean 0, which fixes no gain; use 'none'"
            )
        return point[LEVEL] / mean

    def volume(self, point: Point) -> float:
        """The V that gives the signal its variance. It is NaN if the gain is."""
        return self.gain(point) ** 2 * self.process(point).variance / point[SIGNAL]

    def is_aliased(self, point: Point) -> bool:
        """Whether an oscillation makes over half a turn between samples, and outlasts that."""
        rates = self.family.at(point).lna.eigenvalues * self.rate_factor
        turns = rates * self.recording.gaps.min()
        return bool(((turns.imag > np.pi) & (turns.real > -np.pi)).any())
