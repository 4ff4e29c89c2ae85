import h5py
import numpy as np
import pytest
from scipy import stats
from support import fixed_case, small_case, write_case

from pdlandau import InputError
from pdlandau.case.reading import read_case
from pdlandau.initial.files.reading import read_particles
from pdlandau.initial.placement.lattice import LatticeStyle, on_lattice
from pdlandau.initial.placement.samples import in_even_orbits
from pdlandau.initial.placement.shapes import GAUSSIAN
from pdlandau.problem.preparation import prepare

TABLE = np.array([[1.5, -2.25, 0.5], [0.001, 3.0, 1.25], [-4.0, 0.0, 0.25]])
ROWS = "1.5,-2.25,0.5\n1e-3,3,1.25\n-4,0,0.25\n"
CLEAN = "vx,vy,weight\n" + ROWS
SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": (
        '"vx","vy","weight"\n"1,5","-2,25","0,5"\n"0,001",3,"1,25"\n-4,0,"0,25"\n'
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "padded": CLEAN.replace(",", " , ").replace("\n", " \n  "),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "title": "Beam 7, with vx and vy as measured\n\n" + CLEAN,
    "letter case and units": "VX (m/s),V_y (m/s),Weights\n" + ROWS,
    "reordered, with an index": ",weight,vy,vx\n0,0.5,-2.25,1.5\n1,1.25,3,1e-3\n2,0.25,0,-4\n",
    "savetxt": "# vx,vy,weight\n"
    + "".join(" ".join(f"{x:.18e}" for x in row) + "\n" for row in TABLE),
    "commas and tabs": CLEAN.replace(",", ",\t"),
    "savetxt with more columns": "# id t vx vy weight\n"
    + "".join(f"7 0 {x} {y} {w}\n" for x, y, w in TABLE),
    "windows": CLEAN.replace("\n", "\r\n"),
}


def initial(case, node=0):
    problem = prepare(read_case(case))
    return problem, problem.initial_velocities(slice(None), 0, sum(problem.counts))[node].T


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("placement", "bound"), [("grid", 1e-3), ("quiet", 5e-3), ("random", 0.05)]
)
@pytest.mark.parametrize("kind", ["bkw", "gaussian"])
def test_placements_have_the_right_moments(kind, placement, bound, dimension):
    case = small_case(
        initial__kind=kind,
        particles={"count": 20_000, "placement": placement, "dimension": dimension},
    )
    problem, velocities = initial(case, node=1)  # z = ½, so T = 1.1.
    assert 19_000 < len(velocities) <= 20_000
    assert problem.weights.sum() == pytest.approx(1, abs=1e-13)
    np.testing.assert_allclose(
        np.cov(velocities.T, aweights=problem.weights, ddof=0), 1.1 * np.eye(dimension), atol=bound
    )
    width = 1.1 * (dimension / (dimension + 2) if kind == "bkw" else 1)
    fourth = dimension * (dimension + 2) * width * (2.2 - width)
    if (kind, placement) == (
        "gaussian",
        "grid",
    ):  # That of a Gaussian cut off where the lattice ends.
        kept = stats.chi2(dimension + np.array([0, 2, 4])).cdf(
            (velocities**2).sum(axis=1).max() / 1.1
        )
        fourth *= kept[0] * kept[2] / kept[1] ** 2
    assert problem.weights @ (velocities**2).sum(axis=1) ** 2 == pytest.approx(
        fourth, rel=2 * bound
    )


@pytest.mark.parametrize("scheme", [{}, {"half_width": 12}])
@pytest.mark.parametrize("placement", ["grid", "quiet"])
def test_each_component_moves_with_the_inputs_in_its_own_way(placement, scheme):
    components = [
        {"fraction": 0.25, "temperature": 0.1, "mean": ["4*z", 0]},
        {"fraction": "3/4", "temperature": ["1 + z", 0.5]},
    ]
    problem, velocities = initial(
        small_case(
            initial={"kind": "mixture", "components": components},
            particles={"count": 9000, "placement": placement},
            scheme=scheme,
        )
    )
    z = problem.expansion.nodes[0, 0]
    np.testing.assert_allclose(problem.weights @ velocities, [z, 0], atol=1e-5)
    np.testing.assert_allclose(
        problem.weights @ velocities**2, [(0.1 + 16 * z * z + 3 + 3 * z) / 4, 0.4], rtol=1e-5
    )


def test_a_half_width_gives_the_square_lattice_of_cell_centres():
    problem, velocities = initial(fixed_case(particles={"count": 1650}, scheme__half_width=4))
    # 40² cells of width h = 0.2, with w = h² f for the BKW datum |v|² exp(−|v|²)/π, and ε = h².
    np.testing.assert_allclose(np.unique(velocities.round(12)), np.arange(-3.9, 4, 0.2), atol=1e-12)
    squares = (velocities**2).sum(axis=1)
    np.testing.assert_allclose(
        problem.weights, 0.04 * squares * np.exp(-squares) / np.pi, rtol=1e-5
    )
    assert problem.parameters.epsilons[0, 0] == pytest.approx(0.04)
    assert (
        "misses the initial temperature"
        in initial(fixed_case(particles={"count": 1650}, scheme__half_width=2))[0].notes[0]
    )


@pytest.mark.parametrize("placement", ["grid", "quiet", "random"])
def test_the_particles_do_not_depend_on_the_order(placement):
    # Both rules have a node at z = ½.
    (low, first), (high, second) = (
        initial(small_case(uncertain__z__order=order, particles__placement=placement), order // 2)
        for order in (2, 6)
    )
    np.testing.assert_allclose(first, second, atol=1e-14)
    np.testing.assert_array_equal(low.weights, high.weights)


@pytest.mark.parametrize("count", [1, 2, 5, 30])
@pytest.mark.parametrize("placement", ["grid", "quiet", "random"])
def test_very_few_particles(placement, count):
    problem, velocities = initial(fixed_case(particles={"count": count, "placement": placement}))
    assert 1 <= len(velocities) <= count
    assert np.isfinite(velocities).all()
    assert problem.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("suffix", ["npz", "h5", "csv"])
def test_a_file_is_scaled_and_shifted_in_its_own_order(suffix, tmp_path):
    np.savez(tmp_path / "p.npz", velocities=TABLE[:, :2], weights=TABLE[:, 2])
    with h5py.File(tmp_path / "p.h5", "w") as file:
        file["Velocities"], file["weights"] = TABLE[:, :2], TABLE[:, 2]
    (tmp_path / "p.csv").write_text(CLEAN)
    case = small_case(
        particles=None,
        initial={"kind": "file", "path": f"p.{suffix}", "scale": ["4*z", 1], "shift": 3},
    )
    problem, velocities = initial(write_case(tmp_path, case), node=1)
    np.testing.assert_allclose(velocities, TABLE[:, :2] * [2, 1] + 3)
    np.testing.assert_allclose(problem.weights, TABLE[:, 2] / 2)
    np.testing.assert_allclose(problem.parameters.densities, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(form, encoding, tmp_path):
    (tmp_path / "p.csv").write_bytes(SAVED[form].encode(encoding))
    velocities, weights, *_ = read_particles(tmp_path / "p.csv", None)
    np.testing.assert_array_equal(np.column_stack([velocities, weights]), TABLE)


def test_three_unnamed_columns_need_the_dimension(tmp_path):
    np.savetxt(tmp_path / "p.txt", TABLE)
    np.testing.assert_array_equal(read_particles(tmp_path / "p.txt", 3).velocities, TABLE)
    np.testing.assert_array_equal(read_particles(tmp_path / "p.txt", 2).weights, TABLE[:, 2])
    with pytest.raises(InputError, match="3 columns and no header"):
        read_particles(tmp_path / "p.txt", None)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("p.csv", CLEAN.replace("1.25", "-1"), "particle 2 has a negative weight"),
        ("p.csv", CLEAN.replace("-4", "nan"), "particle 3 has a velocity that is NaN"),
        ("p.csv", CLEAN.replace("1.5", "1.5x"), "line 2: .* not a number"),
        ("p.csv", CLEAN.replace(".", ","), "line 2: it has 6 values for 3 columns"),
        ("p.csv", CLEAN.replace("-4", "#DIV/0!"), "line 4: .* not a number"),
        ("p.csv", CLEAN + "1,2\n", "line 5: it has 2 values"),
        ("p.csv", CLEAN.replace("weight", "wieght"), "Did you mean 'weight'"),
        ("p.csv", "1,2x\n3,4\n", "line 1: .* neither numbers nor a known header"),
        ("p.csv", "vx,vy\n", "no particles"),
        ("p.npz", "text", "cannot be read"),
        ("p.h5", "text", "cannot be read"),
    ],
)
def test_bad_files_are_named(name, text, message, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_particles(tmp_path / name, None)


@pytest.mark.parametrize("style", [LatticeStyle(), LatticeStyle(is_corrected=True)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_lattice_of_any_count_has_its_temperature(dimension, style):
    for count in range(12, 260):
        lattice = on_lattice(GAUSSIAN, count, dimension, 0, style)
        for placed in (lattice, in_even_orbits(count, dimension, style)):
            assert placed.points.shape == (dimension, count)
            assert placed.weights.min() > 0
        points, weights, _ = lattice
        np.testing.assert_allclose((points * weights) @ points.T, np.eye(dimension), atol=1e-12)
        if count >= 60:
            fourth = (points**2).sum(axis=0) ** 2 @ weights
            assert fourth == pytest.approx(dimension * (dimension + 2), rel=0.01)
