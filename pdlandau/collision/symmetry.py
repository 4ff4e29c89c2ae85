"""Sums over a plasma that is the same under a group of reflections and turns.

Then all pairs of two orbits are images of those that one representative has. The literal sums take
only these, and count each as often as it has images. That gives a *partial* field, whose average
over the group is the whole one. So a group of 16 takes a sixteenth of the pairs.
"""

from pdlandau.arrays import Floats, Integers
from pdlandau.collision.scheme import Orbits
from pdlandau.compiled import simd
from pdlandau.compiled.jit import inline, kernel


@inline
def _average(values: Floats, places: Integers, orbits: Orbits) -> None:
    """values[:, g·i] ← g · mean_h(h⁻¹ values[:, h·i]), for (3, ·) vectors at these places."""
    matrices = orbits.matrices
    total = simd.stack_buffer()
    for orbit in range(len(orbits.edges) - 1):
        start = orbits.edges[orbit]
        stop = orbits.edges[orbit + 1]
        for b in range(3):
            total[b] = 0.0
        for k in range(start, stop):
            g = orbits.elements[k]
            x = values[0, places[k]]
            y = values[1, places[k]]
            z = values[2, places[k]]
            for b in range(3):
                total[b] += matrices[g, 0, b] * x + matrices[g, 1, b] * y + matrices[g, 2, b] * z
        for a in range(3):
            row = orbits.projectors[orbit, a]
            total[3 + a] = (row[0] * total[0] + row[1] * total[1] + row[2] * total[2]) / (
                stop - start
            )
        x = total[3]
        y = total[4]
        z = total[5]
        for k in range(start, stop):
            g = orbits.elements[k]
            for a in range(3):
                values[a, places[k]] = (
                    matrices[g, a, 0] * x + matrices[g, a, 1] * y + matrices[g, a, 2] * z
                )


@kernel
def average(values: Floats, orbits: Orbits, places: Integers) -> None:
    """Make (nodes, 3, ·) partial fields whole. The ordered particles lie at ``places``."""
    for node in range(len(values)):
        _average(values[node], places, orbits)


def saving(edges: Integers) -> float:
    """The factor by which orbits with these edges cut the pairs."""
    return float(edges[-1]) / (len(edges) - 1)
