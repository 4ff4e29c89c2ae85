"""The pair sum for γ = 0, whose summand is a polynomial: a few moments give it exactly in O(N).

With x and G measured from the sources' means, and W = Σ w, S = Σ w x xᵀ, T = Σ w x Gᵀ:

    Σ_j w_j A(x − x_j)     = W A(x) + tr(S) I − S
    Σ_j w_j A(x − x_j) G_j = (tr(T) I + T − 2 Tᵀ) x + Σ_j w_j A(x_j) G_j
"""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.particles import Particles
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team


def _centred(particles: Particles, own: slice, means: Floats) -> tuple[Floats, Floats, Floats]:
    """x, G and A(x) G of some particles, each (d, n). ``means`` holds the means of v and of F."""
    x, g, product = scratch("maxwell", (3, particles.dimension, own.stop - own.start))
    np.subtract(particles.points[:, own], means[0, :, None], out=x)
    np.subtract(particles.scores[:, own], means[1, :, None], out=g)
    np.multiply(g, np.einsum("ai,ai->i", x, x), out=product)
    product -= x * np.einsum("ai,ai->i", x, g)
    return x, g, product


def _one_way(targets: Particles, sources: Particles, team: Team) -> Floats:
    """What the sources do to the targets, as (d, N). It is zero outside this rank's share."""
    size = sources.dimension
    mass = team.ownership.add_up(sources.weights.sum())
    firsts = np.array([sources.points @ sources.weights, sources.scores @ sources.weights])
    means = team.ownership.add_up(firsts) / mass
    own = slice(*team.share(sources.count))
    x, g, product = _centred(sources, own, means)
    weighted = x * sources.weights[own]
    moments = team.add_up(
        np.vstack([weighted @ x.T, weighted @ g.T, product @ sources.weights[own]])
    )
    second = moments[:size]  # S
    mixed = moments[size:-1]  # T
    third = moments[-1]  # Σ w A(x) G
    if targets is not sources:
        own = slice(*team.share(targets.count))
        x, g, product = _centred(targets, own, means)
    unit = np.eye(size)
    out = np.zeros_like(targets.points)
    product *= -mass
    product += (second - np.trace(second) * unit) @ g
    product += (np.trace(mixed) * unit + mixed - 2 * mixed.T) @ x
    np.add(product, third[:, None], out=out[:, own])
    return out


def maxwell_sum(sets: list[Particles], team: Team) -> list[Floats]:
    """The sum within one set, or between two. It conserves momentum and energy to round-off."""
    return [
        _one_way(targets, sources, team) for targets, sources in zip(sets, sets[::-1], strict=True)
    ]
