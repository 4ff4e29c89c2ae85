"""The warnings that a run gives about itself."""

from collections.abc import Iterator, Mapping

from pdlandau.accuracy.main_statistics import worst_error
from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.chaos.statistic import LARGE_ERROR
from pdlandau.problem.problem import Problem
from pdlandau.storage.diagnostics import ParticleError, percent, truncation_warning

ENERGY_DRIFT_LIMIT = 0.01
_ESTIMATE_SLACK = 3  # The error estimates are good to this factor.
_PARTICLE_ERROR_LIMIT = 0.05
# Of ‖S + I‖, by the score's degree. Beyond it, runs were seen to miss by several percent.
_UNRESOLVED_LIMITS = {1: 0.2, 2: 0.2, 3: 0.3, 4: 0.4}


def drift_warning(case: Case) -> str:
    if case.time.method == "euler":
        cause = (
            f"so the time step, time.step = {case.time.step}, is too large. Lower it, or use "
            'method = "adaptive".'
        )
    else:
        cause = "so a term adds energy that its budget does not declare."
    return f"the energy has drifted by more than {ENERGY_DRIFT_LIMIT:.0%}, {cause}"


def expansion_warning(problem: Problem, history: Mapping[str, Floats]) -> str | None:
    """From the main statistics at all times, and perhaps from the particles' last modes."""
    case = problem.case
    if not case.uncertain:
        return None
    expansion = problem.expansion
    worst = worst_error(case, problem.parameters, expansion, history)
    # A sparse rule's search warns if it misses its tolerance, and a loose one is the user's choice.
    if worst.share > max(LARGE_ERROR, _ESTIMATE_SLACK * case.chaos.tolerance * case.is_sparse):
        return (
            f"the error of {worst.name} at t = {worst.time:.3g} is about {worst.share:.0%} of its "
            f"standard deviation: {expansion.remedy(worst.by_input, LARGE_ERROR)}"
        )
    if not case.is_sparse and (
        held := [name for name, law in case.uncertain.items() if not law.order]
    ):
        return (
            f"the input {held[0]} has order 0, so it is held at its mean. Raise "
            f"uncertain.{held[0]}.order to see its effect."
        )
    # With extra nodes the statistics come from the particles' polynomials, and err as those do.
    return (
        None
        if expansion.is_collocation
        else truncation_warning(history["mode_amplitude"], expansion)
    )


def particle_warnings(
    problem: Problem, history: Mapping[str, Floats], error: ParticleError | None
) -> Iterator[str]:
    """From the estimate where there is one, and else from what the blobs fail to resolve."""
    case = problem.case
    if error:
        accuracy = case.scheme.accuracy
        if accuracy and error.miss > accuracy:
            yield (
                f"the estimated miss is {percent(error.miss)}, above scheme.accuracy = "
                f"{accuracy:g}. Start a new run with more particles, or ask for less."
            )
        elif not accuracy and error.miss > _PARTICLE_ERROR_LIMIT:
            counts = [member.count for member in case.members]
            yield f"the particles are too few: the estimated miss is {error.describe(counts)}."
        return
    worst = history["unresolved"].max(axis=(0, 1))
    for species, (member, unresolved) in enumerate(zip(case.members, worst, strict=True)):
        degree = problem.clouds.degrees[problem.clouds.species == species].min()
        if unresolved > _UNRESOLVED_LIMITS[degree]:
            yield (
                f"{member.prefix}{next(iter(member.data))}: the blobs leave {unresolved:.0%} of "
                "the score unresolved, so the rates may be wrong by several percent. Give more "
                "particles, or spread them more evenly."
            )
