"""The smooth part of A, and its spectrum on a mesh of unit spacing.

Inside the cut-off, r^γ is replaced by its Taylor polynomial in r² about the cut-off.
"""

import itertools
from collections import OrderedDict
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import erfc

from pdlandau.arrays import Floats

SPLINE_ORDER = 8
_TAPER = 28  # Mesh points beyond the largest distance, over which the kernel fades to zero.
_TAPER_WIDTH = _TAPER / 9  # The fade is an erfc, which 4.5 widths from its middle is 1e-10.
_ALIASES = 3  # On each side. The next would add less than 1e-13 of the wave itself.
_CACHE_BYTES = 2**29  # For the spectra of recent meshes, which the next steps will use again.


class Splitting(NamedTuple):
    """Where and how smoothly the kernel is split, and the error to expect from that."""

    cutoff: float  # In mesh spacings.
    degree: int
    error: float

    def polynomial(self, gamma: float, spacing: float) -> tuple[float, ...]:
        """The coefficients of the smooth r^γ in r²/cutoff² − 1, highest power first."""
        terms = [(self.cutoff * spacing) ** gamma]
        for power in range(self.degree):
            terms.append(terms[-1] * (gamma / 2 - power) / (power + 1))
        return tuple(reversed(terms))


def components(dimension: int) -> list[tuple[int, int]]:
    """The distinct entries of a symmetric matrix, in the order in which they are stored."""
    return list(itertools.combinations_with_replacement(range(dimension), 2))


def _spline_power(angles: Floats) -> Floats:
    """What spreading and then gathering multiplies a wave by, its aliases included."""
    aliases = angles[:, None] / (2 * np.pi) + np.arange(-_ALIASES, _ALIASES + 1)
    return np.asarray((np.sinc(aliases) ** (2 * SPLINE_ORDER)).sum(axis=1))


def _transform(values: Floats, odd: bool) -> Floats:
    """The real DFT of the even or odd extension of the last axis, which holds offsets 0..n."""
    if not odd:
        return np.asarray(fft.dct(values, 1))
    out = np.zeros_like(values)
    out[..., 1:-1] = fft.dst(values[..., 1:-1], 1)
    return out


def _axis_spectrum(values: Floats, length: int, odd: bool) -> Floats:
    """Undo the splines along the last axis, cut it to offsets 0..length, and transform it.

    Undoing them on the longer, tapered axis keeps the periodic seam from ringing into the box.
    """
    offsets = np.arange(values.shape[-1])
    tapered_length = offsets[-1]
    fade = erfc((offsets - length - _TAPER / 2) / _TAPER_WIDTH) / 2
    angles = np.pi * offsets / tapered_length
    sharpened = _transform(values * fade, odd) / _spline_power(angles)
    cut = _transform(sharpened, odd)[..., : length + 1]
    # Each of two inverse transforms divides by its period: the one above, and the mesh's own.
    return _transform(cut, odd) / (4 * tapered_length * length)


def _compute(gamma: float, extent: tuple[int, ...], splitting: Splitting) -> Floats:
    lengths = [fft.next_fast_len(points + _TAPER, real=True) for points in extent]
    offsets = np.ix_(*(np.arange(length + 1.0) for length in lengths))
    r2 = np.asarray(sum(q * q for q in offsets))
    inside = r2 < splitting.cutoff**2
    scalar = np.maximum(r2, 1.0) ** (gamma / 2)
    coefficients = splitting.polynomial(gamma, spacing=1.0)
    scalar[inside] = np.polyval(coefficients, r2[inside] / splitting.cutoff**2 - 1)
    entries = components(len(extent))
    out = np.empty((*(n + 1 for n in extent), len(entries)))
    for entry, (a, b) in enumerate(entries):
        # The minus sign of −q_a q_b cancels against the i² of two sine transforms.
        values = scalar * (r2 - offsets[a] ** 2 if a == b else offsets[a] * offsets[b])
        for axis in reversed(range(len(extent))):
            odd = a != b and axis in (a, b)
            values = _axis_spectrum(values, extent[axis], odd)
            values = np.moveaxis(values, -1, 0)  # The next axis becomes the last.
        out[..., entry] = values
    return out.reshape(extent[0] + 1, -1, extent[-1] + 1, len(entries))


_recent: OrderedDict[tuple[float, tuple[int, ...], Splitting], Floats] = OrderedDict()


def _cached_bytes() -> int:
    return sum(spectrum.nbytes for spectrum in _recent.values())


def kernel_spectrum(gamma: float, extent: tuple[int, ...], splitting: Splitting) -> Floats:
    """The non-negative frequencies of A on a mesh padded to 2·extent, divided by its size.

    The shape is (n₀ + 1, n₁ + 1 or 1, n₂ + 1, entries). A_ab is odd along a and b if a ≠ b.
    """
    key = (gamma, extent, splitting)
    if key not in _recent:
        _recent[key] = _compute(*key)
        while len(_recent) > 1 and _cached_bytes() > _CACHE_BYTES:
            _recent.popitem(last=False)
    _recent.move_to_end(key)
    return _recent[key]
