"""The default scheme in plain NumPy, at one value of the inputs. The tests hold the solver to it.

The Landau equation moves each particle as

    dv_i/dt = −(1/m_a) Σ_b B_ab n_b Σ_{j in b} w_j A(v_i − v_j)(F_i/m_a − F_j/m_b)

with A(q) = |q|^γ (|q|² I − q qᵀ) and the score F = ∇log f. So there are two things to compute:
``score`` estimates F from one cloud's particles, and ``velocity_fields`` takes the sum. The rest
of this package does the same in less time. docs/method.md gives the reason for each constant.
"""

import itertools

import numpy as np

from pdlandau.arrays import Floats
from pdlandau.collision.pairs.softening import STEEPEST_DECAY, softening_series
from pdlandau.collision.scheme import Cloud

BAND_RADII = np.array([1.5, 2.5, 3.25, 4.0, 4.75])


def blob_score(x: Floats, w: Floats, variance: float, tilt_rate: float) -> Floats:
    """(1/w_i) ∂H/∂x_i for H = Σ w log f, where f = ψ ∗ (g · particles)/g and ψ is a Gaussian."""
    square = (x**2).sum(axis=0)
    far = 1 + (square / 7**2) ** 4  # The tilt g levels off at 7 thermal speeds.
    tilt = np.exp(tilt_rate * square / far**0.25)
    q = x[:, :, None] - x[:, None, :]
    blobs = np.exp(-(q**2).sum(axis=0) / (2 * variance))
    blurred = blobs @ (w * tilt)
    pulls = blobs * w * (tilt / blurred[:, None] + tilt[:, None] / blurred)
    of_tilt = (tilt * (blobs @ (w / blurred)) - 1) * 2 * tilt_rate / far**1.25 * x
    return np.asarray(of_tilt - (pulls * q).sum(axis=2) / variance)


def shell_score(x: Floats, w: Floats, kappa: float) -> Floats:
    """What the blobs miss of a cloud that is thin along its radius."""
    radius = np.sqrt((x**2).sum(axis=0) + 1e-2)
    spread = w @ radius**2 - (w @ radius) ** 2 + 1e-4
    thickest = 0.6 * (2 - np.pi / 2 if len(x) == 2 else 3 - 8 / np.pi)
    missed = (4 * (kappa / (spread + kappa)) ** 2 - (2 * kappa / (spread + 2 * kappa)) ** 2) / 3
    pull = missed * max(1 - spread / thickest, 0) ** 2 / spread
    return np.asarray(-pull * (1 - w @ radius / radius) * x)


def bumps(x: Floats) -> Floats:
    """A row for each bump b(|x|). Together they cover the radius, out into the tail."""
    roots = 1 - ((np.sqrt((x**2).sum(axis=0)) - BAND_RADII[:, None]) / 1.5) ** 2
    return np.asarray(roots**4 * (roots.real > 0))


def trial_fields(x: Floats, powers: list[tuple[int, ...]], bands: int) -> Floats:
    """(K, d, N) vector fields Φ: each tamed monomial along each axis, and the bands x b(|x|)."""
    fields = []
    for power in powers:
        monomial = np.prod([row**p for row, p in zip(x, power, strict=True)], axis=0)
        tamed = monomial / (1 + (x**2).sum(axis=0) / 25) ** (max(sum(power) - 1, 0) / 2)
        fields += [axis[:, None] * tamed for axis in np.eye(len(x))]
    return np.concatenate([fields, bumps(x)[:bands, None] * x])


def corrected(forces: Floats, x: Floats, w: Floats, degree: int) -> Floats:
    """The nearest score that obeys Σ w (F·Φ + ∇·Φ) = 0 for every Φ, as ∇log f does."""
    d = len(x)
    powers = [p for p in itertools.product(range(degree + 1), repeat=d) if sum(p) <= degree]
    bands = len(BAND_RADII) if degree == 4 else 0
    fields = trial_fields(x, powers, bands)
    # Im Φ(x + ih)/h is the derivative of Φ, to round-off.
    nudged = [trial_fields(x + 1e-20j * e[:, None], powers, bands) for e in np.eye(d)]
    divergences = sum(each[:, axis].imag for axis, each in enumerate(nudged)) / 1e-20
    defects = ((fields * forces).sum(axis=1) + divergences) @ w
    gram = np.einsum("kai,lai,i->kl", fields, fields, w)

    # Fields that nearly vanish on all particles would get huge coefficients, and are damped.
    size = d * len(powers)
    typical = bumps(x) @ w**2 / (bumps(x) @ w + 1e-300) + 1e-300  # The weight of one particle.
    damping = np.diag([0.0] * size + list(BAND_RADII**2 * typical)[:bands])
    for axis in np.eye(d, dtype=int):
        slopes = [[(p @ axis) * (sum(p) > 1) * all(p - axis == q) for q in powers] for p in powers]
        derivative = 0.03 * np.kron(slopes, np.eye(d))
        damping[:size, :size] += derivative @ gram[:size, :size] @ derivative.T
    return np.asarray(forces - np.tensordot(np.linalg.solve(gram + damping, defects), fields, 1))


def score(cloud: Cloud) -> Floats:
    """F = ∇log f at the cloud's (d, N) particles, from blobs that follow its covariance L Lᵀ."""
    w = cloud.weights
    kappa = cloud.blob_variance
    factor = np.linalg.cholesky(np.cov(cloud.points, aweights=w, ddof=0))
    x = np.linalg.solve(factor, cloud.offsets)

    shrink = np.hypot(1, 1.3 * kappa / 2) - 1.3 * kappa / 2
    tilt_rate = shrink / (2 * (1 + shrink))  # Mehler's: the blobs leave a Gaussian as it is.
    narrow, wide = (blob_score(x, w, variance, tilt_rate) for variance in (kappa, 2 * kappa))
    forces = (4 * narrow - wide) / 3 + shell_score(x, w, kappa)  # Extrapolated to zero width.
    if cloud.score_degree > 1:
        forces = corrected(forces, x, w, cloud.score_degree)
    forces -= (forces @ w)[:, None]
    forces -= (forces * w @ x.T + np.eye(len(x))) @ x  # Now Σ w F xᵀ = −I.
    return np.linalg.solve(factor.T, forces)


def softened_power(squares: Floats, pair: tuple[Cloud, Cloud], gamma: float) -> Floats:
    """|q|^γ between two clouds: a polynomial where their lattices pass close to each other."""
    d = len(pair[0].points)
    covariances = [np.cov(cloud.points, aweights=cloud.weights, ddof=0) for cloud in pair]
    variances = np.linalg.det(covariances) ** (1 / d)
    is_corrected = all(cloud.score_degree > 1 for cloud in pair)
    reach = (
        (2.6 if is_corrected else 2.3) ** 2 * variances @ [cloud.blob_variance for cloud in pair]
    )
    decay = min(reach / (2 * variances.sum()), STEEPEST_DECAY[d])
    (series,) = softening_series(gamma, d, decay if is_corrected else 0.0)
    inside = np.polyval(series, np.maximum(1 - squares / reach, 0))
    return np.asarray(inside * np.maximum(squares, reach) ** (gamma / 2))


def velocity_fields(clouds: list[Cloud], gamma: float, strengths: Floats) -> list[Floats]:
    """dv/dt of each cloud's (d, N) particles. ``strengths`` is the matrix B, by species."""
    forces = [score(cloud) / cloud.mass for cloud in clouds]
    rates = [np.zeros_like(cloud.points) for cloud in clouds]
    for (a, own), (b, other) in itertools.product(enumerate(clouds), repeat=2):
        q = own.points[:, :, None] - other.points[:, None, :]
        difference = forces[a][:, :, None] - forces[b][:, None, :]
        squares = (q**2).sum(axis=0)
        if a == b:
            power = np.where(squares > 0, squares, 1) ** (gamma / 2)
        else:
            power = softened_power(squares, (own, other), gamma)
        applied = power * (squares * difference - q * (q * difference).sum(axis=0))
        coupling = strengths[own.species, other.species] * other.density / own.mass
        rates[a] -= coupling * applied @ other.weights
    return rates
