"""Read the earlier run that a second stage starts from."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.reading import from_toml
from pdlandau.case.rules import build_expansion
from pdlandau.case.schema import Case
from pdlandau.case.species import Member
from pdlandau.chaos.law import Law
from pdlandau.collision.score.whitening import whiten
from pdlandau.errors import InputError, StorageError, another_folder
from pdlandau.initial.data.run import Run
from pdlandau.initial.datum import Group, Size, Tabulated, group_moments
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Sites
from pdlandau.keys.text import match_name, suggest
from pdlandau.keys.values import shown
from pdlandau.storage.folder import Folder
from pdlandau.storage.format import COEFFICIENTS, NODE_VELOCITIES
from pdlandau.storage.reader import StoredState

_SAME_MASS = 1e-4
_SAME_DENSITY = 1e-6
_SAME_TIME = 1e-9  # Of the last time.


class StoredSpecies:
    """One species of a snapshot. Its particles are read when they are asked for."""

    def __init__(self, stored: StoredState, case: Case, species: int) -> None:
        self._stored = stored
        self._case = case
        self._species = species
        self._own = np.flatnonzero(stored.clouds().species == species)
        member = case.members[species]
        self.size = (
            Size(stored.progress.counts[species], case.dimension) if member.has_particles else None
        )
        self.mass = member.mass
        self.cloud_count = len(self._own)
        self.is_even = case.is_at_rest
        self.digest = f"{stored.progress.run_id} {stored.progress.time!r} {species}"

    def groups(self, sites: Sites) -> list[Group]:
        """Between the earlier nodes, each cloud gets the moments that the statistics have there."""
        stored = self._stored
        expansion = build_expansion(self._case, stored.sparse_rule())
        columns = [sites.inputs[match_name(name, sites.inputs) or ""] for name in expansion.names]
        points = np.reshape(columns, (-1, sites.count)).T
        clouds = stored.clouds()
        fractions = clouds.fractions[0] + expansion.interpolate(
            clouds.fractions - clouds.fractions[0], points
        )
        groups = []
        for k in self._own:
            own = np.s_[:, clouds.slices[k]]
            weights = clouds.weights[clouds.slices[k]]
            coefficients = stored.read(COEFFICIENTS, own).swapaxes(1, 2)
            if expansion.is_collocation and expansion.node_count > 1:
                at_nodes = stored.read(NODE_VELOCITIES, own).swapaxes(1, 2)
            else:
                at_nodes = expansion.to_nodes(coefficients)
            moments = group_moments(Group(Tabulated(at_nodes), weights, expansion.weights))
            flows, covariances = (expansion.interpolate(each, points) for each in moments)
            velocities = np.tensordot(expansion.polynomials(points), coefficients, 1)
            for site, (flow, covariance) in enumerate(zip(flows, covariances, strict=True)):
                with contextlib.suppress(np.linalg.LinAlgError):  # A flat cloud stays as it is.
                    standard = whiten(velocities[site], weights).points
                    velocities[site] = np.linalg.cholesky(covariance) @ standard + flow[:, None]
            kappa = float(clouds.kappas[k]) or None
            groups.append(Group(Tabulated(velocities), weights, fractions[:, k].clip(0, 1), kappa))
        return groups

    def moments(self, sites: Sites) -> tuple[Floats, Floats]:
        groups = self.groups(sites)
        shares = np.array([group.fractions for group in groups])
        flows, covariances = map(np.array, zip(*map(group_moments, groups), strict=True))
        common = np.einsum("cl,cla->la", shares, flows)
        spreads = np.einsum("claa->cla", covariances) + (flows - common) ** 2
        return common, np.einsum("cl,cla->l", shares, spreads) / common.shape[1]


def _snapshot(datum: Run, key: str) -> StoredState:
    folder = Folder(datum.path)
    try:
        times = np.array(folder.newest_state(lambda _: None, verify=False).progress.snapshot_times)
        wanted = times[-1] if datum.time is None else datum.time
        nearest = int(np.abs(times - wanted).argmin())
        stored = StoredState(folder.snapshot(nearest))
        stored.verify()
    except (InputError, StorageError) as error:
        raise InputError(f"{key}.path: {error}") from None
    if abs(times[nearest] - wanted) > _SAME_TIME * times[-1]:
        raise InputError(
            f"{key}.time: that run has no snapshot at {wanted:g}. The nearest is at "
            f"{times[nearest]:.12g}."
        )
    return stored


def _species_number(datum: Run, member: Member, earlier: Case, key: str) -> int:
    names = [each.name for each in earlier.members]
    if datum.species is None and len(names) == 1:
        return 0
    wanted = member.name if datum.species is None else datum.species
    if (name := match_name(wanted, names)) is None:
        remedy = suggest(wanted, list(filter(None, names)))
        raise InputError(f"{key}.species: that run has no species '{wanted}'. {remedy}")
    return names.index(name)


def _law_keys(law: Law) -> dict[str, object]:
    return law.model_dump(exclude={"order", "nodes", "variable"}, exclude_none=True)


def _require_compatible(case: Case, earlier: Case, key: str) -> None:
    if bool(case.plasma) != bool(earlier.plasma):
        raise InputError(
            f"{key}.path: one of the two cases has physical units, and the other has none. Use "
            "[plasma] in both, or in neither."
        )
    for name, law in earlier.uncertain.items():
        own = match_name(name, case.uncertain)
        if own is None or _law_keys(case.uncertain[own]) != _law_keys(law):
            keys = ", ".join(f"{key} = {shown(value)}" for key, value in _law_keys(law).items())
            raise InputError(
                f"uncertain.{name}: the run in {key}.path has this input, so this case needs it "
                f"too, with the same law: {keys}."
            )


def _run_data(case: Case) -> Iterator[tuple[Member, str, Run]]:
    """Each ``run`` datum, with its species and its key."""
    for member in case.members:
        for name, datum in member.data.items():
            if isinstance(datum, Run):
                yield member, member.prefix + name, datum


def _earlier_density(
    stored: StoredState, earlier: Case, number: int, key: str
) -> Expression | None:
    initial = earlier.members[number].initial
    if initial and not earlier.changing_densities[number]:
        return initial.density
    densities = stored.densities() @ stored.clouds().membership[:, number]
    if np.ptp(densities) > _SAME_DENSITY * densities.max():
        raise InputError(
            f"{key}.density: in that run it has changed, and now depends on the inputs, from "
            f"{densities.min():.4g} to {densities.max():.4g}. Give it as an expression."
        )
    return Expression(float(densities[0]))


def attach_earlier_runs(case: Case) -> None:
    """Fill in what each ``run`` datum leaves to its earlier run."""
    for member, key, datum in _run_data(case):
        stored = _snapshot(datum, key)
        earlier = from_toml(stored.case_text)
        _require_compatible(case, earlier, key)
        number = _species_number(datum, member, earlier, key)
        source = earlier.members[number]
        datum.attach(StoredSpecies(stored, earlier, number))
        datum.time = stored.progress.time
        datum.species = source.name or None
        if datum is member.initial:
            datum.density = datum.density or _earlier_density(stored, earlier, number, key)
        if member.has_particles:
            member.particles.dimension = member.particles.dimension or earlier.dimension
            if not (case.has_following_blobs or case.epsilon(member)):
                member.mesh.epsilon = source.mesh.epsilon
        elif earlier.dimension != 3 and not case.particle_members:
            raise InputError(
                f"{key}.path: that run is 2V, but Maxwellians alone are 3V. Keep one "
                "species as particles."
            )


def mass_warnings(case: Case, sites: Sites) -> Iterator[str]:
    for member, _, datum in _run_data(case):
        key = f"{member.prefix}mass"
        ratios = sites.finite(key, member.mass) / sites.finite(key, datum.earlier_mass)
        if abs((ratio := ratios[np.abs(ratios - 1).argmax()]) - 1) > _SAME_MASS:
            yield (
                f"{key}: it is {ratio:.4g} times that of the earlier run. The velocities are "
                "kept, so the temperature changes by that factor too."
            )


def refuse_own_folder(case: Case, folder: Path) -> None:
    for _, key, datum in _run_data(case):
        if Path(datum.path).resolve() == folder.resolve():
            raise InputError(
                f"{key}.path: it is also this run's output folder, which would lose the earlier "
                f"stage. Choose {another_folder()}."
            )
