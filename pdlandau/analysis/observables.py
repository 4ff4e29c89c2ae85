"""The named statistics at every record and node, for one species or for all together."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.parameters import Parameters
from pdlandau.errors import InputError
from pdlandau.keys.text import match_name, suggest

NAMES = ("mass", "momentum", "energy", "temperature", "fourth_moment", "entropy", "dissipation")
_ADDITIVE = ("mass", "entropy", "dissipation")  # The others are averages per particle.


class Observables:
    def __init__(
        self, records: dict[str, Floats], parameters: Parameters, mass_unit: float
    ) -> None:
        self._records, self._masses, self._mass_unit = (
            records,
            parameters.masses[..., None],
            mass_unit,
        )
        self._epsilons = parameters.epsilons
        self._means = records["momentum"] * mass_unit / self._masses
        self.fractions: Floats = parameters.densities / parameters.densities.sum(
            axis=1, keepdims=True
        )

    def values(self, name: str, species: int | None) -> tuple[Floats, float]:
        """(records, nodes[, d]) values, and the size of the terms that they sum."""
        known = match_name(name, NAMES)
        if known is None:
            raise InputError(f"statistic: '{name}' is unknown. {suggest(name, NAMES)}")
        values, scale = self._records[known], 0.0
        if known == "momentum":
            scale = (
                float(np.sqrt(2 * self._records["energy"][0] * self._masses[..., 0]).mean())
                / self._mass_unit
            )
        if species is not None or values.shape[2] == 1:
            return values[:, :, species or 0], scale
        if known in _ADDITIVE:
            return values.sum(axis=2), scale
        if known == "temperature":  # About the common flow.
            shares = self.fractions[..., None] * self._masses
            flow = (shares * self._means).sum(axis=2, keepdims=True) / shares.sum(
                axis=1, keepdims=True
            )
            values = values + self._masses * (self._means - flow) ** 2
        return np.einsum("ls,rls...->rl...", self.fractions, values), scale

    def bulk(self, species: int | None, node_weights: Floats) -> tuple[Floats, float]:
        """The centre and half-width of a cube that reaches 4.5 thermal speeds past the means."""
        chosen = slice(None) if species is None else slice(species, species + 1)
        variances = self._records["temperature"] / self._masses + self._epsilons[..., None]
        centres = np.einsum("l,rlsa->rsa", node_weights, self._means[:, :, chosen])
        spreads = np.einsum(
            "l,rlsa->rsa",
            node_weights,
            variances[:, :, chosen] + (self._means[:, :, chosen] - centres[:, None]) ** 2,
        )
        low, high = (
            (centres - 4.5 * np.sqrt(spreads)).min(axis=(0, 1)),
            (centres + 4.5 * np.sqrt(spreads)).max(axis=(0, 1)),
        )
        return (low + high) / 2, float((high - low).max()) / 2
