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
        state = sp.latex(sp.Matrix([sp.Symbol(name) for name in self.species]))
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
    size = len(model.species)
    phi = {sp.Symbol(name): index for index, name in enumerate(model.species)}
    h = sp.Dummy("h")
    xi = [sp.Dummy("xi") for _ in range(size)]
    # Every derivative stands to the left of every ξ, so commuting symbols can stand for them.
    nabla = [sp.Dummy("nabla") for _ in range(size)]
    index = {symbol: i for symbols in (xi, nabla) for i, symbol in enumerate(symbols)}

    mean_field, drift, diffusion = sp.zeros(size, 1), sp.zeros(size), sp.zeros(size)
    for reaction in model.reactions:
        # The rate's Taylor coefficients go by short names until the terms are sorted.
        value = sp.Dummy()
        slopes = {s: sp.Dummy() for s in reaction.rate.free_symbols if s in phi}
        taylor = {value: reaction.rate} | {d: _slope(reaction.rate, s) for s, d in slopes.items()}
        rate = value + h * sp.Add(*(slope * xi[phi[s]] for s, slope in slopes.items()))
        jump = sp.Add(*(n * nabla[model.index(name)] for name, n in reaction.change.items()))
        step = sum((-h * jump) ** k / sp.factorial(k) for k in (1, 2))
        series = sp.expand(step * rate)

        for term in sp.Add.make_args(series) if series else ():
            coefficient, monomial = term.as_independent(h, *index, as_Add=False)
            powers = monomial.as_powers_dict()
            coefficient = coefficient.xreplace(taylor)
            derivatives = [index[s] for s in powers if s in nabla for _ in range(powers[s])]
            fluctuations = [index[s] for s in powers if s in xi]
            if powers[h] == 1:  # −φ̇ᵢ ∂ᵢ Π
                mean_field[derivatives[0]] -= coefficient
            elif powers[h] == 2 and fluctuations:  # −Mᵢₖ ∂ᵢ ξₖ Π
                drift[derivatives[0], fluctuations[0]] -= coefficient
            elif powers[h] == 2:  # ½ Bᵢₖ ∂ᵢ ∂ₖ Π
                i, k = derivatives
                diffusion[i, k] += coefficient
                diffusion[k, i] += coefficient
    return Expansion(model.species, *map(sp.ImmutableMatrix, (mean_field, drift, diffusion)))


def _slope(rate: sp.Expr, species: sp.Symbol) -> sp.Expr:
    return sp.powsimp(rate.diff(species), combine="exp")
