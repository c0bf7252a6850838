"""Steps the mean-field equations with SciPy's LSODA, and says why when that fails."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from calox._errors import Floats, ModelError
from calox._model import Kinetics, Network, characteristic_scales

_MAX_STALLED_STEPS = 20_000


def _scales(kinetics: Kinetics, start: Floats, end: float) -> tuple[float, float]:
    """A small concentration and a short time of the model, in whatever units it uses."""
    speed = np.abs(kinetics.velocity(start))
    fastest = np.nan_to_num(np.abs(kinetics.jacobian(start)), posinf=0.0).max()
    if not fastest:
        fastest = speed.max() / start.max() if start.any() else 0.0
    time = min(1 / fastest, end) if fastest else min(1.0, end)
    sizes = np.concatenate([np.abs(start), [speed.max() * time]])
    return float(min(sizes[sizes > 0], default=1.0)), float(time)


def _seeds(model: Network) -> list[int]:
    """The species that can grow back from almost nothing, as the infected do between epidemics."""
    names = {
        symbol.name
        for reaction in model.reactions
        if max((change := reaction.change).values(), default=0) > 0
        for symbol in reaction.rate.free_symbols
        if change.get(symbol.name, 0) >= 0 or sum(change.values()) > 0
    }
    return [index for index, name in enumerate(model.species) if name in names]


def steps(
    kinetics: Kinetics,
    start: Floats,
    end: float,
    *,
    tolerance: float = 1e-10,
    extra: Callable[[float, Floats], Floats] | None = None,
    origin: float = 0.0,
) -> Iterator[Any]:
    """Yield the solver after each step from t = 0 to `end`.

    The entries of `start` beyond the species are carried along, with derivative `extra(t, state)`.
    The solver's clock starts at 0, but `extra` and the messages count from `origin`.
    """
    size = len(kinetics.model.initial)

    def ordinary() -> float:
        return float(max([*start[:size], *characteristic_scales(kinetics.model)]) or 1.0)

    def derivative(elapsed: float, state: Floats) -> Floats:
        t, x = origin + elapsed, state[:size]
        velocity = kinetics.velocity(x)
        if not np.isfinite(velocity).all():
            velocity = velocity_at_edge(t, x)
        return velocity if extra is None else np.concatenate([velocity, extra(t, state)])

    def velocity_at_edge(t: float, x: Floats) -> Floats:
        """A trial step can dip below zero, where a fractional power is undefined."""
        velocity = kinetics.velocity(np.maximum(x, 0))
        if not np.isfinite(velocity).all():
            if not np.abs(x).max() < 1e30 * ordinary():
                raise _explosion(kinetics, t, x)
            culprit = int(np.argmin(np.isfinite(kinetics.rates(x))))
            raise kinetics.bad_rate(culprit, x, f"at t = {t:.6g}")
        return velocity

    def jacobian(_: float, x: Floats) -> Floats:
        return kinetics.finite_jacobian(x)

    derivative(0.0, start)
    small, brief = _scales(kinetics, start[:size], end)
    end = min(end, 1e18 * brief) if np.isinf(end) else end
    floor = np.full(len(start), 1e-6 * tolerance * small)
    for index in _seeds(kinetics.model):
        if start[index] > 0:  # an absolute error would move its return, or flip its sign
            floor[index] = max(1e-200 * start[index], 1e-290)
    solver: Any = scipy.integrate.LSODA(
        derivative, 0.0, start, end, first_step=1e-6 * brief, rtol=tolerance,
        atol=floor, jac=None if extra else jacobian,
    )  # fmt: skip
    stalled = 0
    while solver.status == "running":
        before = solver.t
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # LSODA's own word on a failure
            solver.step()
        stalled += solver.t - before <= 1e-12 * solver.t
        x = solver.y[:size]
        if not np.abs(x).max() < 1e150 or (stalled and np.abs(x).max() > 1e9 * ordinary()):
            raise _explosion(kinetics, origin + solver.t, x)
        if solver.status == "failed" or stalled > _MAX_STALLED_STEPS:
            raise ModelError(
                f"the mean field cannot be followed past t = {origin + solver.t:.6g}, "
                f"where {kinetics.describe(x)}: a rate is singular there"
            )
        yield solver


def _explosion(kinetics: Kinetics, t: float, x: Floats) -> ModelError:
    name = kinetics.model.species[int(np.argmax(np.nan_to_num(np.abs(x), nan=np.inf)))]
    return ModelError(f"{name} explodes: it grows without bound by t = {t:.6g}")


def solve(
    kinetics: Kinetics,
    start: Floats,
    times: Floats,
    extra: Callable[[float, Floats], Floats] | None = None,
    origin: float = 0.0,
) -> Floats:
    """The state at each of the sorted `times`, from `start` at `origin`: (times, state)."""
    times = times - origin
    states = np.empty((len(times), len(start)))
    done = int(np.searchsorted(times, 0.0, side="right"))
    states[:done] = start
    if done < len(times):
        for solver in steps(kinetics, start, times[-1], extra=extra, origin=origin):
            if solver.t >= times[done]:
                reached = int(np.searchsorted(times, solver.t, side="right"))
                states[done:reached] = solver.dense_output()(times[done:reached]).T
                done = reached
    return states
