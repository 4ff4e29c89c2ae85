"""A run's output, as answers."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdlandau import diagnostics
from pdlandau.analysis import density
from pdlandau.analysis.density import GridDensity
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.analysis.quantity import FromHistory, Quantity, Records
from pdlandau.analysis.reactivity import reactivity
from pdlandau.analysis.spectrum import Spectrum, spectrum
from pdlandau.analysis.stored_run import Inputs, StoredRun, find_time
from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError
from pdlandau.keys.text import match_name, suggest

_GRID_SIDES = {1: 241, 2: 121, 3: 41}  # Of a default grid, by its number of axes.


class Result(StoredRun):
    """docs/python.md describes every member."""

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, t = {self.progress.time:g} of {self.case.time.end:g})"

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The named statistics that this run has."""
        is_plasma = bool(self.case.plasma)
        return {name: each for name, each in QUANTITIES.items() if is_plasma >= each.needs_plasma}

    def _quantity(self, name: str) -> Quantity:
        if known := match_name(name, self.quantities):
            return self.quantities[known]
        if match_name(name, QUANTITIES):
            raise InputError(f"statistic: '{name}' needs physical units, and so a [plasma] case.")
        raise InputError(f"statistic: '{name}' is unknown. {suggest(name, self.quantities)}")

    def _records(self, species: str | None) -> Records:
        number = self.species_number(species)
        return Records(self.records, self.parameters, mass_unit(self.case), number)

    def statistic(
        self, name: str | Callable[..., ArrayLike], t: float, species: str | None = None
    ) -> Statistic:
        """A named statistic at any recorded time, or a function of the velocities at a snapshot.

        The function gets (N, d) velocities. A value for each particle is averaged over them.
        """
        statistic = self._statistic(name, t, species)
        statistic.warn_if_doubtful("this function" if callable(name) else f"the {name}")
        return statistic

    def _statistic(
        self, name: str | Callable[..., ArrayLike], t: float, species: str | None
    ) -> Statistic:
        if callable(name):
            return self._of_particles(lambda velocities, _: name(velocities), t, species)
        quantity = self._quantity(name)
        if not isinstance(quantity, FromHistory):
            return self._of_particles(quantity.value, t, species)
        records = self._records(species)
        values = quantity.values(records)[find_time(self.history_times, t, "record")]
        return Statistic(self.expansion, values, quantity.scale(records))

    def _of_particles(
        self, function: Callable[[Floats, Floats], ArrayLike], t: float, species: str | None
    ) -> Statistic:
        values = []
        scale = np.zeros(())
        for sample in self.node_samples(t):
            velocities, weights = sample.particles(self.species_number(species))
            value = np.asarray(function(velocities, weights), dtype=float)
            if value.shape[:1] == weights.shape:
                scale = np.maximum(scale, np.tensordot(weights, np.abs(value), 1))
                value = np.tensordot(weights, value, 1)
            values.append(value)
        return Statistic(self.expansion, np.array(values), scale)

    def times_of(self, name: str) -> Floats:
        """The times of a named statistic's history."""
        return self.history_times if isinstance(self._quantity(name), FromHistory) else self.times

    def history(self, name: str, species: str | None = None) -> Statistic:
        """A named statistic with a leading axis over ``history_times``.

        One that needs the particles has it over ``times``.
        """
        quantity = self._quantity(name)
        if not isinstance(quantity, FromHistory):
            columns = [self._statistic(name, t, species).values for t in self.times]
            return Statistic(self.expansion, np.stack(columns, axis=1))
        records = self._records(species)
        values = quantity.values(records).swapaxes(0, 1)
        return Statistic(self.expansion, values, quantity.scale(records))

    def density(
        self,
        t: float,
        points: ArrayLike,
        inputs: Inputs = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> Floats:
        """The best estimate of f at (K, d) points; with ``debias=False``, the sum of the blobs."""
        return density.at_points(self, self.sample(t, inputs), points, species, debias)

    def default_axes(self, species: str | None = None, side: int = 121) -> list[Floats]:
        """A grid that holds the bulk of f at all times."""
        centre, half_width = density.bulk(self._records(species), self.expansion.norm_weights)
        return [np.linspace(middle - half_width, middle + half_width, side) for middle in centre]

    def marginal(
        self,
        t: float,
        keep: int | Sequence[int],
        axes: Sequence[ArrayLike] | None = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> GridDensity:
        """f integrated over the velocity components not in ``keep``, on a grid of the rest."""
        kept = np.atleast_1d(keep).tolist()
        if not kept or len(set(kept)) < len(kept) or not set(kept) <= set(range(self.dimension)):
            raise InputError(
                f"keep: {keep} does not name components. Give distinct numbers from 0 to "
                f"{self.dimension - 1}."
            )
        if axes is None:
            whole = self.default_axes(species, _GRID_SIDES[len(kept)])
            axes = [whole[component] for component in kept]
        return density.on_grid(self, t, kept, axes, species, debias)

    def density_on_grid(
        self,
        t: float,
        axes: Sequence[ArrayLike] | None = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> GridDensity:
        """The mean and variance of f on a tensor grid."""
        return self.marginal(t, range(self.dimension), axes, species, debias=debias)

    def spectrum(
        self, t: float, species: str | None = None, energies: ArrayLike | None = None
    ) -> Spectrum:
        """dn/dE at a snapshot, on a grid that holds the particles unless one is given."""
        return spectrum(self, t, species, energies)

    def reactivity(self, first: str, second: str, t: float, branch: str | None = None) -> Statistic:
        """⟨σv⟩ of two species at a snapshot, in m³/s: of the branch "n" or "p", or of both."""
        statistic = reactivity(self, first, second, t, branch)
        statistic.warn_if_doubtful("the reactivity")
        return statistic

    @property
    def particle_error(self) -> float | None:
        """The estimated miss due to the particle count, or None if it was not estimated."""
        error = self.progress.particle_error
        return error.miss if error else None

    @property
    def drift(self) -> diagnostics.Drift:
        """The relative drift of momentum and energy over ``history_times``."""
        return diagnostics.conservation_drift(
            self.records, self.expansion, self.parameters.masses, mass_unit(self.case)
        )

    @property
    def truncation(self) -> dict[str, Floats]:
        """For each input, the size of its last mode in thermal speeds, over ``history_times``."""
        return diagnostics.truncation(self.records["mode_amplitude"], self.expansion)

    def derivative_norm(self, species: str | None = None) -> dict[str, Floats]:
        """For each input, ‖∂v/∂z‖ = √(Σ_i w_i E|∂v_i/∂z|²) over ``history_times``."""
        squares = self.records["derivative_norm"][:, None] ** 2  # The same at every node.
        by_node = np.broadcast_to(
            squares, (len(squares), self.expansion.node_count, *squares.shape[2:])
        )
        averaged = self._records(species).averaged(by_node)
        norms = np.sqrt(np.einsum("l,rlk->kr", self.expansion.norm_weights, averaged))
        return dict(zip(self.inputs, norms, strict=True))
