"""The distribution of an input, described by its three-term recurrence.

For the standardized variable x = (z − shift)/scale, the orthonormal polynomials satisfy
b[n] Ψ_{n+1} = (x − a[n]) Ψ_n − b[n−1] Ψ_{n−1}. Working on x keeps narrow or distant
distributions, such as Normal(10, 0.1), well conditioned.
"""

from collections.abc import Callable
from dataclasses import dataclass

from pdlandau.arrays import Floats

Recurrence = tuple[Floats, Floats]


@dataclass(frozen=True)
class Distribution:
    shift: float
    scale: float
    lower: float  # The bounds of z, which may be infinite.
    upper: float
    recurrence: Callable[[int], Recurrence]  # The first n of a and of b.
    standard_quantile: Callable[[Floats], Floats]  # Of x.

    @property
    def mean(self) -> float:
        a, _ = self.recurrence(1)
        return self.shift + self.scale * float(a[0])

    def quantile(self, probabilities: Floats) -> Floats:
        return self.shift + self.scale * self.standard_quantile(probabilities)
