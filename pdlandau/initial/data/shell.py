"""An isotropic shell, as fusion products are born: f ∝ exp(−(|v| − √(2E/m))² m/2T).

Its particles are a Gaussian's, each moved along its ray to the same quantile of the shell's speeds.
Slowing down then undoes that move, and leaves them evenly spread over the final Maxwellian.
"""

from dataclasses import dataclass

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.score.whitening import whiten
from pdlandau.errors import InputError
from pdlandau.initial.components import place_alone
from pdlandau.initial.datum import Datum, Group, Population, Request
from pdlandau.initial.following import FEWEST_PARTICLES
from pdlandau.initial.placement.quantiles import quantile_levels
from pdlandau.initial.placement.samples import in_even_orbits
from pdlandau.initial.placement.shapes import GAUSSIAN, Shape
from pdlandau.keys.values import Value

_REACH = 7.5  # In thermal speeds, on both sides of the shell. The rest weighs under 1e-12.
_CELLS = 4000


@dataclass(frozen=True)
class _OnShell:
    directions: Floats  # (d, n)
    levels: Floats  # (n,): the share of the weight that is slower than each particle.
    weights: Floats
    radii: Floats  # By site: √(2E/m),
    widths: Floats  # and √(T/m).

    def _at_site(self, radius: float, width: float) -> Floats:
        dimension = len(self.directions)
        inner = _REACH if radius > _REACH * width else radius / width
        edges = np.linspace(-inner, _REACH, _CELLS + 1)
        depths = (edges[1:] + edges[:-1]) / 2
        speeds = radius + width * depths
        shares = speeds ** (dimension - 1) * np.exp(-(depths**2) / 2)
        shares /= shares.sum()
        lengths = radius + width * np.interp(self.levels, np.append(0, shares.cumsum()), edges)
        # Exactly at rest, isotropic in its temperatures, and of the shell's energy.
        standard = whiten(self.directions * lengths, self.weights).points
        return np.sqrt(shares @ speeds**2 / dimension) * standard

    def __call__(self, sites: slice, particles: slice) -> Floats:
        shapes = zip(self.radii[sites], self.widths[sites], strict=True)
        return np.array([self._at_site(*shape)[:, particles] for shape in shapes])


class Shell(Datum):
    energy: Value
    temperature: Value

    @property
    def is_even(self) -> bool:
        return True

    def populate(self, request: Request) -> Population:
        sites = request.sites
        if request.count < FEWEST_PARTICLES:
            raise InputError(
                f"{request.prefix}particles.count: {request.count} cannot form a shell. Give at "
                f"least {FEWEST_PARTICLES}."
            )
        energies = sites.not_negative(f"{request.key}.energy", self.energy)
        request.refuse_joules(f"{request.key}.energy", energies)
        # With no energy, the temperature is all that gives it a size.
        check = sites.not_negative if energies.all() else sites.positive
        temperatures = check(f"{request.key}.temperature", self.temperature)
        request.refuse_joules(f"{request.key}.temperature", temperatures)

        axes = np.ones(request.dimension)
        gaussian = Shape(GAUSSIAN, 1.0, 0 * axes, axes, request.first_cloud)
        if request.placement == "grid":
            placed = in_even_orbits(request.count, request.dimension, request.lattice)
        else:
            (placed,) = place_alone([gaussian], [request.count], request)
        lengths = np.linalg.norm(placed.points, axis=0)
        levels = quantile_levels(lengths, placed.weights)[0]
        radii = np.sqrt(2 * energies / request.masses)
        widths = np.sqrt(temperatures / request.masses)
        velocities = _OnShell(placed.points / lengths, levels, placed.weights, radii, widths)
        return Population([Group(velocities, placed.weights, np.ones(sites.count), placed.kappa)])
