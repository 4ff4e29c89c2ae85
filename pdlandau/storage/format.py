"""What a snapshot or a checkpoint holds beside the particles, and how that is stored.

Each array has the SHA-256 digest of its bytes, in C order. HDF5's own Fletcher-32 accepts a chunk
of zeros, which is just what a crashed file server leaves.
"""

import hashlib
import json
import math
import uuid
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.clouds import Clouds
from pdlandau.storage.diagnostics import ParticleError

FORMAT_VERSION = 3
HDF5_VERSIONS = ("v110", "v110")  # The oldest layout with checksums on all of its own metadata.

# Names of datasets.
COEFFICIENTS = "coefficients"
NODE_VELOCITIES = "node_velocities"
TALLIES = "ledger"
GAINED, BUDGET, DENSITY = range(3)  # Its planes. A run whose densities stay as they are has two.
COMPANION = "companion/"  # Before the names of its arrays, in a finished run's last snapshot.
_SLAB_BYTES = 2**25


class Companion(NamedTuple):
    """The output of the coarser run, at one node, from which the particle error is estimated."""

    history: dict[str, Floats]
    clouds: Clouds
    velocities: Floats  # (snapshots, N, d)
    fractions: Floats  # (snapshots, clouds)

    def arrays(self) -> dict[str, Any]:
        named = run_arrays(self.history, self.clouds)
        named |= {"velocities": self.velocities, "fractions": self.fractions}
        return {COMPANION + name: values for name, values in named.items()}


def run_arrays(history: dict[str, Floats], clouds: Clouds) -> dict[str, Any]:
    """By their names in a file."""
    arrays = {f"clouds/{each.name}": getattr(clouds, each.name) for each in fields(clouds)}
    return arrays | {f"history/{name}": values for name, values in history.items()}


@dataclass
class Progress:
    """How far a run has come: with the particles and the history, all that a restart needs."""

    counts: list[int]
    particle_digests: list[str]
    run_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    time: float = 0.0
    steps: int = 0
    last_step: float | None = None  # The one that led to this time. Formats 1 and 2 lack it.
    evaluations: int = 0
    snapshot_times: list[float] = field(default_factory=list)
    integrator: dict[str, float] = field(default_factory=dict)
    method: str = ""
    warnings: list[str] = field(default_factory=list)
    layout: dict[str, int] = field(default_factory=dict)
    # Each phase's seconds: the least, the mean and the most over the ranks.
    timings: dict[str, list[float]] = field(default_factory=dict)
    peak_bytes: float = 0.0  # The sum of the ranks' peak resident memory.
    versions: dict[str, str] = field(default_factory=dict)
    particle_error: ParticleError | None = None

    @classmethod
    def from_json(cls, text: str) -> "Progress":
        progress = cls(**json.loads(text))
        if progress.particle_error:
            progress.particle_error = ParticleError(*progress.particle_error)
        return progress


def checksum(*texts: str) -> str:
    """HDF5 has no checksum of its own for text."""
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def attributes(case_text: str, progress: Progress, digests: dict[str, str]) -> dict[str, Any]:
    texts = {
        "case": case_text,
        "progress": json.dumps(vars(progress)),
        "digests": json.dumps(digests),
    }
    header = {"format_version": FORMAT_VERSION, "time": progress.time}
    return header | texts | {"checksum": checksum(*texts.values())}


def digest_of(values: Any) -> str:
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()


def digest_of_dataset(dataset: Any) -> str:
    """In slabs of bounded size."""
    hashed = hashlib.sha256()

    def add(leading: tuple[int, ...]) -> None:
        length, *rest = dataset.shape[len(leading) :]
        stride = _SLAB_BYTES // max(math.prod(rest) * dataset.dtype.itemsize, 1)
        for start in range(0, length, max(stride, 1)):
            if stride:
                hashed.update(dataset[*leading, start : start + stride].tobytes())
            else:
                add((*leading, start))

    add(())
    return hashed.hexdigest()
