"""What happens between two steps of an open plasma: jumps, new cohorts, and the baths' changes.

It all follows from the point alone, so a restart repeats it exactly.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.clouds import species_moments
from pdlandau.plasma.thermals import Thermals
from pdlandau.problem.baths import Bath
from pdlandau.stepping.system import Integrator, Point, System
from pdlandau.storage.format import BUDGET, GAINED
from pdlandau.system.cohorts import WAIT, Cohorts
from pdlandau.system.densities import REMNANT, Accounts
from pdlandau.system.equation import ACCOUNTS
from pdlandau.system.state import StateSpace


def _first_after(time: float, stops: Floats, target: float) -> float:
    following = np.searchsorted(stops, time, side="right")
    return float(stops[following : following + 1].min(initial=target))


@dataclass
class Events:
    """Every rank calls every method. A closed plasma has nothing in any of the lists."""

    space: StateSpace
    masses: Floats  # By node and species.
    landmarks: Floats
    reading_time: Callable[[float], float]  # When the keys are read.
    cohorts: list[Cohorts]
    baths: list[Bath]
    guards: list[Callable[[float, Thermals], None]]  # Each raises if the run cannot go on.

    def next_stop(self, time: float, target: float) -> float:
        return _first_after(time, self.landmarks, target)

    def is_at_landmark(self, time: float) -> bool:
        """On either of its sides."""
        return self.next_stop(time - 2 * math.ulp(time), math.inf) <= time

    def across_landmark(self, system: System, point: Point) -> Point:
        """A point on a landmark moves on to the next double, where the keys have jumped."""
        if self.next_stop(math.nextafter(point.time, 0), math.inf) != point.time:
            return point
        time = math.nextafter(point.time, math.inf)
        evaluation = system.evaluate(time, point.state)
        return replace(point, time=time, evaluation=evaluation, correction=0.0)

    def _thermals(self, state: Floats) -> Thermals:
        moments = self.space.moments(state)
        clouds = self.space.clouds_at(state)
        variances = moments.variances.mean(axis=2)
        by_species = species_moments(clouds.membership, clouds.fractions, moments.means, variances)
        return Thermals(self.masses, self.space.densities(state) @ clouds.membership, *by_species)

    def choose(self, point: Point) -> list[int]:
        """For each source of particles, what its cohorts do before the next step."""
        if not self.cohorts:
            return []
        _, particles, _ = Accounts.parts(point.evaluation.by_products[ACCOUNTS:])
        rates = particles.clip(0).sum(axis=0)
        return [each.choose(point.state, rates) for each in self.cohorts]

    def before_step(self, system: System, point: Point, choices: list[int]) -> Point:
        state = point.state
        due = [each for each in zip(self.cohorts, choices, strict=True) if each[1] != WAIT]
        outdated = [each for each in self.cohorts if each.is_outdated(state)]
        if not (due or outdated):
            return point
        thermals = self._thermals(state)
        state = state.copy()
        for cohorts, choice in due:
            cohorts.hand_over(state, choice, thermals)
        for cohorts in outdated:
            cohorts.renew(state, thermals)
        return replace(point, state=state, evaluation=system.evaluate(point.time, state))

    def _contents(self, state: Floats) -> Floats:
        """Each cloud's momentum and energy, as the tallies count them."""
        return self.space.amounts(state)[..., None] * self.space.moments(state).contents

    def _with_present_baths(self, time: float, earlier: Floats) -> Floats:
        """The equation reads the baths from their keys. The state has them for the output."""
        space = self.space
        state = earlier.copy()
        for bath in self.baths:
            points, densities = bath.at(time)
            space.put_cloud(state, bath.cloud, points)
            if bath.has_changing_density:  # The history divides by it.
                space.densities(state)[:, bath.cloud] = np.maximum(densities, REMNANT)
        space.tallies(state)[BUDGET] += self._contents(state) - self._contents(earlier)
        return state

    def after_step(self, point: Point) -> Point:
        state = point.state
        time = self.reading_time(point.time)
        if self.space.has_changing_densities:
            # A step needs only their change, which round-off would swamp once a density has fallen.
            self.space.tallies(state)[GAINED] = 0.0
        if self.baths:
            state = self._with_present_baths(time, state)
        if self.guards:
            thermals = self._thermals(state)
            for guard in self.guards:
                guard(time, thermals)
        return point if state is point.state else replace(point, state=state)


@dataclass
class WithEvents:
    """An integrator whose steps land on the landmarks, with the events between them.

    Crossing a landmark counts as a step, so that the history has both sides of a jump.
    """

    system: System
    events: Events
    integrator: Integrator
    waypoints: Floats = field(default_factory=lambda: np.empty(0))  # Further times to land on.

    def advance(self, point: Point, target: float) -> Point:
        if (across := self.events.across_landmark(self.system, point)) is not point:
            return self.events.after_step(across)
        stop = _first_after(point.time, self.waypoints, self.events.next_stop(point.time, target))
        start = self.events.before_step(self.system, point, self.events.choose(point))
        return self.events.after_step(self.integrator.advance(start, stop))
