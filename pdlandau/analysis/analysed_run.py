"""A run's output, as answers."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdlandau.analysis.books import book_entries
from pdlandau.analysis.comparison import Comparison
from pdlandau.analysis.density import GRID_SIDES, GridDensity, bulk, on_grids, rebuilt, without_gaps
from pdlandau.analysis.node_values import (
    Function,
    at_records,
    between_records,
    of_particles,
    records_of,
    with_weights,
)
from pdlandau.analysis.pitch import EnergyPitch, PitchSpectra, pitch_fit_error
from pdlandau.analysis.quantities import QUANTITIES
from pdlandau.analysis.quantity import FromHistory, FromParticles, Quantity
from pdlandau.analysis.reactivity import reactivity
from pdlandau.analysis.spectrum import (
    Spectra,
    Spectrum,
    checked_energies,
    share_fit_error,
)
from pdlandau.analysis.stored_run import Inputs, StoredRun, find_time, is_among
from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.chaos.statistic import Statistic
from pdlandau.errors import InputError
from pdlandau.keys.text import match_name, suggest
from pdlandau.storage import diagnostics

_POINT_ERROR = 1e-13  # Of the peak of f.
_NEEDS = {"power": "a run that began in format 3", "fusion_power": "a source of the kind fusion"}


class AnalysedRun(StoredRun):
    """A stored run with its statistics, its f and its spectra."""

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The named statistics that this run has."""
        is_plasma = bool(self.case.plasma)
        return {
            name: each
            for name, each in QUANTITIES.items()
            if is_plasma >= each.needs_plasma and getattr(each, "needs", "time") in self.records
        }

    def _quantity(self, name: str) -> Quantity:
        if known := match_name(name, self.quantities):
            return self.quantities[known]
        if known := match_name(name, QUANTITIES):
            needed = _NEEDS.get(known, "physical units, and so a [plasma] case")
            raise InputError(f"statistic: '{name}' needs {needed}.")
        raise InputError(f"statistic: '{name}' is unknown. {suggest(name, self.quantities)}")

    @functools.cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self)

    def _of_history(self, quantity: FromHistory, t: float | None, species: str | None) -> Statistic:
        """At one time, or else at all records."""
        records = records_of(self, species)
        ask = functools.partial(between_records, quantity, species)
        times = self.history_times
        if t is None:
            values = at_records(quantity, species, self)
        elif times[0] < t < times[-1] and not is_among(times, t):
            times = np.array(float(t))
            values = ask(self, times)
        else:
            place = find_time(times, t, "record")
            times = np.array(times[place])
            values = at_records(quantity, species, self)[:, place]
        deviations = self._comparison.of_history(ask, times)
        return Statistic(self.expansion, values, quantity.scale(records), deviations)

    def statistic(self, name: str | Function, t: float, species: str | None = None) -> Statistic:
        """The quantity ``name`` of ``species`` at the time ``t``, over the uncertain inputs.

        The names are "temperature" (eV, by axis), "energy" (eV), "momentum" (u m/s, by axis),
        "fourth_moment" (m⁴/s⁴), "number_density" (m⁻³), "mass" (u m⁻³), "current" (A m⁻², by axis),
        "power" (W/m³, from collisions), its integral "heating" (eV m⁻³), "fusion_power" (W/m³,
        with the neutrons'), "entropy" (m⁻³) and "dissipation" (m⁻³ s⁻¹). They are interpolated
        between the records. All are 0 for a species that its source has yet to fill.

        At a snapshot ``name`` may be a function. It gets (N, d) velocities, and the weights too if
        it asks for them. A value for each particle is averaged over the particles.

        >>> result.statistic("temperature", 0.1, "e").mean
        >>> result.statistic(lambda v: abs(v[:, 2]), 0.1, "e").std
        """
        if isinstance(name, str) and isinstance(quantity := self._quantity(name), FromHistory):
            statistic = self._of_history(quantity, t, species)
        else:
            statistic = self._of_particles(name, t, species)
        statistic.warn_if_doubtful(f"the {name}" if isinstance(name, str) else "this function")
        return statistic

    def _of_particles(self, name: str | Function, t: float, species: str | None) -> Statistic:
        if isinstance(name, str):
            quantity = self._quantity(name)
            assert isinstance(quantity, FromParticles)
            function = quantity.value
        else:
            function = with_weights(name)
        ask = functools.partial(of_particles, function, species)
        deviations = self._comparison.of_snapshot(lambda run, time: ask(run, time)[0], t)
        return Statistic(self.expansion, *ask(self, t), deviations)

    def _books(self, kind: str, t: float | None, species: str | None) -> dict[str, Statistic]:
        entries = book_entries(self.case, kind)
        return {name: self._of_history(each, t, species) for name, each in entries.items()}

    def balance(self, t: float | None = None, species: str | None = None) -> dict[str, Statistic]:
        """Each term's power into the plasma at the time ``t``, in W/m³. A loss is negative.

        The keys are the case's: "source", "fusion", "power", "energy_loss_time" and so on, and
        "baths" for what holds the baths. They add up to the rate at which the plasma's energy
        grows. For one ``species``, "collisions" takes the place of "baths". Without ``t``, each
        has a leading axis over ``history_times``.

        >>> result.balance(2.0)["bremsstrahlung"].mean
        """
        return self._books("power" if species is None else "power of a species", t, species)

    def particle_balance(
        self, t: float | None = None, species: str | None = None
    ) -> dict[str, Statistic]:
        """As ``balance`` at ``t`` for ``species``, but each term's particles, in m⁻³ s⁻¹."""
        return self._books("particles", t, species)

    def times_of(self, name: str | Function) -> Floats:
        """The times along which ``history(name)`` runs."""
        is_recorded = isinstance(name, str) and isinstance(self._quantity(name), FromHistory)
        return self.history_times if is_recorded else self.times

    def history(self, name: str | Function, species: str | None = None) -> Statistic:
        """As ``statistic`` for ``name`` and ``species``, with a leading axis over the times.

        Those are ``history_times``, or ``times`` for a quantity that needs the particles.
        """
        if isinstance(name, str) and isinstance(quantity := self._quantity(name), FromHistory):
            return self._of_history(quantity, None, species)
        return Statistic.stacked([self._of_particles(name, t, species) for t in self.times])

    def density(
        self,
        t: float,
        points: ArrayLike,
        inputs: Inputs = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> Floats:
        """f of ``species`` at the snapshot ``t`` and these ``inputs``, in s³ m⁻⁶.

        ``points`` are (K, d) velocities. With ``debias=False`` it is the plain sum of the blobs.
        """
        sample = self.sample(t, inputs)
        targets = np.atleast_2d(np.asarray(points, dtype=float))
        if targets.shape[1:] != (self.dimension,) or not np.isfinite(targets).all():
            raise InputError(
                f"points: the shape is {targets.shape}. Give finite points, as "
                f"(K, {self.dimension})."
            )
        every_axis = list(range(self.dimension))
        return rebuilt(self, sample, species, [(every_axis, targets.T)], debias, _POINT_ERROR)[0]

    def default_axes(self, species: str | None = None, side: int = 121) -> list[Floats]:
        """For each axis, ``side`` velocities that span the bulk of ``species`` at all times."""
        centre, half_width = bulk(records_of(self, species), self.expansion.norm_weights)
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
        """f of ``species`` at the snapshot ``t``, integrated over the components not in ``keep``.

        ``axes`` has an array of velocities for each kept component; by default they span the bulk.
        ``debias`` is as in ``density``.

        >>> plane = result.marginal(0.1, keep=(0, 2), species="e")
        >>> pyplot.contourf(*plane.axes, plane.mean.T)
        """
        kept = np.atleast_1d(keep).tolist()
        known = [each for each in range(self.dimension) if each in kept]
        if not kept or len(known) < len(kept) or not all(isinstance(k, int) for k in kept):
            raise InputError(
                f"keep: {keep} does not name components. Give distinct numbers from 0 to "
                f"{self.dimension - 1}."
            )
        if axes is None:
            whole = self.default_axes(species, GRID_SIDES[len(kept)])
            axes = [whole[component] for component in kept]
        lines = [np.asarray(axis, dtype=float) for axis in axes]
        are_lines = all(line.ndim == 1 and line.size and np.isfinite(line).all() for line in lines)
        if len(lines) != len(kept) or not are_lines:
            raise InputError(
                f"axes: they do not form a grid. Give a list of {len(kept)} arrays of finite "
                "velocities."
            )

        def ask(run: StoredRun, time: float) -> Floats:
            return on_grids(run, time, species, [(kept, lines)], debias)[0]

        values = ask(self, t)
        deviations = self._comparison.of_snapshot(ask, t, is_view=True)
        deviations = deviations and deviations.changed(functools.partial(without_gaps, values))
        return GridDensity(lines, Statistic(self.expansion, values, 0.0, deviations))

    def density_on_grid(
        self,
        t: float,
        axes: Sequence[ArrayLike] | None = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> GridDensity:
        """f of ``species`` at the snapshot ``t``, with ``axes`` and ``debias`` as ``marginal``."""
        return self.marginal(t, range(self.dimension), axes, species, debias=debias)

    def spectrum(
        self,
        t: float,
        *given: ArrayLike | None,
        energies: ArrayLike | None = None,
        species: str | None = None,
    ) -> Spectrum:
        """dn/dE at the snapshot ``t``, in m⁻³ eV⁻¹ for a plasma.

        ``energies`` (eV) and the name of a ``species`` may be ``given`` after ``t`` in any order.
        By default the energies cover the particles, and all species are summed.

        >>> result.spectrum(0.1, [1e3, 1e4], "alpha").mean
        """
        arguments = [each for each in (*given, energies, species) if each is not None]
        names = [each for each in arguments if isinstance(each, str)]
        grids = [each for each in arguments if not isinstance(each, str)]
        if len(names) > 1 or len(grids) > 1:
            raise InputError("spectrum: give at most one list of energies, and one species.")
        name = names[0] if names else None
        fitted = Spectra(self, t, name)
        grid = fitted.grid(grids[0] if grids else None)
        deviations = self._comparison.of_energies(
            lambda run, at: Spectra(run, t, name).per_energy(at),
            grid,
            lambda run, _: Spectra(run, t, name).fit_error(grid)[0],
            is_view=True,
        )
        return Spectrum(grid, Statistic(self.expansion, fitted.per_energy(grid), 0.0, deviations))

    def energy_pitch(
        self, t: float, species: str | None = None, *, energies: ArrayLike | None = None
    ) -> EnergyPitch:
        """f over the energy and the pitch v_z/|v| at the snapshot ``t``, in m⁻³ eV⁻¹ for a plasma.

        The trapezoid rule over its pitches gives the ``spectrum`` of ``species`` at ``energies``.

        >>> view = result.energy_pitch(0.1, species="beam")
        >>> pyplot.pcolormesh(view.energies, view.pitches, view.mean.T)
        """
        if self.dimension != 3:
            raise InputError("energy_pitch: a run in 2V has no v_z. Use density_on_grid.")
        spectra = Spectra(self, t, species)
        grid = spectra.grid(energies)
        fitted = PitchSpectra(spectra)
        pitches = fitted.grid()

        def ask(run: StoredRun, at: Floats) -> Floats:
            return PitchSpectra(Spectra(run, t, species)).values(at, pitches)

        deviations = self._comparison.of_energies(ask, grid, pitch_fit_error, is_view=True)
        statistic = Statistic(self.expansion, fitted.values(grid, pitches), 0.0, deviations)
        return EnergyPitch(grid, statistic, pitches)

    def share_above(self, energy: ArrayLike, t: float, species: str | None = None) -> Statistic:
        """The share of the particles whose m|v|²/2 exceeds ``energy``, at the snapshot ``t``.

        ``energy`` is in eV for a plasma, and may be an array, whose shape the statistic takes.
        Without ``species``, the share is among the particles of all species.

        >>> result.share_above([1e4, 1e6], 0.1, "alpha").mean
        """
        energies = checked_energies("energy", energy)

        def ask(run: StoredRun, at: Floats) -> Floats:
            return Spectra(run, t, species).share_above(at)

        deviations = self._comparison.of_energies(ask, energies, share_fit_error)
        statistic = Statistic(self.expansion, ask(self, energies), 1.0, deviations)
        statistic.warn_if_doubtful("the share")
        return statistic

    def reactivity(self, first: str, second: str, t: float, branch: str | None = None) -> Statistic:
        """⟨σv⟩ of the species ``first`` and ``second`` at the snapshot ``t``, in m³/s.

        They are D with T, D or ³He, and σ is Bosch and Hale's. The ``branch`` of D with D is "n"
        or "p"; by default both are summed.
        """
        ask = functools.partial(reactivity, first, second, branch)
        deviations = self._comparison.of_snapshot(ask, t)
        statistic = Statistic(self.expansion, ask(self, t), 0.0, deviations)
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
        """By input z, ‖∂v/∂z‖ = √(Σ_i w_i E|∂v_i/∂z|²) of ``species``, over ``history_times``."""
        squares = self.records["derivative_norm"][:, None] ** 2  # The same at every node.
        by_node = np.broadcast_to(
            squares, (len(squares), self.expansion.node_count, *squares.shape[2:])
        )
        averaged = records_of(self, species).averaged(by_node)
        norms = np.sqrt(np.einsum("l,rlk->kr", self.expansion.norm_weights, averaged))
        return dict(zip(self.inputs, norms, strict=True))
