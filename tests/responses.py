"""A seeded family of responses to uncertain inputs, and the stated and true errors of each."""

import dataclasses

import numpy as np
from scipy import special
from scipy.stats import qmc
from support import fixed_case

from pdlandau.case.reading import read_case
from pdlandau.case.rules import build_expansion, build_selector
from pdlandau.chaos.selection import Search
from pdlandau.chaos.statistic import Statistic

KINDS = ("smooth", "even", "kinked", "discrete", "heavy-tailed")
RULES = ("tensor", "sparse", "sparse, not watched")
EXACT = 1e-9  # Of the standard deviation. A smaller error is round-off, and counts as this.
SAMPLES = 2**13


def searched(case, function):
    """The sparse rule that ``function`` leads to, and the error that the search reports."""
    resolved = read_case(case)
    selector = build_selector(resolved)
    state = selector.start()
    while isinstance(state, Search):
        values = function(*selector.points(state).T)[:, None]
        state = selector.advance(dataclasses.replace(state, values=values, floors=np.array([1e-9])))
    return build_expansion(resolved, state.rule), state.error


def _factor(kind, random):
    """An input's law, its quantile function, and a positive response to it."""
    a, b = random.uniform(size=2)
    law = {"distribution": "uniform", "lower": -1, "upper": 1}

    def quantile(u):
        return 2 * u - 1

    if kind == "smooth":
        shapes = [
            lambda z: np.exp((0.3 + 2 * a) * z),
            lambda z: (1.2 + 2 * a + z) ** -1.5,
            lambda z: 2 + np.tanh((0.5 + 2 * a) * (z - b / 2)),
        ]
    elif kind == "even":
        shapes = [
            lambda z: 1 + np.exp(-(1 + 11 * a) * z**2),
            lambda z: 1 / (1 + (1 + 9 * a) * z**2),
            lambda z: 2 + np.cos((1 + 4 * a) * z),
        ]
    elif kind == "kinked":
        shapes = [
            lambda z: 1 + np.abs(z - a + 0.5),
            lambda z: 1 + np.maximum(z - a + 0.5, 0),
            lambda z: np.minimum(np.exp(z), 0.7 + b),
        ]
    elif kind == "discrete":
        values = np.sort(random.choice(np.arange(1.0, 27), random.integers(2, 13), replace=False))
        law = {"distribution": "samples", "values": values.tolist()}
        shapes = [lambda z: z ** (-0.5 - a), lambda z: 2 - np.exp(-(z**2) / (20 + 200 * a))]

        def quantile(u):
            return values[(u * len(values)).astype(int)]
    else:
        sigma = 0.4 + 0.6 * b
        law = {"distribution": "lognormal", "mu": 0, "sigma": sigma}
        shapes = [lambda z: z ** (0.5 + a / 2), lambda z: 1 + np.exp(-(0.3 + a) * z), np.log1p]

        def quantile(u):
            return np.exp(sigma * special.ndtri(u))

    return law, quantile, shapes[random.integers(len(shapes))]


def errors(kind, rule, seed):
    """The stated and the true error, in standard deviations, of one response to 1 to 3 inputs."""
    random = np.random.default_rng([KINDS.index(kind), RULES.index(rule), seed])
    kinds = [kind, *random.choice([kind, "smooth"], random.integers(3))]
    laws, quantiles, shapes = zip(*(_factor(each, random) for each in kinds), strict=True)
    powers = [1, *random.uniform(0.1, 1, len(laws) - 1)]

    def response(*inputs):
        return np.prod([f(z) ** p for f, z, p in zip(shapes, inputs, powers, strict=True)], axis=0)

    def watched(*inputs):
        """Another statistic of the same run, if the search does not watch the response."""
        return response(*inputs) if rule == "sparse" else np.log1p(response(*inputs))

    inputs = {f"z{k}": law for k, law in enumerate(laws)}
    if rule == "tensor":
        for law in laws:
            law["order"] = min(int(random.integers(3, 9)), len(law.get("values", range(9))) - 1)
        expansion = build_expansion(read_case(fixed_case(uncertain=inputs)))
    else:
        chaos = {"rule": "sparse", "tolerance": 10 ** random.uniform(-2.5, -1), "max_nodes": 150}
        expansion, _ = searched(fixed_case(uncertain=inputs, chaos=chaos), watched)

    statistic = Statistic(expansion, response(*expansion.nodes.T))
    levels = qmc.Sobol(len(laws), scramble=False).random(SAMPLES) + 0.5 / SAMPLES
    points = np.column_stack([f(u) for f, u in zip(quantiles, levels.T, strict=True)])
    exact = response(*points.T)
    true = np.sqrt(np.mean((expansion.interpolate(statistic.values, points) - exact) ** 2))
    return np.maximum(np.array([statistic.error, true]) / exact.std(), EXACT)
