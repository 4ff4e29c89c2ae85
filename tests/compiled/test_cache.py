import shutil
import sys

import pytest
from support import ROOT, cli, execute

from pdlandau.studies.benchmark import start

# Small kernels that inline one from another module, and how many of them had to be compiled.
SCRIPT = """
import numpy as np
from pdlandau.collision.score.blur import take_logarithm
mesh = np.full(8, np.e)
take_logarithm(mesh, 1.0)
print(f"{mesh[0]:.6f} {sum(take_logarithm.stats.cache_misses.values())}\\n", end="")
"""


@pytest.fixture
def probe(tmp_path):
    def run(**options):
        options.setdefault("env", {"PDLANDAU_CACHE_DIR": str(tmp_path / "cache")})
        return execute([sys.executable, "-c", SCRIPT], cwd=tmp_path, **options).stdout.splitlines()

    return run


@pytest.mark.slow
def test_a_cold_start_on_four_ranks_works_and_a_damaged_cache_is_rebuilt(probe, tmp_path):
    assert [line.split()[0] for line in probe(ranks=4)] == ["1.000000"] * 4
    assert probe(ranks=4) == ["1.000000 0"] * 4
    (entry,) = (tmp_path / "cache").rglob("*take_logarithm*")
    entry.write_bytes(entry.read_bytes()[:-100] + bytes(100))
    assert probe() == ["1.000000 1"]
    assert probe() == ["1.000000 0"]


@pytest.mark.slow
def test_a_change_to_an_inlined_kernel_takes_effect(probe, tmp_path):
    shutil.copytree(
        ROOT / "pdlandau", tmp_path / "pdlandau", ignore=shutil.ignore_patterns("__pycache__")
    )
    assert probe() == ["1.000000 1"]
    source = tmp_path / "pdlandau" / "compiled" / "elementary.py"
    source.write_text(source.read_text().replace("return exponent + ", "return 1.0 + exponent + "))
    assert probe() == ["1.693147 1"]  # 1 + log 2


@pytest.mark.slow
def test_the_readmes_case_compiles_nothing_after_the_compile_command(tmp_path):
    cache = tmp_path / "cache"
    environment = {"PDLANDAU_CACHE_DIR": str(cache)}
    cli("compile", env=environment)
    compiled = set(cache.rglob("*"))
    cli("run", start.CASE, "--set=time.end=0.01", "-o", tmp_path / "run", env=environment)
    assert compiled
    assert set(cache.rglob("*")) == compiled


def test_it_runs_with_no_writable_folder_at_all(probe, tmp_path):
    (tmp_path / "file").touch()  # Nothing can be created below a file, even by root.
    blocked = dict.fromkeys(
        ["HOME", "PDLANDAU_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"],
        str(tmp_path / "file" / "x"),
    )
    (tmp_path / "shared").mkdir()
    environment = blocked | {"TMPDIR": str(tmp_path / "shared")}
    assert probe(env=environment) == ["1.000000 1"]
    assert probe(env=environment) == ["1.000000 0"]
    (fallback,) = (tmp_path / "shared").glob("pdlandau-*")
    fallback.chmod(0o777)  # Others could plant code there, so it is no longer used.
    assert probe(env=environment) == ["1.000000 1"]
