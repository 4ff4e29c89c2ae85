"""A uniform electric field: dv/dt = e E/m. Its budget is that force, and the work that it does."""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.terms.term import Contribution, NodeState, by_cloud


@dataclass
class ElectricField:
    accelerations: Floats  # (nodes, species, d)
    is_shared: bool = False
    takes_batches = True

    def keeps(self, matrix: Floats) -> bool:
        return np.array_equal(self.accelerations @ matrix.T, self.accelerations)

    def __call__(self, state: NodeState) -> Contribution:
        species = [cloud.species for cloud in state.clouds]
        pushes = self.accelerations[state.node][:, species]
        flows = by_cloud([cloud.flow for cloud in state.clouds])
        return Contribution(
            rates=[pushes[:, k, :, None] for k in range(len(species))],
            momentum=pushes,
            energy=(pushes * flows).sum(axis=-1),
        )
