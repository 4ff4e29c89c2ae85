"""One species' initial particles, as a function of the inputs."""

import hashlib
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.expression import MOST_CHARACTERS, Expression
from pdlandau.case.parameters import Sites, masses
from pdlandau.case.schema import Case, Member
from pdlandau.errors import InputError
from pdlandau.initial import placement
from pdlandau.initial.particle_file import ParticleFile
from pdlandau.initial.placement import Placed, Shape

_ZERO, _ONE = [Expression(0.0)], [Expression(1.0)]
_HALF_WIDTH_IN_SPEEDS = 4.0


class Group(NamedTuple):
    """Particles whose velocities at node l are scales[l] · points + shifts[l]."""

    points: Floats
    weights: Floats
    scales: Floats
    shifts: Floats


@dataclass
class Population:
    groups: list[Group]
    density: float  # The default for each of these two.
    epsilon: Expression
    digest: str = ""  # Of a particle file's content.
    notes: list[str] = field(default_factory=list)


class _Cloud(NamedTuple):
    key: str
    fraction: float
    temperature: list[Expression]
    mean: list[Expression]


def _clouds(member: Member) -> list[_Cloud]:
    initial, key = member.initial, f"{member.prefix}initial"
    if initial.components is None:
        return [_Cloud(key, 1.0, initial.temperature or [], initial.mean or _ZERO)]
    total = sum(each.fraction for each in initial.components)
    return [
        _Cloud(f"{key}.components[{k}]", each.fraction / total, each.temperature, each.mean)
        for k, each in enumerate(initial.components)
    ]


def _speeds_and_means(
    case: Case, member: Member, cloud: _Cloud, sites: Sites
) -> tuple[Floats, Floats]:
    dimension = member.particles.dimension or 2
    temperatures = sites.per_axis(
        f"{cloud.key}.temperature", cloud.temperature, dimension, positive=True
    )
    return np.sqrt(temperatures / masses(case, member, sites)[:, None]), sites.per_axis(
        f"{cloud.key}.mean", cloud.mean, dimension
    )


def scaled_expression(
    value: float, factors: list[tuple[Expression, float]], means: Sites
) -> Expression:
    """value · Π |expression / its value at the inputs' means|^power, kept as short as it can be."""
    text = f"{value:.12g}"
    for expression, power in factors:
        if not expression.is_constant and (
            nominal := float(means.finite("scheme.epsilon", expression)[0])
        ):
            text += f" * abs(({expression.source}) / {nominal:.12g})" + (
                f"**{power:.12g}" if power != 1 else ""
            )
    return Expression(
        text if "*" in text and len(text) <= MOST_CHARACTERS else float(f"{value:.12g}")
    )


def _blob_spacing(half_width: float, count: int, dimension: int) -> float:
    return float(2 * half_width / count ** (1 / dimension))


def _place(
    shapes: list[Shape], member: Member, number: int, half_width: float | None
) -> tuple[list[Placed], float]:
    particles, dimension = member.particles, len(shapes[0].mean)
    assert particles.count
    if particles.count < len(shapes):
        raise InputError(
            f"{member.prefix}particles.count: {particles.count} cannot fill {len(shapes)} "
            "components. Give more."
        )
    if particles.placement == "grid":
        if half_width is None:
            return placement.on_fitted_lattice(shapes, particles.count)
        return placement.on_square_lattice(shapes, particles.count, half_width)
    speed = max(float(shape.speeds.max()) for shape in shapes)
    spacing = _blob_spacing(
        half_width or _HALF_WIDTH_IN_SPEEDS * speed * len(shapes) ** (1 / dimension),
        particles.count,
        dimension,
    )
    if particles.placement == "quiet":
        return placement.quietly(shapes, particles.count), spacing
    return placement.at_random(shapes, particles.count, [particles.seed, number]), spacing


def from_formula(case: Case, member: Member, number: int, nodes: Sites, means: Sites) -> Population:
    """Place the particles of species ``number`` in a BKW, Gaussian or mixture datum."""
    clouds, half_width = _clouds(member), member.mesh.half_width or case.scheme.half_width
    maps = [_speeds_and_means(case, member, cloud, nodes) for cloud in clouds]
    shapes = []
    for cloud in clouds:
        speeds, mean = _speeds_and_means(case, member, cloud, means)
        shapes.append(Shape(cloud.fraction, mean[0], speeds[0], member.initial.kind == "bkw"))
    placed, spacing = _place(shapes, member, number, half_width)

    # The spacing stretches with the thermal speed, and a default ε follows it.
    temperatures = max(clouds, key=lambda cloud: cloud.fraction).temperature
    total = " + ".join(str(each.source) for each in temperatures)
    factors = [
        (Expression(total) if len(total) <= MOST_CHARACTERS else temperatures[0], 1.0),
        (member.mass, -1.0),
    ]
    epsilon = scaled_expression(spacing**2, [] if half_width else factors, means)
    population = Population(
        [Group(*each, *affine) for each, affine in zip(placed, maps, strict=True)], 1.0, epsilon
    )
    if half_width and member.particles.placement == "grid":
        miss = max(
            np.abs(each.points**2 @ each.weights / each.weights.sum() - 1).max() for each in placed
        )
        if miss > 0.01:
            population.notes.append(
                f"{member.scheme_key('half_width')}: this lattice misses the initial temperature "
                f"by {miss:.0%}. Leave half_width out, or make it about five thermal speeds with "
                "a spacing below one."
            )
    return population


def _thermal_speed(points: Floats, weights: Floats) -> float:
    """The largest standard deviation along an axis, without the far outliers. It may be 0."""
    radii = np.abs(points - np.median(points, axis=1, keepdims=True)).max(axis=0)
    kept = weights * (radii <= 10 * np.quantile(radii, 0.9))
    shares = kept / kept.sum() if kept.any() else weights
    return math.sqrt(float(((points - (points @ shares)[:, None]) ** 2 @ shares).max()))


def from_file(
    case: Case, member: Member, file: ParticleFile, nodes: Sites, means: Sites
) -> Population:
    """Take the particles of a file, in its order."""
    key, (count, dimension) = f"{member.prefix}initial", file.velocities.shape
    scale, density = member.initial.scale or _ONE, math.fsum(file.weights)
    points, weights = np.ascontiguousarray(file.velocities.T), file.weights / density
    shifts = nodes.per_axis(f"{key}.shift", member.initial.shift or _ZERO, dimension)
    group = Group(points, weights, nodes.per_axis(f"{key}.scale", scale, dimension), shifts)

    half_width = member.mesh.half_width or case.scheme.half_width
    speed = (
        _thermal_speed(points * means.per_axis(f"{key}.scale", scale, dimension).T, weights) or 1.0
    )
    spacing = _blob_spacing(half_width or _HALF_WIDTH_IN_SPEEDS * speed, count, dimension)
    epsilon = scaled_expression(
        spacing**2, [] if half_width else [(each, 2 / len(scale)) for each in scale], means
    )
    digest = hashlib.sha256(points.tobytes() + file.weights.tobytes()).hexdigest()
    notes = [f"{member.initial.path}: {', '.join(file.unread)} is not used."] if file.unread else []
    return Population([group], density, epsilon, digest, notes)
