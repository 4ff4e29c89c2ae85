"""A result as a notebook's user meets it."""

import numpy as np
import pytest
from plasmas import posed, species
from support import UNIFORM, cli, fixed_case

import pdlandau

NAME = "<b>p"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """T⊥ = 100 (1 + a) and T∥ = 100 (1 + b), beside hotter deuterium."""
    tables = {
        NAME: species("p+", ["100*(1 + a)", "100*(1 + a)", "100*(1 + b)"], 1e20, count=150),
        "D": species("D+", 500, 3e20, count=100, mean=[1e5, 0, 0]),
    }
    case = posed(2e-6, times=[1e-6], **tables) | {
        "uncertain": {"a": UNIFORM | {"order": 1}, "b": UNIFORM | {"order": 4}}
    }
    return pdlandau.run(case, tmp_path_factory.mktemp("result"))


def test_a_ratio_has_its_own_band_and_indices(result):
    s = result.statistic("temperature", 0, NAME)
    ratio = s[0] / s[2]
    # E[1/(1 + b)] = ln 2, and E[1/(1 + b)²] = ½.
    variance = 7 / 3 / 2 - (1.5 * np.log(2)) ** 2
    assert (ratio.mean, ratio.variance) == pytest.approx((1.5 * np.log(2), variance), rel=1e-5)
    assert ratio.sobol["a"] == pytest.approx(np.log(2) ** 2 / 12 / variance, rel=1e-5)
    assert ((s[0] - s[2]) / s[2]).quantile(0.5) == pytest.approx(0, abs=2e-3)
    assert (2 - np.log(s[2] ** 2) * np.float64(0.5)).total_sobol == pytest.approx({"a": 0, "b": 1})
    assert (s - s[2]).mean.shape == (np.ones((2, 1)) * s)[0].mean.shape == (3,)
    assert sum(s).mean == pytest.approx(450)
    assert (s[0] - s[1]).total_sobol == {"a": 0, "b": 0}  # Only round-off is left.


def test_statistics_of_other_inputs_do_not_mix(result, run):
    other = run(fixed_case(time__end=0)).statistic("energy", 0)
    with pytest.raises(pdlandau.InputError, match="different inputs or nodes"):
        other + result.statistic("energy", 0)


def test_a_function_gets_the_weights_and_has_a_history(result):
    def spread(v, w):
        return (v[:, 0] - w @ v[:, 0]) ** 2

    variances = result.history(spread, NAME)
    temperatures = result.history("temperature", NAME)
    assert variances.mean.shape == result.times.shape
    assert (
        np.ptp(variances.mean[[0, -1]] / temperatures.mean[[0, -1], 0]) < 1e-9 * variances.mean[0]
    )
    flow = result.statistic(lambda v, weights=None: weights @ v[:, 0], 0).mean
    assert flow == pytest.approx(0.75e5)  # Three in four particles are deuterons.
    assert result.statistic(lambda v, axis=0: v[:, axis], 0).mean == pytest.approx(0.75e5)
    assert result.statistic(np.abs, 0).mean.shape == (3,)


def test_as_many_bins_as_particles_are_not_averaged(run):
    result = run(fixed_case(particles__count=100))
    edges = np.linspace(-10, 10, 101)
    shares = result.statistic(lambda v, w: np.histogram(v[:, 0], edges, weights=w)[0], 0).mean
    assert shares.shape == (100,)
    assert shares.sum() == pytest.approx(1)
    twos = np.full(100, 2.0)
    energy = result.statistic(lambda v: (v**2).sum(axis=1) / twos, 0).mean
    assert energy == pytest.approx(1, rel=0.05)  # T = 1, in two dimensions.


def test_a_time_between_records_is_interpolated(run):
    initial = {"kind": "gaussian", "temperature": [1.5, 0.5]}
    collision = {"gamma": 0, "strength": "1/8"}
    result = run(
        fixed_case(initial=initial, collision=collision, particles={"count": 1000}, time__end=2)
    )
    for t in (result.history_times[1:] + result.history_times[:-1]) / 2:
        found = result.statistic("temperature", t).mean[0]
        assert found == pytest.approx(1 + np.exp(-t) / 2, abs=1e-3)  # It decays as exp(−8 C t).
    with pytest.raises(pdlandau.InputError, match=r"no record at 2\.5"):
        result.statistic("temperature", 2.5)


def test_the_history_as_a_dataset_and_a_table(result):
    dataset = result.to_xarray()
    start = dataset.sel(time=0, species=NAME, axis="z")
    assert dataset["temperature"].dims == ("time", "species", "axis")
    assert (dataset["temperature"].units, dataset["time"].units) == ("eV", "s")
    assert (float(start["temperature"]), float(start["temperature_std"])) == pytest.approx(
        (150, 100 / 12**0.5)
    )
    assert float(start["temperature_total_sobol"].sel(input="b")) == pytest.approx(1)
    table = result.to_dataframe()
    row = table.query("time == 0 and species == 'D'").iloc[0]
    assert (row["temperature_y"], row["heating"]) == pytest.approx((500, 0))
    assert len(table) == 2 * len(result.history_times)
    assert table.attrs["units"]["current_x_std"] == "A m⁻²"


def test_a_plot_has_bands_units_and_names(result):
    figure = result.plot("temperature", species=NAME)
    (axes,) = figure.axes
    assert axes.get_ylabel() == "temperature (eV)"
    assert len(axes.collections) == len(axes.lines) > 1
    assert all(NAME in line.get_label() for line in axes.lines)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(pdlandau.InputError, match="Did you mean 'heating'"):
        result.plot("heatin")


def test_results_and_statistics_print_their_numbers(result):
    assert f"{NAME}: temperature" in repr(result)
    assert "&lt;b&gt;p: temperature" in result._repr_html_()
    assert NAME not in result._repr_html_()
    text = repr(result.statistic("temperature", 0, NAME))
    assert "mean        [150 150 150]" in text
    assert "share of b  [0 0 1]" in text


def test_settings_and_a_bar(run, capsys):
    case = fixed_case(output={"times": [0.08], "particle_error": False})
    result = run(case, set={"initial.temperature": np.float64(3), "time.end": 0.05}, progress=True)
    assert result.statistic("energy", 0.05).mean == pytest.approx(3)
    assert case["time"]["end"] == 0.1
    shown = capsys.readouterr().out
    assert "\r" + "█" * 24 in shown
    assert "\x1b" not in shown
    run(case)
    assert not capsys.readouterr().out


def test_errors_name_pythons_arguments(tmp_path):
    case = fixed_case(time__end=3)
    with pytest.raises(pdlandau.StoppedEarly, match=r"use resume=True\.$"):
        pdlandau.run(case, tmp_path, walltime=1e-3)
    for options, message in (
        ({}, r"Use resume=True, overwrite=True, or another folder\.$"),
        ({"resume": True, "set": {"collision.gamma": 0}}, r"or with overwrite=True\.$"),
        ({"set": {"time.end.x": 1}}, r"^set time\.end\.x"),
        ({"set": ["time.end=1"]}, "^set: it is not a dict"),
        ({"node_groups": 7}, "^node_groups: 7"),
    ):
        with pytest.raises(pdlandau.InputError, match=message):
            pdlandau.run(case, tmp_path, **options)


def test_examples_are_listed_and_written(tmp_path):
    assert "Whom do fusion alphas heat?" in cli("examples").stdout.splitlines()[0]
    cli("examples", "conductivity", cwd=tmp_path)
    assert "electric_field" in (tmp_path / "conductivity.toml").read_text("utf-8")
    (tmp_path / "conductivity.toml").write_text("mine")
    assert "differs" in cli("examples", "conductivity", cwd=tmp_path, code=2).stderr
    assert (tmp_path / "conductivity.toml").read_text() == "mine"
    assert "Did you mean 'bkw'" in cli("examples", "bkv", code=2).stderr
