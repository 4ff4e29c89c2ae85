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
from pdlandau.collision.mesh.ordering import identity
from pdlandau.collision.scheme import Orbits, Score
from pdlandau.collision.score.block_frame import unwhiten_block, whiten_block
from pdlandau.collision.score.correction import correct_score
from pdlandau.collision.score.fixed import Tilt, compute_score
from pdlandau.collision.score.frame import Tilted, tilt, unwhiten, whiten_in_order
from pdlandau.collision.score.shells import Blurs, add_shell_score
from pdlandau.collision.score.two_widths import two_width_score
from pdlandau.compiled.workspace import scratch
from pdlandau.parallel.blocks import BlockTeam
from pdlandau.parallel.team import Team

# Richardson's factors for κ and 2κ. The antisymmetric entropy errs as κ², the symmetric one as κ.
_ANTISYMMETRIC_MIXING = (4 / 3, -1 / 3)
_SYMMETRIC_MIXING = (2.0, -1.0)
# By dimension: up to this many orbits, literal sums take less time than two meshes.
MOST_DIRECT_PARTICLES = {2: 1200, 3: 2500}
_TILT_WIDTH = 1.3  # In κ. One tilt, for a width between the two, serves both.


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


def _extrapolated(
    cloud: Tilted, edges: Integers, blurs: Blurs, symmetric: bool, tolerance: float, team: Team
) -> Score:
    """The partial score of the whitened cloud."""
    is_small = len(edges) - 1 <= MOST_DIRECT_PARTICLES[len(cloud.points)]
    if is_small and not symmetric and not isinstance(team, BlockTeam):
        return two_width_score(cloud, edges, blurs.kappa, blurs.mixing, tolerance, team)
    tilted = None if symmetric else Tilt(cloud.factors, cloud.slopes * cloud.points)
    narrow, wide = (
        compute_score(cloud.points, cloud.weights, variance, symmetric, tolerance, team, tilted)
        for variance in (blurs.kappa, 2 * blurs.kappa)
    )
    first, second = blurs.mixing
    values = first * narrow.values + second * wide.values
    return Score(values, first * narrow.entropy + second * wide.entropy, narrow.method)


def following_score(
    points: Floats,
    weights: Floats,
    kappa: float,
    symmetric: bool,
    tolerance: float,
    team: Team,
    orbits: Orbits | None = None,
    degree: int = 1,
) -> Score:
    """The score of (d, N) points whose weights sum to 1. A flat cloud raises LinAlgError."""
    points = np.ascontiguousarray(points)
    dimension, count = points.shape
    singles = identity(count + 1)
    order = orbits.order if orbits else singles[:-1]
    edges = orbits.edges if orbits else singles
    rows = scratch("whitened", (dimension + 5, count))
    own_weights, squares, *tilted_rows = rows[dimension:]
    cloud = Tilted(rows[:dimension], *tilted_rows)
    factor = np.empty((dimension, dimension))
    ownership = team.ownership
    if isinstance(team, BlockTeam):
        own_weights = weights
        log_volume = whiten_block(points, weights, cloud, factor, ownership)
    else:
        log_volume = whiten_in_order(points, weights, order, cloud, own_weights, factor)
    if math.isnan(log_volume):
        raise np.linalg.LinAlgError("the cloud is flat")
    rate = _tilt_rate(_TILT_WIDTH * kappa)
    tilt(cloud, edges, rate, squares)

    blurs = (
        Blurs(kappa, _SYMMETRIC_MIXING, 1) if symmetric else Blurs(kappa, _ANTISYMMETRIC_MIXING, 2)
    )
    whitened = _extrapolated(cloud, edges, blurs, symmetric, tolerance, team)
    if orbits:
        symmetry.average(whitened.values, orbits, singles[:-1])
    scores = whitened.values
    shell_entropy = add_shell_score(cloud.points, squares, own_weights, blurs, scores, ownership)
    squared_defect = 0.0
    if degree > 1:
        group = orbits.matrices if orbits else np.eye(dimension)
        squared_defect = correct_score(
            cloud.points, own_weights, scores, degree, edges, group, team
        )
    values = np.empty_like(points)
    if isinstance(team, BlockTeam):
        squared_defect += unwhiten_block(scores, cloud.points, weights, factor, values, ownership)
    else:
        squared_defect += unwhiten(scores, cloud.points, own_weights, factor, order, values)

    first, second = blurs.mixing
    bias = first * _gaussian_bias(kappa, rate, symmetric)
    bias += second * _gaussian_bias(2 * kappa, rate, symmetric)
    constant = shell_entropy - dimension * bias - log_volume
    return Score(
        values,
        whitened.entropy + (constant if team.rank == 0 else 0.0),
        whitened.method,
        scale=math.exp(log_volume / dimension),
        defect=math.sqrt(squared_defect / dimension),
    )
