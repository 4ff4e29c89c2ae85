"""The cases and the code that the README and the tutorial show."""

import re
import sys

import numpy as np
import pytest
from scipy.integrate import quad
from support import ROOT, cli, execute

import pdlandau
from pdlandau.studies.benchmark import start


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def ions_share(energy, critical, final=0):
    """Of a fast ion's first energy, by Stix's formula."""
    return quad(lambda e: 1 / (1 + (e / critical) ** 1.5), final, energy)[0] / energy


@pytest.mark.slow
def test_the_tutorial_finds_the_input_that_matters(tmp_path):
    (tmp_path / "beam.toml").write_text(blocks("docs/tutorial.md", "toml")[0], "utf-8")
    cli("run", "beam.toml", "--set", "species.beam.particles.count=300", cwd=tmp_path)
    (tmp_path / "trace.csv").write_text(blocks("docs/tutorial.md", "csv")[0], "utf-8")
    script = "".join(blocks("docs/tutorial.md", "python"))
    shown = execute([sys.executable, "-c", script], cwd=tmp_path).stdout
    # The critical energy is 14.8 T_e, and the ions' logarithm is a quarter above the electrons'.
    critical = 14.8 * 2000 * 1.25 ** (2 / 3)
    slowing = 6.27e14 * 2000**1.5 / (5e19 * 16.5)  # Spitzer's time.
    left = (5e4**1.5 + critical**1.5) * np.exp(-3 * 0.02 / slowing) - critical**1.5
    expected = ions_share(5e4, critical, max(left, 0) ** (2 / 3))
    assert int(re.search(r"the ions have (\d+)%", shown)[1]) == pytest.approx(100 * expected, abs=8)
    assert int(re.search(r"'n': '(\d+)%'", shown)[1]) > 50
    assert "3000 eV:" in shown
    mean, std = map(int, re.search(r"T_e is (\d+) ± (\d+)", shown).groups())
    assert abs(mean - 2250) < 3 * std < 150
    assert (tmp_path / "heating.png").stat().st_size > 10_000


def test_the_readmes_case_gives_its_answer(tmp_path):
    (tmp_path / "alphas.toml").write_text(blocks("README.md", "toml")[0], "utf-8")
    assert (tmp_path / "alphas.toml").read_text("utf-8") == start.CASE.read_text("utf-8")
    changes = {"species.alpha.particles.count": 200}
    result = pdlandau.run(tmp_path / "alphas.toml", tmp_path / "out", set=changes)
    end = result.times[-1]
    share = -result.statistic("heating", end, "ions") / result.statistic("heating", end, "alpha")
    # The critical energy of alphas in D–T is 33 T_e, and the ions' logarithm is a quarter higher.
    expected = [
        ions_share(3.5e6, 33 * each * 1.25 ** (2 / 3)) for each in result.expansion.nodes[:, 0]
    ]
    np.testing.assert_allclose(share.values, expected, rtol=0.1)
