"""The time loop, which a run, its companion and the pilots of a sparse rule all take."""

from collections.abc import Iterable, Iterator

from pdlandau.stepping.system import Integrator, Point


def march(integrator: Integrator, point: Point, targets: Iterable[float]) -> Iterator[Point]:
    """The point after each step. The steps land exactly on each target that lies ahead."""
    for target in targets:
        while point.time < target:
            point = integrator.advance(point, target)
            yield point
