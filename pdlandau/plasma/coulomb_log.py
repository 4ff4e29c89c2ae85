"""The Coulomb logarithm of each pair of species, which may follow their temperatures."""

import math
from collections.abc import Mapping

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name
from pdlandau.plasma.constants import CHARGE, PERMITTIVITY, REDUCED_PLANCK
from pdlandau.plasma.thermals import Thermals

KEY = "plasma.coulomb_log"
AUTO = "auto"
_SCREENING = CHARGE / PERMITTIVITY  # e²/ε₀, in eV m.
_OUTRUN = 12  # In u²/s². It is twice that of two like particles, which their species does screen.
_EMPTY = 1e-30  # Stands in for a density of 0, so that a plasma may start empty.
_ACTION = REDUCED_PLANCK / CHARGE  # ħ, in eV s.


def _squared_screening_length(charges: Floats, thermals: Thermals, is_dynamic: bool) -> Floats:
    """(..., a, b): Debye's, of all species. It is never below the distance between particles."""
    thermals = thermals._replace(densities=np.maximum(thermals.densities, _EMPTY))
    mass_densities = thermals.masses * thermals.densities
    shares = mass_densities / mass_densities.sum(axis=-1, keepdims=True)
    drifts = thermals.flows - (shares[..., None] * thermals.flows).sum(axis=-2, keepdims=True)
    # A beam screens as little as a species that is as hot as the beam is fast.
    temperatures = thermals.masses * (thermals.variances + (drifts**2).mean(axis=-1))
    # A species that is much slower than a pair's collision has no time to screen it.
    outrun = thermals.masses[..., None, None, :] * thermals.relative_squares[..., None] / _OUTRUN
    temperatures = np.hypot(temperatures[..., None, None, :], is_dynamic * outrun)
    sources = (_SCREENING * thermals.densities * charges**2)[..., None, None, :]
    inverse_square = np.where(sources > 0, sources / temperatures, 0.0).sum(axis=-1)
    spacing = (4 * math.pi / 3 * thermals.densities.sum(axis=-1)) ** (-1 / 3)
    return np.where(inverse_square > 0, 1 / inverse_square, 0.0) + spacing[..., None, None] ** 2


def automatic(charges: Floats, thermals: Thermals, is_dynamic: bool) -> Floats:
    """(..., a, b): ln Λ = ½ ln(1 + λ²/b²), with b² = (e_a e_b/4πε₀μu²)² + (ħ/2μu)².

    μ is the reduced mass, and u² the mean squared relative speed. Unlike the NRL Plasma
    Formulary's piecewise forms it is smooth, as a polynomial expansion needs.
    """
    reduced = 1 / (1 / thermals.masses[..., :, None] + 1 / thermals.masses[..., None, :])
    squares = thermals.relative_squares
    coupling = _SCREENING / (4 * math.pi) * charges[..., :, None] * charges[..., None, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        classical = (coupling / (reduced * squares)) ** 2
        quantum = _ACTION**2 / (4 * reduced**2 * squares)
        screening = _squared_screening_length(charges, thermals, is_dynamic)
        return np.log1p(screening / (classical + quantum)) / 2


def require_symmetric(key: str, matrices: Floats) -> None:
    """Of (sites, a, b) values."""
    uneven = ~np.isclose(matrices, matrices.swapaxes(1, 2), rtol=1e-12, atol=0)
    if uneven.any():
        site, a, b = np.argwhere(uneven)[0]
        raise InputError(
            f"{key}: the matrix is not symmetric: entry [{a}][{b}] is "
            f"{matrices[site, a, b]:.12g} and entry [{b}][{a}] is {matrices[site, b, a]:.12g}. "
            "Make them equal, or momentum is not conserved."
        )


class CoulombLog:
    """One expression for all pairs, or a matrix of them."""

    def __init__(
        self,
        rows: list[list[Expression]],
        is_dynamic: bool,
        sites: Sites,
        charges: Floats,
        initial: Thermals,
    ) -> None:
        """``charges`` and ``initial`` are by site."""
        self._rows = rows
        self._is_dynamic = is_dynamic
        self._inputs = sites.inputs
        self.entries = [entry for row in rows for entry in row]
        self._charges = charges
        is_named = any(entry.mentions(AUTO) for entry in self.entries)
        # An input of that name keeps its meaning.
        self.follows = is_named and not match_name(AUTO, sites.inputs)
        self._first_auto = automatic(charges, initial, is_dynamic)
        self.initial = self.checked(sites)

    def checked(self, sites: Sites) -> Floats:
        """(sites, a, b) values at the sites' time, for a plasma that is as it started."""
        auto = self._first_auto
        logs = np.empty_like(auto)
        for a, b in np.ndindex(auto.shape[1:]):
            entry = self._rows[a][b] if len(self._rows) > 1 else self._rows[0][0]
            known = sites.knowing(AUTO, auto[:, a, b]) if self.follows else sites
            # A pair may be switched off, and a cold beam's own logarithm starts near 0.
            is_one_number = len(self._rows) == 1 and not self.follows
            check = known.positive if is_one_number else known.not_negative
            logs[:, a, b] = check(KEY, entry)
        require_symmetric(KEY, logs)
        return logs

    def at(self, nodes: slice, thermals: Thermals, clock: Mapping[str, Floats]) -> Floats:
        """(..., a, b) values for a plasma in this state. ``clock`` has the time and the signals."""
        auto = automatic(self._charges[nodes], thermals, self._is_dynamic)
        inputs = {name: values[nodes, None, None] for name, values in self._inputs.items()}
        inputs = dict(clock) | inputs
        logs = np.empty_like(auto)
        if len(self._rows) == 1:
            logs[...] = self._rows[0][0](inputs | {AUTO: auto})
        else:
            for a, b in np.ndindex(auto.shape[-2:]):
                pair = np.s_[..., a : a + 1, b : b + 1]
                logs[pair] = self._rows[a][b](inputs | {AUTO: auto[pair]})
        # A negative one would run the diffusion backwards. The run warns long before that.
        return np.maximum(logs + logs.swapaxes(-1, -2), 0.0) / 2
