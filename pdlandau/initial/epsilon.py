"""Each species' ε, which must cover the particles' spacing for as long as the run lasts."""

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.case.parameters import Sites, mass_unit, masses
from pdlandau.case.schema import Case, Member
from pdlandau.initial.placement import total_speed
from pdlandau.initial.population import Population, scaled_expression

_LEAST_OVERLAP = 0.64  # ε/h² at which a lattice still looks smooth, to 3e-6.


def _final_temperature(
    case: Case, populations: list[Population], mass: Floats, means: Sites
) -> float:
    """To which the species relax, their relative drift included."""
    densities = np.array(
        [
            means.positive(f"{m.prefix}initial.density", m.initial.density)[0]
            for m in case.members
            if m.initial.density
        ]
    )
    flows = np.array(
        [sum(shape.fraction * shape.mean for shape in each.shapes) for each in populations]
    )
    drifts = ((flows - np.average(flows, axis=0, weights=densities * mass)) ** 2).mean(axis=1)
    speeds = np.array([total_speed(each.shapes) for each in populations])
    return float(np.average(mass * (speeds**2 + drifts), weights=densities))


def _smearing_note(
    member: Member, population: Population, epsilon: float, hottest: float
) -> list[str]:
    """Blobs that suit the hottest part of the problem can be wider than a cold part."""
    narrowest = min(float(shape.speeds.min()) ** 2 for shape in population.shapes)
    if epsilon < 0.6 * narrowest or narrowest > 0.4 * hottest:
        return []
    factor = (epsilon / (0.3 * narrowest)) ** (len(population.shapes[0].mean) / 2)
    return [
        f"{member.scheme_key('epsilon')}: its default suits the hottest particles, but is "
        f"{epsilon / narrowest:.2g} times the variance of the coldest, whose collisions will "
        f"start too slowly. Use about {factor:.0f} times as many particles; or, for a short run, "
        "set it lower."
    ]


def settle_epsilons(case: Case, populations: list[Population], means: Sites) -> list[str]:
    """Fill in each ε, and return warnings.

    Those left wholly to us share one m ε, which gives their species one equilibrium temperature.
    """
    members, free = case.members, []
    for k, (member, population) in enumerate(zip(members, populations, strict=True)):
        given = member.mesh.epsilon or case.scheme.epsilon
        member.mesh.epsilon = given or population.epsilon
        if not (given or case.half_width(member)):
            free.append(k)
    if not free:
        return []
    mass = np.array([masses(case, member, means)[0] for member in members]) / mass_unit(case)
    temperatures = mass * np.array([total_speed(each.shapes) for each in populations]) ** 2
    final = _final_temperature(case, populations, mass, means)
    own = np.array([means.finite("scheme.epsilon", each.epsilon)[0] for each in populations])
    # Heating spreads a species' particles out, and cooling draws them together.
    products = mass * own * np.maximum(final / temperatures, _LEAST_OVERLAP)
    leader = max(free, key=lambda k: (float(f"{products[k]:.9g}"), temperatures[k]))
    notes = []
    for k in free:
        if len(members) > 1:
            factors = [(populations[leader].epsilon, 1.0)]
            factors += [(members[leader].mass, 1.0), (members[k].mass, -1.0)] * (k != leader)
            members[k].mesh.epsilon = scaled_expression(products[leader] / mass[k], factors, means)
        hottest = max(temperatures.max(), final) / mass[k]
        notes += _smearing_note(members[k], populations[k], products[leader] / mass[k], hottest)
    return notes
