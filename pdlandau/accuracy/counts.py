"""Pick the particle counts and the step's tolerance that meet ``scheme.accuracy``.

A ladder of trials in the default scheme, each with twice the particles of the last, gives a
reference and a bound on its miss. The case's own scheme then gets the fewest particles whose
distance from the reference, with that bound added, is within the accuracy.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pdlandau.accuracy.coarser import on_coarser_lattices
from pdlandau.accuracy.trials import Trial, Trials
from pdlandau.case.numerics import SchemeKeys
from pdlandau.case.schema import Case
from pdlandau.errors import BreakdownError
from pdlandau.initial.datum import DEFAULT_COUNT
from pdlandau.stepping.system import NotFiniteError

# The particles of a cloud. Below the first rung, the score's degree would drop.
RUNGS = tuple(250 * 2**doublings for doublings in range(9))
_SLOWEST_ORDER = 0.5  # A bound takes the miss to fall as the count to minus this power.
_COMPARED_RUNGS = 2  # One rung alone may agree with the next by chance.
_REFERENCE_SHARE = 0.5  # Of the accuracy, which the reference's own miss may take.
_STALLED = 0.8  # A miss that keeps this share over the compared rungs has another cause.
# Steps miss by about ¼ tolerance^(2/3), so this leaves them a sixth of the accuracy, or less.
_STEP_FACTOR = 0.5
_STEP_ORDER = 1.5
_LOOSEST_TOLERANCE = 1e-3
TIGHTEST_TOLERANCE = 1e-6  # Beyond this, the error of the field itself is the larger.


class Pick(NamedTuple):
    case: Case
    miss: float  # As far as the trials can tell, the true miss is below this.
    limit: str = ""  # What keeps the miss above the accuracy, if it is.


class _Reference(NamedTuple):
    trial: Trial
    rung: int
    bound: float


def _tolerance(accuracy: float, rung: int) -> float:
    """It falls along the ladder, so that two rungs differ by the steps' error too."""
    first = min(_STEP_FACTOR * accuracy**_STEP_ORDER, _LOOSEST_TOLERANCE)
    return float(f"{max(first * RUNGS[0] / rung, TIGHTEST_TOLERANCE):.2g}")


def _is_hopeless(miss: float, rung: int, wanted: float) -> bool:
    """Whether the top rung would miss by too much, even if the miss fell as 1/count."""
    return rung >= DEFAULT_COUNT and miss * rung / RUNGS[-1] > wanted


def _given_limits(case: Case) -> list[str]:
    """The keys that are given, and that may hold the miss up."""
    limits = []
    for member in case.particle_members:
        if member.count:
            limits.append(f"{member.prefix}particles.count")
        if member.particles.placement != "grid":
            limits.append(f"{member.prefix}particles.placement")
    if not case.has_following_blobs:
        limits.append("the fixed blobs")
    limits += [
        f"scheme.{key}"
        for key in ("score_degree", "regularization", "tolerance")
        if getattr(case.scheme, key) != getattr(SchemeKeys(), key)
    ]
    if case.time.method != "adaptive":
        limits.append("time.step")
    elif case.time.tolerance:
        limits.append("time.tolerance")
    return limits


class Ladder:
    """Every rank takes part. ``fits`` says whether the run of a case has the memory it needs."""

    def __init__(self, given: Case, trials: Trials, fits: Callable[[Case], bool]) -> None:
        assert given.scheme.accuracy
        self._given = given
        self._accuracy = given.scheme.accuracy
        self._trials = trials
        self._species = len(given.particle_members)
        # The first rung is tried in any case; the run itself refuses what does not fit.
        self._rungs = [RUNGS[0], *(rung for rung in RUNGS[1:] if fits(self._run_case(rung)))]

    def _run_case(self, rung: int, sizes: list[int] | None = None) -> Case:
        """What is not given comes from a rung, or from each species' own size of cloud."""
        case = self._given.model_copy(deep=True)
        for member, size in zip(
            case.particle_members, sizes or [rung] * self._species, strict=True
        ):
            member.particles.count = member.count or size * member.cloud_count
        case.time.tolerance = case.time.tolerance or _tolerance(self._accuracy, rung)
        return case

    def _reference_case(self, rung: int) -> Case:
        case = self._given.model_copy(deep=True)
        for member in case.particle_members:
            member.particles.count = rung * member.cloud_count
        case = on_coarser_lattices(case, lambda count: count)
        case.scheme.score_degree = None
        case.scheme.regularization = "antisymmetric"
        case.scheme.tolerance = min(case.scheme.tolerance, SchemeKeys().tolerance)
        case.time.method = "adaptive"
        case.time.tolerance = _tolerance(self._accuracy, rung)
        return case

    def _find_reference(self) -> _Reference:
        wanted = _REFERENCE_SHARE * self._accuracy
        below: list[_Reference] = []
        for rung in self._rungs:
            trial = self._trials.solve(self._reference_case(rung))
            bounds = [
                self._trials.distance(trial, each.trial)
                / ((rung / each.rung) ** _SLOWEST_ORDER - 1)
                for each in below[-_COMPARED_RUNGS:]
            ]
            bound = max(bounds, default=math.inf)
            below.append(_Reference(trial, rung, bound))
            if bound <= wanted or _is_hopeless(bound, rung, wanted):
                break
        return below[-1]

    def _judge(self, reference: _Reference, rung: int, sizes: list[int] | None = None) -> Pick:
        case = self._run_case(rung, sizes)
        tried = case.model_copy(deep=True)
        for member in tried.particle_members:  # A larger given count is taken to do no worse.
            member.particles.count = min(member.count, rung * member.cloud_count)
        try:
            trial = self._trials.solve(tried)
            miss = reference.bound + self._trials.distance(reference.trial, trial)
            if miss <= self._accuracy:  # The run is not to end by stating a larger miss.
                miss = max(miss, self._trials.own_miss(trial))
        except (BreakdownError, NotFiniteError):  # A given step may be too long for this count.
            miss = math.inf
        return Pick(case, miss)

    def _thinned(self, reference: _Reference, rung: int, pick: Pick) -> Pick:
        """Halve each species in turn, while the accuracy is still met."""
        sizes = [rung] * self._species
        for k, member in enumerate(self._given.particle_members if self._species > 1 else []):
            while not member.count and sizes[k] > RUNGS[0]:
                fewer = [*sizes[:k], sizes[k] // 2, *sizes[k + 1 :]]
                thinner = self._judge(reference, rung, fewer)
                if thinner.miss > self._accuracy:
                    break
                sizes = fewer
                pick = thinner
        return pick

    def _limit(self, reference: _Reference, last_rung: int) -> str:
        if last_rung == self._rungs[-1] < RUNGS[-1]:
            return "More particles do not fit in memory. Ask for less, or use more hosts."
        if reference.bound <= self._accuracy and (limits := _given_limits(self._given)):
            return f"Ask for less, or leave these to their defaults: {', '.join(limits)}."
        return f"Ask for less, as a run picks at most {RUNGS[-1]:,} particles a cloud."

    def pick(self) -> Pick:
        """The cheapest case that meets the accuracy, or else the best that was tried."""
        reference = self._find_reference()
        picks: list[Pick] = []
        for rung in self._rungs:
            pick = self._judge(reference, rung)
            if pick.miss <= self._accuracy:
                return self._thinned(reference, rung, pick)
            earlier = min((each.miss for each in picks[: 1 - _COMPARED_RUNGS]), default=math.inf)
            picks.append(pick)
            has_stalled = rung >= DEFAULT_COUNT and pick.miss >= _STALLED * earlier
            is_futile = has_stalled or _is_hopeless(pick.miss, rung, self._accuracy)
            if rung >= reference.rung and (is_futile or reference.bound > self._accuracy):
                break
        best = min(picks, key=lambda each: each.miss)
        return best._replace(limit=self._limit(reference, rung))
