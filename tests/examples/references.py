"""Solvers and formulas for the example cases. They share no code with pdlandau."""

from typing import NamedTuple

import numpy as np
from scipy import constants, fft
from scipy.integrate import solve_ivp
from scipy.special import gammainc

_COUPLING = constants.e / (4 * np.pi * constants.epsilon_0)  # e²/4πε₀, in eV m.


def bkw_fourth_moment(times, temperature, strength):
    """⟨|v|⁴⟩ of the BKW solution in 2V, for a unit mass."""
    width = temperature * (1 - np.exp(-2 * strength * np.asarray(times)) / 2)
    return 8 * width * (2 * temperature - width)


def fourth_moment_on_grid(start, gamma, strength, times, half_width, side=40):
    """⟨|v|⁴⟩ under the Landau equation in 2V, from f ∝ ``start(vx, vy)``.

    The equation is ∂f/∂t = ∇·[(A ∗ f) ∇f − (A ∗ ∇f) f]. Its derivatives are spectral, and its
    convolutions are zero-padded sums over the grid.
    """
    spacing = 2 * half_width / side
    line = (np.arange(side) + 0.5) * spacing - half_width
    v = np.array(np.meshgrid(line, line, indexing="ij"))
    waves = 2j * np.pi * fft.fftfreq(side, spacing) * (np.arange(side) != side // 2)
    derivative = fft.ifft(waves[:, None] * fft.fft(np.eye(side), axis=0), axis=0).real

    offsets = fft.fftfreq(2 * side) * 2 * side * spacing
    q = np.array(np.meshgrid(offsets, offsets, indexing="ij"))
    squares = (q**2).sum(axis=0)
    projector = squares * np.eye(2)[..., None, None] - q[:, None] * q
    power = np.where(squares > 0, squares, 1) ** (gamma / 2)
    kernel = fft.rfft2(strength * spacing**2 * power * projector)

    def convolved(spectrum):
        return fft.irfft2(spectrum)[..., :side, :side]

    def rate(_, flat):
        f = flat.reshape(side, side)
        gradient = np.array([derivative @ f, f @ derivative.T])
        diffusion = convolved(kernel * fft.rfft2(f, squares.shape))
        friction = convolved((kernel * fft.rfft2(gradient, squares.shape)).sum(axis=1))
        flux = (diffusion * gradient).sum(axis=1) - friction * f
        return (derivative @ flux[0] + flux[1] @ derivative.T).ravel()

    f = start(*v).ravel()
    f /= f.sum() * spacing**2
    path = solve_ivp(rate, (0, times[-1]), f, "RK23", times, rtol=1e-5, atol=1e-9).y
    return spacing**2 * ((v**2).sum(axis=0) ** 2).ravel() @ path


class Species(NamedTuple):
    particle: str  # As scipy.constants names it.
    charge: float
    density: float
    temperature: float

    @property
    def mass(self):
        """In eV/(m/s)²."""
        return constants.value(f"{self.particle} mass") / constants.e


def coulomb_logs(plasma, temperatures):
    """Each pair's ln Λ, as docs/method.md defines it. A temperature is ⅔ of the mean energy."""
    masses, charges, densities = np.transpose([(s.mass, s.charge, s.density) for s in plasma])
    spacing_square = (4 * np.pi / 3 * densities.sum()) ** (-2 / 3)
    reduced = 1 / np.add.outer(1 / masses, 1 / masses)
    speed_squares = 3 * np.add.outer(temperatures / masses, temperatures / masses)
    outrun = np.sqrt(temperatures**2 + (masses * speed_squares[..., None] / 12) ** 2)
    debye_square = 1 / (4 * np.pi * _COUPLING * (charges**2 / outrun) @ densities)
    classical = (_COUPLING * np.outer(charges, charges) / (reduced * speed_squares)) ** 2
    quantum = (constants.hbar / constants.e / (2 * reduced)) ** 2 / speed_squares
    return np.log1p((debye_square + spacing_square) / (classical + quantum)) / 2


class Slowing(NamedTuple):
    speeds: np.ndarray
    shares: np.ndarray  # Of the fast ions at each speed, as (times, speeds).
    heating: np.ndarray  # In eV m⁻³, as (times, Maxwellians).


def slowing_down(fast, start, top_speed, maxwellians, times, are_baths=True, cells=400):
    """Dilute fast ions among Maxwellians at rest, by finite volumes in the speed.

    The mean of f over directions, which starts as ``start(speed)``, obeys an equation of its own.
    Its flux is −Σ_b D_b (f′ + m v f/T_b), where D_b has Chandrasekhar's function. Maxwellians that
    are not baths warm up, and exchange heat at Spitzer's rate.
    """
    plasma = [fast, *maxwellians]
    masses, densities, first = np.transpose(
        [(s.mass, s.density, s.temperature) for s in maxwellians]
    )
    charges = np.array([each.charge for each in plasma])
    edges = np.linspace(0, top_speed, cells + 1)
    speeds, faces = (edges[1:] + edges[:-1]) / 2, edges[1:-1, None]
    volumes = np.diff(edges**3) / 3
    energies = fast.mass * speeds**2 / 2

    def rate(_, state):
        shares, gains = state[:cells], state[cells:]  # The gains are in eV for each fast ion.
        temperatures = first if are_baths else first + gains * fast.density / (1.5 * densities)
        logs = coulomb_logs(plasma, np.array([energies @ shares / 1.5, *temperatures]))
        strengths = 4 * np.pi * (_COUPLING * np.outer(charges, charges)) ** 2 * logs

        variances = temperatures / masses
        slower = gammainc(1.5, faces**2 / (2 * variances))  # The share of b below this speed.
        diffusion = strengths[0, 1:] * densities * variances * slower / (fast.mass**2 * faces**3)
        f = (shares / volumes)[:, None]
        drift = fast.mass * faces / temperatures * (f[1:] + f[:-1]) / 2
        flux = -(faces**2) * diffusion * (np.diff(f, axis=0) / edges[1] + drift)
        heating = -np.diff(energies) @ flux
        if not are_baths:
            spread = np.outer(masses, masses) * np.add.outer(variances, variances) ** 1.5
            exchange = np.sqrt(2 / np.pi) * strengths[1:, 1:] / spread
            gaps = temperatures - temperatures[:, None]
            heating += densities * ((exchange * gaps) @ densities) / fast.density
        return np.concatenate([-np.diff(np.pad(flux.sum(axis=1), 1)), heating])

    shares = start(speeds) * volumes
    state = np.concatenate([shares / shares.sum(), np.zeros(len(maxwellians))])
    path = solve_ivp(rate, (0, times[-1]), state, "BDF", times, rtol=1e-5, atol=1e-7).y.T
    return Slowing(speeds, path[:, :cells], fast.density * path[:, cells:])


def beam_target_reactivity(speeds, tritium):
    """⟨σv⟩ in m³/s, of a deuteron at each speed in Maxwellian tritium.

    σ is the fit of Bosch and Hale, Nuclear Fusion 32 (1992) 611, which holds up to 550 keV.
    """
    relative = np.linspace(1e4, 8e6, 2000)
    reduced = 1 / (1 / tritium.mass + constants.e / constants.value("deuteron mass"))
    kev = reduced * relative**2 / 2e3
    factor = np.polyval([5.2002e4, 2.050e6, 7.454e8, 6.927e4], kev)
    factor /= np.polyval([1.728e-4, 6.981e-5, -9.95e-1, 6.38e1, 1], kev)
    cross_section = 1e-31 * factor * np.exp(-34.3827 / np.sqrt(kev)) / kev
    variance = tritium.temperature / tritium.mass
    weights = relative**2 * shifted_maxwellian(relative, speeds[:, None], variance)
    return weights @ (cross_section * relative) / weights.sum(axis=1)


def shifted_maxwellian(speeds, flow, variance):
    """Its mean over directions, up to a constant factor."""
    near, far = (np.exp(-((speeds - each) ** 2) / (2 * variance)) for each in (flow, -flow))
    return (near - far) / speeds
