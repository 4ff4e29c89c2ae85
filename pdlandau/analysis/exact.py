"""Exact solutions for Maxwell molecules (γ = 0), and a run's error against them."""

from dataclasses import dataclass

import numpy as np

from pdlandau.analysis.analysed_run import AnalysedRun
from pdlandau.arrays import Floats, grid_points
from pdlandau.case.parameters import sites_of
from pdlandau.initial.data.profiles import Bkw

_GRID_SIDE = {2: 101, 3: 33}  # By dimension: some 10⁴ points, on which errors are measured.
_SAME_WITHIN = 1e-9  # Relatively. Temperatures or rates this close differ by round-off alone.


@dataclass
class BkwSolution:
    """The solution of Bobylev (Dokl. Akad. Nauk SSSR 225 (1975) 1296), Krook and Wu, by node.

    With K = T (1 − 2/(d+2) exp(−2β(d−1)t)) and x² = m|v|²:

        f = n (m/2πK)^(d/2) exp(−x²/2K) [((d+2)K − dT)/2K + (T − K) x²/2K²]
    """

    result: AnalysedRun
    temperatures: Floats
    rates: Floats

    def _width(self, t: float) -> Floats:
        """K at each node."""
        d = self.result.dimension
        decay = np.exp(-2 * self.rates * (d - 1) * t)
        return self.temperatures * (1 - 2 / (d + 2) * decay)

    def _mass_and_density(self, species: str | None) -> tuple[Floats, Floats]:
        number = self.result.species_number(species) or 0
        parameters = self.result.parameters
        return parameters.masses[:, number], parameters.densities[:, number]

    def fourth_moment(self, t: float, species: str | None = None) -> Floats:
        """⟨|v|⁴⟩ = d(d+2) K (2T − K)/m² at each node."""
        d = self.result.dimension
        k = self._width(t)
        mass, _ = self._mass_and_density(species)
        return d * (d + 2) * k * (2 * self.temperatures - k) / mass**2

    def density(self, t: float, axes: list[Floats], species: str | None = None) -> Floats:
        """(nodes, *grid) values; with fewer axes than dimensions, of the marginal."""
        d = len(axes)  # Each marginal has the same form in its own dimension.
        k = self._width(t)[:, None]
        temperature = self.temperatures[:, None]
        mass, density = (column[:, None] for column in self._mass_and_density(species))
        x2 = mass * (grid_points(axes) ** 2).sum(axis=0)
        gaussian = density * (mass / (2 * np.pi * k)) ** (d / 2) * np.exp(-x2 / (2 * k))
        constant = ((d + 2) * k - d * temperature) / (2 * k)
        quadratic = (temperature - k) * x2 / (2 * k**2)
        values = gaussian * (constant + quadratic)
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
        result = self.result
        axes = axes or result.default_axes(species, _GRID_SIDE[result.dimension])
        found = result.density_on_grid(t, axes, species, debias=debias).statistic.values
        return relative_l2(found, self.density(t, axes, species), result.expansion.norm_weights)


def relative_l2(found: Floats, exact: Floats, node_weights: Floats) -> float:
    """E[‖found − exact‖/‖exact‖] of arrays whose first axis is the nodes."""
    errors, sizes = np.linalg.norm(np.reshape([found - exact, exact], (2, len(exact), -1)), axis=2)
    return float(node_weights @ (errors / sizes))


def _same_for_all_species(values: Floats) -> bool:
    """Of (species, nodes) values."""
    return np.allclose(values, values[0], rtol=_SAME_WITHIN, atol=0)


def find_bkw(result: AnalysedRun) -> BkwSolution | None:
    """The run's BKW solution, if it has one: all species need one temperature and one rate β."""
    members = result.case.members
    parameters = result.parameters
    data = [member.initial for member in members if isinstance(member.initial, Bkw)]
    if parameters.gamma.any() or len(data) < len(members) or not result.case.is_closed:
        return None
    sites = sites_of(result.expansion)
    temperatures = np.array([sites.finite("temperature", datum.temperature[0]) for datum in data])
    # β_a = Σ_b B_ab n_b/(m_a m_b), as (species, nodes).
    densities_per_mass = parameters.densities / parameters.masses
    rates = np.einsum("lab,lb->al", parameters.strengths, densities_per_mass) / parameters.masses.T
    if _same_for_all_species(temperatures) and _same_for_all_species(rates):
        return BkwSolution(result, temperatures[0], rates[0])
    return None


def maxwell_temperatures(result: AnalysedRun, t: float) -> Floats | None:
    """(nodes, d) temperatures of one species with γ = 0, whose anisotropy decays as exp(−4dCnt)."""
    parameters = result.parameters
    if parameters.gamma.any() or len(result.case.members) > 1 or not result.case.is_closed:
        return None
    start = result.statistic("temperature", 0.0).values
    d = result.dimension
    strengths = parameters.strengths[:, 0]
    rates = 4 * d * strengths * parameters.densities / parameters.masses**2
    isotropic = start.mean(axis=1, keepdims=True)
    return np.asarray(isotropic + (start - isotropic) * np.exp(-rates * t))
