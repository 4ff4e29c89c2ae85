"""Questions about a set of particles as a whole, whichever ranks hold its parts."""

import numpy as np

from pdlandau.arrays import Floats, Integers


class Ownership:
    """One rank has the whole set. ``BlockOwnership`` extends it to a block on each of several."""

    def add_up(self, values: Floats) -> Floats:
        """The sum over all particles, from the sum over the particles that this rank owns."""
        return values

    def exclusive_scan(self, values: Floats) -> Floats:
        """The sum of ``values`` over the ranks below this one, as MPI_Exscan gives it."""
        return np.zeros_like(values)

    def total(self, count: int) -> int:
        """The number of all particles, from the number that this rank owns."""
        return count

    def extremes(self, rows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value in each row."""
        return rows.min(axis=1), rows.max(axis=1)

    def columns(self, rows: Floats, indices: Integers) -> Floats:
        """The columns with these numbers in the whole set."""
        return rows.take(indices, axis=1)

    def whole(self, rows: Floats) -> Floats:
        """The (..., N) values of all particles, from those of the particles that this rank owns."""
        return rows

    def own_columns(self, whole: Floats, count: int) -> Floats:
        """This rank's ``count`` columns of (k, N) rows."""
        return whole

    def own_sums(self, parts: Floats, count: int) -> Floats:
        """From this rank's part of a (..., N) sum, its part at the ``count`` that it owns."""
        return parts


ONE_OWNER = Ownership()
