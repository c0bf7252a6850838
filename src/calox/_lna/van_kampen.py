"""Van Kampen's expansion of the master equation, carried out symbolically."""

from dataclasses import dataclass

import sympy as sp

from calox._model import Network, check_model, latex, require_events
from calox._pickles import Stored


@dataclass(frozen=True)
class Expansion(Stored):
    """The first two orders of the system-size expansion, as SymPy matrices.

    Symbols are plain and named as in the model; a species stands for its mean field.

    Attributes
    ----------
    species : tuple of str
        The order of rows and columns.
    mean_field : sympy.ImmutableMatrix
        The time derivative of each concentration (eqs. 10 and 11).
    drift, diffusion : sympy.ImmutableMatrix
        M and B of the Fokker–Planck equation (eqs. 17–19).
    """

    species: tuple[str, ...]
    mean_field: sp.ImmutableMatrix
    drift: sp.ImmutableMatrix
    diffusion: sp.ImmutableMatrix

    def _repr_latex_(self) -> str:
        state = sp.latex(sp.Matrix(sp.symbols(self.species)))
        rows = {
            rf"\frac{{d}}{{d\tau}}{state}": self.mean_field,
            "M": self.drift,
            "B": self.diffusion,
        }
        body = r" \\[6pt] ".join(
            f"{name} &= {latex(matrix, self.species)}" for name, matrix in rows.items()
        )
        return rf"$$\begin{{aligned}}{body}\end{{aligned}}$$"


def van_kampen(model: Network) -> Expansion:
    r"""Expand the master equation in powers of :math:`h = V^{-1/2}`.

    With :math:`n = V\phi + \sqrt{V}\xi`, and :math:`S_j` the change that reaction j makes,

    .. math::
        h^2 \partial_\tau \Pi - h\, \dot\phi \cdot \nabla \Pi = \sum_j
        \left(e^{-h S_j \cdot \nabla} - 1\right) f_j(\phi + h\xi)\, \Pi .

    Order :math:`h` is the mean field. Order :math:`h^2` is a linear
    Fokker–Planck equation, from which M and B are read.
    """
    check_model(model)
    require_events(model)
    size, phi, h = len(model.species), sp.symbols(model.species), sp.Dummy("h")
    # Every derivative stands to the left of every ξ, so commuting symbols can stand for them.
    xi, nabla = (sp.symbols(f"{name}:{size}", cls=sp.Dummy) for name in ("ξ", "∂"))

    mean_field, drift, diffusion = sp.zeros(size, 1), sp.zeros(size), sp.zeros(size)
    for reaction in model.reactions:
        changes, f = {model.index(name): n for name, n in reaction.change.items()}, reaction.rate
        read = [k for k in range(size) if f.has(phi[k])]
        rate = f + h * sum(sp.powsimp(f.diff(phi[k]), combine="exp") * xi[k] for k in read)
        jump = sum(n * nabla[i] for i, n in changes.items())
        terms = (-h * jump + (h * jump) ** 2 / 2) * rate
        first = terms.diff(h).subs(h, 0)
        second = terms.diff(h).diff(h).subs(h, 0) / 2

        for i in changes:
            mean_field[i] -= first.diff(nabla[i])  # −φ̇ᵢ ∂ᵢ Π
            flux = second.diff(nabla[i])
            for k in read:  # −Mᵢₖ ∂ᵢ ξₖ Π
                drift[i, k] -= flux.diff(xi[k])
            for k in changes:  # ½ Bᵢₖ ∂ᵢ ∂ₖ Π
                diffusion[i, k] += flux.diff(nabla[k])
    return Expansion(model.species, *map(sp.ImmutableMatrix, (mean_field, drift, diffusion)))
