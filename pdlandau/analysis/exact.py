"""Exact solutions for Maxwell molecules (γ = 0), and a run's error against them."""

import numpy as np

from pdlandau.analysis.result import Result
from pdlandau.arrays import Floats, grid_points
from pdlandau.case.parameters import sites_of
from pdlandau.initial.data import bkw


class Bkw:
    """The BKW solution at each node of a run.

    With K = T (1 − 2/(d+2) exp(−2β(d−1)t)) and x² = m|v|²:

        f = n (m/2πK)^(d/2) exp(−x²/2K) [((d+2)K − dT)/2K + (T − K) x²/2K²]
    """

    def __init__(self, result: Result, temperatures: Floats, rates: Floats) -> None:
        self._result, self._temperatures, self._rates = result, temperatures, rates

    def _width(self, t: float) -> Floats:
        d = self._result.dimension
        return self._temperatures * (1 - 2 / (d + 2) * np.exp(-2 * self._rates * (d - 1) * t))

    def _mass_and_density(self, species: str | None) -> tuple[Floats, Floats]:
        number, parameters = self._result.species_number(species) or 0, self._result.parameters
        return parameters.masses[:, number], parameters.densities[:, number]

    def fourth_moment(self, t: float, species: str | None = None) -> Floats:
        d, k = self._result.dimension, self._width(t)
        return (
            d * (d + 2) * k * (2 * self._temperatures - k) / self._mass_and_density(species)[0] ** 2
        )

    def density(self, t: float, axes: list[Floats], species: str | None = None) -> Floats:
        """(nodes, *grid) values; with fewer axes than dimensions, of the marginal."""
        d = len(axes)  # Each marginal has the same form in its own dimension.
        columns = (self._width(t), self._temperatures, *self._mass_and_density(species))
        k, temperature, mass, density = (column[:, None] for column in columns)
        x2 = mass * (grid_points(axes) ** 2).sum(axis=0)
        polynomial = ((d + 2) * k - d * temperature) / (2 * k) + (temperature - k) * x2 / (2 * k**2)
        values = density * (mass / (2 * np.pi * k)) ** (d / 2) * np.exp(-x2 / (2 * k)) * polynomial
        return np.asarray(values.reshape(-1, *map(len, axes)))

    def density_error(
        self,
        t: float,
        species: str | None = None,
        *,
        debias: bool = True,
        axes: list[Floats] | None = None,
    ) -> float:
        """The expectation of the relative L² error of the rebuilt f."""
        axes = axes or self._result.default_axes(
            species, 101 if self._result.dimension == 2 else 33
        )
        found = self._result.density_on_grid(t, axes, species, debias=debias).statistic.values
        return relative_l2(found, self.density(t, axes, species), self._result.expansion.weights)


def relative_l2(found: Floats, exact: Floats, node_weights: Floats) -> float:
    """E[‖found − exact‖/‖exact‖] of arrays whose first axis is the nodes."""
    errors, norms = (
        np.linalg.norm(each.reshape(len(each), -1), axis=1) for each in (found - exact, exact)
    )
    return float(node_weights @ (errors / norms))


def find_bkw(result: Result) -> Bkw | None:
    """The run's BKW solution, if it has one: all species need one temperature and one rate β."""
    members, parameters = result.case.members, result.parameters
    data = [member.initial for member in members if isinstance(member.initial, bkw.Bkw)]
    if parameters.gamma.any() or len(data) < len(members):
        return None
    sites = sites_of(result.expansion)
    temperatures = np.array([sites.finite("temperature", datum.temperature[0]) for datum in data])
    rates = (
        np.einsum("lab,lb->al", parameters.strengths, parameters.densities / parameters.masses)
        / parameters.masses.T
    )
    if all(np.allclose(each, each[0], rtol=1e-9, atol=0) for each in (temperatures, rates)):
        return Bkw(result, temperatures[0], rates[0])
    return None


def maxwell_temperatures(result: Result, t: float) -> Floats | None:
    """(nodes, d) temperatures of one species with γ = 0, whose anisotropy decays as exp(−4dCnt)."""
    parameters = result.parameters
    if parameters.gamma.any() or len(result.case.members) > 1:
        return None
    start = result.statistic("temperature", 0.0).values
    rates = (
        4
        * result.dimension
        * parameters.strengths[:, 0]
        * parameters.densities
        / parameters.masses**2
    )
    isotropic = start.mean(axis=1, keepdims=True)
    return np.asarray(isotropic + (start - isotropic) * np.exp(-rates * t))
