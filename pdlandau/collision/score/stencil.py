"""The mesh parameters with which the mollifier meets an accuracy."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score import blur
from pdlandau.collision.score.patches import Prices
from pdlandau.compiled.simd import LANES

# No smaller errors are asked for, because round-off would hide the gain.
_ROUND_OFF = 1e-16
_LOGARITHMIC_ROUND_OFF = 1e-12
_LEAST_QUADRATURE_ERROR = 3e-10  # About what the finest of the spacings gives.
_SPACINGS = 0.8 * 2 ** (-np.arange(29) / 12)  # In units of √ε: twelve to an octave, down to 0.16.
_WAVE_NUMBERS = np.linspace(0.01, math.pi, 100)  # Per mesh spacing, up to the mesh's limit.
_PARTICLE_DISTANCE = 1.2  # In units of √ε: the typical one, at which stencils are compared.

# The cost model, in nanoseconds on a typical core.
_PRICE_PER_MESH = 6e4
_PRICE_PER_POINT = 0.5
_PRICE_PER_TAP = 0.08  # At one mesh point, along one axis.
_PRICE_PER_PARTICLE = 25
_PRICE_PER_SPLINE_POINT = {2: 0.75, 3: 0.4}  # By dimension, to spread and to gather.
_PRICE_PER_PAIR = 1.2


@dataclass(frozen=True)
class Stencil:
    """The mesh parameters of one accuracy. Lengths are in units of √ε."""

    order: int  # Of the B-splines.
    spacing: float
    reach: float  # Where the Gaussian is cut off.
    logarithmic: bool  # Whether the mesh is filtered, put through log, and filtered again.

    @property
    def _filters(self) -> int:
        return 2 if self.logarithmic else 1

    @property
    def _spline_orders(self) -> int:
        """Of the splines that one filter completes to a Gaussian: one of the two, or both."""
        return self.order if self.logarithmic else 2 * self.order

    @property
    def radius(self) -> int:
        """Of the filter, in mesh points."""
        deviation = math.sqrt(blur.filter_variance(self.spacing, self._spline_orders))
        return math.ceil(self.reach * deviation + 0.5)

    @property
    def halo(self) -> int:
        """How many mesh points away a source can still be felt."""
        return self.radius * self._filters + self.order

    @property
    def tails(self) -> int:
        """The mesh points beyond the particles at which a second filter reads the first."""
        return self.radius if self.logarithmic else 0

    def taps(self) -> Floats:
        return blur.gaussian_taps(self.spacing, self._spline_orders, self.radius)

    def prices(self, dimension: int, width: float) -> Prices:
        """The costs for blobs of this width, √ε."""
        per_spline = _PRICE_PER_SPLINE_POINT[dimension] * self.order**dimension
        return Prices(
            reach=(self.halo + 1) * self.spacing * width,
            spacing=self.spacing * width,
            margin=float(self.order + 2 * self.tails),
            per_point=_PRICE_PER_POINT + _PRICE_PER_TAP * self.radius * dimension * self._filters,
            per_particle=_PRICE_PER_PARTICLE + per_spline,
            per_mesh=_PRICE_PER_MESH,
            per_pair=math.inf if self.logarithmic else _PRICE_PER_PAIR,
        )


def _aliasing(order: int, spacing: float) -> float:
    """The largest gradient that any wave in ψ's spectrum leaks into its alias."""
    k = _WAVE_NUMBERS
    leak = (k / (2 * math.pi - k)) ** order * (2 * math.pi - k) / spacing
    return float(np.max(leak * np.exp(-((k / spacing) ** 2) / 2)))


def _least_variance(order: int) -> float:
    """Of a blob, in mesh spacings, so that the splines leave the filter wider than one spacing.

    The taps of a narrower filter change sign.
    """
    return 1.5 + order / 4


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
    error = max(error, _LOGARITHMIC_ROUND_OFF if logarithmic else _ROUND_OFF)
    reach = math.sqrt(2 * math.log(1 / error))
    widest = math.inf
    if quadrature_error is not None:
        widest = _quadrature_spacing(max(quadrature_error, _LEAST_QUADRATURE_ERROR))
    candidates = [
        Stencil(order, float(spacing), reach, logarithmic)
        for order in (LANES, 2 * LANES)
        for spacing in _SPACINGS
        if spacing <= widest
        and spacing**-2 >= _least_variance(order)
        and _aliasing(order, spacing) <= error
    ]

    def cost(stencil: Stencil) -> float:
        prices = stencil.prices(dimension, 1.0)
        points_per_particle = (_PARTICLE_DISTANCE / stencil.spacing) ** dimension
        return prices.per_particle + prices.per_point * points_per_particle

    return min(candidates, key=cost)
