"""One node of clouds, put through the functions that take batches."""

from types import SimpleNamespace

import numpy as np

from pdlandau.collision.field import collide
from pdlandau.collision.score.fixed import fixed_score
from pdlandau.collision.score.following import following_score
from pdlandau.parallel.team import Team


def _batch_score(cloud, scheme, team):
    return (following_score if scheme.following else fixed_score)(scheme, cloud.at(None), team)


def score_of(cloud, scheme, threads=1):
    return _batch_score(cloud, scheme, Team(threads)).at(0)


def field_of(clouds, gamma, scheme, strengths=None, threads=1, score_scheme=None):
    team = Team(threads)
    strengths = np.ones((len(clouds),) * 2) if strengths is None else strengths
    scores = [_batch_score(cloud, score_scheme or scheme, team) for cloud in clouds]
    batch = [cloud.at(None) for cloud in clouds]
    found = collide(batch, scores, gamma, strengths[None], scheme, team)
    return SimpleNamespace(
        rates=[rates[0] for rates in found.rates],
        scores=[score.at(0) for score in scores],
        method=found.method,
    )
