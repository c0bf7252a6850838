"""The paper's model, Goldbeter's two-pool model. Nothing else in the package knows of calcium."""

import functools

from calox._model.network import Network
from calox._model.parsing import lookup

_PUMP = "V_M2 * Z^n / (K_2^n + Z^n)"
_RELEASE = "V_M3 * Y^m / (K_R^m + Y^m) * Z^p / (K_A^p + Z^p)"
_LEAK = "k_f * Y"

_EXCHANGE = [
    ("influx: -> Z", "nu0"),
    ("stimulated influx: -> Z", "nu1 * beta"),
    ("efflux: Z ->", "k * Z"),
]
_TRANSFERS = {
    "split": [
        ("release from store: Y ->", _RELEASE),
        ("release into cytosol: -> Z", _RELEASE),
        ("leak from store: Y ->", _LEAK),
        ("leak into cytosol: -> Z", _LEAK),
        ("pump from cytosol: Z ->", _PUMP),
        ("pump into store: -> Y", _PUMP),
    ],
    "coupled": [("release: Y -> Z", _RELEASE), ("leak: Y -> Z", _LEAK), ("pump: Z -> Y", _PUMP)],
}

_FIGURE_2 = {
    "beta": 0.823, "nu0": 1.0, "nu1": 7.3, "k": 10.0, "k_f": 1.0,
    "V_M2": 65.0, "V_M3": 500.0, "K_2": 1.0, "K_R": 2.0, "K_A": 0.9,
    "n": 2, "m": 2, "p": 4,
}  # fmt: skip


def goldbeter(scheme: str = "split", **parameters: float) -> Network:
    """The two-pool model of calcium-induced calcium release, eqs. 1–5 of the paper.

    Z is calcium in the cytosol and Y calcium in the store, in µM; time is in seconds. The paper's
    text gives no initial state. Here it is Z = 0.6, Y = 0.9, a short way from the fixed point.

    Parameters
    ----------
    scheme : {"split", "coupled"}
        In the paper's "split" scheme, leaving one pool and arriving in the other are independent
        reactions. In the "coupled" scheme of its footnote they are one. The mean field is the same.
    **parameters
        Any of beta, nu0, nu1, k, k_f, V_M2, V_M3, K_2, K_R, K_A, n, m and p. The defaults are those
        of the paper's Figure 2.
    """
    scheme = lookup("scheme", scheme, _TRANSFERS)
    return _at_figure_2(scheme).with_parameters(**parameters)


@functools.cache  # a sweep asks for the model again and again
def _at_figure_2(scheme: str) -> Network:
    return Network(_EXCHANGE + _TRANSFERS[scheme], _FIGURE_2, {"Z": 0.6, "Y": 0.9})
