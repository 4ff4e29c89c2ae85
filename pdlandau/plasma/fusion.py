"""Fusion cross-sections, from the fits of Bosch and Hale, Nuclear Fusion 32 (1992) 611.

σ = S(E) exp(−B_G/√E)/E in millibarn, for the centre-of-mass energy E in keV. S is a ratio of
polynomials, from their tables IV and VI.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from pdlandau.arrays import Floats
from pdlandau.plasma.names import Nuclide, nuclide_of

_MILLIBARN = 1e-31  # In m².
_KEV = 1e3
_LEAST_ENERGY = 1e-6  # In keV. σ has long underflowed there.
_MASS_SLACK = 0.01  # Users round masses, and may give the atom's.
# Mass in u, and charge.
_NUCLEI = {
    "n": (1.008665, 0),
    "p": (1.007276, 1),
    "D": (2.013553, 1),
    "T": (3.015501, 1),
    "He-3": (3.014932, 2),
    "alpha": (4.001506, 2),
}
_NAMES = {
    Nuclide("H", 0): "p",
    Nuclide("H", 1): "p",
    Nuclide("H", 2): "D",
    Nuclide("H", 3): "T",
    Nuclide("He", 0): "alpha",
    Nuclide("He", 3): "He-3",
    Nuclide("He", 4): "alpha",
}


class _Fit(NamedTuple):
    top: float  # The highest energy that it holds for.
    numerator: tuple[float, ...]
    denominator: tuple[float, ...] = (1.0,)


class Branch(NamedTuple):
    gamow: float  # B_G, in √keV.
    fits: tuple[_Fit, ...]
    products: tuple[str, str]
    release: float  # Q, in eV.

    @property
    def highest_energy(self) -> float:
        """In eV. Beyond it, S keeps its last value."""
        return _KEV * self.fits[-1].top

    def cross_section(self, energies: Floats) -> Floats:
        """In m², at energies in eV."""
        kev = np.maximum(energies / _KEV, _LEAST_ENERGY)
        factor = np.zeros_like(kev)
        bottom = 0.0
        for fit in self.fits:
            above = kev > bottom
            held = np.minimum(kev[above], fit.top)
            factor[above] = polyval(held, fit.numerator) / polyval(held, fit.denominator)
            bottom = fit.top
        return _MILLIBARN * factor * np.exp(-self.gamow / np.sqrt(kev)) / kev


_D_T = (
    _Fit(550, (6.927e4, 7.454e8, 2.050e6, 5.2002e4), (1, 6.38e1, -9.95e-1, 6.981e-5, 1.728e-4)),
    _Fit(4700, (-1.4714e6,), (1, -8.4127e-3, 4.7983e-6, -1.0748e-9, 8.5184e-14)),
)
_D_HE3 = (
    _Fit(900, (5.7501e6, 2.5226e3, 4.5566e1), (1, -3.1995e-3, -8.5530e-6, 5.9014e-8)),
    _Fit(4800, (-8.3993e5,), (1, -2.6830e-3, 1.1633e-6, -2.1332e-10, 1.4250e-14)),
)
_D_D_NEUTRON = (_Fit(4900, (5.3701e4, 3.3027e2, -1.2706e-1, 2.9327e-5, -2.5151e-9)),)
_D_D_PROTON = (_Fit(5000, (5.5576e4, 2.1054e2, -3.2638e-2, 1.4987e-6, 1.8181e-10)),)

REACTIONS: dict[tuple[str, str], dict[str, Branch]] = {
    ("D", "T"): {"n": Branch(34.3827, _D_T, ("alpha", "n"), 17.589e6)},
    ("D", "He-3"): {"p": Branch(68.7508, _D_HE3, ("alpha", "p"), 18.353e6)},
    ("D", "D"): {
        "n": Branch(31.3970, _D_D_NEUTRON, ("He-3", "n"), 3.269e6),
        "p": Branch(31.3970, _D_D_PROTON, ("T", "p"), 4.033e6),
    },
}
"""By the two fuels, and then by the nucleon that the branch gives off."""


def branches_of(first: str | None, second: str | None) -> dict[str, Branch]:
    """Of two nuclei, in either order. It is empty if they do not fuse."""
    key = (first or "", second or "")
    return REACTIONS.get(key) or REACTIONS.get(key[::-1]) or {}


class Reaction(NamedTuple):
    """A branch, as the source of one of its products."""

    branch: Branch
    energy: float  # The product's share of Q, in eV.
    mass_share: float  # Its share of both products' mass.


def find_reaction(first: str | None, second: str | None, product: str | None) -> Reaction:
    """Raises ValueError if these nuclei do not give that one."""
    if not (branches := branches_of(first, second)):
        raise ValueError(
            "these species do not fuse. The reactions are those of D with D, T and He-3. Name "
            "each as a particle, or give its nucleus' mass and charge as numbers."
        )
    for branch in branches.values():
        if product in branch.products:
            share = _NUCLEI[product][0] / sum(_NUCLEI[each][0] for each in branch.products)
            return Reaction(branch, branch.release * (1 - share), share)
    made = [name for each in branches.values() for name in each.products if name != "n"]
    raise ValueError(
        f"{first} and {second} give {' or '.join(made)}, but this species' mass and charge are "
        "not that nucleus'. Correct them, or name the particle."
    )


def named_nucleus(particle: str) -> str | None:
    """The nucleus of this particle, whatever its charge state, if a reaction here has it."""
    nuclide = nuclide_of(particle)
    return _NAMES.get(nuclide) if nuclide else None


def nucleus_of(mass: float, charge: float) -> str | None:
    """The nucleus of this mass in u and this charge, if a reaction here has it."""
    for name, (own_mass, own_charge) in _NUCLEI.items():
        if charge == own_charge and math.isclose(mass, own_mass, rel_tol=_MASS_SLACK):
            return name
    return None
