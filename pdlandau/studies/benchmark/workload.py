"""What the benchmark times: random particles, and the baseline's field of them."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdlandau.arrays import Floats
from pdlandau.case.reading import read_case
from pdlandau.collision.pairs.particles import Particles
from pdlandau.collision.serial import velocity_field
from pdlandau.problem.preparation import prepare
from pdlandau.studies.benchmark.baseline import baseline_pair_sum, baseline_score
from pdlandau.studies.benchmark.timing import fastest, timed

Table = list[list[str]]
COULOMB = -3.0
MAXWELL = 0.0
GAMMAS = (COULOMB, -1.3, MAXWELL)  # −1.3 stands for any γ that has no kernel of its own.
TOLERANCE = 1e-4  # The default of scheme.tolerance.
_PAPER_COUNT = 120**2
_QUICK_COUNT = 40**2
_QUICK_DIVISOR = 50  # Of the large counts.


def random_case(count: int, dimension: int = 2) -> dict[str, Any]:
    """The paper's Test 1 datum, placed at random, with its ε."""
    return {
        "collision": {"gamma": COULOMB, "strength": 1},
        "initial": {"kind": "bkw", "temperature": 1},
        "particles": {"count": count, "dimension": dimension, "placement": "random"},
        "scheme": {"half_width": 4},
        "time": {"end": 1},
    }


class Sample:
    def __init__(self, count: int, dimension: int = 2) -> None:
        problem = prepare(read_case(random_case(count, dimension)))
        self.count = count
        self.points = problem.initial_velocities(slice(0, 1), 0, count)[0]
        self.velocities = self.points.T.copy()
        self.weights = problem.weights
        self.epsilon = float(problem.parameters.epsilons[0, 0])

    def field(self, gamma: float, tolerance: float) -> Floats:
        return velocity_field(
            self.velocities, self.weights, gamma, 1.0, self.epsilon, tolerance=tolerance
        )

    def seconds(self, gamma: float, tolerance: float) -> float:
        return fastest(lambda: self.field(gamma, tolerance))

    def with_any_scores(self) -> Particles:
        """For timing the direct pair sum, whose cost does not depend on the scores."""
        return Particles(self.points, self.points**2, self.weights, self.epsilon).at(None)


@dataclass(frozen=True)
class Timed:
    values: Floats
    seconds: float


class Workload:
    """The sizes and the measurements that the parts share."""

    def __init__(self, quick: bool, folder: Path) -> None:
        self.quick = quick
        self.folder = folder
        self.sample = Sample(_QUICK_COUNT if quick else _PAPER_COUNT)
        self._baselines: dict[float, Timed] = {}

    def scaled(self, count: int) -> int:
        return count // _QUICK_DIVISOR if self.quick else count

    @functools.cached_property
    def _baseline_score(self) -> Timed:
        vx, vy = self.sample.points
        weights = self.sample.weights
        few = slice(9)  # Compile the loops before they are timed.
        scores = baseline_score(vx[few], vy[few], weights[few], 1.0)
        baseline_pair_sum(vx[few], vy[few], weights[few], scores, COULOMB)
        return Timed(*timed(lambda: baseline_score(vx, vy, weights, self.sample.epsilon)))

    def baseline(self, gamma: float) -> Timed:
        """The baseline's field of the sample."""
        if gamma not in self._baselines:
            score = self._baseline_score
            vx, vy = self.sample.points
            field, pair_seconds = timed(
                lambda: baseline_pair_sum(vx, vy, self.sample.weights, score.values, gamma)
            )
            if gamma == MAXWELL:
                pair_seconds = 0.0  # Any code can take this sum from moments, in O(N).
            self._baselines[gamma] = Timed(field, score.seconds + pair_seconds)
        return self._baselines[gamma]
