"""Solvers for the examples of open plasmas. They share no code with pdlandau."""

import numpy as np
from examples.references import _COUPLING, coulomb_logs
from scipy import constants
from scipy.integrate import solve_ivp
from scipy.special import gammainc


def strengths_of(plasma, logs):
    charges = np.array([each.charge for each in plasma])
    return 4 * np.pi * (_COUPLING * np.outer(charges, charges)) ** 2 * logs


class SpeedGrid:
    """A dilute species' mean over directions, as its particles per volume in cells of the speed."""

    def __init__(self, mass, top_speed, cells=400):
        edges = np.linspace(0, top_speed, cells + 1)
        self.mass = mass
        self.speeds = (edges[1:] + edges[:-1]) / 2
        self.energies = mass * self.speeds**2 / 2
        self._faces = edges[1:-1, None]
        self._volumes = np.diff(edges**3) / 3

    def filled(self, f):
        """With a unit density."""
        return f * self._volumes / (f @ self._volumes)

    def collisions(self, numbers, strengths, masses, densities, temperatures):
        """The cells' rates among these Maxwellians, and the power that each of those gets."""
        faces = self._faces
        variances = temperatures / masses
        slower = gammainc(1.5, faces**2 / (2 * variances))
        diffusion = strengths * densities * variances * slower / (self.mass**2 * faces**3)
        f = (numbers / self._volumes)[:, None]
        drift = self.mass * faces / temperatures * (f[1:] + f[:-1]) / 2
        flux = -(faces**2) * diffusion * (np.diff(f, axis=0) / faces[0] + drift)
        return -np.diff(np.pad(flux.sum(axis=1), 1)), -np.diff(self.energies) @ flux


def integrated(rate, start, times, scale):
    return solve_ivp(rate, (0, times[-1]), start, "LSODA", times, rtol=1e-6, atol=1e-9 * scale).y.T


def thermal_reactivity(temperature):
    """Of D with T in m³/s, by the fit of Bosch and Hale, Nuclear Fusion 32 (1992) 611."""
    kev = temperature / 1e3
    above = np.polyval([-1.06750e-4, 4.60643e-3, 1.51361e-2, 0], kev)
    theta = kev / (1 - above / np.polyval([1.366e-5, 1.35e-2, 7.51886e-2, 1], kev))
    xi = (34.3827**2 / (4 * theta)) ** (1 / 3)
    return 1.17302e-15 * theta * np.sqrt(xi / (1124656 * kev**3)) * np.exp(-3 * xi)


def burn(alpha, maxwellians, powers, energy_time, alpha_time, times):
    """The fusion power in W/m³. The Maxwellians are D, T, any other ions, and the electrons."""
    masses, charges, first_densities, first_temperatures = np.transpose(
        [(s.mass, s.charge, s.density, s.temperature) for s in maxwellians]
    )
    birth = np.sqrt(2 * 3.54e6 / alpha.mass)
    grid = SpeedGrid(alpha.mass, 1.25 * birth, 300)
    born = grid.filled(np.exp(-alpha.mass * (grid.speeds - birth) ** 2 / (2 * 1e4)))
    count = len(maxwellians)

    def fusions(densities, temperatures):
        mixed = temperatures[:2] @ masses[1::-1] / masses[:2].sum()
        return densities[0] * densities[1] * thermal_reactivity(mixed)

    def rate(_, state):
        densities, temperatures, numbers = np.split(state, [count, 2 * count])
        alphas = numbers.sum()
        plasma = [alpha._replace(density=alphas)]
        plasma += [s._replace(density=n) for s, n in zip(maxwellians, densities, strict=True)]
        hot = grid.energies @ (numbers + born) / (alphas + 1) / 1.5
        strengths = strengths_of(plasma, coulomb_logs(plasma, np.array([hot, *temperatures])))
        slowing, heating = grid.collisions(
            numbers, strengths[0, 1:], masses, densities, temperatures
        )
        variances = temperatures / masses
        spread = np.outer(masses, masses) * np.add.outer(variances, variances) ** 1.5
        exchange = np.sqrt(2 / np.pi) * strengths[1:, 1:] / spread
        heating += densities * ((exchange * (temperatures - temperatures[:, None])) @ densities)
        heating += np.array(powers) / constants.e
        ions = charges[:-1] ** 2 @ densities[:-1] + 4 * alphas
        heating[-1] -= 1.69e-38 / constants.e * densities[-1] * ions * np.sqrt(temperatures[-1])
        births = fusions(densities, temperatures)
        return np.concatenate(
            [
                -births * (np.arange(count) < 2),
                heating / (1.5 * densities) - temperatures / energy_time,
                slowing + births * born - numbers / alpha_time,
            ]
        )

    start = np.concatenate([first_densities, first_temperatures, 0 * born])
    path = integrated(rate, start, times, np.where(start > 0, start, 1e17))
    return np.array([17.59e6 * constants.e * fusions(s[:count], s[count:]) for s in path])


def heated_across_z(minority, baths, power, times, step=2.5e-5, count=40_000):
    """A minority's temperatures across and along z, from Langevin's equation.

    The rates are the NRL Plasma Formulary's for a test particle. The minority meets itself as a
    Maxwellian of its mean energy.
    """
    random = np.random.default_rng(0)
    plasma = [minority, *baths]
    masses, densities, temperatures = np.transpose(
        [(s.mass, s.density, s.temperature) for s in plasma]
    )
    mass = minority.mass
    v = np.sqrt(minority.temperature / mass) * random.normal(size=(3, count))
    wave = power / constants.e / (minority.density * mass) * np.array([[1], [1], [0]])
    table = 1e4 * np.arange(1, 2001)[:, None]  # Speeds.
    found = []
    for steps in np.diff(np.round(np.array(times) / step).astype(int), prepend=0):
        for _ in range(steps):
            speeds = np.sqrt((v**2).sum(axis=0))
            temperatures[0] = mass * (speeds**2).mean() / 3
            rates = (
                strengths_of(plasma, coulomb_logs(plasma, temperatures))[0] * densities / mass**2
            )
            x = masses * table**2 / (2 * temperatures)
            psi = gammainc(1.5, x)
            slope = 2 * np.sqrt(x / np.pi) * np.exp(-x)
            columns = [
                (1 + mass / masses) * psi / table**3,
                psi / (x * table),
                (psi - psi / (2 * x) + slope) / table,
            ]
            places = np.clip(np.rint(speeds / 1e4).astype(int) - 1, 0, len(table) - 1)
            friction, along, across = (np.array(columns) @ rates)[:, places] * step
            kicks, pushes = random.normal(size=(2, 3, count))
            radial = v * (v * kicks).sum(axis=0) / speeds**2
            v *= np.sqrt(1 - 2 * friction)  # With 1 − friction, each step would add energy.
            v += np.sqrt(along) * radial + np.sqrt(across) * (kicks - radial)
            v += np.sqrt(wave * step) * pushes
        found.append([mass * (v[:2] ** 2).mean(), mass * (v[2] ** 2).mean()])
    return np.array(found)
