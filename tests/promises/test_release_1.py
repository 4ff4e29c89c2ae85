"""What release 0.1.0 documented keeps working, and what it stored keeps opening."""

import json
import shutil

import numpy as np
import pytest
from support import DATA, UNIFORM, cli, stored_arrays

import pdlandau
from pdlandau.cli.arguments import build_parser

RELEASE = DATA / "release_1"
# What release 0.1.0 computed; the README beside the file says how.
NUMBERS = json.loads((RELEASE / "numbers.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")


def assert_has_the_old_numbers(result, name):
    np.testing.assert_allclose(
        result.records["temperature"][-1], NUMBERS[name]["temperature"], rtol=1e-8
    )


@pytest.mark.parametrize("name", ["half_width", "epsilon", "default"])
def test_fixed_blobs_keep_their_numbers(name, run):
    assert_has_the_old_numbers(run(NUMBERS[name]["case"]), name)


def test_an_old_run_opens_reports_and_resumes_with_its_own_scheme(tmp_path):
    folder = shutil.copytree(RELEASE / "plasma", tmp_path / "old")
    old, raw = pdlandau.load(folder), stored_arrays(folder / "snapshot_0001.h5")
    np.testing.assert_array_equal(old.coefficients(0.005), raw["coefficients"])
    np.testing.assert_array_equal(old.weights_at({"T_D": 8000}), raw["weights"])
    np.testing.assert_array_equal(old.expansion.nodes, raw["quadrature/nodes"])
    assert old.particle_error is None
    cli("report", folder)
    assert (folder / "report.html").stat().st_size

    assert_has_the_old_numbers(pdlandau.run(RELEASE / "plasma.toml", folder, resume=True), "plasma")
    cli("run", RELEASE / "plasma.toml", "-o", folder, "--resume", "--set", "time.end=0.011")
    mixed = pdlandau.load(folder)
    assert mixed.times.tolist() == [0, 0.005, 0.01, 0.011]
    np.testing.assert_array_equal(mixed.coefficients(0.005), raw["coefficients"])
    assert mixed.drift.energy.max() < 1e-12


def test_the_documented_python_interface(tmp_path):
    laws = {
        "uniform": {"lower": 0, "upper": 1},
        "beta": {"alpha": 2, "beta": 5, "lower": 0, "upper": 1},
        "normal": {"mean": 0, "std": 1},
        "truncated_normal": {"mean": 0, "std": 1, "lower": 0, "upper": float("inf")},
        "gamma": {"shape": 2, "scale": 1},
        "lognormal": {"mu": 0, "sigma": 0.2},
    }
    inputs = {
        name: {"distribution": name, "order": 0, "nodes": 1} | keys for name, keys in laws.items()
    }
    species = {
        "mass": 2,
        "initial": {"kind": "gaussian", "temperature": ["1 + z", 1], "mean": 0, "density": 3},
        "particles": {"count": 120, "dimension": 2, "placement": "grid", "seed": 1},
    }
    case = {
        "title": "Everything",
        "uncertain": {"z": UNIFORM | {"order": 2}} | inputs,
        "collision": {"gamma": -3, "strength": [[1]]},
        "species": {"a": species},
        "scheme": {"regularization": "antisymmetric", "tolerance": 1e-4, "summation": "auto"},
        "time": {"end": 0.02, "method": "adaptive", "step": 1, "tolerance": 1e-4},
        "output": {"times": [0.01], "checkpoint_seconds": 600, "record_every": 1},
    }
    pdlandau.run(case, tmp_path, False, False, None, threads=None, node_groups=1, walltime=None)
    result = pdlandau.load(tmp_path)
    site = dict.fromkeys(result.inputs, 0.5)
    records = len(result.history_times)
    line = np.linspace(-1, 1, 5)

    assert result.times.tolist() == [0, 0.01, 0.02]
    assert (result.species, result.finished, result.evaluations > 0) == (["a"], True, True)
    assert "Everything" in result.case_text
    assert result.weights[result.particles_of("a")].sum() == pytest.approx(1)
    assert result.velocities(0.01, site, species="a").shape == (120, 2)
    assert result.coefficients(0.01, species="a").shape == (3, 120, 2)
    assert result.density(0, [[0, 0]], site, species="a", debias=True) == pytest.approx(
        3 / (np.pi * np.sqrt(1.5)), rel=0.02
    )
    grid = result.density_on_grid(0.01, axes=[line, line], species="a", debias=False)
    assert (len(grid.axes), grid.mean.shape, grid.variance.shape) == (2, (5, 5), (5, 5))
    assert result.marginal(0.01, keep=0, axes=[line], species="a", debias=True).mean.shape == (5,)
    for name in ("mass", "momentum", "energy", "fourth_moment", "entropy", "dissipation"):
        assert len(result.history(name, species="a").mean) == records
    s = result.statistic("temperature", 0, species="a")
    # T_x = 1 + z with z uniform on [0, 1], and ⟨v_x²⟩ = T_x/m.
    assert (s.mean[0], s.variance[0], s.std[0] ** 2) == pytest.approx((1.5, 1 / 12, 1 / 12))
    assert (s.sobol["z"][0], s.total_sobol["z"][0]) == pytest.approx((1, 1))
    assert (s.quantile(0.25)[0], len(s.values)) == pytest.approx((1.25, 3), abs=1e-3)
    assert result.statistic(lambda v: v[:, 0] ** 2, 0).mean == pytest.approx(0.75)
    assert len(result.drift.momentum) == len(result.drift.energy) == records
    assert len(result.derivative_norm()["z"]) == len(result.truncation["z"]) == records

    options = {"gamma": -3, "strength": 1 / 16, "epsilon": 0.5, "regularization": "antisymmetric"}
    velocities = result.velocities(0, site)
    field = pdlandau.velocity_field(
        velocities, result.weights, **options, tolerance=0, summation="auto"
    )
    assert field.shape == (120, 2)


def test_the_documented_exceptions():
    kinds = [
        pdlandau.InputError,
        pdlandau.BreakdownError,
        pdlandau.StorageError,
        pdlandau.StoppedEarly,
    ]
    assert [kind.exit_code for kind in kinds] == [2, 1, 1, 75]
    assert all(issubclass(kind, pdlandau.PdlandauError) for kind in kinds)
    assert issubclass(pdlandau.InputError, ValueError)
    assert issubclass(pdlandau.StorageError, OSError)
    assert issubclass(pdlandau.PdlandauWarning, UserWarning)


@pytest.mark.parametrize(
    "line",
    [
        "run c.toml -o d --set a=1 --resume --walltime 1-00:00:01 --node-groups auto --threads 2",
        "run c.toml --output d --overwrite --node-groups 1",
        "check c.toml --set a=1 --ranks 4 --hosts 2",
        "report d -o e",
        "converge c.toml --order 1 2 --input z --quantity temperature --against finest -o d",
        "converge c.toml --count 1 2 --species a --quantity density --against exact",
        "converge c.toml --step 1 0.5 --quantity fourth_moment --set a=1 --node-groups 1",
        "paper 1 4 --quick --distribution beta25 -o d --node-groups 2",
        "paper --full",
        "bench field growth 3v memory profile curve all --quick -o d",
        "scaling strong c.toml --ranks 1 2 --repeats 1 --launcher srun --set a=1 --node-groups 1",
        "scaling weak c.toml",
        "scaling collect d e -o f",
        "scaling project c.toml --latency 1e-6 --bandwidth 1e9",
        "info",
    ],
)
def test_the_documented_flags(line):
    assert build_parser().parse_args(line.split()).command == line.split()[0]
