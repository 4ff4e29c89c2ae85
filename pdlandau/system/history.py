"""The diagnostics of a run at every node, record by record."""

import numpy as np
from scipy.special import xlogy

from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.case.source import FUSION
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import FIXED
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.problem import Problem
from pdlandau.stepping.system import Point
from pdlandau.storage.diagnostics import conservation_drift
from pdlandau.storage.format import BUDGET, GAINED
from pdlandau.system.densities import Accounts
from pdlandau.system.equation import ACCOUNTS, DEFECT, DISSIPATION, ENTROPY
from pdlandau.system.state import Moments
from pdlandau.system.sweep import GalerkinSystem

_DRIFT_RECORDS = 5


class History:
    """All ranks compute a record, and rank 0 keeps it."""

    def __init__(
        self, problem: Problem, system: GalerkinSystem, stored: dict[str, Floats] | None = None
    ) -> None:
        self._system = system
        self._space = system.space
        self._stride = problem.case.record_every
        self._masses = problem.parameters.masses
        self._densities = problem.parameters.densities
        self._has_fusion = FUSION in problem.case.accounts
        self._mass_unit = mass_unit(problem.case)
        self._columns = {name: list(values) for name, values in (stored or {}).items()}

    def is_due(self, time: float, steps: int) -> bool:
        """Whether the point after so many steps is recorded, if it is no snapshot."""
        return steps % self._stride == 0 or self._system.events.is_at_landmark(time)

    def _mean_squares(self, coefficients: Floats, clouds: Clouds) -> Floats:
        """This rank's part of Σ_i w_i |v̂_im|², by species and mode."""
        space = self._space
        by_particle = np.einsum("mai,mai->mi", coefficients, coefficients)
        by_cloud = [by_particle[:, members] @ space.weights[members] for members in space.members]
        fractions = space.expansion.norm_weights @ clouds.fractions
        return (clouds.membership.T * fractions) @ np.array(by_cloud)

    def _mode_sizes(self, state: Floats, variances: Floats) -> dict[str, Floats]:
        """Each input's amplitudes by degree in thermal speeds, and ‖∂v/∂z‖ by species and input."""
        space = self._space
        expansion = space.expansion
        if not expansion.bases:
            by_species = (variances.shape[1], 0)
            return {"mode_amplitude": np.zeros((0, 1)), "derivative_norm": np.zeros(by_species)}
        coefficients = space.coefficients(state)
        clouds = space.clouds_at(state)
        parts = [self._mean_squares(coefficients, clouds)]
        for axis in range(len(expansion.bases)):
            parts.append(self._mean_squares(expansion.derivative(coefficients, axis), clouds))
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
        """∫ f log f by node and cloud. A steady bath's falls by its heat gain over its T."""
        clouds = self._system.equation.clouds
        densities = self._space.densities(point.state)
        entropies = point.evaluation.by_products[ENTROPY].copy()
        changing = [bath.cloud for bath in self._system.equation.baths]
        baths = [cloud.model == FIXED and k not in changing for k, cloud in enumerate(clouds)]
        received = -self._space.tallies(point.state)[BUDGET][:, baths]
        heats = received[..., -1] - (received[..., :-1] * moments.means[:, baths]).sum(axis=2)
        entropies[:, baths] -= heats / moments.variances[:, baths].mean(axis=2)
        return densities * entropies + xlogy(densities, densities)

    def _books(self, point: Point) -> dict[str, Floats]:
        """By volume and time: what collisions give each species, and what each account does."""
        space = self._space
        membership = space.clouds.membership
        rates = space.tallies(point.evaluation.rate)[..., -1]
        power = (space.to_volume * (rates[GAINED] - rates[BUDGET])) @ membership
        books = {"power": self._masses * power}
        if self._system.equation.accounts:
            rows = point.evaluation.by_products[ACCOUNTS:] @ membership
            powers, particles, (release,) = Accounts.parts(rows)
            books["account_powers"] = np.moveaxis(self._masses * powers, 0, -1)
            books["account_particles"] = np.moveaxis(particles, 0, -1)
            books |= {"fusion_power": release} if self._has_fusion else {}
        return books

    def _densities_and_budgets(self, state: Floats, clouds: Clouds) -> tuple[Floats, Floats]:
        """By node and species. The budget is shared among the particles that there are now."""
        space = self._space
        budgets = space.tallies(state)[BUDGET]
        per_particle = clouds.species_means(budgets)
        if not space.has_changing_densities:
            return self._densities, per_particle
        densities = space.densities(state) @ clouds.membership
        per_volume = clouds.membership.T @ (space.to_volume[..., None] * budgets)
        np.divide(
            per_volume, densities[..., None], out=per_particle, where=densities[..., None] > 0
        )
        return densities, per_particle

    def moments(self, point: Point) -> dict[str, Floats]:
        """A record's arrays by node and species. Every rank gets them."""
        clouds = self._space.clouds_at(point.state)
        moments = self._space.moments(point.state)
        means, variances = moments.of_species(clouds)
        densities, budget = self._densities_and_budgets(point.state, clouds)
        by_products = point.evaluation.by_products
        masses = self._masses
        case_masses = masses / self._mass_unit
        return self._books(point) | {
            "mass": case_masses * densities,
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
            for name in list(self._columns or row):  # An earlier release recorded fewer.
                self._columns.setdefault(name, []).append(np.asarray(row[name], dtype=float))

    def arrays(self) -> dict[str, Floats]:
        return {name: np.array(values) for name, values in self._columns.items()}

    def thermals(self) -> Thermals:
        """Of the last record, on rank 0."""
        flows = self._columns["momentum"][-1] * self._mass_unit / self._masses[..., None]
        variances = self._columns["temperature"][-1].mean(axis=2) / self._masses
        densities = self._columns["mass"][-1] * self._mass_unit / self._masses
        return Thermals(self._masses, densities, flows, variances)

    def energy_drift(self) -> float:
        """Of the last record, on rank 0."""
        # Some from between too, in case the plasma has come and gone.
        records = np.linspace(0, len(self._columns["time"]) - 1, _DRIFT_RECORDS).astype(int)
        some = {name: np.array([each[k] for k in records]) for name, each in self._columns.items()}
        drift = conservation_drift(some, self._space.expansion, self._masses, self._mass_unit)
        return float(drift.energy[-1])
