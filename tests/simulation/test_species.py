import numpy as np
import pytest
from scipy import constants
from support import UNIFORM, euler, fixed_case, literal_pairs, literal_score, two_species

from pdlandau import PdlandauWarning
from pdlandau.analysis.exact import find_bkw
from pdlandau.case.reading import read_case
from pdlandau.plasma.thermals import exchange_rates
from pdlandau.problem.preparation import prepare


def collision_times(problem):
    return 1 / exchange_rates(problem.initial, problem.initial_strengths)


def initial_slope(run, case, species, time=1e-6):
    result = run(case | {"time": euler(time, time)})
    return np.diff(result.history("temperature", species).mean, axis=0)[0] / time


def gaussian(mass, temperature, count, **more):
    return {
        "mass": mass,
        "initial": {"kind": "gaussian", "temperature": temperature} | more,
        "particles": {"count": count, "dimension": 3},
    }


def bkw_pair(ratio, side, widths=None):
    """Masses ratio and 1, with strengths that give both species β = 1/16."""
    species = {
        name: {
            "mass": mass,
            "initial": {"kind": "bkw", "temperature": 1},
            "particles": {"count": side**2},
        }
        for name, mass in (("heavy", ratio), ("light", 1))
    }
    for each, width in zip(species.values(), widths or [], strict=False):
        each |= {"half_width": width, "epsilon": 0.64 * (2 * width / side) ** 1.98}
    strength = [[ratio**2 / 32, ratio / 32], [ratio / 32, 1 / 32]]
    scheme = {"regularization": "symmetric"} if widths else {}
    return {
        "collision": {"gamma": 0, "strength": strength},
        "species": species,
        "scheme": scheme,
        "time": {"end": 5},
    }


@pytest.mark.parametrize("gamma", [-3, 0])
def test_one_step_matches_the_literal_equations(gamma, run):
    case = two_species(
        collision__gamma=gamma,
        scheme__tolerance=0,
        species__a__epsilon=0.2,
        species__b__epsilon=0.3,
        time=euler(1e-3, 1e-3),
    )
    result, clouds = run(case), []
    for name, mass, density, epsilon in (("a", 2, 1, 0.2), ("b", 1, 0.5, 0.3)):
        velocities, weights = (
            result.velocities(0, species=name),
            density * result.weights[result.particles_of(name)],
        )
        clouds.append((velocities, literal_score(velocities, weights, epsilon) / mass, weights))
    for own, name, mass, row in zip(
        clouds, "ab", (2, 1), case["collision"]["strength"], strict=True
    ):
        field = (
            sum(
                strength * literal_pairs(*own[:2], *other, gamma)
                for strength, other in zip(row, clouds, strict=True)
            )
            / mass
        )
        np.testing.assert_allclose(
            result.velocities(1e-3, species=name), own[0] + 1e-3 * field, atol=1e-13
        )


@pytest.mark.parametrize("nodes", [3, 5])
@pytest.mark.parametrize(
    "time",
    [{"end": 0.5}, {"end": 0.1, "method": "midpoint", "step": 0.05}],
    ids=["adaptive", "midpoint"],
)
def test_totals_are_conserved_with_uncertain_masses_and_densities(time, nodes, run):
    result = run(
        two_species(
            uncertain={"z": UNIFORM | {"order": 2, "nodes": nodes}},
            species__a__mass="2 + z/2",
            species__b__initial__density="1 - z/2",
            time=time,
        )
    )
    # Per unit mass, which is what extra nodes conserve in expectation.
    factor = result.parameters.densities.sum(axis=1) / result.statistic("mass", 0).values
    for name in ("momentum", "energy"):
        values = (result.history(name).values.T * factor).T
        assert (
            np.ptp(
                values if nodes == 3 else np.tensordot(result.expansion.weights, values, 1)[None],
                axis=1,
            ).max()
            < 1e-12
        )


def test_the_species_relax_to_one_velocity_and_one_temperature(run):
    result = run(
        two_species(
            collision__gamma=0,
            species__a__particles__count=600,
            species__b__particles__count=600,
            time__end=12,
        )
    )
    # The common flow and temperature follow from the conservation of momentum and energy.
    flow = 2 * 0.3 / 2.5
    temperature = (1.5 + 0.5 * 1 + (2 * 0.3**2 - 2.5 * flow**2) / 2) / 1.5
    for name, mass in (("a", 2), ("b", 1)):
        np.testing.assert_allclose(
            result.statistic("momentum", 12, name).mean / mass, [flow, 0], atol=2e-3
        )
        np.testing.assert_allclose(
            result.statistic("temperature", 12, name).mean, temperature, rtol=0.01
        )
    np.testing.assert_allclose(result.statistic("temperature", 12).mean, temperature, rtol=1e-3)


def test_two_identical_halves_evolve_like_the_whole(run):
    whole = fixed_case(particles={"count": 2000}, time__end=1)
    half = {
        "mass": 1,
        "initial": whole["initial"] | {"density": 0.5},
        "particles": whole["particles"],
    }
    halves = run(
        two_species(
            species={"a": half, "b": half}, collision__strength=[[0.5] * 2] * 2, time__end=1
        )
    )
    changes = [np.ptp(result.history("fourth_moment").mean) for result in (halves, run(whole))]
    assert changes[0] == pytest.approx(changes[1], rel=0.01)


@pytest.mark.parametrize("stretch", [1, 1.001, 1.05])
def test_species_on_one_lattice_exchange_heat_as_maxwellians_do(stretch, run):
    species = {"a": gaussian(2, 2, 2000), "b": gaussian(3, 3 * stretch**2, 2000)}
    closed = {name: each | {"model": "maxwellian"} for name, each in species.items()}
    for each in closed.values():
        del each["particles"]
        each["initial"] = each["initial"] | {"mean": [0, 0, 0]}
    found, exact = (
        initial_slope(run, two_species(species=each, output__particle_error=False), "a")
        for each in (species, closed)
    )
    np.testing.assert_allclose(found, exact, rtol=0.01)


def test_fixed_blobs_of_one_thermal_speed_do_not_share_a_lattice(run):
    species = {"a": gaussian(2, 2, 500), "b": gaussian(3, 3, 500)}
    result = run(two_species(species=species, scheme={"half_width": 5}, time__end=0))
    gaps = result.velocities(0, species="a")[:, None] - result.velocities(0, species="b")
    assert np.linalg.norm(gaps, axis=2).min() > 0.01


def test_fixed_blobs_wider_than_a_cold_species_are_warned_of(run):
    species = {"a": gaussian(1, 1, 500), "b": gaussian(2, 100, 500)}
    with pytest.warns(PdlandauWarning, match="the particles are too few"):
        run(two_species(species=species, scheme__blobs="fixed", time__end=2))


def test_the_published_two_species_errors_and_the_defaults(run):
    published, defaults = run(bkw_pair(2, 40, (3, 4))), run(bkw_pair(2, 40))
    # The errors in the result files of Van Fleet's code, for Carrillo, Hu and Van Fleet.
    for name, width, error in (("heavy", 3, 3.243e-2), ("light", 4, 2.986e-2)):
        axes = [(np.arange(40) + 0.5) * width / 20 - width] * 2
        assert find_bkw(published).density_error(5, name, debias=False, axes=axes) == pytest.approx(
            error, rel=0.03
        )
        assert find_bkw(defaults).density_error(5, name, axes=axes) < error / 4


@pytest.mark.parametrize("ratio", [20, 100])
def test_the_defaults_at_large_mass_ratios(ratio, run):
    case = bkw_pair(ratio, 40)
    bkw = find_bkw(run(case))
    # The bound is the light species' published error at a mass ratio of 2, as above.
    assert max(bkw.density_error(5, name) for name in case["species"]) < 2.986e-2


def test_the_formulary_rate_of_isotropization(run):
    case = {
        "collision": {"gamma": -3, "strength": 1},
        "species": {"a": gaussian(1, [4, 4, 1], 30_000)},
    }
    # NRL formulary: dT⊥/dt = −ν (T⊥ − T∥), with a = T⊥/T∥ − 1 = 3 and
    # ν = C n/(√π T∥^(3/2)) a⁻² [−3 + (a + 3) atan(√a)/√a].
    np.testing.assert_allclose(
        initial_slope(run, case, "a"), np.array([-1, -1, 2]) * 0.11802822, rtol=0.05
    )


@pytest.mark.parametrize("ratio", [2, 1836])
def test_the_formulary_rate_of_equilibration(ratio, run):
    case = {
        "collision": {"gamma": -3, "strength": [[0, 1], [1, 0]]},
        "species": {"a": gaussian(ratio, 1, 12_000), "b": gaussian(1, 2, 12_000)},
    }
    # NRL formulary: ν = 8 B n_b/(3 √(2π) m_a m_b) (T_a/m_a + T_b/m_b)^(−3/2).
    rate = 8 / (3 * np.sqrt(2 * np.pi) * ratio) * (1 / ratio + 2) ** -1.5
    np.testing.assert_allclose(initial_slope(run, case, "a"), rate, rtol=0.05)


def test_a_plasma_is_in_physical_units(run):
    species = {
        "D": gaussian(2.014, 8e3, 8000, density=1e20) | {"charge": 1},
        "He": gaussian(4.002, 5e3, 8000, density=3e19) | {"charge": 2},
    }
    case = {"plasma": {"coulomb_log": 17}, "species": species, "time": {"end": 0}}
    first, second = 2.014 * constants.atomic_mass, 4.002 * constants.atomic_mass
    # The NRL formulary's rate of equilibration, with B = Z_a² Z_b² e⁴ ln Λ/(8π ε₀²).
    strength = 4 * constants.e**4 * 17 / (8 * np.pi * constants.epsilon_0**2)
    rate = (
        8
        * strength
        * 3e19
        / (3 * np.sqrt(2 * np.pi) * first * second)
        * (constants.e * (8e3 / first + 5e3 / second)) ** -1.5
    )
    assert collision_times(prepare(read_case(case)))[0, 0, 1] == pytest.approx(1 / rate, rel=1e-6)
    np.testing.assert_allclose(initial_slope(run, case, "D", 1e-7), -3e3 * rate, rtol=0.05)

    result = run(case)
    speed = np.sqrt(8e3 * constants.e / first)
    assert result.statistic("energy", 0, "D").mean == pytest.approx(1.5 * 8e3)
    assert result.statistic(np.square, 0, "D").mean == pytest.approx([speed**2] * 3)
    assert result.density(0, [[0, 0, 0]], species="D") == pytest.approx(
        1e20 / (2 * np.pi * speed**2) ** 1.5, rel=0.08
    )
