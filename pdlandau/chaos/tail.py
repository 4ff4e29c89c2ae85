"""What a series of polynomials leaves out, from how the amplitudes of its degrees decay.

The last ratio is a fair guide only where the ratios have been steady. Elsewhere one amplitude may
be small by chance, as those of a kink are, and so the decay is taken between windows of degrees.
"""

import numpy as np

from pdlandau.arrays import Floats

_ROUND_OFF = 1e-12  # Of the largest amplitude.
_ABSENT = 1e-3  # Beside the others, a degree this small is one that symmetry removes.
_SLOWEST_RATIO = 0.7  # So that a series that has not begun to fall has a finite sum.
_STEADY_RATIOS = 3  # So many must each lie between the one before and this share of it.
_STEADY_FALL = 0.6
_WINDOWS = 3  # The degrees make about so many windows.
# The rest is measured, on responses whose error is known.
_LOW_ORDER_SHARES = (0.0, 0.6, 0.9)  # Of the next term, by order, while there is no trend to see.
_MEAN_SLACK = 2.5  # The mean is a poor guide to a ratio, as the origin is arbitrary.
_FASTEST_BY_MEAN = 0.15
_SKIPPING_SHARE = 0.5  # Over two degrees at once, a ratio falls further.
_CROSSING_SHARE = 0.05  # Of the trend before it, which a last amplitude near a zero must keep.
_UNSTEADY_SHARE = 1.3  # The nodes alias a slow tail, and make it look faster.


def _ratio(upper: Floats, lower: Floats) -> Floats:
    """At most 1."""
    return np.divide(upper, lower, out=np.ones_like(upper), where=lower > upper)


def _geometric_sum(last: Floats, ratio: Floats) -> Floats:
    return last * ratio / (1 - np.minimum(ratio, _SLOWEST_RATIO))


def _continued(sizes: Floats) -> Floats:
    """By the last ratio. A lone amplitude has not begun to fall."""
    return _geometric_sum(sizes[-1], _ratio(sizes[-1], sizes[-2:][0]))


def _is_steady(sizes: Floats) -> Floats:
    """Whether the ratios fall gently, as those of an entire function do."""
    ratios = _ratio(sizes[1:], sizes[:-1])[-_STEADY_RATIOS:]
    earlier, later = ratios[:-1], ratios[1:]
    return np.asarray(((later < earlier) & (later > _STEADY_FALL * earlier) & (earlier < 1)).all(0))


def _ratio_of_three(mean: Floats, sizes: Floats) -> Floats:
    """Either the first or the third degree may be small by chance.

    The first is, wherever a response has an extremum. That is believed if the response is weak
    beside its mean, and if no symmetry has removed the third degree.
    """
    first, second, third = sizes
    cautious = np.maximum(_ratio(second, first), np.sqrt(_ratio(third, first)))
    by_mean = np.maximum(_MEAN_SLACK * np.sqrt(_ratio(second, mean)), _FASTEST_BY_MEAN)
    at_extremum = np.maximum(_ratio(third, second), by_mean)
    return np.where(third < _ABSENT * second, cautious, np.minimum(cautious, at_extremum))


def _by_windows(mean: Floats, sizes: Floats) -> Floats:
    """A window has an even width, so that it holds as many odd degrees as even ones."""
    width = 2 * max(len(sizes) // (2 * _WINDOWS), 1)
    window = sizes[-width:]
    if len(sizes) < 2 * width:
        ratio = _ratio_of_three(mean, sizes)
    else:
        before = sizes[-2 * width : -width]
        ratio = _ratio(*np.linalg.norm([window, before], axis=1)) ** (1 / width)
    carried_to_last = window * ratio ** np.arange(width)[::-1, None]
    return _UNSTEADY_SHARE * _geometric_sum(np.linalg.norm(carried_to_last, axis=0), ratio)


def _of_every_other(sizes: Floats) -> Floats:
    """Of an even or an odd response, from the degrees that it has."""
    found = _SKIPPING_SHARE * _continued(sizes)
    if len(sizes) < 3:
        return found
    trend = _continued(sizes[:-1]) * _ratio(sizes[-2], sizes[-3])
    return np.maximum(found, _CROSSING_SHARE * trend)


def _of_series(mean: Floats, sizes: Floats) -> Floats:
    """From (degrees, entries), where the degrees begin at 1, and are at least three."""
    found = np.where(_is_steady(sizes), _continued(sizes), _by_windows(mean, sizes))
    odd, even = sizes[::2], sizes[1::2]
    for present, absent in ((odd, even), (even, odd)):
        is_symmetric = absent.max(axis=0) < _ABSENT * present[-1]
        found = np.where(is_symmetric, _of_every_other(present), found)
    return found


def tail(amplitudes: Floats) -> Floats:
    """The estimated L² error of the interpolant whose degrees 0 to p lie along the first axis.

    Of order 0, nothing can be said.
    """
    shape = amplitudes.shape[1:]
    sizes = np.where(amplitudes > _ROUND_OFF * amplitudes.max(axis=0), amplitudes, 0.0)
    sizes = sizes.reshape(len(sizes), -1)
    order = len(sizes) - 1
    if order < len(_LOW_ORDER_SHARES):
        found = _LOW_ORDER_SHARES[order] * sizes[-1] * _ratio(sizes[-1], sizes[-2:][0])
    else:
        found = _of_series(sizes[0], sizes[1:])
    return found.reshape(shape)
