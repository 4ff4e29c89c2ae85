"""The pair sum by its definition: the reference, and the cheapest way for few particles."""

from collections.abc import Callable

from pdlandau.arrays import Floats
from pdlandau.collision.mesh.ordering import identity
from pdlandau.collision.pairs.kernels import all_pairs, make_law
from pdlandau.collision.pairs.particles import Particles, packed_dimension
from pdlandau.compiled.workspace import zeros
from pdlandau.parallel.team import Team


def in_private_sums(
    packed: list[Floats], team: Team, work: Callable[[Floats, Floats, int, int], None]
) -> list[Floats]:
    """Run work(actions, reactions, worker, workers) on each thread, and add up what they write."""

    def one_thread(worker: int, workers: int) -> list[Floats]:
        names = (f"sum {k} {worker % team.threads}" for k in range(len(packed)))
        sums = [
            zeros(name, (packed_dimension(rows), rows.shape[1]))
            for name, rows in zip(names, packed, strict=True)
        ]
        work(sums[0], sums[-1], worker, workers)
        return sums

    totals, *others = team.in_turns(one_thread)
    for sums in others:
        for total, part in zip(totals, sums, strict=True):
            total += part
    return totals


def direct_sum(sets: list[Particles], gamma: float, tolerance: float, team: Team) -> list[Floats]:
    """Every pair within one set, or between two: this rank's part of each set's (d, N) sum."""
    law = make_law(sets, gamma, tolerance)
    packed = [
        particles.pack(f"set {k}", identity(particles.count)) for k, particles in enumerate(sets)
    ]

    def work(actions: Floats, reactions: Floats, worker: int, workers: int) -> None:
        rows = sets[0].count
        sources = sets[-1].count
        same = len(sets) == 1
        all_pairs(
            packed[0], rows, packed[-1], 0, sources, same, actions, reactions, law, worker, workers
        )

    sums = in_private_sums(packed, team, work)
    return [total[:, : particles.count].copy() for total, particles in zip(sums, sets, strict=True)]
