"""The mesh parameters with which the mollifier meets an accuracy."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score import blur
from pdlandau.collision.score.patches import Prices
from pdlandau.compiled.simd import LANES

_ROUND_OFF = 1e-16
_SPACINGS = 0.8 * 2 ** (-np.arange(29) / 12)  # In units of √ε, down to 0.16.
_WAVE_NUMBERS = np.linspace(0.01, math.pi, 100)


@dataclass(frozen=True)
class Stencil:
    """The mesh parameters of one accuracy. Lengths are in units of √ε."""

    order: int
    spacing: float
    reach: float
    logarithmic: bool

    @property
    def _spline_orders(self) -> int:
        return self.order * (1 if self.logarithmic else 2)

    @property
    def radius(self) -> int:
        """Of the filter, in mesh points."""
        return math.ceil(self.reach * math.sqrt(self.spacing**-2 - self._spline_orders / 12) + 0.5)

    @property
    def halo(self) -> int:
        """How many mesh points away a source can still be felt."""
        return self.radius * (1 + self.logarithmic) + self.order

    def taps(self) -> Floats:
        return blur.gaussian_taps(self.spacing, self._spline_orders, self.radius)

    def prices(self, dimension: int, width: float) -> Prices:
        filters = 1 + self.logarithmic
        return Prices(
            reach=(self.halo + 1) * self.spacing * width,
            spacing=self.spacing * width,
            margin=float(self.order + 2 * self.radius * self.logarithmic),
            per_point=0.5 + 0.08 * self.radius * dimension * filters,
            per_particle=25 + (0.75 if dimension == 2 else 0.4) * self.order**dimension,
            per_mesh=6e4,
            per_pair=math.inf if self.logarithmic else 1.2,
        )


def _aliasing(order: int, spacing: float) -> float:
    """The largest gradient that any wave in ψ's spectrum leaks into its alias."""
    k = _WAVE_NUMBERS
    leak = (k / (2 * math.pi - k)) ** order * (2 * math.pi - k) / spacing
    return float(np.max(leak * np.exp(-((k / spacing) ** 2) / 2)))


def _quadrature_spacing(error: float) -> float:
    """The spacing at which the trapezoid rule integrates ∇ψ log f̃ to this error.

    Between two particles a distance D apart, log f̃ has a bend of width 1/D, which leaves an
    error of exp(−2π²/(D h) − D²/8). At the worst D, that is exp(−(3/8)(8π²/h)^⅔).
    """
    return float(8 * math.pi**2 / (8 / 3 * math.log(1 / error)) ** 1.5)


@functools.lru_cache(maxsize=256)
def choose_stencil(error: float, dimension: int, quadrature_error: float | None = None) -> Stencil:
    """The cheapest stencil whose error in a score is below error/√ε.

    With a ``quadrature_error`` it is logarithmic, as the symmetric score needs.
    """
    logarithmic = quadrature_error is not None
    error = max(error, 1e-12 if logarithmic else _ROUND_OFF)
    reach = math.sqrt(2 * math.log(1 / error))
    widest = (
        math.inf if quadrature_error is None else _quadrature_spacing(max(quadrature_error, 3e-10))
    )
    candidates = [
        Stencil(order, float(spacing), reach, logarithmic)
        for order in (LANES, 2 * LANES)
        for spacing in _SPACINGS
        # The filter must stay wider than a mesh spacing, or its taps change sign.
        if spacing <= widest
        and spacing**-2 >= 1.5 + order / 4
        and _aliasing(order, spacing) <= error
    ]

    def cost(stencil: Stencil) -> float:
        prices = stencil.prices(dimension, 1.0)
        return prices.per_particle + prices.per_point * (1.2 / stencil.spacing) ** dimension

    return min(candidates, key=cost)
