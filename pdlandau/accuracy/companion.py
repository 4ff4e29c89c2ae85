"""How wrong the particle count makes a run, from a coarser companion at one node.

The measure is the miss: the largest error in any temperature, along any axis, at any snapshot and
in any species, over the largest change in any of them. In an electric field the current counts too.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pdlandau.accuracy.coarser import on_coarser_lattices
from pdlandau.arrays import Floats
from pdlandau.case.parameters import mass_unit
from pdlandau.case.schema import Case
from pdlandau.chaos.expansion import Expansion
from pdlandau.chaos.points import Points
from pdlandau.collision.scheme import FIXED, HIGHEST_SCORE_DEGREE
from pdlandau.initial.datum import DEFAULT_COUNT
from pdlandau.parallel.ranks import Ranks
from pdlandau.problem.populations import FEWEST_FOR_SOURCE
from pdlandau.problem.preparation import STEP_TOLERANCE, prepare
from pdlandau.problem.problem import Problem
from pdlandau.stepping.loop import march
from pdlandau.stepping.system import Point
from pdlandau.storage.diagnostics import ParticleError, collisional_gains, recorded_densities
from pdlandau.storage.format import Companion
from pdlandau.system.assembly import assemble, make_integrator
from pdlandau.system.history import History

_COARSENING = 4
_COARSEST_TOLERANCE = 1e-2
_FEWEST_PARTICLES = 24  # Of a companion's cloud. Fewer say nothing of a finer run.
# The miss falls as the count to minus this power. On lattices it was measured as 0.6 to 1.5.
_LATTICE_ORDER = 0.9
_SAMPLE_ORDER = 0.5
# The run's error over its difference from the companion, as measured on five reference plasmas.
_OWN_SHARE = 0.19
# Adaptive steps of second order leave a miss of about this times tolerance^(2/3); up to 0.4 was
# measured. In the companion, that error may cancel the particles' own.
_STEP_MISS = 0.25
_LEAST_CHANGE = 1e-3  # Of a quantity's size. A plasma that hardly changes is judged by this.
_QUIET = 0.5  # Of the nodes' root mean square change.
_MOST_SETTLING = 0.01
_SETTLED_CHANGE = 0.1  # A plasma at equilibrium is judged by this.
_LEAST_DRIVEN_CHANGE = 0.02  # In a field, a run with less heating than this is about its current.
# Where M4 changes this many times more than the temperatures, the run is about the shape of f.
_DOMINANCE = 10


class _Change(NamedTuple):
    """Of one kind of quantity, as shares of its size."""

    change: float
    error: float

    @property
    def miss(self) -> float:
        # At equilibrium, all that changes is the lattice, which settles.
        is_settling = self.change < min(self.error, _MOST_SETTLING)
        return self.error / max(self.change, _SETTLED_CHANGE if is_settling else _LEAST_CHANGE)


def can_estimate(case: Case) -> bool:
    """Of a resolved case."""
    return bool(case.particle_members) and all(
        member.can_be_placed_again
        and member.count >= _COARSENING * _FEWEST_PARTICLES * member.cloud_count
        and member.count >= 2 * FEWEST_FOR_SOURCE * bool(member.sources) * member.cloud_count
        for member in case.particle_members
    )


def _has_best_scheme(case: Case) -> bool:
    """Then the companion is the worse run. Otherwise it has that scheme, and is the better one."""
    placements = {member.particles.placement for member in case.particle_members}
    return case.scheme.score_degree == HIGHEST_SCORE_DEGREE and placements == {"grid"}


def _companion_case(case: Case) -> Case:
    """It differs in all that can bias a run, since a smaller copy would share the run's bias."""
    is_best = _has_best_scheme(case)
    most = math.inf if is_best else DEFAULT_COUNT
    companion = on_coarser_lattices(case, lambda count: int(min(count // _COARSENING, most)))
    companion.scheme.score_degree = HIGHEST_SCORE_DEGREE - is_best
    companion.scheme.regularization = "antisymmetric"
    for member in companion.particle_members:
        member.particles.seed ^= 1
    tolerance = case.time.tolerance or STEP_TOLERANCE
    coarser = min(_COARSENING * tolerance, max(tolerance, _COARSEST_TOLERANCE))
    # The run's own fixed step may be unstable for other particles.
    companion.time.method = "adaptive"
    companion.time.tolerance = coarser if is_best else STEP_TOLERANCE
    return companion


def central_node(expansion: Expansion) -> int:
    """The node nearest the inputs' means. Its values have no error of interpolation."""
    offsets = expansion.nodes - expansion.means
    reaches = np.abs(offsets).max(axis=0)
    distances = ((offsets / np.where(reaches > 0, reaches, 1.0)) ** 2).sum(axis=1)
    return int(distances.round(9).argmin())


def typical_node(expansion: Expansion, history: Mapping[str, Floats]) -> int:
    """The central node, unless so little happens there that its error says nothing of the rest."""
    temperatures = history["temperature"]
    changes = np.abs(temperatures - temperatures[0]).max(axis=(0, 2, 3))
    typical = math.sqrt(expansion.norm_weights @ changes**2)
    centre = central_node(expansion)
    if changes[centre] >= _QUIET * typical or typical < _LEAST_CHANGE * temperatures[0].min():
        return centre
    return int(np.abs(changes / typical - 1).round(9).argmin())


def solve_in_memory(
    problem: Problem, times: list[float], ranks: Ranks, should_stop: Callable[[], bool]
) -> Companion:
    """A problem of one node. Rank 0 gets its history, and its particles at these times."""
    system, state = assemble(problem, ranks)
    system.should_stop = should_stop
    space = system.space
    history = History(problem, system)
    integrator = make_integrator(system, problem)
    start = Point(0.0, state, system.evaluate(0.0, state))
    velocities = []
    fractions = []
    for steps, point in enumerate(itertools.chain([start], march(integrator, start, times))):
        if point.time in times or history.is_due(point.time, steps):
            history.record(point, system.evaluations)
        if point.time in times:
            block = space.particles(point.state)[0].T
            velocities.append(ranks.to_root(block, space.count, 0, space.count))
            fractions.append(space.clouds_at(point.state).fractions[0])
    return Companion(history.arrays(), problem.clouds, np.array(velocities), np.array(fractions))


def solve_companion(
    problem: Problem, node: int, times: list[float], ranks: Ranks, should_stop: Callable[[], bool]
) -> Companion:
    """All ranks take part."""
    there = Points(problem.expansion, problem.expansion.nodes[[node]])
    case = _companion_case(problem.case)
    coarser = ranks.on_root(lambda: prepare(case, expansion=there).at_node(0))
    return solve_in_memory(coarser, times, ranks, should_stop)


def _compared(fine: Floats, coarse: Floats, size: Floats | float) -> _Change:
    change = np.abs(fine - fine[0]) / size
    error = np.abs(fine - coarse) / size
    return _Change(float(change.max()), float(error.max()))


def _difference(fine: Mapping[str, Floats], coarse: Mapping[str, Floats], is_driven: bool) -> float:
    """The miss of one history against the other. Their axes are time, species and perhaps v."""
    temperatures = fine["temperature"]
    # The size is that of the species that changes most, however hot another may be.
    changing = np.unravel_index(np.abs(temperatures - temperatures[0]).argmax(), temperatures.shape)
    heat = _compared(temperatures, coarse["temperature"], temperatures[:, changing[1]].max())
    if is_driven:
        return heat.error / max(heat.change, _LEAST_DRIVEN_CHANGE)
    fourth = fine["fourth_moment"]
    rough = coarse["fourth_moment"]
    shape = _compared(fourth - fourth[0], rough - rough[0], fourth.max(axis=0))
    return shape.miss if shape.change > _DOMINANCE * heat.change else heat.miss


def _current_miss(fine: Floats, coarse: Floats, carriers: Floats) -> float:
    """From (times, species, d) momenta, and (times, 1, species) charge densities over masses."""
    current = carriers @ fine
    change = np.abs(current - current[0]).max()
    return float(np.abs(current - carriers @ coarse).max() / change) if change else 0.0


def _bath_miss(fine: Floats, coarse: Floats, baths: list[bool]) -> float:
    """From (times, species) heating. A bath's heat takes the place of its temperature."""
    largest = np.abs(fine).max()
    return float(np.abs(fine - coarse)[:, baths].max() / largest) if largest else 0.0


def _miss_of_steps(case: Case) -> float:
    if case.time.method != "adaptive":
        return 0.0
    return float(_STEP_MISS * (case.time.tolerance or STEP_TOLERANCE) ** (2 / 3))


def estimate_particle_error(
    problem: Problem, history: Mapping[str, Floats], times: list[float], other: Mapping[str, Floats]
) -> ParticleError:
    """From the run's history and its companion's, at the times of the snapshots."""
    node = typical_node(problem.expansion, history)
    snapshots = np.searchsorted(other["time"], times)
    coarse = {name: values[snapshots] for name, values in other.items()}
    names = ("temperature", "fourth_moment")
    records = np.searchsorted(history["time"], times)
    difference = _difference(
        {name: history[name][records, node] for name in names},
        {name: coarse[name][:, 0] for name in names},
        problem.case.has_field,
    )
    parameters = problem.parameters
    densities = recorded_densities(history, parameters.masses, mass_unit(problem.case))
    densities = densities[records, node]
    baths = [member.model == FIXED for member in problem.case.members]
    if any(baths) and not problem.case.has_field:
        heats = densities * collisional_gains(history)[records, node]
        difference = max(
            difference, _bath_miss(heats, densities * collisional_gains(coarse)[:, 0], baths)
        )
    if problem.case.has_field:
        carriers = (densities * (parameters.charges / parameters.masses)[node])[:, None]
        momenta = history["momentum"][records, node]
        difference = max(difference, _current_miss(momenta, coarse["momentum"][:, 0], carriers))
    is_best = _has_best_scheme(problem.case)
    share = _OWN_SHARE if is_best else 1.0
    of_steps = _miss_of_steps(problem.case)
    # Few particles err more, and may do so as their companion does.
    fewest = min(member.count for member in problem.case.particle_members)
    least = of_steps * math.sqrt(max(DEFAULT_COUNT / fewest, 1.0))
    order = _LATTICE_ORDER if is_best else _SAMPLE_ORDER
    return ParticleError(max(share * difference, of_steps), order, node, share, least)
