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
_FUELS = {"D": (2.0136, 1), "T": (3.0155, 1), "He-3": (3.0149, 2)}
_NAMED_FUELS = {Nuclide("H", 2): "D", Nuclide("H", 3): "T", Nuclide("He", 3): "He-3"}


class _Fit(NamedTuple):
    top: float  # The highest energy that it holds for.
    numerator: tuple[float, ...]
    denominator: tuple[float, ...] = (1.0,)


class Branch(NamedTuple):
    gamow: float  # B_G, in √keV.
    fits: tuple[_Fit, ...]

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
    ("D", "T"): {"n": Branch(34.3827, _D_T)},
    ("D", "He-3"): {"p": Branch(68.7508, _D_HE3)},
    ("D", "D"): {"n": Branch(31.3970, _D_D_NEUTRON), "p": Branch(31.3970, _D_D_PROTON)},
}
"""By the two fuels, and then by the nucleon that the branch gives off."""


def named_fuel(particle: str) -> str | None:
    """The nucleus of this particle, whatever its charge state, if it is one that fuses here."""
    nuclide = nuclide_of(particle)
    return _NAMED_FUELS.get(nuclide) if nuclide else None


def fuel(mass: float, charge: float) -> str | None:
    """The nucleus of this mass in u and this charge, if it is one that fuses here."""
    for name, (own_mass, own_charge) in _FUELS.items():
        if charge == own_charge and math.isclose(mass, own_mass, rel_tol=_MASS_SLACK):
            return name
    return None
