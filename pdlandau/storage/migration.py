"""Files of earlier format versions: what they lack, in the form of the present one.

Version 1 has no digests, and its Fletcher-32 checksums find any damage but a chunk of zeros. So it
is checked against its own history. Faults raise ValueError.
"""

from typing import Any

import numpy as np

from pdlandau.arrays import Floats, slices_of
from pdlandau.case.reading import from_toml
from pdlandau.case.rules import build_expansion
from pdlandau.storage.format import COEFFICIENTS, Progress

_ROUND_OFF = 1e-8
_VALUES_AT_ONCE = 2**22


def history_from_version_1(history: dict[str, Floats]) -> dict[str, Floats]:
    """Such a run had collisions alone, and fixed blobs."""
    return history | {
        "added_momentum": np.zeros_like(history["momentum"]),
        "added_energy": np.zeros_like(history["energy"]),
        "unresolved": np.zeros_like(history["energy"]),
    }


def tallies_from_version_1(file: Any) -> Floats:
    """Nothing came from outside, and a step needs only the changes in what was gained."""
    _, nodes, species, dimension = file["history/momentum"].shape
    return np.zeros((2, nodes, species, dimension + 1))


def _has_blank_chunk(dataset: Any, rows: int | None = None) -> bool:
    """Among the first ``rows``. A single value is no sign of damage."""
    chunks = (
        dataset[each] for each in dataset.iter_chunks() if rows is None or each[0].start < rows
    )
    return any(chunk.size > 1 and not chunk.any() for chunk in chunks)


def check_tables(file: Any, progress: Progress) -> None:
    history = {name: dataset[()] for name, dataset in file["history"].items()}
    totals = [file["weights"][own].sum() for own in slices_of(progress.counts)]
    if not np.allclose([*totals, file["quadrature/weights"][()].sum()], 1, rtol=_ROUND_OFF):
        raise ValueError("its weights do not add up to 1")
    mass = history["mass"]
    is_moving = history["energy"] > 0
    is_warm = history["temperature"].any(axis=(1, 3))  # By record and species.
    is_spread = [
        np.ptp(file[COEFFICIENTS][0, own], axis=0).any() for own in slices_of(progress.counts)
    ]
    if (
        (np.diff(history["time"]) <= 0).any()
        or not (mass.all() and (mass == mass[0]).all())
        or (is_moving != (history["fourth_moment"] > 0)).any()
        or (is_spread & ~is_warm.all(axis=0)).any()
    ):
        raise ValueError("part of its history is blank")


def _fourth_moments(file: Any, case_text: str, counts: list[int], name: str) -> Floats:
    """⟨|v|⁴⟩ by node and species."""
    expansion = build_expansion(from_toml(case_text))
    weights = file["weights"][()]
    stride = max(_VALUES_AT_ONCE // expansion.node_count, 1)
    moments = np.zeros((expansion.node_count, len(counts)))
    for species, own in enumerate(slices_of(counts)):
        for start in range(own.start, own.stop, stride):
            part = slice(start, min(start + stride, own.stop))
            values = file[name][:, part]
            at_nodes = expansion.to_nodes(values) if name == COEFFICIENTS else values
            moments[:, species] += (at_nodes**2).sum(axis=2) ** 2 @ weights[part]
    return moments


def check_particles(file: Any, case_text: str, progress: Progress, name: str) -> None:
    found = _fourth_moments(file, case_text, progress.counts, name)
    recorded = file["history/fourth_moment"][-1]
    if file["history/time"][-1] == progress.time:
        weights = file["quadrature/weights"][()]
        is_whole = (weights @ np.abs(found - recorded) <= _ROUND_OFF * (weights @ recorded)).all()
    else:  # A checkpoint between two records. Modes above the mean may rightly be zero.
        is_whole = not _has_blank_chunk(file[name], 1 if name == COEFFICIENTS else None)
    if not is_whole:
        raise ValueError(f"its {name} do not fit its history")
