"""The pair sum by its definition: the reference, and the cheapest way for few particles."""

from collections.abc import Callable

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.mesh.ordering import identity, put_columns
from pdlandau.collision.pairs.kernels import all_pairs, make_law
from pdlandau.collision.pairs.particles import Particles, packed_dimension
from pdlandau.compiled.workspace import zeros
from pdlandau.parallel.team import Team


def in_private_sums(
    packed: list[Floats], team: Team, work: Callable[[Floats, Floats, int, int], None]
) -> list[Floats]:
    """Run work(actions, reactions, worker, workers) on each thread, and add up what they write."""

    def one_thread(worker: int, workers: int) -> list[Floats]:
        size = packed_dimension(packed[0])
        sums = [
            zeros(f"sum {k} {worker % team.threads}", (*rows.shape[:-2], size, rows.shape[-1]))
            for k, rows in enumerate(packed)
        ]
        work(sums[0], sums[-1], worker, workers)
        return sums

    totals, *others = team.in_turns(one_thread)
    for sums in others:
        for total, part in zip(totals, sums, strict=True):
            total += part
    return totals


def direct_sum(sets: list[Particles], gamma: float, tolerance: float, team: Team) -> list[Floats]:
    """Every pair within one batch, or between two: this rank's part of each (nodes, d, N) sum.

    If the first set has orbits, the sums are partial, and need averaging over the symmetry.
    """
    law = make_law(sets, gamma, tolerance)
    orders = [identity(particles.count + 1)[:-1] for particles in sets]
    edges = identity(sets[0].count + 1)
    if sets[0].orbits:
        orders[0], edges = sets[0].orbits
    packed = [sets[k].pack(f"set {k}", order) for k, order in enumerate(orders)]

    def work(actions: Floats, reactions: Floats, worker: int, workers: int) -> None:
        sources = sets[-1].count
        same = len(sets) == 1
        all_pairs(
            packed[0], edges, packed[-1], 0, sources, same, actions, reactions, law, worker, workers
        )

    results = [np.empty(particles.points.shape) for particles in sets]
    for total, order, result in zip(
        in_private_sums(packed, team, work), orders, results, strict=True
    ):
        put_columns(total.reshape(-1, total.shape[2]), order, result.reshape(-1, len(order)))
    return results
