"""One species' initial particles, as a function of the inputs."""

import hashlib
import itertools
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
    shapes: list[Shape]  # At the inputs' means.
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
    half_width = half_width or _HALF_WIDTH_IN_SPEEDS * placement.total_speed(shapes)
    spacing = _blob_spacing(half_width, particles.count, dimension)
    if particles.placement == "quiet":
        return placement.quietly(shapes, particles.count), spacing
    return placement.at_random(shapes, particles.count, [particles.seed, number]), spacing


def _first_cloud_number(case: Case, number: int) -> int:
    """How many clouds of earlier species could share this one's lattice."""
    members = case.members
    widths = [case.half_width(member) for member in members]
    return sum(len(_clouds(members[k])) for k in range(number) if widths[k] == widths[number])


def _relaxed_variance(clouds: list[_Cloud], member: Member) -> Expression:
    """The variance that the clouds relax to, over all axes; constant if too long to write."""
    dimension = member.particles.dimension or 2

    def along(values: list[Expression], axis: int) -> str:
        return f"({values[axis % len(values)].source})"

    terms = [
        f"{cloud.fraction * dimension / len(cloud.temperature):.12g}*({each.source})"
        for cloud in clouds
        for each in cloud.temperature
    ]
    text = (
        " + ".join(terms)
        if member.mass.source == 1
        else f"({' + '.join(terms)})/({member.mass.source})"
    )
    gaps = [
        f"{a.fraction * b.fraction:.12g}*({along(a.mean, axis)} - {along(b.mean, axis)})**2"
        for a, b in itertools.combinations(clouds, 2)
        for axis in range(dimension)
        if along(a.mean, axis) != along(b.mean, axis)
    ]
    if all(each.is_constant for cloud in clouds for each in cloud.mean):
        spread = sum(float(Expression(gap)({})) for gap in gaps)
        gaps = [f"{spread:.12g}"] if spread else []
    try:
        return Expression(" + ".join([text, *gaps]))
    except ValueError:
        return Expression(1.0)


def from_formula(case: Case, member: Member, number: int, nodes: Sites, means: Sites) -> Population:
    """Place the particles of species ``number`` in a BKW, Gaussian or mixture datum."""
    clouds, half_width = _clouds(member), case.half_width(member)
    maps = [_speeds_and_means(case, member, cloud, nodes) for cloud in clouds]
    shapes: list[Shape] = []
    first = _first_cloud_number(case, number)
    for cloud in clouds:
        speeds, mean = _speeds_and_means(case, member, cloud, means)
        shapes.append(
            Shape(
                cloud.fraction,
                mean[0],
                speeds[0],
                member.initial.kind == "bkw",
                first + len(shapes),
            )
        )
    placed, spacing = _place(shapes, member, number, half_width)

    # The spacing stretches with the thermal speed, and a default ε follows it.
    factors = [(_relaxed_variance(clouds, member), 1.0)]
    epsilon = scaled_expression(spacing**2, [] if half_width else factors, means)
    groups = [Group(*each, *affine) for each, affine in zip(placed, maps, strict=True)]
    population = Population(groups, 1.0, epsilon, shapes)
    miss = max(
        np.abs(each.points**2 @ each.weights / each.weights.sum() - 1).max() for each in placed
    )
    if miss > 0.01 and member.particles.placement == "grid" and member.particles.count != 1:
        key = member.scheme_key("half_width") if half_width else f"{member.prefix}particles.count"
        population.notes.append(
            f"{key}: this lattice misses the initial temperature by {miss:.0%}. It should reach "
            "about five thermal speeds, with a spacing below one."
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
    shift = member.initial.shift or _ZERO
    shifts = nodes.per_axis(f"{key}.shift", shift, dimension)
    group = Group(points, weights, nodes.per_axis(f"{key}.scale", scale, dimension), shifts)

    half_width = case.half_width(member)
    nominal_scale = means.per_axis(f"{key}.scale", scale, dimension)[0]
    speed = _thermal_speed(points * nominal_scale[:, None], weights) or 1.0
    spacing = _blob_spacing(half_width or _HALF_WIDTH_IN_SPEEDS * speed, count, dimension)
    epsilon = scaled_expression(
        spacing**2, [] if half_width else [(each, 2 / len(scale)) for each in scale], means
    )
    digest = hashlib.sha256(points.tobytes() + file.weights.tobytes()).hexdigest()
    notes = [f"{member.initial.path}: {', '.join(file.unread)} is not used."] if file.unread else []
    mean = (points @ weights) * nominal_scale + means.per_axis(f"{key}.shift", shift, dimension)[0]
    shape = Shape(1.0, mean, np.full(dimension, speed), False, 0)
    return Population([group], density, epsilon, [shape], digest, notes)
