"""The diagnostics of a run at every node, record by record."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.diagnostics import conservation_drift
from pdlandau.simulation.galerkin import GalerkinSystem
from pdlandau.stepping.system import Point


class History:
    """All ranks compute a record, and rank 0 keeps it."""

    def __init__(self, system: GalerkinSystem, stored: dict[str, Floats]) -> None:
        self._system, self._space = system, system.space
        self._columns = {name: list(values) for name, values in stored.items()}

    def _mode_sizes(self, state: Floats) -> tuple[Floats, Floats]:
        """Each input's amplitudes by degree in thermal speeds, and ‖∂v/∂z‖ by species and input."""
        space, expansion = self._space, self._space.expansion
        coefficients = space.coefficients(state)

        def squares(values: Floats) -> Floats:
            by_particle = np.einsum("mai,mai->mi", values, values)
            return np.array(
                [by_particle[:, members] @ space.weights[members] for members in space.species]
            )

        inputs = range(len(expansion.bases))
        sums = np.array(
            [
                squares(coefficients),
                *(squares(expansion.derivative(coefficients, k)) for k in inputs),
            ]
        )
        sums = space.ranks.add_up(sums)
        by_mode = (sums[0] / self._system.thermal_speeds[:, None] ** 2).mean(
            axis=0
        ) / space.problem.dimension
        by_mode[0] = 1.0  # The mean mode counts as one thermal speed, wherever the origin lies.
        degrees = int(expansion.multi_index.max(initial=0)) + 1
        amplitudes = np.array(
            [np.bincount(column, by_mode, degrees) for column in expansion.multi_index.T]
        )
        return np.sqrt(amplitudes.reshape(-1, degrees)), np.sqrt(sums[1:].sum(axis=2)).T

    def record(self, point: Point, evaluations: int) -> None:
        problem = self._space.problem
        means, variances, fourth = self._space.moments(point.state)
        masses, unit = problem.parameters.masses, mass_unit(problem.case)
        amplitudes, derivative_norms = self._mode_sizes(point.state)
        row = {
            "time": point.time,
            "evaluations": evaluations,
            "correction": point.correction,
            "mass": masses / unit * problem.parameters.densities,
            "momentum": masses[..., None] / unit * means,
            "energy": masses / 2 * (variances + means**2).sum(axis=2),
            "temperature": masses[..., None] * variances,
            "fourth_moment": fourth,
            "entropy": point.evaluation.entropy,
            "dissipation": point.evaluation.dissipation,
            "mode_amplitude": amplitudes,
            "derivative_norm": derivative_norms,
        }
        if self._space.ranks.rank == 0 and self._columns.get("time", [])[-1:] != [point.time]:
            for name, values in row.items():
                self._columns.setdefault(name, []).append(np.asarray(values, dtype=float))

    def arrays(self) -> dict[str, Floats]:
        return {name: np.array(values) for name, values in self._columns.items()}

    def energy_drift(self) -> float:
        """Of the last record, on rank 0."""
        problem = self._space.problem
        ends = {name: np.array([values[0], values[-1]]) for name, values in self._columns.items()}
        return float(
            conservation_drift(
                ends, problem.expansion, problem.parameters.masses, mass_unit(problem.case)
            ).energy[-1]
        )
