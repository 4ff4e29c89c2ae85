"""The diagnostics of a run at every node, record by record."""

import numpy as np
from scipy.special import xlogy

from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.collision.scheme import FIXED
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.problem import Problem
from pdlandau.stepping.system import Point
from pdlandau.storage.diagnostics import conservation_drift
from pdlandau.system.equation import DEFECT, DISSIPATION, ENTROPY
from pdlandau.system.state import BUDGET, Moments
from pdlandau.system.sweep import GalerkinSystem


class History:
    """All ranks compute a record, and rank 0 keeps it."""

    def __init__(
        self, problem: Problem, system: GalerkinSystem, stored: dict[str, Floats] | None = None
    ) -> None:
        self._system = system
        self._space = system.space
        self._masses = problem.parameters.masses
        self._densities = problem.parameters.densities
        self._mass_unit = mass_unit(problem.case)
        self._columns = {name: list(values) for name, values in (stored or {}).items()}

    def _mean_squares(self, coefficients: Floats) -> Floats:
        """This rank's part of Σ_i w_i |v̂_im|², by species and mode."""
        space = self._space
        by_particle = np.einsum("mai,mai->mi", coefficients, coefficients)
        by_cloud = [by_particle[:, members] @ space.weights[members] for members in space.members]
        fractions = space.expansion.norm_weights @ space.clouds.fractions
        return (space.clouds.membership.T * fractions) @ np.array(by_cloud)

    def _mode_sizes(self, state: Floats, variances: Floats) -> dict[str, Floats]:
        """Each input's amplitudes by degree in thermal speeds, and ‖∂v/∂z‖ by species and input."""
        space = self._space
        expansion = space.expansion
        if not expansion.bases:
            by_species = (variances.shape[1], 0)
            return {"mode_amplitude": np.zeros((0, 1)), "derivative_norm": np.zeros(by_species)}
        coefficients = space.coefficients(state)
        parts = [self._mean_squares(coefficients)]
        for axis in range(len(expansion.bases)):
            parts.append(self._mean_squares(expansion.derivative(coefficients, axis)))
        sums = space.ranks.add_up(np.array(parts))

        thermal = self._system.norms.thermal_variances(
            expansion.norm_weights @ variances.mean(axis=2)
        )
        by_mode = (sums[0] / thermal[:, None]).mean(axis=0) / space.dimension
        by_mode[0] = 1.0  # The mean mode counts as one thermal speed, wherever the origin lies.
        degrees = int(expansion.multi_index.max(initial=0)) + 1
        by_degree = [np.bincount(column, by_mode, degrees) for column in expansion.multi_index.T]
        return {
            "mode_amplitude": np.sqrt(np.reshape(by_degree, (-1, degrees))),
            "derivative_norm": np.sqrt(sums[1:].sum(axis=2)).T,
        }

    def _entropies(self, point: Point, moments: Moments) -> Floats:
        """∫ f log f by node and cloud. A bath's falls by the heat that it receives over its T."""
        clouds = self._system.equation.clouds
        densities = np.column_stack([cloud.density for cloud in clouds])
        entropies = point.evaluation.by_products[ENTROPY].copy()
        baths = [cloud.model == FIXED for cloud in clouds]
        received = -self._space.tallies(point.state)[BUDGET][:, baths]
        heats = received[..., -1] - (received[..., :-1] * moments.means[:, baths]).sum(axis=2)
        entropies[:, baths] -= heats / moments.variances[:, baths].mean(axis=2)
        return densities * entropies + xlogy(densities, densities)

    def moments(self, point: Point) -> dict[str, Floats]:
        """A record's arrays by node and species. Every rank gets them."""
        clouds = self._space.clouds
        moments = self._space.moments(point.state)
        means, variances = moments.of_species(clouds)
        budget = clouds.species_means(self._space.tallies(point.state)[BUDGET])
        by_products = point.evaluation.by_products
        masses = self._masses
        case_masses = masses / self._mass_unit
        return {
            "mass": case_masses * self._densities,
            "momentum": case_masses[..., None] * means,
            "energy": masses / 2 * (variances + means**2).sum(axis=2),
            "temperature": masses[..., None] * variances,
            "fourth_moment": clouds.species_means(moments.fourth),
            "entropy": self._entropies(point, moments) @ clouds.membership,
            "dissipation": by_products[DISSIPATION] @ clouds.membership,
            "unresolved": (by_products[DEFECT][..., None] * clouds.membership).max(axis=1),
            "added_momentum": case_masses[..., None] * budget[..., :-1],
            "added_energy": masses * budget[..., -1],
        }

    def record(self, point: Point, evaluations: int) -> None:
        scalars = {"time": point.time, "evaluations": evaluations, "correction": point.correction}
        moments = self.moments(point)
        variances = moments["temperature"] / self._masses[..., None]
        row = scalars | moments | self._mode_sizes(point.state, variances)
        is_new = self._columns.get("time", [])[-1:] != [point.time]
        if self._space.ranks.rank == 0 and is_new:
            for name, values in row.items():
                self._columns.setdefault(name, []).append(np.asarray(values, dtype=float))

    def arrays(self) -> dict[str, Floats]:
        return {name: np.array(values) for name, values in self._columns.items()}

    def thermals(self) -> Thermals:
        """Of the last record, on rank 0."""
        flows = self._columns["momentum"][-1] * self._mass_unit / self._masses[..., None]
        variances = self._columns["temperature"][-1].mean(axis=2) / self._masses
        return Thermals(self._masses, self._densities, flows, variances)

    def energy_drift(self) -> float:
        """Of the last record, on rank 0."""
        ends = {name: np.array([values[0], values[-1]]) for name, values in self._columns.items()}
        drift = conservation_drift(ends, self._space.expansion, self._masses, self._mass_unit)
        return float(drift.energy[-1])
