"""The stochastic Galerkin right-hand side: dv̂_im/dt = Σ_l ω_l Ψ_m(z_l) U_i(v(z_l); z_l)."""

import math
from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.field import Field, Scheme, Species, collide, species_scores
from pdlandau.collision.score.fixed import LIGHTEST_WEIGHT, Score
from pdlandau.problem import species_slices
from pdlandau.simulation.state import StateSpace
from pdlandau.stepping.system import Evaluation, Metric, NotFiniteError, Point

_FASTEST = 1e70  # Beyond this, fourth powers overflow.
_TAIL_WEIGHT = 0.01  # In the error norm, so that the lightest particles cannot go astray unseen.
_ENTROPY_ROUND_OFF = 2e-14


class Interrupted(Exception):  # noqa: N818 (it is no error)
    """A rank was asked to stop. All ranks raise it together, at the end of an evaluation."""


class GalerkinSystem:
    """The ``stepping.System`` of a problem."""

    def __init__(self, space: StateSpace) -> None:
        self.space, problem = space, space.problem
        self.evaluations, self.method = 0, ""
        self.should_stop: Callable[[], bool] = lambda: False
        options = problem.case.scheme
        self._scheme = Scheme(
            options.regularization == "symmetric", options.tolerance, options.summation
        )
        self._slices = species_slices(problem.counts)
        self._weights = np.maximum(problem.weights, LIGHTEST_WEIGHT)
        self.restore_invariants = space.restore_invariants

        expansion, counts = space.expansion, np.array(problem.counts)
        blobs = expansion.weights @ problem.parameters.epsilons
        variances = expansion.weights @ space.moments(space.initial_state()).variances.mean(axis=2)
        self.thermal_speeds: Floats = np.sqrt(np.maximum(variances, blobs))
        self._blob_widths = space.by_particle(np.sqrt(blobs))
        rows = (
            (expansion.node_count if expansion.is_collocation else 1)
            * problem.dimension
            * len(counts)
        )
        even = space.by_particle(1 / counts)
        scales = rows * space.by_particle(self.thermal_speeds**2)
        self.accuracy = Metric((space.weights + _TAIL_WEIGHT * even) / scales, space.ranks.add_up)
        self.stability = Metric(even / (rows * self._blob_widths**2), space.ranks.add_up)

    def noise(self) -> Floats:
        """A hash of where each particle started, so that coincident particles are not parted."""
        space = self.space
        start = space.problem.initial_velocities(slice(0, 1), space.start, space.stop)[0] + 0.0
        bits = np.arange(space.shape[0] * space.shape[1], dtype=np.uint64).reshape(
            *space.shape[:2], 1
        )
        for component in [*start.view(np.uint64), np.uint64(1)]:
            bits = (bits + component) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
            bits ^= bits >> np.uint64(29)
        return (bits / 2.0**64 - 0.5) * self._blob_widths

    def _species(self, node: int, points: Floats) -> list[Species]:
        parameters = self.space.problem.parameters
        by_species = zip(
            self._slices,
            parameters.epsilons[node],
            parameters.densities[node],
            parameters.masses[node],
            strict=True,
        )
        return [
            Species(
                np.ascontiguousarray(points[:, members]),
                self._weights[members],
                float(epsilon),
                float(density),
                float(mass),
            )
            for members, epsilon, density, mass in by_species
        ]

    def _collide(self, node: int, species: list[Species], scores: list[Score]) -> Field:
        parameters = self.space.problem.parameters
        field = collide(
            species,
            scores,
            float(parameters.gamma[node]),
            parameters.strengths[node],
            self._scheme,
            self.space.ranks.team,
        )
        self.method = field.method if node == 0 else self.method
        return field

    def _sweep(self, states: list[Floats], field_at: Callable[[int, Floats], Field]) -> Evaluation:
        """Project the field over all nodes. ``field_at`` gets the states' particles, stacked."""
        space, ranks = self.space, self.space.ranks
        rate = np.zeros(space.shape)
        sums = np.zeros((2, space.expansion.node_count, len(self._slices)))
        finite = True
        for batch in space.batches():
            values = np.concatenate([space.at_nodes(state, batch) for state in states], axis=1)
            rates = np.empty((len(values), *space.shape[1:]))
            for first in range(0, len(values), ranks.groups):
                turn, node = (
                    slice(first, first + ranks.groups),
                    batch.nodes.start + first + ranks.group,
                )
                points, part = ranks.to_teams(values[turn], space.count), None
                # The kernels index memory by position, so they must never see NaN.
                if points is not None and points.min() > -_FASTEST and points.max() < _FASTEST:
                    field = field_at(node, points)
                    sums[:, node] = field.entropies, field.dissipations
                    part = (
                        np.concatenate(field.rates, axis=1)
                        if len(field.rates) > 1
                        else field.rates[0]
                    )
                elif points is not None:
                    finite, part = False, np.zeros((space.shape[1], space.count))
                ranks.from_teams(part, rates[turn], space.count)
            space.add_rates(rates, batch, rate)
        space.finish_rates(rate)
        totals = ranks.add_up(np.append(sums, [not finite, self.should_stop()]))
        self.evaluations += 1
        if totals[-1]:
            raise Interrupted
        if totals[-2] or not np.isfinite(totals).all():
            raise NotFiniteError
        return Evaluation(rate, *totals[:-2].reshape(sums.shape))

    def field_at(self, node: int, points: Floats) -> Field:
        """This rank's part of the field of all (d, N) particles at one node."""
        species = self._species(node, points)
        return self._collide(
            node, species, species_scores(species, self._scheme, self.space.ranks.team)
        )

    def evaluate(self, state: Floats) -> Evaluation:
        return self._sweep([state], self.field_at)

    def discrete_rate(self, start: Point, state: Floats) -> Floats:
        """The field at the midpoint, with Gonzalez's score F̄, for which Σ n w F̄·Δv = ΔH."""
        team = self.space.ranks.team

        def field_at(node: int, points: Floats) -> Field:
            before, after = np.split(points, 2)
            change, species = after - before, self._species(node, (before + after) / 2)
            final = team.add_up(
                np.array(
                    [
                        score.entropy
                        for score in species_scores(self._species(node, after), self._scheme, team)
                    ]
                )
            )
            scores = species_scores(species, self._scheme, team)
            for k, (each, members) in enumerate(zip(species, self._slices, strict=True)):
                weighted = each.density * each.weights * change[:, members]
                defect = (
                    final[k]
                    - start.evaluation.entropy[node, k]
                    - np.vdot(weighted, scores[k].values)
                )
                # Dividing round-off by a tiny step would stall the solver, so that much is ignored.
                excess = abs(defect) - _ENTROPY_ROUND_OFF * (each.density + abs(final[k]))
                if excess > 0 and (square := np.vdot(weighted, change[:, members])) > 0:
                    scores[k].values[...] += (
                        math.copysign(excess, defect) / square * change[:, members]
                    )
            return self._collide(node, species, scores)

        return self._sweep([start.state, state], field_at).rate
