"""A run's output, as Python objects."""

import functools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdlandau import diagnostics
from pdlandau.analysis.density import GridDensity, from_fixed_blobs, from_following_blobs
from pdlandau.analysis.observables import Observables
from pdlandau.arrays import Floats, grid_points, slices_of
from pdlandau.case.parameters import (
    build_expansion,
    evaluate_parameters,
    mass_unit,
    sites_of,
)
from pdlandau.case.reading import from_toml
from pdlandau.chaos.statistic import Statistic
from pdlandau.clouds import Clouds
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name, suggest
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import COEFFICIENTS, NODE_VELOCITIES
from pdlandau.storage.reader import StoredState

Inputs = Mapping[str, float] | None
_GRID_ERROR, _POINT_ERROR = 1e-6, 1e-13
_GRID_SIDES = {1: 241, 2: 121, 3: 41}


def _warn(message: str) -> None:
    warnings.warn(message, PdlandauWarning, stacklevel=2)


def _find_time(times: Floats, time: float, kind: str) -> int:
    nearest = int(np.argmin(np.abs(times - time)))
    if not abs(times[nearest] - time) <= 1e-9 * times[-1]:
        raise InputError(
            f"t: there is no {kind} at {time}. The nearest is at {times[nearest]:.12g}; "
            "output.times adds more."
        )
    return nearest


class _Site(NamedTuple):
    """What f needs beside the velocities, at one value of the inputs."""

    densities: Floats  # By species.
    epsilons: Floats  # By species.
    fractions: Floats  # By cloud.


class Result:
    """What a folder held when it was loaded. Particles are read when they are asked for."""

    def __init__(self, folder: str | os.PathLike[str], warn: Callable[[str], None] = _warn) -> None:
        self._folder = Folder(os.path.abspath(folder))
        self._newest = Folder(folder).newest_state(warn, verify=False)
        self._newest.path = self._newest.path.absolute()
        self.folder, self.progress = self._folder.path, self._newest.progress
        self.case_text = self._newest.case_text
        self.case = from_toml(self.case_text)
        self.expansion = build_expansion(self.case)
        self.parameters = evaluate_parameters(self.case, sites_of(self.expansion))
        self.dimension, self.inputs, self.species = (
            self.case.dimension,
            self.expansion.names,
            list(self.case.species or []),
        )
        self.times: Floats = np.array(self.progress.snapshot_times)
        self.evaluations = self.progress.evaluations
        self.seconds = sum(mean for _, mean, _ in self.progress.timings.values())
        self.each_species: list[str | None] = [*self.species] or [None]
        self.finished = self.progress.snapshot_times[-1] >= self.case.time.end

    @functools.cached_property
    def records(self) -> dict[str, Floats]:
        """The history as it is stored."""
        return self._newest.history or self._reopen(self._newest.path, with_history=True).history

    @property
    def history_times(self) -> Floats:
        return self.records["time"]

    @functools.cached_property
    def _observables(self) -> Observables:
        return Observables(self.records, self.parameters, mass_unit(self.case))

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}, t = {self.progress.time:g} of {self.case.time.end:g})"

    @functools.cached_property
    def weights(self) -> Floats:
        """(N,) at the inputs' means, through all species in order. Each species' sum to 1."""
        return self._reopen(self._newest.path).read("weights")

    def weights_at(self, inputs: Inputs = None) -> Floats:
        """The weights for these values of the inputs, on which a mixture's fractions may depend."""
        return self._clouds.species_weights(self._site_at(inputs).fractions)

    @property
    def particle_error(self) -> float | None:
        """The estimated miss due to the particle count, or None if it was not estimated."""
        error = self.progress.particle_error
        return error.miss if error else None

    @functools.cached_property
    def _clouds(self) -> Clouds:
        return self._reopen(self._newest.path).clouds()

    @property
    def _node_sites(self) -> list[_Site]:
        parameters = self.parameters
        return list(map(_Site, parameters.densities, parameters.epsilons, self._clouds.fractions))

    def _site_at(self, inputs: Inputs) -> _Site:
        point = self._site(inputs)
        parameters = evaluate_parameters(
            self.case, Sites(self.inputs, point, lambda _: str(inputs))
        )
        # As departures from one node's, so that certain fractions come back to the bit.
        first = self._clouds.fractions[0]
        departures = self.expansion.interpolate(self._clouds.fractions - first, point)[0]
        return _Site(parameters.densities[0], parameters.epsilons[0], first + departures)

    def species_number(self, species: str | None) -> int | None:
        """The place of a named species, or None for all of them."""
        if species is None:
            return None
        if name := match_name(species, self.species):
            return self.species.index(name)
        raise InputError(f"species: the run has no '{species}'. {suggest(species, self.species)}")

    def particles_of(self, species: str | None) -> slice:
        """Which particles belong to a species."""
        number = self.species_number(species)
        return slice(None) if number is None else slices_of(self.progress.counts)[number]

    def _snapshot(self, time: float) -> StoredState:
        return self._reopen(self._folder.snapshot(_find_time(self.times, time, "snapshot")))

    def _reopen(self, path: Path, with_history: bool = False) -> StoredState:
        stored = StoredState(path, with_history)
        if stored.progress.run_id != self.progress.run_id:
            raise InputError(
                f"{stored.path}: it belongs to another run than the one that was loaded. Load the "
                "folder again."
            )
        return stored

    def coefficients(self, t: float, species: str | None = None) -> Floats:
        """(modes, N, d), in the order of ``expansion.multi_index``."""
        return self._snapshot(t).read(COEFFICIENTS, np.s_[:, self.particles_of(species)])

    def _site(self, inputs: Inputs) -> Floats:
        given = {}
        for name, value in (inputs or {}).items():
            if not (known := match_name(name, self.inputs)):
                raise InputError(f"inputs: the run has no '{name}'. {suggest(name, self.inputs)}")
            given[known] = float(value)
        for name, basis in zip(self.inputs, self.expansion.bases, strict=True):
            if name not in given:
                raise InputError(
                    f"inputs: {name} has no value. Give a dict with {', '.join(self.inputs)}."
                )
            lower, upper = basis.distribution.lower, basis.distribution.upper
            if not (lower <= given[name] <= upper and np.isfinite(given[name])):
                raise InputError(
                    f"inputs: {name} = {given[name]} is out of range. Give a value from {lower:g} "
                    f"to {upper:g}."
                )
        return np.array([[given[name] for name in self.inputs]])

    def velocities(self, t: float, inputs: Inputs = None, species: str | None = None) -> Floats:
        """(N, d) at a snapshot's time, for the given values of the inputs."""
        return np.tensordot(
            self.expansion.polynomials(self._site(inputs))[0], self.coefficients(t, species), 1
        )

    def node_velocities(self, t: float, species: str | None = None) -> Iterator[Floats]:
        """(N, d) at each quadrature node in turn."""
        if self.expansion.is_collocation and self.expansion.node_count > 1:
            yield from self._snapshot(t).read(NODE_VELOCITIES, np.s_[:, self.particles_of(species)])
            return
        coefficients = self.coefficients(t, species)
        for batch in self.expansion.batches(len(coefficients)):
            yield from self.expansion.to_nodes(coefficients, batch)

    def _rebuild(
        self,
        velocities: Floats,
        site: _Site,
        targets: Floats,
        species: str | None,
        debias: bool,
        error: float,
    ) -> Floats:
        """f at (k, K) targets, from the same k components of all (N, k) velocities."""
        clouds = self._clouds
        chosen = self.species_number(species)
        total = np.zeros(targets.shape[1])
        for k, (own, members) in enumerate(zip(clouds.species, clouds.slices, strict=True)):
            if chosen in (None, own):
                rebuild = from_following_blobs if clouds.kappas[k] else from_fixed_blobs
                variance = float(clouds.kappas[k] or site.epsilons[own])
                points = velocities[members].T
                shape = rebuild(points, clouds.weights[members], targets, variance, debias, error)
                total += site.densities[own] * site.fractions[k] * shape
        return total

    def density(
        self,
        t: float,
        points: ArrayLike,
        inputs: Inputs = None,
        species: str | None = None,
        *,
        debias: bool = True,
    ) -> Floats:
        """The best estimate of f at (K, d) points; with ``debias=False``, the paper's f̃."""
        targets = np.atleast_2d(np.asarray(points, dtype=float))
        if (
            targets.ndim != 2
            or targets.shape[1] != self.dimension
            or not np.isfinite(targets).all()
        ):
            raise InputError(
                f"points: the shape is {targets.shape}. Give finite points, as (K, "
                f"{self.dimension})."
            )
        site = self._site_at(inputs)
        velocities = self.velocities(t, inputs)
        return self._rebuild(velocities, site, targets.T, species, debias, _POINT_ERROR)

    def default_axes(self, species: str | None = None, side: int = 121) -> list[Floats]:
        """A grid that holds the bulk of f at all times."""
        centre, half_width = self._observables.bulk(
            self.species_number(species), self.expansion.weights
        )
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
            axes = [self.default_axes(species, _GRID_SIDES[len(kept)])[k] for k in kept]
        lines = [np.asarray(axis, dtype=float) for axis in axes]
        if len(lines) != len(kept) or not all(
            line.ndim == 1 and np.isfinite(line).all() for line in lines
        ):
            raise InputError(
                f"axes: they do not form a grid. Give a list of {len(kept)} arrays of finite "
                "velocities."
            )
        targets = grid_points(lines)
        values = np.array(
            [
                self._rebuild(velocities[:, kept], site, targets, species, debias, _GRID_ERROR)
                for velocities, site in zip(self.node_velocities(t), self._node_sites, strict=True)
            ]
        )
        return GridDensity(lines, Statistic(self.expansion, values.reshape(-1, *map(len, lines))))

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

    def statistic(
        self, name: str | Callable[..., ArrayLike], t: float, species: str | None = None
    ) -> Statistic:
        """A named statistic at any recorded time, or a function of the velocities at a snapshot.

        The function gets (N, d) velocities. A value for each particle is averaged over them.
        """
        if callable(name):
            return self._own_statistic(name, t, species)
        values, scale = self._observables.values(name, self.species_number(species))
        record = _find_time(self.history_times, t, "record")
        return Statistic(self.expansion, values[record], scale)

    def _own_statistic(
        self, function: Callable[..., ArrayLike], t: float, species: str | None
    ) -> Statistic:
        members, values, scale = self.particles_of(species), [], np.zeros(())
        for velocities, site in zip(
            self.node_velocities(t, species), self._node_sites, strict=True
        ):
            shares = site.fractions
            if species is None:
                shares = shares * site.densities[self._clouds.species]
            weights = self._clouds.species_weights(shares)[members]
            value = np.asarray(function(velocities), dtype=float)
            if value.shape[:1] == weights.shape:
                scale = np.maximum(scale, np.average(np.abs(value), axis=0, weights=weights))
                value = np.average(value, axis=0, weights=weights)
            values.append(value)
        return Statistic(self.expansion, np.array(values), scale)

    def history(self, name: str, species: str | None = None) -> Statistic:
        """A named statistic whose arrays have a leading axis over ``history_times``."""
        values, scale = self._observables.values(name, self.species_number(species))
        return Statistic(self.expansion, values.swapaxes(0, 1), scale)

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

    def derivative_norm(self, species: str | None = None) -> dict[str, Any]:
        """For each input, ‖∂v/∂z‖ = √(Σ_i w_i E|∂v_i/∂z|²) over ``history_times``."""
        number, squares = self.species_number(species), self.records["derivative_norm"] ** 2
        shares = self.expansion.weights @ self._observables.fractions
        norms = np.sqrt(
            np.einsum("s,rsk->rk", shares, squares) if number is None else squares[:, number]
        )
        return dict(zip(self.inputs, norms.T, strict=True))
