"""The case files of open plasmas, against independent solvers, as in test_configs.py."""

import numpy as np
import pytest
from examples import test_configs
from examples.open_references import SpeedGrid, burn, heated_across_z, integrated, strengths_of
from examples.references import Species, coulomb_logs, shifted_maxwellian
from examples.test_configs import assert_follows, nodes, snapshots

pytestmark = test_configs.pytestmark
example = test_configs.example


@pytest.mark.slow
def test_ignition(example):
    result = example({"chaos": {"rule": "tensor"}}, tau_E=0, carbon=0, P=0, n=0)
    ((_, z),) = nodes(result)
    fuel = z["n"] * (1 - 6 * z["carbon"]) / 2
    maxwellians = [
        Species("deuteron", 1, fuel, 12e3),
        Species("triton", 1, fuel, 12e3),
        Carbon("", 6, z["n"] * z["carbon"], 12e3),
        Species("electron", -1, z["n"], 12e3),
    ]
    alpha = Species("alpha particle", 2, 0, 0)
    powers = z["P"] * np.array([0.25, 0.25, 0, 0.5])
    expected = burn(alpha, maxwellians, powers, z["tau_E"], 5 * z["tau_E"], result.times)
    # Bosch and Hale's fits of σ and of ⟨σv⟩ differ by up to 1 %, which the burn amplifies.
    np.testing.assert_allclose(snapshots(result, "fusion_power", 0), expected, rtol=0.03)


class Carbon(Species):
    mass = 11.9967 / 4.001506 * Species("alpha particle", 2, 0, 0).mass


@pytest.mark.slow
def test_steady_beam(example):
    result = example({}, T_e=0)
    beam = Species("deuteron", 1, 5e17, 500)
    baths = [Species("triton", 1, 5e19, 3000), Species("electron", -1, 5e19, 3000)]
    masses = np.array([each.mass for each in baths])
    flow = np.sqrt(2 * 80e3 / beam.mass)
    grid = SpeedGrid(beam.mass, 1.5 * flow, 300)
    born = grid.filled(shifted_maxwellian(grid.speeds, flow, beam.temperature / beam.mass))

    def rate(_, state):
        numbers = state[2:]
        hot = grid.energies @ (numbers + born) / (numbers.sum() + 1) / 1.5
        logs = coulomb_logs([beam, *baths], np.array([hot, 3000, 3000]))
        strengths = strengths_of([beam, *baths], logs)[0, 1:]
        slowing, heating = grid.collisions(numbers, strengths, masses, 5e19, 3000)
        return np.concatenate([heating, slowing + 1e19 * born - numbers / 0.05])

    expected = integrated(rate, np.zeros(2 + len(born)), result.times, 1e17)
    filling = 1e19 * 0.05 * (1 - np.exp(-result.times / 0.05))
    assert_follows(snapshots(result, "number_density", 0, "beam"), filling, 0.002)
    for name, heating in zip(["T", "e"], expected.T, strict=False):
        assert_follows(snapshots(result, "heating", 0, name), heating, 0.01)


@pytest.mark.slow
def test_minority_heating(example):
    result = example({"time.end": 0.03, "output.times": []}, P=0)
    baths = [Species("deuteron", 1, 5e19, 3000), Species("electron", -1, 5.1e19, 3000)]
    expected = heated_across_z(Species("proton", 1, 1e18, 3000), baths, 6e4, result.times)
    # The bound is three standard errors of the reference's sample.
    assert_follows(snapshots(result, "temperature", 0, "H")[:, 1:], expected, 0.03)


def test_thermal_quench(example):
    result = example({}, t_quench=0)
    electrons = Species("electron", -1, 1e20, 2000)
    grid = SpeedGrid(electrons.mass, 7 * np.sqrt(2000 / electrons.mass))
    strengths = strengths_of([electrons], 15)[0]

    def rate(t, shares):
        temperature = 200 + 1800 * np.exp(-t / 2e-5)
        return grid.collisions(shares, strengths, electrons.mass, 1e20, temperature)[0]

    shares = integrated(rate, grid.filled(np.exp(-grid.energies / 2000)), result.times, 1)
    assert_follows(snapshots(result, "energy", 0, "tail"), shares @ grid.energies, 0.005)
    above = np.interp(4e3, grid.energies, shares[-1, ::-1].cumsum()[::-1] - shares[-1] / 2)
    assert result.share_above(4e3, 6e-5, "tail").mean == pytest.approx(above, rel=0.3)
    assert above > 1e-3  # A Maxwellian of the bulk's last temperature has 4e-6.
