"""The same case at less cost."""

from collections.abc import Callable

from pdlandau.case.schema import Case
from pdlandau.initial.following import FEWEST_PARTICLES
from pdlandau.problem.populations import FEWEST_FOR_SOURCE


def on_coarser_lattices(case: Case, count: Callable[[int], int]) -> Case:
    """With following blobs on lattices, which at a quarter of the count still beat other schemes.

    ``count`` gives a cloud's particles from those that it has. A file keeps its own.
    """
    coarser = case.model_copy(deep=True)
    members = coarser.particle_members
    if any(member.count < FEWEST_PARTICLES * member.cloud_count for member in members):
        return coarser
    if not case.has_following_blobs or case.time.method == "midpoint":
        coarser.scheme.score_degree = None  # Degree 1 was no choice, and need not stay.
    coarser.scheme.blobs = None
    coarser.scheme.summation = "auto"
    coarser.scheme.epsilon = coarser.scheme.half_width = None
    for member in members:
        member.mesh.epsilon = member.mesh.half_width = None
        if member.can_be_placed_again:
            clouds = member.cloud_count
            member.particles.placement = "grid"
            each = max(count(member.count // clouds), FEWEST_FOR_SOURCE * bool(member.sources))
            member.particles.count = clouds * (each + each % 2)  # An odd count has no symmetry.
    return coarser
