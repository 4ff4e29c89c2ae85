import re
import shutil
import sys
import tomllib

import pytest
from support import ROOT, cli, euler, execute, fixed_case, small_case, write_case

import pdlandau
from pdlandau.simulation import console


def test_a_run_prints_a_few_plain_lines_and_its_summary(tmp_path):
    case = write_case(
        tmp_path, small_case(collision__gamma=0, time=euler(1e-4, 0.1)), "my case.toml"
    )
    done = cli("run", case, cwd=tmp_path)
    assert done.stderr == ""
    assert len(done.stdout.splitlines()) < 25
    assert not re.search("[\r\x1b]", done.stdout)
    for text in (
        "left",
        "pair sum: exact moments",
        "conservation drift",
        "standard deviation",
        "error against BKW",
        "of the score unresolved",  # (8/√101)²
    ):
        assert text in done.stdout
    timings = pdlandau.load(tmp_path / "output" / "my case").progress.timings
    assert all(timings[phase][0] > 0 for phase in ("compile", "score", "pair sum", "output"))


def test_a_day_long_log_stays_short(monkeypatch, capsys):
    log = console.Console()
    for second in range(86_401):
        monkeypatch.setattr(console.time, "monotonic", lambda second=second: second)
        log.advance(second, 86_400)
    monkeypatch.undo()
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 60
    assert "0:00:05 elapsed, 23:59:55 left" in lines[0]


def test_a_breakdown_exits_1_with_its_cause(tmp_path):
    case = write_case(
        tmp_path,
        fixed_case(
            collision={"gamma": 1, "strength": 1},
            scheme__epsilon=1e6,
            initial__temperature=1e6,
            time=euler(1e100, 1e102),
        ),
    )
    done = cli("run", case, "-o", tmp_path, code=1)
    assert re.search(r"error: the solution became non-finite.*time\.step", done.stderr)
    assert "Traceback" not in done.stderr
    assert pdlandau.load(tmp_path).times.tolist() == [0]


def test_check_prints_a_case_and_writes_nothing(tmp_path):
    done = cli(
        "check", ROOT / "configs" / "test5_maxwell.toml", "--set", "time.step=0.01", cwd=tmp_path
    )
    # The default ε is h², the square of the lattice's spacing.
    assert tomllib.loads(done.stdout)["scheme"]["epsilon"] == pytest.approx((8 / 120) ** 2)
    assert re.search(
        r"# size +14,400 particles.*# time +about.*# memory +about", done.stdout, re.DOTALL
    )
    # Its spectral radius is of the order of 1,300, depending on the outermost particle.
    assert 5e-4 < float(re.search(r"A safe step is ([\d.]+)", done.stderr)[1]) < 3e-3
    assert not list(tmp_path.iterdir())


def test_check_prints_collision_times():
    out = cli(
        "check",
        ROOT / "configs" / "deuterium_tritium.toml",
        "--set",
        "species.D.particles.count=99",
        "--set",
        "species.T.particles.count=99",
    ).stdout
    assert re.search(r"collision time, D on T +0\.01\d+ to 0\.02\d+ s", out)


def test_info_names_the_environment():
    out = cli("info", ranks=2).stdout
    assert re.search(
        r"MPI library.*ranks +2.*parallel HDF5.*vector width +\d+ bits.*threads.*cache folder",
        out,
        re.DOTALL,
    )
    assert out.count("MPI library") == 1


@pytest.mark.parametrize("route", ["wheel", "git"])
@pytest.mark.slow
def test_an_installed_copy_runs_outside_the_checkout(route, tmp_path):
    source, pip = tmp_path / "source", [sys.executable, "-m", "pip", "--quiet"]
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "output", "build", "*.egg-info", "__pycache__"),
    )
    if route == "wheel":
        execute([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source])
        (package,) = tmp_path.glob("*.whl")
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "test"],
        ):
            execute(["git", *command], cwd=source)
        package = f"git+{source.as_uri()}"
    execute([*pip, "install", "--no-deps", "--target", tmp_path / "site", package])
    installed = tmp_path / "site" / "pdlandau"
    shipped = {path.relative_to(source / "pdlandau") for path in (source / "pdlandau").rglob("*.*")}
    assert shipped <= {path.relative_to(installed) for path in installed.rglob("*.*")}
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    assert execute(
        [sys.executable, "-c", "import pdlandau; print(pdlandau.__file__)"], **options
    ).stdout.startswith(str(installed))
    execute(
        [
            tmp_path / "site" / "bin" / "pdlandau",
            "run",
            installed / "configs" / "bkw.toml",
            "--set",
            "particles.count=100",
        ],
        **options,
    )
    assert pdlandau.load(tmp_path / "output" / "bkw").finished
