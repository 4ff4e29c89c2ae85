"""Run several variants of a case, and measure their errors in z."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from pdlandau.api import Result, run_case
from pdlandau.arrays import Floats
from pdlandau.case.reading import CaseSource, Settings
from pdlandau.chaos.basis import Basis
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.tensor import TensorExpansion
from pdlandau.simulation.console import Silent
from pdlandau.simulation.driver import RunOptions
from pdlandau.simulation.stopping import StopRequest

_EXTRA_NODES = 6  # Beyond the reference's, so that errors are also seen between its nodes.
_BATCH_VALUES = 2**22  # 32 MB of velocities at a time.


Variant = tuple[CaseSource, Settings]


def run_series(
    variants: Mapping[str, Variant],
    folder: Path,
    node_groups: int | str | None,
    stop: StopRequest,
    console: Silent,
) -> dict[str, Result]:
    """Run each variant in a folder of its name, keeping finished runs and resuming others."""
    results: dict[str, Result] = {}
    for name, (case, settings) in variants.items():
        options = RunOptions(resume=True, node_groups=node_groups, stop=stop)
        result = run_case(case, folder / name, options, settings)
        results[name] = result
        console.say(f"  {name}: {result.evaluations:,} evaluations in {result.seconds:.1f} s")
    return results


def fourth_moments(velocities: Floats, weights: Floats) -> Floats:
    """Of (nodes, N, d) velocities."""
    squared_speeds = np.einsum("lia,lia->li", velocities, velocities)
    return squared_speeds**2 @ weights


def temperatures(velocities: Floats, weights: Floats) -> Floats:
    """Along each axis, for unit mass."""
    means = np.einsum("lia,i->la", velocities, weights)
    return np.einsum("lia,i->la", (velocities - means[:, None]) ** 2, weights)


class FineRule:
    """A Gauss rule finer than a reference run's, on which expansions are compared with it."""

    def __init__(
        self,
        reference: Result,
        measure: Callable[[Floats, Floats], Floats] = fourth_moments,
        species: str | None = None,
    ) -> None:
        self._reference = reference
        self._measure = measure
        self._species = species
        self._sizes = [basis.size + _EXTRA_NODES for basis in reference.expansion.bases]
        self.expansion = self._expansion(reference)
        self._known: dict[float, Floats] = {}

    def _expansion(self, result: Result) -> Expansion:
        pairs = zip(result.inputs, result.expansion.bases, self._sizes, strict=True)
        return TensorExpansion(
            {name: Basis(basis.distribution, basis.order, size) for name, basis, size in pairs}
        )

    def values(self, result: Result, t: float) -> Floats:
        expansion = self._expansion(result)
        coefficients, weights = result.moment_points(t, self._species)
        batches = expansion.batches(max(_BATCH_VALUES // coefficients[0].size, 1))
        return np.concatenate(
            [self._measure(expansion.to_nodes(coefficients, batch), weights) for batch in batches]
        )

    def norm(self, values: Floats) -> float:
        """In L²(z)."""
        return float(np.sqrt(np.sum(self.expansion.weights @ values**2)))

    def error(self, result: Result, t: float) -> float:
        """The L²(z) distance from the reference."""
        if t not in self._known:
            self._known[t] = self.values(self._reference, t)
        return self.norm(self.values(result, t) - self._known[t])
