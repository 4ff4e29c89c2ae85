"""Questions about a set of particles as a whole, whichever ranks hold its parts."""

import numpy as np

from pdlandau.arrays import Floats, Integers


class Holders:
    """One rank has the whole set. ``BlockHolders`` extends it to a block on each of several."""

    def add_up(self, values: Floats) -> Floats:
        """From a sum over the particles held here, that over all."""
        return values

    def before(self, values: Floats) -> Floats:
        """From such a sum, that over the particles that come before these."""
        return np.zeros_like(values)

    def total(self, count: int) -> int:
        """From the number of particles held here, that of all."""
        return count

    def extremes(self, rows: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value in each row."""
        return rows.min(axis=1), rows.max(axis=1)

    def columns(self, rows: Floats, indices: Integers) -> Floats:
        """The columns with these numbers in the whole set."""
        return rows.take(indices, axis=1)


ONE_HOLDER = Holders()
