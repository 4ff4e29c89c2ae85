"""The default ε of fixed blobs, which must cover the particles' spacing as long as a run lasts."""

import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.initial.datum import MEANS, FixedSize, Group, Request
from pdlandau.keys.expression import MOST_CHARACTERS, Expression
from pdlandau.keys.sites import Sites

HALF_WIDTH_IN_SPEEDS = 4.0
_LEAST_OVERLAP = 0.64  # ε/h² at which a square lattice still looks smooth, to 3e-6.
# A particle is an outlier if it lies this many times further out than nine in ten do.
_OUTLIER_FACTOR = 10

Factors = list[tuple[Expression, float]]
"""Expressions, and the powers with which something is proportional to them."""


def paper_spacing(half_width: float, count: int, dimension: int) -> float:
    """h = 2 L_v / N^(1/d)."""
    return float(2 * half_width / count ** (1 / dimension))


def scaled_expression(value: float, factors: Factors, sites: Sites) -> Expression:
    """value · Π |expression / its value at the inputs' means|^power, kept as short as it can be."""
    constant = f"{value:.12g}"
    parts = [constant]
    for expression, power in factors:
        nominal = float(sites.finite("scheme.epsilon", expression)[MEANS])
        if nominal and not expression.is_constant:
            exponent = "" if power == 1 else f"**{power:.12g}"
            parts.append(f"abs(({expression.source}) / {nominal:.12g}){exponent}")
    text = " * ".join(parts)
    return Expression(text if len(parts) > 1 and len(text) <= MOST_CHARACTERS else float(constant))


def _thermal_speed(points: Floats, weights: Floats) -> float:
    """The largest standard deviation along an axis, without the far outliers. It may be 0."""
    radii = np.abs(points - np.median(points, axis=1, keepdims=True)).max(axis=0)
    kept = weights * (radii <= _OUTLIER_FACTOR * np.quantile(radii, 0.9))
    shares = kept / kept.sum() if kept.any() else weights
    centred = points - (points @ shares)[:, None]
    return math.sqrt(float((centred**2 @ shares).max()))


def measured_size(groups: list[Group], factors: Factors, request: Request) -> FixedSize:
    """From the particles themselves. ``factors`` say how their variance follows the inputs."""
    points = np.hstack([group.velocities(slice(MEANS, None), slice(None))[0] for group in groups])
    weights = np.concatenate([group.fractions[MEANS] * group.weights for group in groups])
    speed = _thermal_speed(points, weights) or 1.0
    half_width = request.half_width or HALF_WIDTH_IN_SPEEDS * speed
    spacing = paper_spacing(half_width, len(weights), request.dimension)
    epsilon = scaled_expression(spacing**2, [] if request.half_width else factors, request.sites)
    return FixedSize(epsilon, points @ weights, speed)


class Sharer(NamedTuple):
    """A species, as the choice of a shared m ε sees it. Numbers are at the inputs' means."""

    size: FixedSize
    mass_expression: Expression
    mass: float
    density: float
    is_free: bool  # Whether the case leaves its ε wholly to us.

    @property
    def temperature(self) -> float:
        return self.mass * self.size.speed**2


def _final_temperature(species: list[Sharer]) -> float:
    """To which the species relax, their relative drift included."""
    masses = np.array([each.mass for each in species])
    densities = np.array([each.density for each in species])
    if not densities.any():
        densities = np.ones(len(species))
    flows = np.array([each.size.flow for each in species])
    drifts = flows - np.average(flows, axis=0, weights=densities * masses)
    temperatures = [each.temperature for each in species] + masses * (drifts**2).mean(axis=1)
    return float(np.average(temperatures, weights=densities))


def default_epsilons(species: list[Sharer], sites: Sites) -> list[Expression]:
    """Each species' ε. The free ones share one m ε, so that they relax to one temperature."""
    epsilons = [each.size.epsilon for each in species]
    free = [k for k, each in enumerate(species) if each.is_free]
    if len(species) == 1 or not free:
        return epsilons
    final = _final_temperature(species)

    def needed_product(each: Sharer) -> float:
        # Heating spreads a species' particles out, and cooling draws them together.
        spreading = max(final / each.temperature, _LEAST_OVERLAP)
        return float(
            each.mass * sites.finite("scheme.epsilon", each.size.epsilon)[MEANS] * spreading
        )

    def need(k: int) -> tuple[float, float]:
        """Rounded, so that round-off cannot decide a tie."""
        return float(f"{needed_product(species[k]):.9g}"), species[k].temperature

    leader = species[max(free, key=need)]
    for k in free:
        factors = [(leader.size.epsilon, 1.0)]
        if species[k] is not leader:
            factors += [(leader.mass_expression, 1.0), (species[k].mass_expression, -1.0)]
        epsilons[k] = scaled_expression(needed_product(leader) / species[k].mass, factors, sites)
    return epsilons
