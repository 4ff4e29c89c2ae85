"""Draws from a posterior: emcee's walkers, led from the prior by tempering.

The likelihood is raised from the power 0 to 1, and the walkers are resampled at each stage, as in
Del Moral, Doucet and Jasra, J. R. Stat. Soc. B 68 (2006) 411. That finds a narrow posterior, and
gives separate modes their weights. emcee: Foreman-Mackey et al., PASP 125 (2013) 306.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import emcee
import numpy as np
from scipy.stats import qmc

from pdlandau.arrays import Floats, Integers
from pdlandau.calibration.prior import Prior
from pdlandau.calibration.proposal import COMPONENTS, Mixture
from pdlandau.calibration.straightening import Straightening

OfCoordinates = Callable[[Floats], Floats]  # Of (K, inputs) coordinates.

_FEW_INPUTS = 3
_WALKERS = (1024, 2048)  # For few inputs, and for more.
_KEPT_SHARE = 0.5  # The effective share of the walkers that a stage keeps.
_BISECTIONS = 20
_LEAST_LOG_RISE = -300.0
_MOST_STAGES = 200
_THINNING = 3  # The walkers are looked at after every so many steps.
_MOST_CHECKS = 10
_FORGOTTEN = 0.35  # A stage ends once the walkers correlate this little with their starts.
_SETTLING = 4  # Looks at the posterior itself that are dropped, and those that are kept.
_KEPT = 10
_STUCK = 0.7  # As _FORGOTTEN, over all of the last stage.


class Draws(NamedTuple):
    coordinates: Floats  # (draws, inputs)
    is_mixed: bool  # Whether the walkers went on moving through the whole posterior.


def _weights(chi_squared: Floats, rise: float) -> Floats:
    weights = np.exp(-rise * (chi_squared - chi_squared.min()) / 2)
    return weights / weights.sum()


def _next_power(chi_squared: Floats, power: float) -> float:
    def keeps_enough(rise: float) -> bool:
        return bool(1 / (_weights(chi_squared, rise) ** 2).sum() >= _KEPT_SHARE * len(chi_squared))

    if keeps_enough(1 - power):
        return 1.0
    low, high = _LEAST_LOG_RISE, np.log(1 - power)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps_enough(np.exp(middle)) else (low, middle)
    return power + float(np.exp(low))


def _resampled(weights: Floats, random: np.random.Generator) -> Integers:
    """Systematic resampling, which adds the least noise."""
    places = (random.random() + np.arange(len(weights))) / len(weights)
    return np.searchsorted(np.cumsum(weights)[:-1], places)


def _memory(before: Floats, after: Floats) -> float:
    """The largest correlation of a coordinate with its earlier value."""
    first, second = (each - each.mean(axis=0) for each in (before, after))
    norms = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    return float(((first * second).sum(axis=0) / np.maximum(norms, np.finfo(float).tiny)).max())


class _Stage:
    """The walkers on one density, with moves that are fitted to where they start."""

    def __init__(
        self, log_density: OfCoordinates, walkers: Floats, memberships: Floats, prior: Prior
    ) -> None:
        self._log_density = log_density
        self._map = Straightening(walkers, prior.widths)
        self._start = self._map.straight(walkers)
        self._mixture = Mixture(self._start, memberships)

    def memberships(self, walkers: Floats) -> Floats:
        return self._mixture.memberships(self._map.straight(walkers))

    def walk(self, random: np.random.Generator) -> Iterator[Floats]:
        """The walkers, every few steps."""
        count, size = self._start.shape
        moves = [
            (emcee.moves.MHMove(self._mixture.propose), 0.7),
            # For what the mixture fits badly: steps of all lengths, and short ones.
            (emcee.moves.DEMove(sigma=1.0, gamma0=1 / np.sqrt(size)), 0.2),
            (emcee.moves.DEMove(sigma=1.0, gamma0=0.1 / np.sqrt(size)), 0.1),
        ]
        sampler = emcee.EnsembleSampler(
            count,
            size,
            lambda at: self._log_density(self._map.bent(at)),
            moves=moves,
            vectorize=True,
        )
        seeded = np.random.RandomState(random.integers(2**32)).get_state()
        state = emcee.State(self._start, random_state=seeded)
        steps = sampler.sample(state, iterations=None, store=False, skip_initial_state_check=True)
        for each in islice(steps, _THINNING - 1, None, _THINNING):
            yield self._map.bent(each.coords)


def draw(prior: Prior, chi_squared: OfCoordinates, seed: int) -> Draws:
    """From the density prior × exp(−χ²/2)."""
    random = np.random.default_rng(seed)
    count = _WALKERS[prior.size > _FEW_INPUTS]
    walkers = prior.from_cube(qmc.Sobol(prior.size, bits=52, seed=random).random(count))
    memberships = np.eye(COMPONENTS)[random.integers(COMPONENTS, size=count)]
    power = 0.0

    def log_density(coordinates: Floats) -> Floats:
        values = prior.log_density(coordinates)
        is_inside = np.isfinite(values)
        values[is_inside] -= power * chi_squared(coordinates[is_inside]) / 2
        return values

    for _ in range(_MOST_STAGES):
        misfits = chi_squared(walkers)
        earlier, power = power, _next_power(misfits, power)
        chosen = _resampled(_weights(misfits, power - earlier), random)
        start = walkers[chosen]
        stage = _Stage(log_density, start, memberships[chosen], prior)
        for walkers in islice(stage.walk(random), _MOST_CHECKS):
            if _memory(start, walkers) < _FORGOTTEN:
                break
        memberships = stage.memberships(walkers)
        if power == 1:
            break
    last_walk = _Stage(log_density, walkers, memberships, prior).walk(random)
    kept = list(islice(last_walk, _SETTLING, _SETTLING + _KEPT))
    return Draws(np.concatenate(kept), power == 1 and _memory(walkers, kept[-1]) < _STUCK)
