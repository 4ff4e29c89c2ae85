"""The particle error of any answer, from putting its question to the run's companion too.

The two runs may agree by chance at one time or one energy. So their difference counts also nearby,
and a share of the quantity's change counts however well they agree.
"""

import functools
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from pdlandau.analysis.stored_run import PlasmaState, StoredRun, find_time
from pdlandau.arrays import Floats
from pdlandau.chaos.deviations import Deviations
from pdlandau.chaos.tensor import TensorExpansion
from pdlandau.collision.clouds import Clouds
from pdlandau.errors import PdlandauWarning
from pdlandau.storage.diagnostics import ParticleError

_TIME_FACTORS = np.array([1.0, 0.6, 1.6])
_MOST_CHANGE = 100  # Times an entry's own size, so that one which symmetry keeps at 0 has no error.
_MEMORY = 0.4  # A change counts from this share of the time on.
# A view of f converges more slowly than a moment, so it keeps more of the two runs' difference.
_LEAST_SHARE_OF_VIEW = 0.5
_ENERGY_FACTORS = np.array([1.0, 0.8, 1.25])


class OneNode(StoredRun):
    """A run at one of its nodes, or its companion, as a run without uncertainty."""

    def __init__(
        self,
        run: StoredRun,
        node: int,
        records: dict[str, Floats],
        clouds: Clouds,
        velocities: Callable[[float], Floats],
        fractions: Callable[[float], Floats],
    ) -> None:
        vars(self).update(vars(run), records=records, clouds=clouds)
        self.expansion = TensorExpansion({})
        self.parameters = run.parameters.at(slice(node, node + 1))
        self._velocities = velocities
        self._fractions = fractions

    def fractions_at(self, t: float) -> Floats:
        return self._fractions(t)[None]

    def node_samples(self, t: float) -> Iterator[PlasmaState]:
        return self._samples(t, [self._velocities(t)])


def at_node(run: StoredRun, node: int) -> OneNode:
    records = {
        name: values[:, [node]] if values.shape[1:2] == (run.node_count,) else values
        for name, values in run.records.items()
    }
    return OneNode(
        run,
        node,
        records,
        run.clouds,
        lambda t: run.points_at_node(t, node),
        lambda t: run.fractions_at(t)[node],
    )


class Comparison:
    """Each method takes a question, whose answer has a leading axis over the run's nodes.

    It gives None if the run kept no companion, as those of format versions 1 and 2 did not.
    """

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        self._error = run.progress.particle_error or ParticleError(0.0, 0.0)

    @functools.cached_property
    def _fine(self) -> OneNode:
        return at_node(self._run, self._error.node)

    @functools.cached_property
    def _coarse(self) -> OneNode:
        run = self._run
        history, clouds, velocities, fractions = run.stored_companion()
        return OneNode(
            run,
            self._error.node,
            history,
            clouds,
            lambda t: velocities[find_time(run.times, t, "snapshot")],
            lambda t: fractions[find_time(run.times, t, "snapshot")],
        )

    def _lazily(self, compute: Callable[[], list[Floats]]) -> Deviations | None:
        def quietly() -> Floats:
            # The question has had its warnings already.
            with warnings.catch_warnings(action="ignore", category=PdlandauWarning):
                return np.array(compute())

        return Deviations(self._error.node, quietly) if self._error.share else None

    def _share(self, is_view: bool) -> float:
        return max(self._error.share, _LEAST_SHARE_OF_VIEW * is_view)

    def of_history(
        self, ask: Callable[[StoredRun, Floats], Floats], times: Floats
    ) -> Deviations | None:
        """``ask`` takes a run and any array of times."""

        def compute() -> list[Floats]:
            nearby = np.minimum(np.multiply.outer(_TIME_FACTORS, times), self._run.times[-1])
            (fine,) = ask(self._fine, nearby)
            (coarse,) = ask(self._coarse, nearby)
            (earlier,) = ask(self._fine, _MEMORY * times)
            # An error passes from one axis to the others, and fades once the quantity has settled.
            axes = tuple(range(1 + times.ndim, fine.ndim))
            change = np.abs(fine - earlier).max(axis=(0, *axes), keepdims=True)[0] / (1 - _MEMORY)
            counted = np.minimum(change, _MOST_CHANGE * np.abs(fine).max(axis=0))
            return [*(self._error.share * (coarse - fine)), self._error.least * counted]

        return self._lazily(compute)

    def of_snapshot(
        self, ask: Callable[[StoredRun, float], Floats], t: float, is_view: bool = False
    ) -> Deviations | None:
        """``ask`` takes a run and the time of a snapshot."""
        times = self._run.times
        place = find_time(times, t, "snapshot")
        nearby = times[
            [place, max(place - 1, min(place, 1)), min(place + 1, 2 * place, len(times) - 1)]
        ]

        def compute() -> list[Floats]:
            fine = {each: ask(self._fine, each)[0] for each in {0.0, *nearby}}
            coarse = {each: ask(self._coarse, each)[0] for each in set(nearby)}
            differences = [self._share(is_view) * (coarse[each] - fine[each]) for each in nearby]
            return [*differences, self._error.least * (fine[nearby[0]] - fine[0.0])]

        return self._lazily(compute)

    def of_energies(
        self,
        ask: Callable[[StoredRun, Floats], Floats],
        energies: Floats,
        fit_error: Callable[[StoredRun, Floats], Floats],
        is_view: bool = False,
    ) -> Deviations | None:
        """``ask`` takes a run and any array of energies. Both runs share the error of its fit.

        ``fit_error`` gives that error, from a run of one node and its answer.
        """

        def compute() -> list[Floats]:
            nearby = np.multiply.outer(_ENERGY_FACTORS, energies)
            (fine,) = ask(self._fine, nearby)
            (coarse,) = ask(self._coarse, nearby)
            return [*(self._share(is_view) * (coarse - fine)), fit_error(self._fine, fine[0])]

        return self._lazily(compute)
