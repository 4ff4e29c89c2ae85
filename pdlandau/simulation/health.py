"""The warnings that a run gives about itself."""

from collections.abc import Iterator, Mapping

from pdlandau.arrays import Floats
from pdlandau.case.schema import Case
from pdlandau.diagnostics import ParticleError

ENERGY_DRIFT_LIMIT = 0.01
_PARTICLE_ERROR_LIMIT = 0.05
# Of ‖S + I‖. Runs of 2,000 particles that miss by under 1 % stay below a third of this.
_UNRESOLVED_LIMIT = 0.2


def drift_warning(case: Case) -> str:
    if case.time.method == "euler":
        cause = (
            f"so the time step, time.step = {case.time.step}, is too large. Lower it, or use "
            'method = "adaptive".'
        )
    else:
        cause = "so a term adds energy that its budget does not declare."
    return f"the energy has drifted by more than {ENERGY_DRIFT_LIMIT:.0%}, {cause}"


def particle_warnings(
    case: Case, history: Mapping[str, Floats], error: ParticleError | None
) -> Iterator[str]:
    """From the estimate where there is one, and else from what the blobs fail to resolve."""
    if error:
        if error.miss > _PARTICLE_ERROR_LIMIT:
            counts = [member.count for member in case.members]
            yield f"the particles are too few: the estimated miss is {error.describe(counts)}."
        return
    worst = history["unresolved"].max(axis=(0, 1))
    for member, unresolved in zip(case.members, worst, strict=True):
        if unresolved > _UNRESOLVED_LIMIT:
            yield (
                f"{member.prefix}initial: the blobs leave {unresolved:.0%} of the score "
                "unresolved, so the rates may be wrong by several percent. Give more particles, "
                "or spread them more evenly."
            )
