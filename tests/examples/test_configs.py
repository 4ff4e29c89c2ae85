"""Each case file in configs/, against theory or an independent solver.

A check restates its case's physics, so it also fails if the file no longer poses that problem.
Every bound is on the largest error in a quantity, over the largest change in that quantity.
"""

import numpy as np
import pytest
from examples.references import (
    Species,
    beam_target_reactivity,
    bkw_fourth_moment,
    coulomb_logs,
    fourth_moment_on_grid,
    shifted_maxwellian,
    slowing_down,
)
from plasmas import electron_time, isotropic_temperatures, plasma, reference_temperatures
from scipy import constants
from support import ROOT

# The orders are lowered to save time. The checks are at the nodes, where the order is no error.
pytestmark = pytest.mark.filterwarnings("ignore:.*order:pdlandau.PdlandauWarning")

CONFIGS = ROOT / "configs"
# The paper's fixed blobs and random samples miss the change of M4 by up to a sixth, so its cases
# also run with the default scheme, to a tight bound.
DEFAULT_SCHEME = {
    "particles": {"count": 1000},
    "scheme": {},
    "time.method": "adaptive",
}


@pytest.fixture
def example(request, run):
    """Run the file that the test is named after, with these orders and other changed keys."""
    path = CONFIGS / f"{request.function.__name__.removeprefix('test_')}.toml"

    def run_example(changes, **orders):
        lowered = {f"uncertain.{name}.order": order for name, order in orders.items()}
        result = run(path, set={"output.particle_error": False} | lowered | changes)
        # An unstable step heats the plasma, and can leave the checked quantity looking right.
        assert result.drift.energy.max() < 0.01
        return result

    return run_example


def both_schemes(paper, default):
    """Run a check with the file's own scheme and with the default one, each with its bound."""
    return pytest.mark.parametrize(
        ("scheme", "bound"),
        [({}, paper), (DEFAULT_SCHEME, default)],
        ids=["paper", "default"],
    )


def nodes(result):
    """Each node's number, and its inputs by name."""
    return enumerate(dict(zip(result.inputs, z, strict=True)) for z in result.expansion.nodes)


def snapshots(result, name, node, species=None):
    return np.array([result.statistic(name, t, species).values[node] for t in result.times])


def assert_follows(found, expected, bound):
    """Time is the first axis. Changes are compared, since a random sample starts a little off."""
    found, expected = np.asarray(found), np.asarray(expected)
    change = expected - expected[0]
    assert np.abs(found - found[0] - change).max() <= bound * np.abs(change).max()
    assert np.abs(found[0] - expected[0]).max() <= bound * np.abs(expected).max()


def test_every_case_file_has_a_check():
    tests = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/examples/test_*.py"))
    unchecked = [
        path.name for path in CONFIGS.glob("*.toml") if f"def test_{path.stem}(" not in tests
    ]
    assert not unchecked, "Add a test_NAME here for each configs/NAME.toml."


def assert_is_bkw(result, bound):
    for node, inputs in nodes(result):
        expected = bkw_fourth_moment(result.times, 0.5 + 0.1 * inputs["z"], 1 / 16)
        assert_follows(snapshots(result, "fourth_moment", node), expected, bound)


def test_bkw(example):
    assert_is_bkw(example({"particles.count": 1000}, z=1), 0.003)


def test_bkw_two_species(example):
    result = example({f"species.{name}.particles.count": 1000 for name in ("heavy", "light")})
    for name, mass in (("heavy", 2), ("light", 1)):
        expected = bkw_fourth_moment(result.times, 1, 1 / 16) / mass**2
        assert_follows(snapshots(result, "fourth_moment", 0, name), expected, 0.003)


def assert_relaxes_from_bkw(result, node, temperature, gamma, bound):
    def start(vx, vy):
        return (vx**2 + vy**2) * np.exp(-(vx**2 + vy**2) / temperature)

    expected = fourth_moment_on_grid(start, gamma, 1 / 16, result.times, half_width=5.5)
    assert_follows(snapshots(result, "fourth_moment", node), expected, bound)


def test_the_grid_solver_finds_the_bkw_solution():
    times = [0, 1]
    found = fourth_moment_on_grid(
        lambda vx, vy: (vx**2 + vy**2) * np.exp(-(vx**2) - vy**2), 0, 1 / 16, times, half_width=5.5
    )
    assert_follows(found, bkw_fourth_moment(times, 1, 1 / 16), 1e-3)


@both_schemes(paper=0.2, default=0.003)
def test_test1(example, scheme, bound):
    result = example(scheme, z=1)
    for node, inputs in nodes(result):
        assert_relaxes_from_bkw(result, node, 1 + inputs["z"] / 5, -3, bound)


@both_schemes(paper=0.2, default=0.003)
def test_test2(example, scheme, bound):
    result = example(scheme | {"time.end": 0.5}, z=1)
    for node, inputs in nodes(result):
        assert_relaxes_from_bkw(result, node, 1, -3 * inputs["z"], bound)


@both_schemes(paper=0.2, default=0.003)
def test_test3(example, scheme, bound):
    result = example(scheme | {"time.end": 0.5}, z1=1, z2=0)
    for node, inputs in nodes(result):
        assert_relaxes_from_bkw(result, node, 1 + inputs["z1"] / 5, -3 * inputs["z2"], bound)


@both_schemes(paper=0.1, default=0.003)
def test_test4(example, scheme, bound):
    assert_is_bkw(example(scheme | {"time.end": 1}, z=0), bound)


def anisotropy(result):
    temperatures = snapshots(result, "temperature", 0)
    return temperatures[:, 0] - temperatures[:, 1]


@both_schemes(paper=0.07, default=0.003)
def test_test5_maxwell(example, scheme, bound):
    result = example(scheme | {"time.end": 0.2}, z=0)
    assert_follows(anisotropy(result), 0.25 * np.exp(-4 * result.times), bound)


@both_schemes(paper=0.04, default=0.003)
def test_test5_coulomb(example, scheme, bound):
    result = example(scheme | {"time.end": 0.5}, z=0)
    decay = np.array([1, 0.8211, 0.6271, 0.4176])  # From a spectral grid solver, good to 1e-4.
    assert_follows(anisotropy(result), 0.65 * decay, bound)


@both_schemes(paper=0.02, default=0.003)
def test_test6(example, scheme, bound):
    def start(vx, vy):
        corners = [(0, 2), (-np.sqrt(3), -1), (np.sqrt(3), -1)]
        return sum(np.exp(-((vx - x) ** 2 + (vy - y) ** 2) / (2 * 0.55)) for x, y in corners)

    result = example(scheme | {"time.end": 50}, z=0)
    expected = fourth_moment_on_grid(start, -3, 1 / 16, result.times, half_width=8, side=48)
    assert_follows(snapshots(result, "fourth_moment", 0), expected, bound)


@both_schemes(paper=0.1, default=0.003)
def test_scaling(example, scheme, bound):
    assert_relaxes_from_bkw(example(scheme | {"time.end": 1e-4}, z=0), 0, 1.1, -3, bound)


def counts(count, *names):
    return {f"species.{name}.particles.count": count for name in names}


def test_deuterium_tritium(example):
    result = example(counts(500, "D", "T"), coulomb_log=1, T_D=0)
    for node, inputs in nodes(result):
        ions = {"D": (2.013553, 1, 5e19, inputs["T_D"]), "T": (3.015501, 1, 5e19, 4000)}
        case = plasma(0.06, inputs["coulomb_log"], **ions) | {"output": {"times": [0.01]}}
        for name, expected in isotropic_temperatures(case).items():
            assert_follows(snapshots(result, "temperature", node, name), expected, 0.003)


def test_carbon_beam(example):
    result = example(counts(500, "beam", "bulk"), coulomb_log=0)
    for name, expected in reference_temperatures("carbon_beam").items():
        assert_follows(snapshots(result, "temperature", 0, name), expected, 0.003)


def assert_heats(result, node, names, expected, bound):
    for name, heating in zip(names, expected.heating.T, strict=True):
        assert_follows(snapshots(result, "heating", node, name), heating, bound)


def slowing_alphas(energy, width, density, maxwellians, times, **options):
    alphas = Species("alpha particle", 2, density, width)
    birth = np.sqrt(2 * energy / alphas.mass)

    def shell(speeds):
        return np.exp(-alphas.mass * (speeds - birth) ** 2 / (2 * width))

    return slowing_down(alphas, shell, 1.25 * birth, maxwellians, times, **options)


def test_alpha_heating(example):
    result = example(counts(250, "alpha"), T=1, n=0)
    for node, inputs in nodes(result):
        temperature, density = inputs["T"], inputs["n"]
        baths = [
            Species("deuteron", 1, density / 2, temperature),
            Species("triton", 1, density / 2, temperature),
            Species("electron", -1, density, temperature),
        ]
        expected = slowing_alphas(3.5e6, temperature, 1e17, baths, result.times)
        assert_heats(result, node, ["D", "T", "e"], expected, 0.003)


def test_burning_plasma(example):
    certain = ["T_e", "T_T", "n_fuel", "tritium", "n_ash", "n_alpha", "E_alpha", "birth_width"]
    changes = counts(250, "alpha") | {"chaos.rule": "tensor"}
    result = example(changes, T_D=1, dL=0, **dict.fromkeys(certain, 0))
    for node, z in nodes(result):
        maxwellians = [
            Species("deuteron", 1, (1 - z["tritium"]) * z["n_fuel"], z["T_D"]),
            Species("triton", 1, z["tritium"] * z["n_fuel"], z["T_T"]),
            Species("alpha particle", 2, z["n_ash"], (z["T_D"] + z["T_T"]) / 2),
            Species("electron", -1, z["n_fuel"] + 2 * z["n_ash"] + 2 * z["n_alpha"], z["T_e"]),
        ]
        birth = z["E_alpha"], z["birth_width"], z["n_alpha"]
        expected = slowing_alphas(*birth, maxwellians, result.times, are_baths=False)
        assert_heats(result, node, ["D", "T", "ash", "e"], expected, 0.003)


def test_neutral_beam(example):
    result = example(counts(500, "beam"), E=0, T_e=0)
    beam = Species("deuteron", 1, 1e17, 500)
    baths = [Species("triton", 1, 5e19, 5000), Species("electron", -1, 5e19, 5000)]
    flow = np.sqrt(2 * 120e3 / beam.mass)

    def start(speeds):
        return shifted_maxwellian(speeds, flow, beam.temperature / beam.mass)

    expected = slowing_down(beam, start, 1.5 * flow, baths, result.times)
    assert_heats(result, 0, ["T", "e"], expected, 0.003)
    found = [result.reactivity("beam", "T", t).mean for t in result.times]
    assert_follows(
        found, expected.shares @ beam_target_reactivity(expected.speeds, baths[0]), 0.003
    )


def test_conductivity(example):
    result = example(counts(500, "e"), T_e=0, Z=0)
    species = [Species("electron", -1, 1e20, 1000), Species("alpha particle", 2, 5e19, 1000)]
    with_electrons, with_ions = coulomb_logs(species, np.array([1000, 1000]))[0]
    tau = electron_time(1000, 1e20, 2, with_ions)
    lorentz = 32 * 1e20 * constants.e**2 * tau / (3 * np.pi * constants.m_e)
    # Spitzer and Härm's share of a Lorentz gas's conductivity at Z = 1, 2 and 4. Their one
    # logarithm serves both kinds of collision, so the ratio of ours goes into Z.
    charge = 2 * with_ions / with_electrons
    share = np.interp(np.log(charge), np.log([1, 2, 4]), [0.5816, 0.6833, 0.7849])
    expected = [[0, 0, 0], [0, 0, share * lorentz * 0.01]]
    assert_follows(snapshots(result, "current", 0), expected, 0.02)
