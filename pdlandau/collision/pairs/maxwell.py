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
    """x, G and A(x) G of some particles, each (nodes, d, n). ``means`` are those of v and of F."""
    x, g, product = scratch("maxwell", (3, *particles.points[..., own].shape))
    np.subtract(particles.points[..., own], means[0], out=x)
    np.subtract(particles.scores[..., own], means[1], out=g)
    np.multiply(g, np.einsum("lai,lai->li", x, x)[:, None], out=product)
    product -= x * np.einsum("lai,lai->li", x, g)[:, None]
    return x, g, product


def _traced(matrices: Floats) -> Floats:
    """tr(M) I"""
    return np.asarray(np.einsum("laa->l", matrices)[:, None, None] * np.eye(matrices.shape[1]))


def _one_way(targets: Particles, sources: Particles, team: Team) -> Floats:
    """What the sources do to the targets. It is zero outside this rank's share."""
    size = sources.dimension
    weights = sources.weights[..., None]
    mass = team.ownership.add_up(weights.sum(axis=1, keepdims=True))
    firsts = np.array([sources.points @ weights, sources.scores @ weights])
    means = team.ownership.add_up(firsts) / mass
    own = slice(*team.share(sources.count))
    x, g, product = _centred(sources, own, means)
    weighted = x * weights[:, own].mT
    moments = team.add_up(np.dstack([weighted @ x.mT, weighted @ g.mT, product @ weights[:, own]]))
    second = moments[..., :size]  # S
    mixed = moments[..., size:-1]  # T
    third = moments[..., -1:]  # Σ w A(x) G
    if targets is not sources:
        own = slice(*team.share(targets.count))
        x, g, product = _centred(targets, own, means)
    out = np.zeros_like(targets.points)
    product *= -mass
    product += (second - _traced(second)) @ g
    product += (_traced(mixed) + mixed - 2 * mixed.mT) @ x
    np.add(product, third, out=out[..., own])
    return out


def maxwell_sum(sets: list[Particles], team: Team) -> list[Floats]:
    """The sum within one batch, or between two. It conserves momentum and energy to round-off."""
    return [
        _one_way(targets, sources, team) for targets, sources in zip(sets, sets[::-1], strict=True)
    ]
