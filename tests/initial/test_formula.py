"""An f₀ of the user's own."""

import numpy as np
import pytest
from plasmas import posed
from scipy import constants, special, stats
from scipy.integrate import quad
from support import UNIFORM, assert_same_files, fixed_case, small_case

import pdlandau
from pdlandau.analysis.exact import BkwSolution

pytestmark = pytest.mark.filterwarnings("ignore:the particles are too few")
INDEX = {"k": {"distribution": "uniform", "lower": 3, "upper": 6, "order": 1}}
MAXWELLIAN = "exp(-v**2/2)"


def formula(f, dimension=2, count=500, **changes):
    particles = {"count": count, "dimension": dimension}
    return fixed_case(initial={"kind": "formula", "f": f}, particles=particles, **changes)


def cut_off(positive, f=MAXWELLIAN):
    return f"{f}*max(0, min(1, 1e9*({positive})))"


def cone_temperatures(cosine, axis):
    """Of a Maxwellian of T = 1 that has only the pitch cosines within ±cosine about a unit axis."""
    along = np.square(axis)
    return cosine**2 * along + (3 - cosine**2) / 2 * (1 - along)


def cut_temperature(speed, dimension):
    """Of a Maxwellian of T = 1 that ends at this speed."""
    energy = speed**2 / 2
    return special.gammainc(dimension / 2 + 1, energy) / special.gammainc(dimension / 2, energy)


def bulk_and_beam(width, density=0.1):
    beam = f"exp(-(vx**2 + (vy - 1)**2 + (vz - 3)**2)/{2 * width**2})"
    return f"{MAXWELLIAN} + {density / width**3}*{beam}"


def test_a_formula_for_bkw_does_as_well_as_bkw(run):
    errors = []
    for initial in (
        {"kind": "bkw", "temperature": "1 + z/5"},
        {"kind": "formula", "f": "7*v**2*exp(-v**2/(1 + z/5))"},
    ):
        collision = {"gamma": 0, "strength": "1/16"}
        result = run(
            small_case(initial=initial, collision=collision, particles={"count": 1000}, time__end=2)
        )
        exact = BkwSolution(result, 1 + result.expansion.nodes[:, 0] / 5, np.full(3, 1 / 16))
        errors.append(exact.density_error(2))
    assert errors[1] < 1.1 * errors[0] < 0.005


def test_a_bi_kappa_with_an_uncertain_index(run):
    f = "(1 + ((vx**2 + vy**2)/2 + vz**2)/(2*k - 3))**(-k - 1)"
    collision = {"gamma": 0, "strength": "1/12"}
    result = run(formula(f, 3, 1000, uncertain=INDEX, collision=collision, time__end=0.5))
    np.testing.assert_allclose(
        result.statistic("temperature", 0).values, [[2, 2, 1]] * 2, rtol=1e-6
    )
    # For Maxwell molecules the anisotropy of any f decays as exp(−4 d C t).
    found = result.statistic("temperature", 0.5).values @ [1, 0, -1]
    np.testing.assert_allclose(found, np.exp(-0.5), rtol=0.02)

    def mean_speed(k):
        first, second = (
            quad(lambda v, n=n: v**n * (1 + v**2 / (2 * k - 3)) ** (-k - 1), 0, np.inf)[0]
            for n in (3, 2)
        )
        return first / second

    speeds = result.statistic(lambda v: np.sqrt(v**2 @ [0.5, 0.5, 1]), 0).values
    np.testing.assert_allclose(
        speeds, list(map(mean_speed, result.expansion.nodes[:, 0])), rtol=0.01
    )


def test_a_ring_with_an_uncertain_radius(run):
    f = "exp(-(sqrt(vx**2 + vy**2) - k)**2/2 - vz**2/2)"
    collision = {"gamma": 0, "strength": "1/12"}
    result = run(formula(f, 3, 1000, uncertain=INDEX, collision=collision, time__end=0.5))
    radii = result.expansion.nodes[:, 0]
    across = (radii**2 + 3) / 2  # ⟨r³⟩/2⟨r⟩ of a normal r.
    np.testing.assert_allclose(result.statistic("temperature", 0).values[:, 0], across, rtol=1e-3)
    width = result.statistic(lambda v: np.hypot(v[:, 0], v[:, 1]), 0).values
    np.testing.assert_allclose(width, radii + 1 / radii, rtol=3e-3)
    found = result.statistic("temperature", 0.5).values @ [1, 0, -1]
    np.testing.assert_allclose(found, (across - 1) * np.exp(-0.5), rtol=0.02)


def test_an_uncertain_direction_carries_the_particles_round(run):
    result = run(
        formula(
            "exp(-v**2/2)*(1 + 0.9*(vx*cos(z) + vy*sin(z))/v)",
            uncertain={"z": UNIFORM},
            time__end=0,
        )
    )
    z = result.expansion.nodes[:, 0]
    along = result.statistic(lambda v: v[:, 1] / np.hypot(*v.T), 0).values
    np.testing.assert_allclose(along, 0.45 * np.sin(z), atol=0.01)


def test_a_narrow_beam_in_physical_units_is_found(run):
    f = "exp(-((vx - 3e6)**2 + (vy + 1e6)**2 + (vz - 2e6)**2)/2e9)"
    beam = {"particle": "p+", "initial": {"kind": "formula", "f": f, "density": 1e19}}
    result = run(posed(0, p=beam | {"particles": {"count": 200}}))
    temperature = 1e9 * constants.m_p / constants.e
    np.testing.assert_allclose(result.statistic("temperature", 0).mean, temperature, rtol=1e-6)
    current = result.statistic("current", 0).mean / (1e19 * constants.e)
    np.testing.assert_allclose(current, [3e6, -1e6, 2e6], rtol=1e-6)


SHARP_SHAPES = {
    "wide cone": (cut_off("vx**2 + vy**2 - vz**2"), [1.25, 1.25, 0.5]),
    "narrow cone": (cut_off("9*(vx**2 + vy**2) - vz**2"), [1.05, 1.05, 0.9]),
    "tilted cone": (
        cut_off("0.64*v**2 - (vx + 2*vy + 2*vz)**2/9"),
        cone_temperatures(0.8, [1 / 3, 2 / 3, 2 / 3]),
    ),
    "half": (cut_off("vz"), [1, 1, 1 - 2 / np.pi]),
    "cut-off": (cut_off("1.5 - v"), [cut_temperature(1.5, 3)] * 3),
    "tail alone": (cut_off("v - 3"), [5.5, 5.5]),
    "square": (cut_off("1 - max(abs(vx - 3), abs(vy))", "1"), [1 / 3, 1 / 3]),
    "shell": ("exp(-(v - 1)**2/2e-6)", [1 / 3] * 3),
    "ring": ("exp(-((sqrt(vx**2 + vy**2) - 1)**2 + vz**2)/2e-6)", [0.5, 0.5, 1e-6]),
    "off-centre ring": ("exp(-(sqrt((vx - 2)**2 + (vy - 1)**2) - 1)**2/2e-6)", [0.5, 0.5]),
    "pole": (f"{MAXWELLIAN}/v**2", [1 / 3] * 3),
    "beam": (bulk_and_beam(0.03), (1 + 0.1 * 0.03**2) / 1.1 + np.array([0, 1, 9]) * 0.1 / 1.1**2),
}


@pytest.mark.filterwarnings("error:initial.f", "ignore:.*the score unresolved")
@pytest.mark.parametrize("shape", SHARP_SHAPES)
def test_edges_and_thin_parts_start_with_their_temperatures(run, shape):
    f, expected = SHARP_SHAPES[shape]
    result = run(formula(f, len(expected), time__end=0))
    np.testing.assert_allclose(result.statistic("temperature", 0).mean, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::pdlandau.PdlandauWarning")
def test_an_uncertain_edge_has_its_temperature_at_every_node(run):
    result = run(formula(cut_off("k/2 - v"), uncertain=INDEX, time__end=0))
    expected = cut_temperature(result.expansion.nodes / 2, 2) * np.ones(2)
    np.testing.assert_allclose(result.statistic("temperature", 0).values, expected, rtol=1e-3)


def test_a_loss_cone_starts_empty_and_fills_at_the_exact_rate(run):
    f, _ = SHARP_SHAPES["wide cone"]
    collision = {"gamma": 0, "strength": "1/12"}
    result = run(formula(f, 3, 1000, collision=collision, time__end=0.5))
    assert result.statistic(lambda v: 1.0 * (v**2 @ [1, 1, -1] < 0), 0).mean < 1e-3
    found = result.statistic("temperature", 0.5).mean @ [1, 0, -1]
    assert found == pytest.approx(0.75 * np.exp(-0.5), rel=0.01)


@pytest.mark.parametrize("f", [MAXWELLIAN, SHARP_SHAPES["wide cone"][0]])
def test_light_particles_stand_for_the_far_tail(run, f):
    result = run(formula(f, 3, 2000, time__end=0))
    for share in (1e-3, 1e-4, 1e-5):
        square = stats.chi2.isf(share, 3)
        found = result.statistic(lambda v, s=square: 1.0 * ((v**2).sum(axis=1) > s), 0).mean
        assert share / 2 < found < 2 * share


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (bulk_and_beam(0.01, density=1e-3), "could be measured only to about"),
        (bulk_and_beam(1e-4), "a part too thin to measure"),
    ],
)
def test_a_beam_that_the_particles_leave_out_is_warned_of(run, f, message):
    with pytest.warns(pdlandau.PdlandauWarning, match=f"initial.f: .*{message}.*mixture"):
        run(formula(f, 3, time__end=0))


def test_a_missed_beam_that_matters_is_refused(run):
    with pytest.raises(pdlandau.InputError, match=r"initial\.f: .*could not be measured.*mixture"):
        run(formula(bulk_and_beam(0.01), 3))


@pytest.mark.parametrize("placement", ["quiet", "random", "matched"])
def test_a_formula_can_be_sampled(run, placement):
    case = formula("v**2*exp(-v**2)", count=2000, time__end=0)
    case["particles"]["placement"] = placement
    result = run(case)
    assert np.ptp(result.weights) == 0
    assert result.statistic("fourth_moment", 0).mean == pytest.approx(
        6, rel=0.1
    )  # BKW's, at T = 1.


def test_a_python_function_runs_loads_and_resumes(tmp_path):
    def f(v, inputs):
        return np.exp(-(v**2) @ [1 / (2 + inputs["z"]), 1])

    def case(function):
        return formula(function, count=100, uncertain={"z": UNIFORM | {"order": 1}}, time__end=2)

    result = pdlandau.run(case(f), tmp_path / "whole")
    np.testing.assert_allclose(result.statistic("temperature", 0).mean, [1.25, 0.5], rtol=1e-7)
    with pytest.raises(pdlandau.StoppedEarly):
        pdlandau.run(case(f), tmp_path / "broken", walltime=1e-3)
    with pytest.raises(pdlandau.InputError, match="initial: the particles in it differ"):
        pdlandau.run(case(lambda v, inputs: f(v, inputs) ** 2), tmp_path / "broken", resume=True)
    pdlandau.run(case(f), tmp_path / "broken", resume=True)
    assert_same_files(tmp_path / "whole", tmp_path / "broken")


def test_a_python_function_has_the_digest_that_release_2_stored(run):
    """A run resumes only if the digests agree."""
    result = run(formula(lambda v, inputs: np.exp(-(v**2) @ [0.5, 1]), time__end=0))
    stored = "dfc6224eb29e26cf03f61180654e5a7bb674bbc0a00d2147efe555c852a03a0b"
    assert result.progress.particle_digests == [stored]


@pytest.mark.parametrize(
    ("f", "message"),
    [
        ("(1 - v)*exp(-v**2)", r"it is negative, -[\d.]+, at v = "),
        ("sqrt(1 - v)", "it is not finite"),
        ("1", "no finite temperature"),
        ("1/(1 + v**2)**2", "no finite temperature"),
        ("exp(-vx**2)", "no finite temperature|too narrow a peak"),
        ("0*v", "it is 0 wherever"),
        ("exp(-vz**2)", "it uses vz, but the case is 2V"),
        ("exp(-u**2)", "'u' in .* is not an uncertain input"),
        (lambda v, inputs: v, "it gave the shape"),
        (lambda v: v, r"f\(velocities, inputs\) raised TypeError"),
    ],
)
def test_a_bad_formula_is_refused_by_name(run, f, message):
    with pytest.raises(pdlandau.InputError, match=f"initial.f: .*({message})"):
        run(formula(f))


def test_a_formula_that_fails_at_one_node_names_it(run):
    inputs = {"k": INDEX["k"] | {"lower": 0.5, "upper": 5, "order": 2}}
    with pytest.raises(pdlandau.InputError, match=r"at node 0 \(k = 1\.0.*no finite temperature"):
        run(formula("(1 + v**2)**(-k - 1)", uncertain=inputs))


def test_a_factor_that_overflows_far_out_does_no_harm(run):
    result = run(formula("cosh(vx)*exp(-v**2/2)", time__end=0))
    np.testing.assert_allclose(result.statistic("temperature", 0).mean, [2, 1], rtol=1e-7)


def test_arrays_run_as_the_same_file_does(run, tmp_path):
    generator = np.random.default_rng(0)
    arrays = {"velocities": generator.normal(size=(60, 3)), "weights": generator.uniform(size=60)}
    np.savez(tmp_path / "same.npz", **arrays)
    given = run(fixed_case(initial={"kind": "arrays"} | arrays, particles=None))
    stored = run(
        fixed_case(initial={"kind": "file", "path": tmp_path / "same.npz"}, particles=None)
    )
    np.testing.assert_array_equal(given.velocities(0.1), stored.velocities(0.1))
    np.testing.assert_array_equal(pdlandau.load(given.folder).velocities(0), arrays["velocities"])
    assert given.statistic("mass", 0).mean == pytest.approx(arrays["weights"].sum())

    for changes, message in (
        ({"velocities": arrays["velocities"] + 1}, "initial: the particles in it differ"),
        ({"velocities": None}, "initial.velocities: this key is missing"),
        ({"velocities": arrays["velocities"] * 1j}, "initial.velocities: .* real numbers"),
        ({"weights": -arrays["weights"]}, "initial: .*negative weight"),
    ):
        case = fixed_case(initial={"kind": "arrays"} | arrays | changes, particles=None)
        with pytest.raises(pdlandau.InputError, match=message):
            pdlandau.run(case, given.folder, resume=True)
