import csv
import json
import math
import shutil

import h5py
import pytest
from support import cli, execute, program

from pdlandau.storage.format import Progress, attributes, digest_of
from pdlandau.studies.paper.common import Claim, at_least, at_most


def claims_in(folder):
    with (folder / "claims.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    cli("paper", 1, "--quick", "-o", folder)
    return folder


@pytest.mark.parametrize(
    ("value", "criterion", "verdict", "expected"),
    [
        (1, at_most(2), "holds", "holds"),
        (3, at_most(2), "fails", "holds"),
        (1, at_least(2), "fails", "holds"),
        (3, at_least(2, holds=False), "holds", "fails"),
        (math.nan, at_most(2, holds=False), "undefined", "fails"),
    ],
)
def test_a_claim_has_a_verdict_and_an_expected_one(value, criterion, verdict, expected):
    claim = Claim("", "", value, criterion)
    assert claim.verdict == verdict
    assert claim.expected == expected


def test_the_paper_skips_finished_runs(finished):
    stamps = {path: path.stat().st_mtime_ns for path in finished.rglob("*.h5")}
    done = cli("paper", 1, "--quick", "-o", finished)
    assert stamps == {path: path.stat().st_mtime_ns for path in finished.rglob("*.h5")}
    assert "every verdict is the expected one" in done.stdout
    # The error of M4 falls 30-fold with each order, from 1e-2.
    errors = [float(row["value"]) for row in claims_in(finished)[::2]]
    assert errors == pytest.approx([0, 0], abs=1e-11)
    assert (finished / "test1.png").stat().st_size


def test_an_unexpected_verdict_is_named_and_every_rank_exits_1(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "paper")
    # As if the solver had gone wrong: the Maxwell run of order 8 gets Coulomb's velocities.
    runs = folder / "test1"
    for path in (runs / "maxwell_order8").rglob("*.h5"):
        other = runs / "coulomb_order8" / path.relative_to(runs / "maxwell_order8")
        with h5py.File(path, "r+") as spoiled, h5py.File(other) as source:
            spoiled["coefficients"][...] = source["coefficients"][...]
            digests = json.loads(spoiled.attrs["digests"])
            digests["coefficients"] = digest_of(source["coefficients"])
            progress = Progress.from_json(spoiled.attrs["progress"])
            spoiled.attrs.update(attributes(spoiled.attrs["case"], progress, digests))

    report_exit = ["sh", "-c", '"$@"; echo "exit code $?"', "sh"]
    done = execute([*report_exit, *program("paper", 1, "--quick", "-o", folder)], ranks=2)

    assert done.stdout.count("exit code 1\n") == 2
    assert "criterion" in done.stdout
    assert done.stderr.count("γ = 0: the error reaches machine precision") == 1
    assert "γ = -3" not in done.stderr
    assert [row["verdict"] for row in claims_in(folder)] == ["fails", "holds", "holds", "holds"]
