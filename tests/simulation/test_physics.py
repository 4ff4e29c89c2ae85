"""Whole runs against theory, reference values and published results."""

import json
import tracemalloc

import numpy as np
import pytest
from support import (
    DATA,
    ROOT,
    UNIFORM,
    blobs,
    euler,
    fixed_case,
    literal_field,
    literal_score,
    small_case,
)

from pdlandau import PdlandauWarning
from pdlandau.analysis.exact import find_bkw
from pdlandau.case.reading import as_table, read_case
from pdlandau.studies.paper.anisotropy import COULOMB_DECAY, COULOMB_TIMES, anisotropy
from pdlandau.system import state


def config(name, *settings):
    return as_table(read_case(ROOT / "configs" / f"{name}.toml", settings))


@pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
@pytest.mark.parametrize("batch_bytes", [1, 2**25])
def test_the_reference_galerkin_run(batch_bytes, run, tmp_path, monkeypatch):
    monkeypatch.setattr(state, "BATCH_BYTES", batch_bytes)
    # Ten Euler steps of the Galerkin equations, computed apart from this package.
    reference = json.loads((DATA / "galerkin.json").read_text())
    np.savez(tmp_path / "p.npz", velocities=reference["velocities"], weights=reference["weights"])
    result = run(
        {
            "uncertain": {
                "z1": UNIFORM | {"order": 2},
                "z2": {"distribution": "beta", "alpha": 2, "beta": 5, "order": 2, "nodes": 5},
            },
            "collision": {"gamma": "-3*z2", "strength": 0.5},
            "initial": {"kind": "file", "path": tmp_path / "p.npz", "scale": "sqrt(1 + z1/5)"},
            "scheme": {"epsilon": 0.3, "tolerance": 0},
            "time": euler(0.01, 0.1),
        }
    )
    assert result.expansion.multi_index.tolist() == reference["multi_index"]
    np.testing.assert_allclose(
        result.coefficients(0.1), reference["coefficients"], rtol=0, atol=1e-13
    )


def test_every_parameter_may_be_uncertain(run):
    case = small_case(
        collision={"gamma": "-3*z", "strength": "1 + z"},
        initial__density="2 - z",
        scheme={"epsilon": "0.3 + z/9", "tolerance": 0},
        time=euler(0.002, 0.002),
    )
    result = run(case)
    for node, (z,) in enumerate(result.expansion.nodes):
        before, weights, epsilon = (
            result.velocities(0, {"z": z}),
            (2 - z) * result.weights,
            0.3 + z / 9,
        )
        field = literal_field(before, weights, -3 * z, 1 + z, epsilon)
        np.testing.assert_allclose(
            result.velocities(0.002, {"z": z}), before + 0.002 * field, atol=1e-13
        )
        expected = {
            "mass": 2 - z,
            "temperature": [1 + z / 5] * 2,
            "energy": 1 + z / 5,
            "fourth_moment": np.mean((before**2).sum(axis=1) ** 2),
            "entropy": weights @ np.log(blobs(before, before, epsilon)[0] @ weights),
            "dissipation": -weights @ (literal_score(before, weights, epsilon) * field).sum(axis=1),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(result.statistic(name, 0).values[node], value, rtol=1e-11)


@pytest.mark.parametrize(
    "distribution",
    [
        {"distribution": "normal", "mean": 10, "std": 0.1},
        {"distribution": "lognormal", "mu": 2.3, "sigma": 0.1},
    ],
)
def test_order_30_on_an_unbounded_input(distribution, run):
    result = run(
        small_case(
            uncertain__z=distribution | {"order": 30}, initial__temperature="z", particles__count=20
        )
    )
    np.testing.assert_allclose(
        result.statistic("energy", 0.1).values, result.expansion.nodes[:, 0], rtol=1e-12
    )


@pytest.mark.slow
def test_many_nodes_take_bounded_memory(run, monkeypatch):
    monkeypatch.setattr(state, "BATCH_BYTES", 2**20)
    inputs = dict.fromkeys("zy", UNIFORM | {"order": 1, "nodes": 31})
    case = small_case(
        uncertain=inputs,
        collision__gamma=0,
        initial__temperature="1 + z/99",
        particles__count=2000,
        time__end=0,
    )
    run(case | {"uncertain": {"z": UNIFORM}})
    tracemalloc.start()
    run(case)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # A third of the bytes of all velocities at the 31² nodes.
    assert peak < 961 * 2000 * 2 * 8 / 3


# The errors in the result files of Van Fleet's code, for Hu, Van Fleet and Wan.
@pytest.mark.parametrize(("side", "published"), [(40, 2.945e-2), (60, 1.331e-2)])
def test_the_published_bkw_errors(side, published, run):
    spacing = 8 / side
    scheme = {"regularization": "symmetric", "half_width": 4, "epsilon": 0.64 * spacing**1.98}
    result = run(
        fixed_case(
            collision={"gamma": 0, "strength": "1/16"},
            particles={"count": side**2},
            scheme=scheme,
            time__end=5,
        )
    )
    centres = (np.arange(side) + 0.5) * spacing - 4
    assert find_bkw(result).density_error(5, debias=False, axes=[centres] * 2) == pytest.approx(
        published, rel=0.02
    )


@pytest.mark.filterwarnings("ignore:the order")
@pytest.mark.slow
def test_the_default_bkw_run(run):
    result = run(config("bkw", "particles.count=7000", "uncertain.z.order=1"))
    assert find_bkw(result).density_error(5) < 5e-4
    assert result.evaluations <= 800


def test_the_maxwell_anisotropy_decays_exactly(run):
    result = run(
        fixed_case(
            collision={"gamma": 0, "strength": 0.5},
            initial={"kind": "gaussian", "temperature": [0.8, 0.5]},
            particles={"count": 7000},
            time__end=1,
        )
    )
    # For γ = 0 the anisotropy decays as exp(−4dCt).
    assert np.abs(anisotropy(result) - np.exp(-4 * result.history_times)).max() < 1e-3
    assert result.evaluations <= 1000


@pytest.mark.parametrize(("scenario", "temperature"), [("a", [0.95, 0.3]), ("b", [0.75, 0.5])])
@pytest.mark.slow
def test_the_coulomb_anisotropy_follows_the_spectral_solution(scenario, temperature, run):
    initial = {"kind": "gaussian", "temperature": temperature}
    result = run(
        fixed_case(
            collision__strength=2,
            initial=initial,
            particles={"count": 9000},
            time__end=2,
            output__times=list(COULOMB_TIMES),
        )
    )
    np.testing.assert_allclose(
        np.interp(COULOMB_TIMES, result.history_times, anisotropy(result)),
        COULOMB_DECAY[scenario],
        atol=1e-3,
    )


@pytest.mark.filterwarnings("ignore:the order")
def test_three_gaussians_lose_entropy_at_every_step(run):
    result = run(config("test6", "particles={count = 2000}", "scheme={}", "uncertain.z.order=1"))
    assert (np.diff(result.history("entropy").values) < 0).all()
    assert result.evaluations <= 1000


def test_the_3v_bkw_solution_converges(run):
    case = fixed_case(collision={"gamma": 0, "strength": "1/24"}, time__end=2)
    coarse, fine = (
        find_bkw(run(case | {"particles": {"count": count, "dimension": 3}})).density_error(2)
        for count in (1500, 12_000)
    )
    assert fine < coarse / 4  # Half the spacing, and at least second order.


def test_a_low_order_is_warned_of_by_name(run):
    case = small_case(uncertain__y=UNIFORM | {"order": 1}, initial__temperature="1 + z/9 + y")
    with pytest.warns(PdlandauWarning, match=r"Raise uncertain\.y\.order"):
        run(case)
    case["uncertain"]["y"]["order"] = 3
    assert not run(case).progress.warnings


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_shipped_case_runs(path, run):
    case = read_case(path)
    counts = [f"{member.prefix}particles.count=150" for member in case.particle_members]
    result = run(config(path.stem, *counts, f"time.end={case.time.end / 50}"))
    assert result.finished
    assert result.drift.momentum.max() < 1e-12
    first, last = (result.statistic("entropy", t).values for t in result.times[[0, -1]])
    assert (last < first).all() or not (case.is_closed or case.has_field)


@pytest.mark.filterwarnings("ignore:scheme.epsilon")
@pytest.mark.parametrize("temperature", [0.02, 0.5])
def test_beams_that_merge_keep_relaxing(temperature, run):
    beams = [{"fraction": 0.5, "temperature": temperature, "mean": [x, 0]} for x in (-2, 2)]
    case = fixed_case(
        collision={"gamma": 0, "strength": "1/16"}, particles={"count": 3600}, time__end=4
    )
    result = run(case | {"initial": {"kind": "mixture", "components": beams}})
    # For γ = 0 the anisotropy decays as exp(−4dCt).
    assert anisotropy(result)[-1] == pytest.approx(np.exp(-2), abs=0.02)


@pytest.mark.parametrize("method", ["adaptive", "euler", "midpoint"])
@pytest.mark.parametrize(("dimension", "gamma"), [(2, -3), (3, -4)])
def test_listing_every_particle_twice_changes_nothing(dimension, gamma, method, run, tmp_path):
    velocities, ends = np.random.default_rng(0).normal(size=(41, dimension)), []
    for copies in (1, 2):
        np.savez(tmp_path / "p.npz", velocities=np.tile(velocities, (copies, 1)))
        case = fixed_case(
            particles=None,
            initial={"kind": "file", "path": tmp_path / "p.npz"},
            collision__gamma=gamma,
            scheme__epsilon=0.3,
        )
        ends.append(
            run(case | {"time": {"end": 0.05, "method": method, "step": 0.005}}).velocities(0.05)
        )
    np.testing.assert_allclose(ends[1], np.tile(ends[0], (2, 1)), atol=1e-9)
