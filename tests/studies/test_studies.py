import csv
import math

import pytest
from plasmas import miss, reference_case, reference_temperatures
from support import cli, euler, fixed_case, small_case, write_case

from pdlandau.studies.projection import Network
from pdlandau.studies.scaling import Timing, tabulate


def column(path, name):
    with path.open(encoding="utf-8") as stream:
        return [row[name] for row in csv.DictReader(stream)]


def converge(tmp_path, case, *arguments):
    done = cli("converge", write_case(tmp_path, case), *arguments, "-o", tmp_path)
    assert (tmp_path / "convergence.png").stat().st_size
    return done.stdout, tmp_path / "convergence.csv"


def test_convergence_in_the_step_is_of_first_order(tmp_path):
    _, table = converge(tmp_path, fixed_case(time=euler(1, 0.04)), "--step", 0.01, 0.005, 0.0001)
    assert float(column(table, "rate in step")[1]) == pytest.approx(1, abs=0.06)


def test_convergence_in_the_order_has_the_rate_of_the_square_root(tmp_path):
    # The branch point of √(1 + z/5), at −11 on the standard interval, sets its modes' decay.
    _, table = converge(tmp_path, small_case(time__end=0), "--order", 4, 5, 12)
    assert float(column(table, "decades per order")[1]) == pytest.approx(
        math.log10(11 + math.sqrt(120)), abs=0.2
    )


def test_convergence_in_the_count_is_against_the_exact_solution(tmp_path):
    out, table = converge(
        tmp_path, fixed_case(collision__gamma=0, particles__placement="grid"), "--count", 400, 1600
    )
    assert "against the exact solution" in out
    assert float(column(table, "rate in h")[1]) > 2
    edited = fixed_case(collision__gamma=0, particles__placement="grid", time__end=0.03)
    assert "at t = 0.03" in converge(tmp_path, edited, "--count", 400, 1600)[0]


def test_the_error_of_the_spread_is_that_of_the_gauss_rule(tmp_path):
    # T = exp(z) at the start, for z uniform on (0, 1), whose variance is (e² − 1)/2 − (e − 1)².
    # Order 1 has the two Gauss nodes 1/2 ± 1/√12, and so the deviation √e sinh(1/√12).
    initial = {"kind": "gaussian", "temperature": "exp(z)"}
    case = small_case(initial=initial, particles__placement=None, time__end=0)
    out, table = converge(tmp_path, case, "--order", 0, 1, 8, "--quantity", "temperature")
    exact = math.sqrt((math.e**2 - 1) / 2 - (math.e - 1) ** 2)
    two_nodes = math.sqrt(math.e) * math.sinh(1 / math.sqrt(12))
    errors = [float(cell) for cell in column(table, "error of std")]
    assert errors == pytest.approx([1, 1 - two_nodes / exact], rel=1e-4)
    assert f"{errors[1]:.3e}" in out


def test_the_spread_of_f_converges_to_that_of_the_exact_solution(tmp_path):
    case = small_case(collision__gamma=0, particles__placement="grid", time__end=0)
    _, table = converge(tmp_path, case, "--count", 400, 1600)
    # Without its bias, the blob sum's error is of a higher order than h².
    assert float(column(table, "rate of std")[1]) > 2


def test_a_quantity_without_spread_has_no_error_of_it(tmp_path):
    case = small_case(initial__temperature=1, collision__strength="1 + z", time__end=0)
    _, table = converge(tmp_path, case, "--order", 1, 2)
    assert column(table, "error of std") == [""]


def test_a_study_that_cannot_work_is_refused(tmp_path):
    case = write_case(tmp_path, fixed_case())
    for arguments, message in (
        (["--order", 1, 2], "no uncertain input"),
        (["--step", 1, 2], "no fixed step"),
        (["--count", 9], "at least two"),
    ):
        assert message in cli("converge", case, *arguments, code=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [case]


def test_speed_up_and_efficiency(tmp_path):
    strong, weak = (
        [Timing(2, 1, 9, 1, 8, 0), Timing(8, 1, 9, 1, 4, 0)],
        [Timing(1, 1, 9, 1, 4, 0), Timing(4, 1, 36, 4, 5, 0)],
    )
    # Speed-ups: 8 s/4 s on 4 times the ranks, and 4 · 4 s/5 s for 4 times the work.
    assert [tabulate(each, tmp_path / "t.csv")[2][4:6] for each in (strong, weak)] == [
        ["2.00", "50%"],
        ["3.20", "80%"],
    ]
    # 2 log₂ 1024 latencies, and 8,000 bytes at 1 GB/s.
    assert Network(1e-6, 1e9).seconds(1024, 1000) == pytest.approx(20e-6 + 8e-6)


@pytest.mark.slow
def test_a_weak_study_is_run_and_collected(tmp_path):
    case = write_case(tmp_path, small_case(scheme__summation="direct"))
    cli("scaling", "weak", case, "--ranks", 1, 2, "--repeats", 1, "-o", tmp_path)
    assert column(tmp_path / "weak.csv", "particles") == ["101", "143"]
    cli("scaling", "collect", tmp_path / "weak", "-o", tmp_path / "again")
    assert (tmp_path / "again" / "weak.csv").read_text() == (tmp_path / "weak.csv").read_text()


def test_a_projection_says_what_it_is(tmp_path):
    case = write_case(tmp_path, small_case(scheme__summation="mesh", particles__count=2000))
    out = cli(
        "scaling",
        "project",
        case,
        "--ranks",
        3,
        1024,
        "--repeats",
        1,
        "--latency",
        1,
        "-o",
        tmp_path,
    ).stdout
    assert "not a measurement" in out
    assert "at 3 ranks, where communication has lost the most" in out
    assert column(tmp_path / "projection_node_groups.csv", "node groups") == ["1", "3", "4"]


@pytest.mark.slow
def test_the_benchmark_agrees_with_its_baseline():
    rows = [
        line.split() for line in cli("bench", "--quick").stdout.splitlines() if line.startswith("γ")
    ]
    assert len(rows) == 6
    assert all(float(row[4]) < max(float(row[3]), 1e-12) for row in rows)


@pytest.mark.slow
def test_the_benchmark_measures_the_miss_and_the_kernels_share(run, tmp_path):
    lines = cli("bench", "answer", "overhead", "--quick", "-o", tmp_path).stdout.splitlines()
    first, *others = (line.split() for line in lines if line.startswith("anisotropic_hydrogen"))
    name, count, shown = first[:3]
    found = miss(run(reference_case(name, int(count))), reference_temperatures(name))
    assert shown == f"{found:.2%}"
    assert [int(row[-1].rstrip("%")) > 0 for row in others] == [True, True]
    assert (tmp_path / "answer.png").stat().st_size


@pytest.mark.slow
def test_the_benchmark_times_a_node_only_at_a_count_that_meets_the_miss(run):
    lines = cli("bench", "node", "--quick").stdout.splitlines()
    ((name, count, *_),) = (line.split() for line in lines if line.startswith("anisotropic"))
    assert miss(run(reference_case(name, int(count))), reference_temperatures(name)) <= 0.005
