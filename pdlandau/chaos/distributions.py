"""The distribution of an input, described by its three-term recurrence.

For the standardized variable x = (z − shift)/scale, the orthonormal polynomials satisfy
b[n] Ψ_{n+1} = (x − a[n]) Ψ_n − b[n−1] Ψ_{n−1}. Working on x keeps narrow or distant
distributions, such as Normal(10, 0.1), well conditioned.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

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
    # The mean of z, if x stands for log z. Polynomials of z itself fail for a heavy tail.
    mean_if_logarithmic: float | None = None
    highest_degree: int | None = None  # Of a law on finitely many values.

    @property
    def is_logarithmic(self) -> bool:
        return self.mean_if_logarithmic is not None

    @property
    def mean(self) -> float:
        if self.mean_if_logarithmic is not None:
            return self.mean_if_logarithmic
        a, _ = self.recurrence(1)
        return self.shift + self.scale * float(a[0])

    def to_standard(self, z: Floats) -> Floats:
        return ((np.log(z) if self.is_logarithmic else z) - self.shift) / self.scale

    def from_standard(self, x: Floats) -> Floats:
        values = self.shift + self.scale * x
        return np.exp(values) if self.is_logarithmic else values

    def quantile(self, probabilities: Floats) -> Floats:
        return self.from_standard(self.standard_quantile(probabilities))
