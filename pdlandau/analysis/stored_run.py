"""A run's folder, as its case, its history and its particles."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdlandau.analysis.stored_expansion import stored_expansion
from pdlandau.arrays import Floats, slices_of
from pdlandau.case.parameters import Parameters, evaluate_parameters, mass_unit, sites_of
from pdlandau.case.reading import from_toml
from pdlandau.chaos.evaluation import checked_columns, warn_if_outside
from pdlandau.collision.clouds import Clouds
from pdlandau.collision.scheme import PARTICLES, Cloud
from pdlandau.errors import ExpansionWarning, InputError, PdlandauWarning
from pdlandau.initial.placement.lattice import on_lattice
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name, suggest
from pdlandau.storage.diagnostics import recorded_densities, truncation_warning
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import COEFFICIENTS, NODE_VELOCITIES, Companion
from pdlandau.storage.reader import StoredState

_MAXWELLIAN_POINTS = 32_000  # They average even a step in the speed to about 1 %.
Inputs = Mapping[str, float] | None
_SAME_TIME = 1e-9  # Of the last time.
_SAME_ENERGY = 1e-7


unit_maxwellian = functools.cache(functools.partial(on_lattice, GAUSSIAN))


def _as_particles(cloud: Cloud) -> tuple[Floats, Floats]:
    if cloud.model == PARTICLES:
        return cloud.points, cloud.weights
    unit = unit_maxwellian(_MAXWELLIAN_POINTS, len(cloud.points), turn=1)
    return cloud.flow[:, None] + np.sqrt(cloud.variance) * unit.points, unit.weights


class PlasmaState(NamedTuple):
    """The plasma at one time, and at one value of the inputs."""

    clouds: list[Cloud]
    fractions: Floats  # Each cloud's share of its species.
    following: bool  # Whether the blobs follow the clouds.

    def of_species(self, species: int | None) -> list[Cloud]:
        """None is all of them."""
        return [cloud for cloud in self.clouds if species in (None, cloud.species)]

    def shares(self, species: int | None) -> Floats:
        """Of those clouds, among the particles of that species, even if it has no density."""
        if species is not None:
            return self.fractions[[cloud.species == species for cloud in self.clouds]]
        densities = np.array([cloud.density for cloud in self.clouds])
        return (
            densities / densities.sum()
            if densities.any()
            else self.fractions / self.fractions.sum()
        )

    def particles(self, species: int | None) -> tuple[Floats, Floats]:
        """(N, d) velocities, and weights that sum to 1. A Maxwellian gives a fine lattice."""
        points, weights = zip(*map(_as_particles, self.of_species(species)), strict=True)
        shared = [share * own for share, own in zip(self.shares(species), weights, strict=True)]
        return np.vstack([each.T for each in points]), np.concatenate(shared)


def _warn(message: str) -> None:
    warnings.warn(message, PdlandauWarning, stacklevel=2)


def is_among(times: Floats, time: float) -> bool:
    return bool(np.abs(times - time).min() <= _SAME_TIME * times[-1])


def find_time(times: Floats, time: float, kind: str) -> int:
    nearest = int(np.argmin(np.abs(times - time)))
    if not is_among(times, time):
        raise InputError(
            f"t: there is no {kind} at {time}. The nearest is at {times[nearest]:.12g}; "
            "output.times adds more."
        )
    return nearest


class StoredRun:
    """What a folder held when it was loaded. Particles are read when they are asked for."""

    def __init__(self, folder: str | os.PathLike[str], warn: Callable[[str], None] = _warn) -> None:
        self._folder = Folder(os.path.abspath(folder))
        self._newest = Folder(folder).newest_state(warn, verify=False)
        self._newest.path = self._newest.path.absolute()
        self._checked: dict[tuple[Path, int, int], StoredState] = {}
        self.folder = self._folder.path
        self.progress = self._newest.progress
        self.case_text = self._newest.case_text
        self.case = from_toml(self.case_text)
        self.expansion, self.lack = stored_expansion(self.case, self._newest)
        self.parameters = evaluate_parameters(self.case, sites_of(self.expansion))
        self.node_count = self.expansion.node_count
        self.dimension = self.case.dimension
        self.inputs = self.expansion.names
        self.species = list(self.case.species or [])
        self.each_species: list[str | None] = [*self.species] or [None]
        self.times: Floats = np.array(self.progress.snapshot_times)
        self.evaluations = self.progress.evaluations
        self.seconds = sum(mean for _, mean, _ in self.progress.timings.values())
        self.finished = self.progress.snapshot_times[-1] >= self.case.time.end
        if self.lack:
            if not self.case.is_sparse:
                self._check_polynomials()
            warn(self.lack)

    def _reopen(self, path: Path, with_history: bool = False) -> StoredState:
        stored = StoredState(path, with_history)
        if stored.progress.run_id != self.progress.run_id:
            raise InputError(
                f"{stored.path}: it belongs to another run than the one that was loaded. Load the "
                "folder again."
            )
        return stored

    def _snapshot(self, time: float) -> StoredState:
        """It is opened anew, but kept while the file is the same, so that it is checked once."""
        path = self._folder.snapshot(find_time(self.times, time, "snapshot"))
        stored = self._reopen(path)
        status = path.stat()
        return self._checked.setdefault((path, status.st_ino, status.st_mtime_ns), stored)

    @functools.cached_property
    def records(self) -> dict[str, Floats]:
        """The history as it is stored."""
        return self._newest.history or self._reopen(self._newest.path, with_history=True).history

    @property
    def history_times(self) -> Floats:
        """The times of the history's records, which include those of the snapshots."""
        return self.records["time"]

    @functools.cached_property
    def clouds(self) -> Clouds:
        """Which stored points form each cloud, with the clouds' weights and blobs."""
        return self._reopen(self._newest.path).clouds()

    def densities_at(self, t: float) -> Floats:
        """(nodes, species) densities at the snapshot ``t``, in m⁻³."""
        if not any(self.case.changing_densities):
            return self.parameters.densities
        densities = recorded_densities(self.records, self.parameters.masses, mass_unit(self.case))
        return np.asarray(densities[find_time(self.history_times, t, "record")])

    @functools.cached_property
    def _has_cohorts(self) -> bool:
        return any(member.sources for member in self.case.particle_members)

    def fractions_at(self, t: float) -> Floats:
        """(nodes, clouds): each cloud's share of its species at the snapshot ``t``."""
        return (self._snapshot(t).clouds() if self._has_cohorts else self.clouds).fractions

    @functools.cached_property
    def _are_particles(self) -> NDArray[np.bool_]:
        """Of the stored points. The others stand for Maxwellian species."""
        kinds = [member.has_particles for member in self.case.members]
        return np.repeat(kinds, self.progress.counts)

    @functools.cached_property
    def weights(self) -> Floats:
        """(N,) at the inputs' means, through all species in order. Each species' sum to 1."""
        stored = self._snapshot(self._last_time()) if self._has_cohorts else self._newest
        return self._reopen(stored.path).read("weights")[self._are_particles]

    def _last_time(self) -> float:
        if self._has_cohorts:
            _warn(
                "a source changes the weights, and these are the last. Use weights_at(inputs, t)."
            )
        return float(self.times[-1])

    def weights_at(self, inputs: Inputs = None, t: float | None = None) -> Floats:
        """(N,) weights at these ``inputs``, on which a mixture's fractions may depend.

        With a source they also depend on the snapshot ``t``.
        """
        fractions = self.fractions_at(self._last_time() if t is None else t)
        weights = self.clouds.species_weights(self._between_nodes(fractions, self._point(inputs)))
        return weights[self._are_particles]

    def species_number(self, species: str | None) -> int | None:
        """The place of ``species`` in the case's order. None, for all species, stays None."""
        if species is None:
            return None
        if (name := match_name(species, self.species)) is not None:
            return self.species.index(name)
        raise InputError(f"species: the run has no '{species}'. {suggest(species, self.species)}")

    def particles_of(self, species: str | None) -> slice:
        """The slice of ``weights`` and of the velocities that belongs to ``species``."""
        number = self.species_number(species)
        if number is None:
            return slice(None)
        by_species = zip(self.case.members, self.progress.counts, strict=True)
        return slices_of(count * member.has_particles for member, count in by_species)[number]

    def _points_of(self, species: str | None) -> slice:
        """Which stored points belong to a species."""
        number = self.species_number(species)
        return slice(None) if number is None else slices_of(self.progress.counts)[number]

    def _read_particles(self, t: float, dataset: str, species: str | None) -> Floats:
        number = self.species_number(species)
        if number is not None and not (member := self.case.members[number]).has_particles:
            raise InputError(
                f"species: '{member.name}' is a Maxwellian, and has no particles. Ask for its "
                "statistics or its density."
            )
        points = self._points_of(species)
        values = self._snapshot(t).read(dataset, np.s_[:, points])
        are_particles = self._are_particles[points]
        return values if are_particles.all() else values[:, are_particles]

    def _point(self, inputs: Inputs) -> Floats:
        """(1, inputs) values, checked."""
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
            law = basis.distribution
            if not (law.lower <= given[name] <= law.upper and np.isfinite(given[name])):
                raise InputError(
                    f"inputs: {name} = {given[name]} is out of range. Give a value from "
                    f"{law.lower:g} to {law.upper:g}."
                )
        warn_if_outside(self.expansion, checked_columns(self.expansion, given))
        return np.array([[given[name] for name in self.inputs]])

    def _between_nodes(self, values: Floats, point: Floats) -> Floats:
        # As departures from one node's, so that certain values come back to the bit.
        return np.maximum(values[0] + self.expansion.interpolate(values - values[0], point)[0], 0.0)

    def coefficients(self, t: float, species: str | None = None) -> Floats:
        """(modes, N, d) modes of the velocities of ``species`` at the snapshot ``t``, in m/s.

        They are in the order of ``expansion.multi_index``.
        """
        return self._read_particles(t, COEFFICIENTS, species)

    def moment_points(self, t: float, species: str | None) -> tuple[Floats, Floats]:
        """Coefficients and weights that have the moments of ``species`` at ``t``, in any model."""
        points = self._points_of(species)
        snapshot = self._snapshot(t)
        return snapshot.read(COEFFICIENTS, np.s_[:, points]), snapshot.read("weights", points)

    def _polynomials_at(self, t: float, point: Floats) -> Floats:
        """For the particles between the nodes, which are less smooth than their statistics."""
        record = find_time(self.history_times, t, "record")
        if doubt := truncation_warning(self.records["mode_amplitude"][record], self.expansion):
            warnings.warn(doubt, ExpansionWarning, stacklevel=3)
        return self.expansion.polynomials(point)[0]

    def velocities(self, t: float, inputs: Inputs = None, species: str | None = None) -> Floats:
        """The (N, d) particles of ``species`` at the snapshot ``t`` and these ``inputs``, in m/s.

        >>> result.weights @ result.velocities(0.1, {"z": 0.3})
        """
        point = self._point(inputs)
        coefficients = self.coefficients(t, species)
        return np.tensordot(self._polynomials_at(t, point), coefficients, 1)

    def _check_polynomials(self) -> None:
        """Those rebuilt from a rule are of z, though the law's own may have been of log z."""
        t = self.times[-1]
        recorded = self.records["energy"][find_time(self.history_times, t, "record")]
        at_nodes = self._expanded(self._snapshot(t).read(COEFFICIENTS))
        for node, sample in enumerate(self._samples(t, at_nodes)):
            found = [
                sample.shares(k) @ [cloud.mass * cloud.energy for cloud in sample.of_species(k)]
                for k in range(len(self.each_species))
            ]
            if not np.allclose(found, recorded[node], rtol=_SAME_ENERGY, atol=0):
                raise InputError(
                    f"{self.folder}: the polynomials of its inputs cannot be rebuilt from its "
                    "nodes. Import the script that defines their laws before loading the run."
                )

    def _expanded(self, coefficients: Floats) -> Iterator[Floats]:
        for batch in self.expansion.batches(len(coefficients)):
            yield from self.expansion.to_nodes(coefficients, batch)

    def _at_nodes(self, read: Callable[[str], Floats]) -> Iterator[Floats]:
        if self.expansion.is_collocation and self.expansion.node_count > 1:
            yield from read(NODE_VELOCITIES)
        else:
            yield from self._expanded(read(COEFFICIENTS))

    def points_at_node(self, t: float, node: int) -> Floats:
        """All (N, d) stored points of the snapshot ``t`` at the ``node``."""
        snapshot = self._snapshot(t)
        if self.expansion.is_collocation and self.node_count > 1:
            return snapshot.read(NODE_VELOCITIES, node)
        polynomials = self.expansion.polynomials(self.expansion.nodes[[node]])
        return np.tensordot(polynomials[0], snapshot.read(COEFFICIENTS), 1)

    def step_before(self, t: float) -> float:
        """The time step that led to the snapshot ``t``, or the mean step if it was not stored."""
        progress = self._snapshot(t).progress
        return progress.last_step or progress.time / max(progress.steps, 1)

    def stored_companion(self) -> Companion:
        """The output of the coarser run that a finished run keeps, for its error estimates."""
        return self._snapshot(self.times[-1]).companion()

    def node_velocities(self, t: float, species: str | None = None) -> Iterator[Floats]:
        """The (N, d) particles of ``species`` at the snapshot ``t``, at each node in turn."""
        return self._at_nodes(lambda dataset: self._read_particles(t, dataset, species))

    def _sample(self, velocities: Floats, fractions: Floats, parameters: Parameters) -> PlasmaState:
        clouds = self.clouds
        members = self.case.members
        parts = []
        for k, (species, own) in enumerate(zip(clouds.species, clouds.slices, strict=True)):
            cloud = Cloud(
                points=velocities[own].T,
                weights=clouds.weights[own],
                blob_variance=float(clouds.kappas[k] or parameters.epsilons[0, species]),
                density=parameters.densities[0, species] * fractions[k],
                mass=parameters.masses[0, species],
                species=int(species),
                model=members[species].model,
            )
            parts.append(cloud)
        return PlasmaState(parts, fractions, self.case.has_following_blobs)

    def sample(self, t: float, inputs: Inputs = None) -> PlasmaState:
        """All clouds of the plasma at the snapshot ``t`` and these ``inputs``."""
        point = self._point(inputs)
        site = Sites(self.inputs, point, lambda _: str(inputs))
        coefficients = self._snapshot(t).read(COEFFICIENTS)
        velocities = np.tensordot(self._polynomials_at(t, point), coefficients, 1)
        parameters = evaluate_parameters(self.case, site)
        if any(self.case.changing_densities):
            densities = self._between_nodes(self.densities_at(t), point)
            parameters = dataclasses.replace(parameters, densities=densities[None])
        fractions = self._between_nodes(self.fractions_at(t), point)
        return self._sample(velocities, fractions, parameters)

    def _samples(self, t: float, by_node: Iterable[Floats]) -> Iterator[PlasmaState]:
        parameters = dataclasses.replace(self.parameters, densities=self.densities_at(t))
        fractions = self.fractions_at(t)
        for node, velocities in enumerate(by_node):
            yield self._sample(velocities, fractions[node], parameters.at(slice(node, node + 1)))

    def node_samples(self, t: float) -> Iterator[PlasmaState]:
        """All clouds of the plasma at the snapshot ``t``, at each node in turn."""
        return self._samples(t, self._at_nodes(self._snapshot(t).read))
