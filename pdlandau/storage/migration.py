"""What a file of an earlier format version lacks, in the form of the present one."""

from typing import Any

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.clouds import Clouds


def history_from_version_1(history: dict[str, Floats]) -> dict[str, Floats]:
    """Such a run had collisions alone, and fixed blobs."""
    return history | {
        "added_momentum": np.zeros_like(history["momentum"]),
        "added_energy": np.zeros_like(history["energy"]),
        "unresolved": np.zeros_like(history["energy"]),
    }


def clouds_from_version_1(file: Any, counts: list[int]) -> Clouds:
    return Clouds.of_species(counts, file["weights"][()], len(file["quadrature/weights"]))


def clouds_from_version_2(arrays: dict[str, Any]) -> Clouds:
    """No score was corrected beyond degree 1."""
    return Clouds(**arrays, degrees=np.ones_like(arrays["counts"]))


def tallies_from_version_1(file: Any) -> Floats:
    """Nothing came from outside, and a step needs only the changes in what was gained."""
    _, nodes, species, dimension = file["history/momentum"].shape
    return np.zeros((2, nodes, species, dimension + 1))
