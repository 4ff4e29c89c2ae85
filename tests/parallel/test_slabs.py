"""Ranks that hold blocks of the particles, against one rank with all of them."""

import functools

import numpy as np
import pytest
from support import euler, small_case, two_species

from pdlandau.case.reading import read_case
from pdlandau.parallel.emulation import play
from pdlandau.parallel.ranks import Ranks
from pdlandau.parallel.team import Team
from pdlandau.problem.preparation import prepare
from pdlandau.system import layouts
from pdlandau.system.assembly import assemble
from pdlandau.system.equation import Equation

pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
AT_START = {"time": 0.0, "nodes": slice(0, 1)}
RATES = functools.partial(Equation.rates, **AT_START)
COMMON = {"scheme__summation": "mesh", "scheme__symmetry": False, "time": euler(1e-4, 1e-4)}
RANDOM = {"count": 6000, "placement": "random"}
STREAMS = {
    "kind": "mixture",
    "components": [
        {"fraction": 0.7, "temperature": 1},
        {"fraction": 0.3, "temperature": 0.8, "mean": [1.5, 0]},
    ],
}
COULOMB = COMMON | {"collision__gamma": -3}
CASES = {
    "following blobs": small_case(**COULOMB, particles__count=6000),
    "fixed blobs": small_case(**COULOMB, particles=RANDOM, scheme__half_width=4),
    "symmetric": small_case(**COULOMB, particles__count=4000, scheme__regularization="symmetric"),
    "moments": small_case(**COMMON, collision__gamma=0, particles__count=4000),
    "3V": small_case(**COULOMB, particles={"count": 6000, "dimension": 3}),
    "a thin shell": small_case(
        **COMMON,
        collision__gamma=-1.5,
        initial={"kind": "shell", "energy": 2, "temperature": 0.05},
        particles__count=4000,
    ),
    "a mixture": small_case(**COULOMB, initial=STREAMS, particles__count=8000),
    "two species": two_species(
        **COULOMB, species__a__particles={"count": 3000}, species__b__particles={"count": 4000}
    ),
}


def equation_and_points(case):
    system, state = assemble(prepare(read_case(case, []), lambda *_: None).at_node(0), Ranks())
    points = system.space.particles(state)
    # On a lattice, round-off decides the cell of many a particle, and so the rows of the audit.
    return system.equation, points + 1e-3 * np.random.default_rng(1).normal(size=points.shape)


def in_blocks(rates_at, equation, points, size):
    def one_rank(team):
        share = np.ascontiguousarray(points[..., slice(*team.share(points.shape[2]))])
        return layouts.in_slabs(rates_at, equation, share, team, AT_START["nodes"])

    return play(size, one_rank)


def assert_agrees(parts, expected, bound=1e-9):
    rates = np.dstack([part.particles for part in parts])
    scale = np.abs(expected.particles).max()
    np.testing.assert_allclose(rates, expected.particles, atol=bound * scale)
    for name in ("tallies", "by_products"):
        total = sum(getattr(part, name) for part in parts)
        np.testing.assert_allclose(total, getattr(expected, name), rtol=bound, atol=1e-11)


@pytest.fixture(autouse=True)
def small_clouds_stay_in_blocks(monkeypatch):
    monkeypatch.setattr(layouts, "LEAST_CLOUD_IN_BLOCKS", 1)


@pytest.mark.parametrize("name", CASES)
def test_slabs_give_the_rates_of_one_rank(name):
    equation, points = equation_and_points(CASES[name])
    expected = RATES(equation, points, Team())
    for size in (2, 7, 40):
        parts = in_blocks(RATES, equation, points, size)
        assert parts[0].method.endswith(layouts.IN_SLABS)
        assert_agrees(parts, expected)


@pytest.mark.parametrize("summation", ["auto", "direct"])
def test_a_far_outlier_is_gathered(summation):
    case = small_case(
        **COULOMB | {"scheme__summation": summation}, particles=RANDOM, scheme__half_width=4
    )
    equation, points = equation_and_points(case)
    points[..., 17] = 3000.0
    parts = in_blocks(RATES, equation, points, 3)
    assert not parts[0].method.endswith(layouts.IN_SLABS)
    assert_agrees(parts, RATES(equation, points, Team()))


def test_the_discrete_gradient_is_that_of_one_rank():
    equation, before = equation_and_points(CASES["a mixture"])
    start = RATES(equation, before, Team())
    points = np.hstack([before, before + 0.1 * start.particles])
    rates_at = functools.partial(
        Equation.discrete_rates, **AT_START, entropies=start.by_products[0]
    )
    assert_agrees(
        in_blocks(rates_at, equation, points, 3), rates_at(equation, points, Team()), 1e-7
    )


@pytest.mark.parametrize("fault", ["one NaN", "flat"])
def test_all_ranks_give_up_together(fault):
    equation, points = equation_and_points(CASES["following blobs"])
    if fault == "flat":
        points[:, 1] = 0.0
    else:
        points[0, 0, -1] = np.nan
    assert in_blocks(RATES, equation, points, 3) == [None] * 3
