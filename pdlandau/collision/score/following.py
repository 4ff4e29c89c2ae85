"""The score of a cloud whose blobs follow its covariance.

With the cloud's mean u and covariance Σ = L Lᵀ, the whitened particles are x = L⁻¹(v − u), and

    H   = H_κ(x) − ½ log det Σ
    F_i = (1/w_i) ∂H/∂v_i = L⁻ᵀ [F^x_i − (S + I) x_i],    S = Σ_i w_i F^x_i x_iᵀ

H_κ and F^x are those of fixed blobs of variance κ, extrapolated from κ and 2κ to zero width.
Σ w F (v − u)ᵀ = −I holds exactly, as it does for ∇log f. So the term S + I, which restores it,
measures what the blobs fail to resolve.

Plain antisymmetric blobs relax to a cloud whose tails are too thin, by 2 % in M4 at 2,000
particles in 3V. So their sums are tilted by g ≈ exp(|x|²/4), which makes the blob Mehler's
kernel. That maps a unit Gaussian to itself, and so smooths only what is not Maxwellian in f.
"""

import math

import numpy as np

from pdlandau.arrays import Floats, Integers
from pdlandau.collision import symmetry
from pdlandau.collision.mesh.ordering import identity, take_columns
from pdlandau.collision.pairs.softening import FITTED_RADIUS_IN_BLOBS, RADIUS_IN_BLOBS
from pdlandau.collision.scheme import Cloud, Scheme, Score
from pdlandau.collision.score.correction import correct_score
from pdlandau.collision.score.fixed import LIGHTEST_SHARE, Tilt, compute_score, stacked
from pdlandau.collision.score.shells import Blurs, add_shell_score
from pdlandau.collision.score.two_widths import Tilted, two_width_score
from pdlandau.collision.score.whitening import whiten
from pdlandau.collision.sums import weighted_mean, weighted_sum
from pdlandau.compiled.jit import kernel
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.team import Team

# Richardson's factors for κ and 2κ, and the power of κ as which each entropy errs.
_ANTISYMMETRIC_MIXING = ((4 / 3, -1 / 3), 2)
_SYMMETRIC_MIXING = ((2.0, -1.0), 1)
# By dimension: up to this many orbits, literal sums take less time than two meshes.
MOST_DIRECT_PARTICLES = {2: 1200, 3: 2500}
_TILT_WIDTH = 1.3  # In κ. One tilt, for a width between the two, serves both.
_TILT_REACH = 7.0  # In thermal speeds. It keeps g below 10⁶ for far outliers.


def _tilt_rate(kappa: float) -> float:
    """The β in g = exp(β|x|²) at which blobs of variance κ leave a unit Gaussian as it is."""
    shrink = math.sqrt(1 + kappa**2 / 4) - kappa / 2  # Mehler's a, with κ = (1 − a²)/a.
    return shrink / (2 * (1 + shrink))


def _gaussian_bias(variance: float, rate: float, symmetric: bool) -> float:
    """What the entropy of blobs of this variance errs by for a Gaussian, on each axis."""
    if symmetric:
        return -math.log1p(variance) / 2
    tilted = 1 / (1 - 2 * rate)  # The variance of g f.
    return (1 / tilted - 1 / (tilted + variance) - math.log1p(variance / tilted)) / 2


@kernel
def _tilt(cloud: Tilted, edges: Integers, rate: float, squares: Floats) -> None:
    """g = exp(β s), where s is |x|² in the bulk, and levels off in the far tail.

    ``squares`` gets |x|².
    """
    nodes, size, _ = cloud.points.shape
    for node, orbit in np.ndindex(nodes, len(edges) - 1):
        square = 0.0
        for axis in range(size):
            square += cloud.points[node, axis, edges[orbit]] ** 2
        excess = (square / _TILT_REACH**2) ** 4
        damping = 1 / math.sqrt(math.sqrt(1 + excess))
        factor = math.exp(rate * square * damping)
        for i in range(edges[orbit], edges[orbit + 1]):
            squares[node, i] = square
            cloud.factors[node, i] = factor
            cloud.slopes[node, i] = 2 * rate * damping / (1 + excess)


def _extrapolated(
    cloud: Tilted, edges: Integers, blurs: Blurs, scheme: Scheme, team: Team
) -> Score:
    """The partial score F^x of the whitened cloud."""
    is_small = len(edges) - 1 <= MOST_DIRECT_PARTICLES[cloud.points.shape[1]]
    if is_small and not scheme.symmetric and not team.in_slabs:
        return two_width_score(cloud, edges, blurs.kappa, blurs.mixing, scheme.tolerance, team)

    def at_node(points: Floats, factors: Floats, slopes: Floats) -> Score:
        tilt = None if scheme.symmetric else Tilt(factors, slopes * points)
        narrow, wide = (
            compute_score(points, cloud.weights, variance, scheme, team, tilt)
            for variance in (blurs.kappa, 2 * blurs.kappa)
        )
        first, second = blurs.mixing
        values = first * narrow.values + second * wide.values
        return Score(values, first * narrow.entropy + second * wide.entropy, narrow.method)

    return stacked(list(map(at_node, cloud.points, cloud.factors, cloud.slopes)))


@kernel
def _moments(scores: Floats, points: Floats, weights: Floats, out: Floats) -> None:
    """out[l] has the columns S = ⟨F^x xᵀ⟩, and then ⟨F^x⟩."""
    nodes, size, _ = scores.shape
    for node, a in np.ndindex(nodes, size):
        out[node, a, size] = weighted_mean(weights, scores[node, a])
        for b in range(size):
            out[node, a, b] = weighted_sum(weights, scores[node, a], points[node, b])


@kernel
def _remove_defect(moments: Floats, points: Floats, scores: Floats, defects: Floats) -> None:
    """F^x −= ⟨F^x⟩ + (S + I) x. ``defects`` gain ‖S + I‖²."""
    nodes, size, count = scores.shape
    for node, a in np.ndindex(nodes, size):
        row = scores[node, a]
        mean = moments[node, a, size]
        for i in range(count):
            row[i] -= mean
        for b in range(size):
            defect = moments[node, a, b] + (a == b)
            defects[node] += defect**2
            along = points[node, b]
            for i in range(count):
                row[i] -= defect * along[i]


def _taken(values: Floats, order: Integers) -> Floats:
    """values[..., order], several times faster than NumPy takes it."""
    taken = np.empty(values.shape)
    take_columns(values.reshape(-1, len(order)), order, taken.reshape(-1, len(order)))
    return taken


def following_score(scheme: Scheme, cloud: Cloud, team: Team) -> Score:
    """The score of a batch, and this rank's part of H. A flat cloud raises LinAlgError."""
    nodes, dimension, count = cloud.points.shape
    kappa = float(cloud.blob_variance[0])
    orbits = cloud.orbits
    singles = identity(count + 1)
    edges = orbits.edges if orbits else singles
    points = _taken(cloud.points, orbits.order) if orbits else cloud.points
    weights = cloud.weights[orbits.order] if orbits else cloud.weights
    frame = whiten(points, weights, team.ownership)

    _, heaviest = team.ownership.extremes(weights[None])
    factors, slopes, squares = scratch("tilt", (3, nodes, count))
    tilted = Tilted(frame.points, np.maximum(weights, LIGHTEST_SHARE * heaviest), factors, slopes)
    rate = _tilt_rate(_TILT_WIDTH * kappa)
    _tilt(tilted, edges, rate, squares)
    blurs = Blurs(kappa, *(_SYMMETRIC_MIXING if scheme.symmetric else _ANTISYMMETRIC_MIXING))
    scores, entropy, method, *_ = _extrapolated(tilted, edges, blurs, scheme, team)
    if orbits:
        symmetry.average(scores, orbits, singles)

    shell_entropy = add_shell_score(frame.points, squares, weights, blurs, scores, team.ownership)
    is_corrected = cloud.score_degree > 1
    defects = np.zeros(nodes)
    if is_corrected:
        group = orbits.matrices if orbits else np.eye(dimension)
        defects = correct_score(
            frame.points, weights, scores, cloud.score_degree, edges, group, team
        )
    moments = np.empty((nodes, dimension, dimension + 1))
    _moments(scores, frame.points, weights, moments)
    _remove_defect(team.ownership.add_up(moments), frame.points, scores, defects)
    values = frame.inverse.mT @ scores

    first, second = blurs.mixing
    bias = first * _gaussian_bias(kappa, rate, scheme.symmetric)
    bias += second * _gaussian_bias(2 * kappa, rate, scheme.symmetric)
    constant = shell_entropy - dimension * bias - frame.log_volume
    variance = np.exp(2 / dimension * frame.log_volume)
    radius = FITTED_RADIUS_IN_BLOBS if is_corrected else RADIUS_IN_BLOBS
    return Score(
        _taken(values, orbits.places) if orbits else values,
        entropy + constant * (team.rank == 0),
        method,
        epsilon=kappa * variance,
        softening=radius**2 * kappa * variance,
        variance=variance if is_corrected else np.full(nodes, math.inf),
        defect=np.sqrt(defects / dimension),
    )
