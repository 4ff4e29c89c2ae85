"""The size of the first degree that an expansion leaves out, from how those before it decay."""

import numpy as np

from pdlandau.arrays import Floats

_ROUND_OFF = 1e-12  # Of the largest amplitude.
_ABSENT = 0.03  # Beside its neighbours, a degree this small is one that symmetry removes.
# A ratio falls as 1/n for an entire function, and rises to its limit near a singularity.
_STEADY_SHARE = 0.9
_FIRST_SHARE = 0.6  # The mean is a poor guide to the first ratio, as the origin is arbitrary.
_SKIPPING_SHARE = 0.27  # Over two degrees at once, a ratio falls further.
_CROSSING_SHARE = 0.1  # Of the trend before it, which a last amplitude that changes sign must keep.


def _ratio(upper: Floats, lower: Floats) -> Floats:
    """At most 1: a series that has not begun to fall is judged by its last term."""
    return np.divide(upper, lower, out=np.ones_like(upper), where=lower > upper)


def next_amplitude(amplitudes: Floats) -> Floats:
    """From those of the degrees 0 to p along the first axis. Of order 0, nothing can be said."""
    sizes = np.where(amplitudes > _ROUND_OFF * amplitudes.max(axis=0), amplitudes, 0.0)
    order = len(sizes) - 1
    last = np.asarray(sizes[-1])
    if order == 0:
        return np.zeros_like(last)
    before = np.asarray(sizes[-2])
    if order == 1:
        return _FIRST_SHARE * last * _ratio(last, before)

    steady = _STEADY_SHARE * last * _ratio(last, before)
    if order == 2:
        is_even = before < _ABSENT * last
        return np.where(
            is_even, _SKIPPING_SHARE * last * _ratio(last, np.asarray(sizes[0])), steady
        )

    earlier = np.asarray(sizes[-3])
    trend = _CROSSING_SHARE * before * _ratio(before, earlier) ** 2 * (last > 0)
    # An even or an odd response has every other degree.
    lacks_before = before < _ABSENT * np.sqrt(last * earlier)
    lacks_last = earlier < _ABSENT * np.sqrt(before * sizes[-4]) * (last < _ABSENT * before)
    return np.select(
        [lacks_before, lacks_last & (earlier < before)],
        [
            _SKIPPING_SHARE * last * _ratio(last, earlier),
            _SKIPPING_SHARE * before * _ratio(before, np.asarray(sizes[-4])),
        ],
        np.maximum(steady, trend),
    )
