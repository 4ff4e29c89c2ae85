"""A uniform electric field: dv/dt = e E/m. Its budget is that force, and the work that it does."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.keys.expression import Expression
from pdlandau.terms.term import Contribution, NodeState, Setup

KEY = "plasma.electric_field"


class ElectricField:
    is_shared = False
    takes_batches = True

    def __init__(self, setup: Setup, field: list[Expression]) -> None:
        timeline = setup.timeline
        self._field = timeline.follow(field, lambda at: at.per_axis(KEY, field, setup.dimension))
        self._samples = np.array([self._field(time) for time in timeline.probes])
        # With masses in eV/(m/s)², charges in e and the field in V/m, a push is in m/s².
        self._ratios = setup.charges / setup.masses

    def keeps(self, matrix: Floats) -> bool:
        return np.array_equal(self._samples @ matrix.T, self._samples)

    def __call__(self, state: NodeState) -> Contribution:
        ratios = self._ratios[state.node][:, state.bulk.species]
        pushes = ratios[..., None] * self._field(state.time)[state.node, None]
        return Contribution(
            rates=[pushes[:, k, :, None] for k in range(len(state.clouds))],
            momentum=pushes,
            energy=(pushes * state.bulk.flows).sum(axis=-1),
        )
