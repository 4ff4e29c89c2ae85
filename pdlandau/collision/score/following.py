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

from pdlandau.arrays import Floats
from pdlandau.collision.scheme import Score
from pdlandau.collision.score.fixed import LIGHTEST_SHARE, Tilt, compute_score
from pdlandau.collision.score.shells import Blurs, shell_correction
from pdlandau.collision.score.two_widths import two_width_score
from pdlandau.collision.score.whitening import whiten
from pdlandau.parallel.team import Team

# Richardson's factors for κ and 2κ. The antisymmetric entropy errs as κ², the symmetric one as κ.
_ANTISYMMETRIC_MIXING = np.array([4 / 3, -1 / 3])
_SYMMETRIC_MIXING = np.array([2.0, -1.0])
# By dimension: up to this count, literal sums take less time than two meshes.
MOST_DIRECT_PARTICLES = {2: 1200, 3: 2500}
_TILT_REACH = 7.0  # In thermal speeds. It keeps g below 10⁶ for far outliers.
_TILT_WIDTH = 1.3  # In κ.


def _tilt_rate(kappa: float) -> float:
    """The β in g = exp(β|x|²) at which blobs of variance κ leave a unit Gaussian as it is."""
    shrink = math.sqrt(1 + kappa**2 / 4) - kappa / 2  # Mehler's a, with κ = (1 − a²)/a.
    return shrink / (2 * (1 + shrink))


def _tilt(points: Floats, rate: float) -> Tilt:
    """g = exp(β s), where s is |x|² in the bulk, and levels off in the far tail."""
    squares = np.einsum("ai,ai->i", points, points)
    excess = np.square(np.square(squares / _TILT_REACH**2))
    damping = 1 / np.sqrt(np.sqrt(1 + excess))
    return Tilt(np.exp(rate * squares * damping), points * (2 * rate * damping / (1 + excess)))


def _symmetric_score(
    points: Floats, weights: Floats, kappa: float, tolerance: float, team: Team
) -> tuple[Score, float]:
    """The extrapolated score, and what its entropy errs by for a Gaussian."""
    variances = np.array([kappa, 2 * kappa])
    scores = [compute_score(points, weights, each, True, tolerance, team) for each in variances]
    bias = -len(points) / 2 * np.log1p(variances)
    return _mixed(scores, _SYMMETRIC_MIXING), float(_SYMMETRIC_MIXING @ bias)


def _antisymmetric_score(
    points: Floats, weights: Floats, kappa: float, tolerance: float, team: Team
) -> tuple[Score, float]:
    """The same. One tilt, for a width between the two, serves both."""
    dimension, count = points.shape
    variances = np.array([kappa, 2 * kappa])
    rate = _tilt_rate(_TILT_WIDTH * kappa)
    tilt = _tilt(points, rate)
    mixing = _ANTISYMMETRIC_MIXING
    if count <= MOST_DIRECT_PARTICLES[dimension]:
        score = two_width_score(points, weights, tilt, kappa, mixing, tolerance, team)
    else:
        parts = [compute_score(points, weights, k, False, tolerance, team, tilt) for k in variances]
        score = _mixed(parts, mixing)
    tilted = 1 / (1 - 2 * rate)  # The variance of g f.
    bias = dimension / 2 * (1 / tilted - 1 / (tilted + variances) - np.log1p(variances / tilted))
    return score, float(mixing @ bias)


def _mixed(scores: list[Score], mixing: Floats) -> Score:
    narrow, wide = scores
    values = mixing[0] * narrow.values + mixing[1] * wide.values
    entropy = mixing[0] * narrow.entropy + mixing[1] * wide.entropy
    return Score(values, entropy, narrow.method)


def following_score(
    points: Floats, weights: Floats, kappa: float, symmetric: bool, tolerance: float, team: Team
) -> Score:
    """The score of (d, N) points whose weights sum to 1. A flat cloud raises LinAlgError."""
    dimension = len(points)
    frame = whiten(points, weights)
    floored = np.maximum(weights, LIGHTEST_SHARE * weights.max())
    extrapolated = _symmetric_score if symmetric else _antisymmetric_score
    whitened, bias = extrapolated(frame.points, floored, kappa, tolerance, team)

    mixing = _SYMMETRIC_MIXING if symmetric else _ANTISYMMETRIC_MIXING
    blurs = Blurs(np.array([kappa, 2 * kappa]), mixing, 1 if symmetric else 2)
    shell_score, shell_entropy = shell_correction(frame.points, weights, blurs)

    inner = whitened.values + shell_score
    inner -= (inner @ weights)[:, None]  # As the cloud is centred, moving it all changes nothing.
    defect = (inner * weights) @ frame.points.T + np.eye(dimension)
    values = frame.inverse.T @ (inner - defect @ frame.points)

    entropy = whitened.entropy - (
        bias + frame.log_volume - shell_entropy if team.rank == 0 else 0.0
    )
    return Score(
        values,
        entropy,
        whitened.method,
        scale=math.exp(frame.log_volume / dimension),
        defect=float(np.linalg.norm(defect)) / math.sqrt(dimension),
    )
