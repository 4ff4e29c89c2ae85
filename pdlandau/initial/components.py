"""Data that are sums of components, each a standard profile that is stretched and shifted."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.errors import InputError
from pdlandau.initial.datum import MEANS, Affine, Datum, FixedSize, Group, Population, Request
from pdlandau.initial.epsilon import HALF_WIDTH_IN_SPEEDS, paper_spacing, scaled_expression
from pdlandau.initial.placement import fixed_lattices, samples
from pdlandau.initial.placement.lattice import lattice_turn, on_lattice
from pdlandau.initial.placement.shapes import (
    Placed,
    Profile,
    Shape,
    apportion,
    common_flow,
    standardized,
    total_speed,
)
from pdlandau.keys.expression import Expression
from pdlandau.keys.sites import Check

AT_REST = [Expression(0.0)]
_TEMPERATURE_SLACK = 0.01  # A lattice that misses its temperature by more is warned of.
_GOLDEN = (1 + math.sqrt(5)) / 2


class Component(NamedTuple):
    key: str
    profile: Profile
    fractions: Floats  # By site.
    temperature: list[Expression]
    mean: list[Expression]


def place_alone(shapes: list[Shape], counts: list[int], request: Request) -> list[Placed]:
    """Place each shape by itself, as all placements do but the lattices of fixed blobs."""
    generator = np.random.default_rng(request.seed)
    placed = []
    for shape, count in zip(shapes, counts, strict=True):
        if request.placement == "grid":
            turn = lattice_turn(shape.speeds, shape.number)
            placed.append(on_lattice(shape.profile, count, shape.dimension, turn, request.lattice))
        elif request.placement == "quiet":
            placed.append(samples.quietly(shape, count))
        else:
            sample = samples.at_random(shape, count, generator)
            placed.append(standardized(sample) if request.placement == "matched" else sample)
    return placed


def _place_for_fixed_blobs(shapes: list[Shape], request: Request) -> tuple[list[Placed], float]:
    """The particles, and the spacing that the blobs must cover."""
    if request.placement == "grid" and request.half_width:
        return fixed_lattices.on_square_lattice(shapes, request.count, request.half_width)
    if request.placement == "grid":
        return fixed_lattices.on_fitted_lattice(shapes, request.count)
    counts = apportion(np.array([shape.fraction for shape in shapes]), request.count)
    half_width = request.half_width or HALF_WIDTH_IN_SPEEDS * total_speed(shapes)
    spacing = paper_spacing(half_width, request.count, request.dimension)
    return place_alone(shapes, counts.tolist(), request), spacing


def _relaxed_variance(components: list[Component], request: Request) -> Expression:
    """The variance that the components relax to, summed over the axes; 1 if too long to write.

    It is an expression because a default ε follows it, and is written into the resolved case.
    """
    dimension = request.dimension

    def along(values: list[Expression], axis: int) -> str:
        return f"({values[axis % len(values)].source})"

    thermal = " + ".join(
        f"{each.fractions[MEANS] * dimension / len(each.temperature):.12g}*({temperature.source})"
        for each in components
        for temperature in each.temperature
    )
    if request.mass.source != 1:
        thermal = f"({thermal})/({request.mass.source})"
    drifts = [
        f"{a.fractions[MEANS] * b.fractions[MEANS]:.12g}"
        f"*({along(a.mean, axis)} - {along(b.mean, axis)})**2"
        for a, b in itertools.combinations(components, 2)
        for axis in range(dimension)
        if along(a.mean, axis) != along(b.mean, axis)
    ]
    if all(mean.is_constant for each in components for mean in each.mean):
        total = sum(float(Expression(drift)({})) for drift in drifts)
        drifts = [f"{total:.12g}"] if total else []
    try:
        return Expression(" + ".join([thermal, *drifts]))
    except ValueError:
        return Expression(1.0)


def _lattice_notes(placed: list[Placed], request: Request) -> list[str]:
    miss = max(np.abs(each.points**2 @ each.weights - 1).max() for each in placed)
    if miss <= _TEMPERATURE_SLACK or request.placement != "grid" or request.count == 1:
        return []
    key = f"{request.prefix}particles.count"
    if request.half_width:
        key = f"{request.prefix or 'scheme.'}half_width"
    return [
        f"{key}: this lattice misses the initial temperature by {miss:.0%}. It should reach "
        "about five thermal speeds, with a spacing below one."
    ]


def speeds_and_means(component: Component, request: Request, check: Check) -> tuple[Floats, Floats]:
    """Both are (sites, d). ``check`` gives the range of the temperatures."""
    sites = request.sites
    key = f"{component.key}.temperature"
    temperatures = sites.per_axis(key, component.temperature, request.dimension, check)
    request.refuse_joules(key, temperatures)
    means = sites.per_axis(f"{component.key}.mean", component.mean, request.dimension)
    return np.sqrt(temperatures / request.masses[:, None]), means


def populate_components(components: list[Component], request: Request) -> Population:
    if request.count < len(components):
        raise InputError(
            f"{request.prefix}particles.count: {request.count} cannot fill {len(components)} "
            "components. Give more."
        )
    # Fixed blobs could not resolve a cold component anyway.
    check = request.sites.not_negative if request.following else request.sites.positive
    maps = [speeds_and_means(each, request, check) for each in components]
    shapes = [
        Shape(each.profile, each.fractions[MEANS], means[MEANS], speeds[MEANS], number)
        for number, (each, (speeds, means)) in enumerate(
            zip(components, maps, strict=True), request.first_cloud
        )
    ]

    fixed_size = None
    if request.following:  # Each cloud resolves itself, however small its fraction.
        counts = apportion(np.ones(len(shapes)), request.count)
        placed = place_alone(shapes, counts.tolist(), request)
    else:
        placed, spacing = _place_for_fixed_blobs(shapes, request)
        factors = [] if request.half_width else [(_relaxed_variance(components, request), 1.0)]
        epsilon = scaled_expression(spacing**2, factors, request.sites)
        fixed_size = FixedSize(epsilon, common_flow(shapes), total_speed(shapes))

    groups = [
        Group(Affine(own.points, *affine), own.weights, each.fractions, own.kappa, own.points)
        for own, each, affine in zip(placed, components, maps, strict=True)
    ]
    return Population(groups, fixed_size, notes=_lattice_notes(placed, request))


def populate_profile(
    profile: Profile, temperature: list[Expression], mean: list[Expression], request: Request
) -> Population:
    """A datum of one component."""
    whole = np.ones(request.sites.count)
    return populate_components([Component(request.key, profile, whole, temperature, mean)], request)


def _corners(dimension: int) -> Floats:
    """(d, n) unit vectors."""
    if dimension == 2:
        angles = math.pi / 3 * np.arange(6)
        return np.array([np.cos(angles), np.sin(angles)])
    rectangle = [(0, a, b) for a, b in itertools.product((1, -1), (_GOLDEN, -_GOLDEN))]
    corners = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    return corners.T / math.hypot(1, _GOLDEN)


def maxwellian_points(dimension: int) -> tuple[Floats, Floats]:
    """The few (d, n) points that stand for a unit Maxwellian, and their weights.

    They are the centre and the corners of a hexagon or an icosahedron, which give every moment up
    to the fifth exactly. They only shift and stretch, so the solver holds, advances, projects and
    stores a Maxwellian as it does any cloud.
    """
    corners = math.sqrt(dimension + 2) * _corners(dimension)
    count = corners.shape[1]
    weights = np.append(2.0, np.full(count, dimension / count)) / (dimension + 2)
    return np.column_stack([np.zeros(dimension), corners]), weights


def as_maxwellian(speeds: Floats, means: Floats) -> Population:
    """From (sites, d) thermal speeds and means."""
    points, weights = maxwellian_points(means.shape[1])
    velocities = Affine(points, speeds, means)
    return Population([Group(velocities, weights, np.ones(len(means)), 1.0, points)])


def populate_maxwellian(datum: Datum, request: Request) -> Population:
    return as_maxwellian(*datum.maxwellian_moments(request))
