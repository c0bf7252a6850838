"""Where the mean field begins to oscillate."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import scipy

from calox._errors import Floats, ModelError, check_integer, check_number, warn
from calox._mean_field.continuation import Sample, Sweep
from calox._mean_field.trajectories import initial_state
from calox._model import Kinetics, Network, check_unscheduled, lookup

_ROUNDING = 1e-13  # of a real part, beside the largest eigenvalue
_ON_AXIS = 1e-7  # a real part beside its imaginary part
_SAME = 1e-8  # as a fraction of the range


def hopf_points(
    model: Network, parameter: str, lower: float, upper: float, *, samples: int = 200
) -> Floats:
    """The values of a parameter at which a complex pair of eigenvalues crosses the imaginary axis.

    Each branch of `fixed_points` is followed from `lower` to `upper` over a grid of `samples`
    values, and each crossing is then located to rounding error. The grid is refined where a pair
    comes near the axis, but a sudden excursion within one cell can still be missed.

    Returns
    -------
    ndarray
        Sorted, and empty if there is none. Pairs that cross together give one value.

    Warns
    -----
    ModelWarning
        If there is none, although a fixed point gains or loses its stability in another way,
        or a part of the range has no fixed point.
    """
    check_unscheduled(model)
    parameter = lookup("parameter", parameter, model.parameters)
    lower, upper = check_number("lower", lower), check_number("upper", upper)
    if lower >= upper:
        raise ModelError(f"lower must be below upper, but they are {lower:g} and {upper:g}")
    samples = check_integer("samples", samples, 2, 1e7)
    sweep = Sweep(model, parameter, np.linspace(lower, upper, samples))

    values, changes = [], []
    branches = sweep.branches()
    for branch in branches:
        branch = sorted([*branch, *_closest_approaches(sweep, branch)], key=lambda s: s.value)
        for before, after in itertools.pairwise(branch):
            values += _crossings(sweep, before, after)
        changes += _changes_of_stability(sweep, branch)
    if changes and not values:
        warn(
            f"there is no Hopf point, but stability does change near {parameter} = "
            f"{min(changes):.4g}: there a stable point vanishes, a real eigenvalue passes zero, or "
            "a rate has a corner. fixed_points shows the states on either side"
        )
    visited = [sample.value for branch in branches for sample in branch]
    if not values and (bare := np.setdiff1d(sweep.grid[1:-1], visited)).size:
        warn(
            f"no Hopf point was found, but from {parameter} = {bare[0]:.4g} to {bare[-1]:.4g} the "
            "model lacks a fixed point with non-negative concentrations, and no other is sought"
        )
    found = np.sort(values)
    return np.asarray(found[np.diff(found, prepend=-np.inf) > _SAME * (upper - lower)])


def _signs(sample: Sample) -> Floats:
    """Those of the real parts, with 0 for one that is rounding error."""
    rounding = _ROUNDING * np.abs(sample.eigenvalues).max(initial=0)
    return np.asarray(
        np.sign(sample.eigenvalues.real) * (np.abs(sample.eigenvalues.real) > rounding)
    )


def _between(sweep: Sweep, before: Sample, after: Sample, value: float) -> Sample:
    weight = (value - before.value) / (after.value - before.value)
    sample = sweep.sample(value, (1 - weight) * before.point + weight * after.point)
    if sample is None:
        raise ModelError(f"the branch of fixed points has a gap at {sweep.parameter} = {value:g}")
    return sample


def _crossings(sweep: Sweep, before: Sample, after: Sample) -> list[float]:
    """The k-th largest real part is continuous, so each k finds its own, however close they lie."""
    values = []
    for k in np.flatnonzero(_signs(before) != _signs(after)).tolist():
        if before.eigenvalues[k].imag < 0 and after.eigenvalues[k].imag < 0:
            continue  # its conjugate has been tried
        with contextlib.suppress(ModelError):  # the change of stability is still reported
            sample = _on_axis(sweep, before, after, k)
            critical = sample.eigenvalues[k]
            if abs(critical.real) < _ON_AXIS * abs(critical.imag) and not _is_invaded(
                sweep, sample
            ):
                values.append(sample.value)
    return values


def _on_axis(sweep: Sweep, before: Sample, after: Sample, k: int) -> Sample:
    for end in (before, after):
        if _signs(end)[k] == 0:
            return end
    root = scipy.optimize.brentq(
        lambda value: _between(sweep, before, after, value).eigenvalues[k].real,
        before.value,
        after.value,
        xtol=1e-14 * np.ptp(sweep.grid),
    )
    return _between(sweep, before, after, root)


def _is_invaded(sweep: Sweep, sample: Sample) -> bool:
    """Whether the point lacks a species that the model starts with, and that would grow there."""
    absent = sample.point == 0
    if not initial_state(sweep.model)[absent].any():
        return False
    jacobian = Kinetics(sweep.model_at(sample.value)).jacobian(sample.point)
    return bool(np.linalg.eigvals(np.nan_to_num(jacobian[np.ix_(absent, absent)])).real.max() > 0)


def _gap(sample: Sample) -> float:
    """How far the nearest complex pair is from the axis."""
    return float(np.abs(sample.eigenvalues.real[sample.eigenvalues.imag > 0]).min(initial=np.inf))


def _closest_approaches(sweep: Sweep, branch: list[Sample]) -> Iterator[Sample]:
    """Where a pair turns back near the axis, it may have crossed it twice between samples."""
    for index, middle in enumerate(branch):
        near = branch[max(index - 1, 0) : index + 2]
        gaps = [_gap(sample) for sample in near]
        turns = _gap(middle) == min(gaps) and 3 * min(gaps) < 2 * max(gaps) and _signs(middle).all()
        if turns and all((_signs(sample) == _signs(middle)).all() for sample in near):
            with contextlib.suppress(ModelError):
                yield _closest_approach(sweep, near[0], near[-1])


def _closest_approach(sweep: Sweep, before: Sample, after: Sample) -> Sample:
    def signed_gap(value: float) -> float:
        sample = _between(sweep, before, after, value)
        gap = min(_gap(sample), np.abs(sample.eigenvalues).max())
        return gap if (_signs(sample) == _signs(before)).all() else -gap

    best = scipy.optimize.minimize_scalar(
        signed_gap,
        bounds=(before.value, after.value),
        method="bounded",
        options={"xatol": 1e-6 * (after.value - before.value)},
    )
    return _between(sweep, before, after, float(best.x))


def _changes_of_stability(sweep: Sweep, branch: list[Sample]) -> list[float]:
    """Where a stable point turns unstable or ends, away from the ends of the range."""
    decided = [(s.value, _signs(s)[0] < 0) for s in branch if _signs(s)[:1].any()]
    changes = [(a + b) / 2 for (a, was), (b, now) in itertools.pairwise(decided) if was != now]
    margin = 1e-3 * (sweep.grid[1] - sweep.grid[0])
    for value, stable in decided[:1] + decided[-1:]:
        if stable and sweep.grid[0] + margin < value < sweep.grid[-1] - margin:
            changes.append(value)
    return changes
