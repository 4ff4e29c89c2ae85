"""A run's folder, as its case, its history and its particles."""

import functools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.case.parameters import Parameters, build_expansion, evaluate_parameters, sites_of
from pdlandau.case.reading import from_toml
from pdlandau.clouds import Clouds
from pdlandau.errors import InputError, PdlandauWarning
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name, suggest
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import COEFFICIENTS, NODE_VELOCITIES
from pdlandau.storage.reader import StoredState

Inputs = Mapping[str, float] | None
_SAME_TIME = 1e-9  # Of the last time.


class Sample(NamedTuple):
    """The plasma at one time, and at one value of the inputs."""

    velocities: Floats  # (N, d), of all species.
    fractions: Floats  # By cloud.
    parameters: Parameters  # With one site.


def _warn(message: str) -> None:
    warnings.warn(message, PdlandauWarning, stacklevel=2)


def find_time(times: Floats, time: float, kind: str) -> int:
    nearest = int(np.argmin(np.abs(times - time)))
    if not abs(times[nearest] - time) <= _SAME_TIME * times[-1]:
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
        self.folder = self._folder.path
        self.progress = self._newest.progress
        self.case_text = self._newest.case_text
        self.case = from_toml(self.case_text)
        self.expansion = build_expansion(self.case)
        self.parameters = evaluate_parameters(self.case, sites_of(self.expansion))
        self.dimension = self.case.dimension
        self.inputs = self.expansion.names
        self.species = list(self.case.species or [])
        self.each_species: list[str | None] = [*self.species] or [None]
        self.times: Floats = np.array(self.progress.snapshot_times)
        self.evaluations = self.progress.evaluations
        self.seconds = sum(mean for _, mean, _ in self.progress.timings.values())
        self.finished = self.progress.snapshot_times[-1] >= self.case.time.end

    def _reopen(self, path: Path, with_history: bool = False) -> StoredState:
        stored = StoredState(path, with_history)
        if stored.progress.run_id != self.progress.run_id:
            raise InputError(
                f"{stored.path}: it belongs to another run than the one that was loaded. Load the "
                "folder again."
            )
        return stored

    def _snapshot(self, time: float) -> StoredState:
        return self._reopen(self._folder.snapshot(find_time(self.times, time, "snapshot")))

    @functools.cached_property
    def records(self) -> dict[str, Floats]:
        """The history as it is stored."""
        return self._newest.history or self._reopen(self._newest.path, with_history=True).history

    @property
    def history_times(self) -> Floats:
        return self.records["time"]

    @functools.cached_property
    def clouds(self) -> Clouds:
        return self._reopen(self._newest.path).clouds()

    @functools.cached_property
    def weights(self) -> Floats:
        """(N,) at the inputs' means, through all species in order. Each species' sum to 1."""
        return self._reopen(self._newest.path).read("weights")

    def weights_at(self, inputs: Inputs = None) -> Floats:
        """The weights for these values of the inputs, on which a mixture's fractions may depend."""
        return self.clouds.species_weights(self._fractions_at(self._point(inputs)))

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
        return np.array([[given[name] for name in self.inputs]])

    def _fractions_at(self, point: Floats) -> Floats:
        # As departures from one node's, so that certain fractions come back to the bit.
        first = self.clouds.fractions[0]
        return first + self.expansion.interpolate(self.clouds.fractions - first, point)[0]

    def coefficients(self, t: float, species: str | None = None) -> Floats:
        """(modes, N, d), in the order of ``expansion.multi_index``."""
        return self._snapshot(t).read(COEFFICIENTS, np.s_[:, self.particles_of(species)])

    def velocities(self, t: float, inputs: Inputs = None, species: str | None = None) -> Floats:
        """(N, d) at a snapshot's time, for the given values of the inputs."""
        polynomials = self.expansion.polynomials(self._point(inputs))[0]
        return np.tensordot(polynomials, self.coefficients(t, species), 1)

    def node_velocities(self, t: float, species: str | None = None) -> Iterator[Floats]:
        """(N, d) at each quadrature node in turn."""
        if self.expansion.is_collocation and self.expansion.node_count > 1:
            yield from self._snapshot(t).read(NODE_VELOCITIES, np.s_[:, self.particles_of(species)])
            return
        coefficients = self.coefficients(t, species)
        for batch in self.expansion.batches(len(coefficients)):
            yield from self.expansion.to_nodes(coefficients, batch)

    def sample(self, t: float, inputs: Inputs = None) -> Sample:
        point = self._point(inputs)
        parameters = evaluate_parameters(
            self.case, Sites(self.inputs, point, lambda _: str(inputs))
        )
        return Sample(self.velocities(t, inputs), self._fractions_at(point), parameters)

    def node_samples(self, t: float) -> Iterator[Sample]:
        for node, velocities in enumerate(self.node_velocities(t)):
            parameters = self.parameters.at(slice(node, node + 1))
            yield Sample(velocities, self.clouds.fractions[node], parameters)

    def weighted_particles(self, sample: Sample, species: str | None) -> tuple[Floats, Floats]:
        """The (N, d) velocities of one species or of all, and weights that sum to 1."""
        shares = sample.fractions
        if species is None:
            shares = shares * sample.parameters.densities[0, self.clouds.species]
        members = self.particles_of(species)
        weights = self.clouds.species_weights(shares)[members]
        return sample.velocities[members], weights / weights.sum()
