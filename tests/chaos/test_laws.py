"""Laws that are expanded in log z, and the law of some samples."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import fixed_case, write_case

import pdlandau
from pdlandau.case.reading import read_case
from pdlandau.case.rules import build_expansion
from pdlandau.chaos.statistic import Statistic

SAMPLES = [1.25, 0.5, 2.0, 1.75, 0.5, 1.1, 3.5]


def case_with(law, **changes):
    return fixed_case(uncertain={"z": law}, **changes)


def of_z(law, function):
    expansion = build_expansion(read_case(case_with(law)))
    return Statistic(expansion, function(expansion.nodes[:, 0])), expansion


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (
            {"distribution": "lognormal", "mu": 0.3, "sigma": 0.7},
            stats.lognorm(0.7, scale=np.exp(0.3)),
        ),
        ({"distribution": "loguniform", "lower": 0.1, "upper": 30}, stats.loguniform(0.1, 30)),
    ],
)
def test_a_logarithmic_law_is_scipys(law, exact):
    z, expansion = of_z(law | {"order": 16}, lambda z: z)
    assert (z.mean, z.variance) == pytest.approx((exact.mean(), exact.var()), rel=1e-8)
    assert expansion.means[0, 0] == pytest.approx(exact.mean())
    np.testing.assert_allclose(z.quantile([0.1, 0.9]), exact.ppf([0.1, 0.9]), rtol=1e-3)
    slope = expansion.derivative(expansion.to_modes(z.values), 0)
    np.testing.assert_allclose(slope, np.eye(17)[0], atol=1e-3)


def test_a_heavy_tail_gives_the_right_spread(run):
    case = case_with(
        {"distribution": "lognormal", "mu": 0, "sigma": 1, "order": 5},
        collision={"gamma": 0, "strength": "z/16"},
        initial={"kind": "gaussian", "temperature": [1.5, 0.5]},
        particles={"count": 300},
        time__end=8,
    )
    found = run(case).statistic("temperature", 8)[0]
    # The anisotropy of Maxwell molecules in 2V decays as exp(−8 C t).
    first, second = (
        quad(lambda x, k=k: (np.exp(-4 * np.exp(x)) / 2) ** k * stats.norm.pdf(x), -9, 9)[0]
        for k in (1, 2)
    )
    assert found.mean == pytest.approx(1 + first, abs=2e-3)
    assert found.std == pytest.approx(np.sqrt(second - first**2), rel=0.03)


def test_samples_keep_their_moments_and_quantiles():
    law = {"distribution": "samples", "values": np.array(SAMPLES), "order": 2}
    z, _ = of_z(law, lambda z: z)
    assert of_z(law, lambda z: z**5)[0].mean == pytest.approx(np.mean(np.power(SAMPLES, 5)))
    assert z.quantile(0.5) == pytest.approx(1.25)
    # With a node for each distinct value, any function is exact.
    wave, _ = of_z(law | {"order": 5}, np.sin)
    assert (wave.mean, wave.std, wave.error) == pytest.approx(
        (np.sin(SAMPLES).mean(), np.sin(SAMPLES).std(), 0)
    )


@pytest.mark.parametrize(
    "text",
    [
        "{}",
        "\ufeffT_e [keV]\r\n{}\r\n\r\n",
        '# Shot 4711\nTemperature, measured\n"T"\n{}',
    ],
)
@pytest.mark.parametrize("style", ["{}", "{};", '"{}"', " {:.5E}"])
@pytest.mark.parametrize("point", ".,")
def test_samples_from_a_file_as_people_save_it(text, style, point, tmp_path):
    rows = "\n".join(style.format(value).replace(".", point) for value in SAMPLES)
    (tmp_path / "z.csv").write_text(text.format(rows), "utf-8")
    case = read_case(write_case(tmp_path, case_with({"distribution": "samples", "path": "z.csv"})))
    assert case.uncertain["z"].values == SAMPLES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\n2\n2\n3", "values: it needs 4 distinct samples, and has 3. Lower the order to 2"),
        ("1.5\n2.O\n3", "path: .*line 2: '2.O' is not one finite number"),
        ("1.O\n2\n3\n4\n5", "path: .*line 1"),
        ("1.5,2.5\n3.5,1.0", "path: .*line 1"),
        ("shot,T\n1,5\n2,7\n3,4\n4,1", "path: .*several columns"),
        ("1,965\n2,100\n980\n1,500", "path: .*1,965 may be decimal"),
        ("0\n1.5\n2.5\n3.1\n4.2", "path: .*header that pandas writes"),
        ("T", "path: .*no numbers"),
    ],
)
def test_bad_samples_are_refused(text, message, tmp_path):
    (tmp_path / "z.csv").write_text(text)
    with pytest.raises(pdlandau.InputError, match=f"uncertain.z.{message}"):
        read_case(write_case(tmp_path, case_with({"distribution": "samples", "path": "z.csv"})))
