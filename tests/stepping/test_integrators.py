from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import euler, fixed_case, literal_field, small_case

from pdlandau import BreakdownError, PdlandauWarning
from pdlandau.case.reading import read_case
from pdlandau.parallel.ranks import Ranks
from pdlandau.parallel.team import Team
from pdlandau.problem.preparation import prepare
from pdlandau.stepping import chebyshev, midpoint
from pdlandau.stepping.stability import spectral_radius
from pdlandau.stepping.system import Evaluation, Memory, Point
from pdlandau.system.assembly import assemble
from pdlandau.system.equation import DISSIPATION, ENTROPY

SMOOTH = fixed_case(
    collision={"gamma": -1, "strength": 1},
    particles__count=30,
    scheme={"epsilon": 0.4, "tolerance": 0},
    time__end=0.4,
)
STIFF = fixed_case(
    collision={"gamma": 0, "strength": 0.5},
    initial={"kind": "gaussian", "temperature": [0.8, 0.5]},
    particles={"count": 300},
)


def start(case):
    system, state = assemble(prepare(read_case(case)), Ranks())
    return system, Point(0.0, state, system.evaluate(0.0, state))


@pytest.fixture(scope="module")
def exact():
    system, point = start(SMOOTH)

    def rate(_, flat):
        return literal_field(flat.reshape(-1, 2), system.space.weights, -1, 1, 0.4).ravel()

    return (
        solve_ivp(
            rate,
            (0, 0.4),
            system.space.particles(point.state)[0].T.ravel(),
            "DOP853",
            rtol=1e-12,
            atol=1e-13,
        )
        .y[:, -1]
        .reshape(-1, 2)
    )


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("midpoint", 2)])
def test_the_order_of_a_fixed_step(method, order, exact, run):
    results = [
        run(SMOOTH | {"time": {"end": 0.4, "method": method, "step": step}})
        for step in (0.01, 0.005)
    ]
    coarse, fine = (np.linalg.norm(result.velocities(0.4) - exact) for result in results)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


@pytest.mark.parametrize("stages", [2, 7])
def test_the_order_of_the_chebyshev_step(stages, exact):
    errors = []
    for steps in (40, 80):
        system, point = start(SMOOTH)
        for _ in range(steps):
            state = system.restore_invariants(
                chebyshev.chebyshev_step(system, point, 0.4 / steps, stages), point.state
            )
            point = Point(0.0, state, system.evaluate(0.0, state))
        errors.append(np.linalg.norm(system.space.particles(point.state)[0].T - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_the_adaptive_error_follows_the_tolerance(tolerance, exact, run):
    result = run(SMOOTH | {"time": {"end": 0.4, "tolerance": tolerance}})
    # Each step may add one tolerance, and this contracting flow does not amplify it.
    assert (
        np.sqrt(np.mean((result.velocities(0.4) - exact) ** 2)) < tolerance * result.progress.steps
    )
    assert result.progress.steps < 2 * tolerance ** (-1 / 3)


@pytest.mark.parametrize("stiffness", [0, 1.9, 2.1, 30, 1e3, 6.4e5])
def test_the_chosen_stages_are_stable(stiffness):
    # On y′ = −λy no mode from λ = 0 to the spectral radius may grow.
    rates = np.linspace(0, stiffness, 2001)
    system = SimpleNamespace(evaluate=lambda _, state: Evaluation(-rates * state, np.empty(0)))
    ones = np.ones_like(rates)
    point = Point(0.0, ones, system.evaluate(0.0, ones))
    after = chebyshev.chebyshev_step(system, point, 1.0, chebyshev.stages_for(1.0, stiffness))
    assert np.abs(after).max() <= 1


@pytest.mark.parametrize(
    "stored", [{}, {"radius": 0.0, "age": 1}, {"step": 0.1, "radius": 3.0, "age": 7}]
)
def test_the_memory_of_each_method_keeps_its_stored_keys(stored):
    assert Memory.from_stored(stored).stored() == stored


def test_the_spectral_radius_matches_the_jacobian():
    system, point = start(STIFF)
    units = np.eye(point.state.size).reshape(-1, *point.state.shape)
    jacobian = np.array(
        [
            (system.evaluate(0.0, point.state + 1e-6 * unit).rate - point.evaluation.rate).ravel()
            / 1e-6
            for unit in units
        ]
    )
    assert spectral_radius(system, point) == pytest.approx(
        np.abs(np.linalg.eigvals(jacobian)).max(), rel=0.1
    )


@pytest.mark.parametrize("nodes", [3, 5])
@pytest.mark.parametrize(
    "time",
    [{"end": 2}, {"end": 0.5, "method": "midpoint", "step": 0.1}],
    ids=["adaptive", "midpoint"],
)
def test_momentum_and_energy_are_conserved(time, nodes, run):
    initial = {
        "kind": "gaussian",
        "temperature": ["1 + z/5", 0.4],
        "mean": ["z/5", 1],
        "density": "1 + z/3",
    }
    result = run(
        small_case(uncertain__z__nodes=nodes, collision__gamma="-1 - z", initial=initial, time=time)
    )
    momentum, energy = result.history("momentum"), result.history("energy")
    assert np.ptp(momentum.values, axis=1).max() < 1e-12
    assert np.ptp(energy.values if nodes == 3 else energy.mean, axis=-1).max() < 1e-12
    assert max(result.drift.energy.max(), result.drift.momentum.max()) < 1e-12
    assert (result.records["correction"].max() > 0) == ("method" not in time)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scheme": {"regularization": "symmetric"}},
        {"collision": {"gamma": -3, "strength": 4}, "scheme": {"summation": "mesh"}},
    ],
)
def test_a_long_midpoint_step_keeps_the_energy_and_the_entropy_law(changes, run):
    result = run(STIFF | {"time": {"end": 0.3, "method": "midpoint", "step": 0.1}} | changes)
    assert result.drift.energy.max() < 1e-12
    assert (np.diff(result.history("entropy").mean) < 0).all()


@pytest.mark.parametrize("scheme", [SMOOTH["scheme"], {"tolerance": 0}], ids=["fixed", "following"])
def test_the_midpoint_step_uses_a_discrete_gradient(scheme):
    system, point = start(SMOOTH | {"scheme": scheme})
    following = midpoint.Midpoint(system, 0.3).advance(point, 1.0)
    before, after = (system.space.particles(each.state) for each in (point, following))
    first, last = (each.evaluation.by_products[ENTROPY] for each in (point, following))
    found = system.equation.discrete_rates(
        np.hstack([before, after]), Team(), 0, slice(0, 1), first
    )
    assert last - first == pytest.approx(-0.3 * found.by_products[DISSIPATION], rel=1e-10)


def test_a_failed_solve_names_a_remedy(run, monkeypatch):
    monkeypatch.setattr(midpoint, "_MOST_ITERATIONS", 3)
    with pytest.raises(BreakdownError, match=r"did not converge.*Lower time\.step"):
        run(STIFF | {"time": {"end": 1, "method": "midpoint", "step": 1}})


def test_the_error_control_sees_the_projection(monkeypatch):
    system, point = start(SMOOTH)
    integrator = chebyshev.Chebyshev(system, 1e-4)
    assert integrator.attempt(point, 1e-4, 2).error < 1e-3
    monkeypatch.setattr(system, "restore_invariants", lambda state, _: state + 1e-3)
    assert integrator.attempt(point, 1e-4, 2).error > 1


def test_an_unstable_euler_step_is_warned_of_and_the_named_step_is_safe(run):
    with pytest.warns(PdlandauWarning) as caught:
        run(STIFF | {"time": euler(0.2, 1.0)})
    stability, drift = (str(each.message) for each in caught[:2])
    assert "drifted by more than 1%" in drift
    assert "time.step = 0.2" in drift
    safe = float(stability.partition("A safe step is ")[2].partition(";")[0])
    result = run(STIFF | {"time": euler(safe, 1.0)})
    assert not result.progress.warnings
    assert (np.diff(result.history("entropy").mean) < 0).all()


@pytest.mark.parametrize("method", ["adaptive", "euler", "midpoint"])
def test_output_times_are_hit_exactly(method, run):
    result = run(
        SMOOTH
        | {
            "time": {"end": 0.037, "method": method, "step": 0.01},
            "output": {"times": [0.013, 0.03]},
        }
    )
    assert result.times.tolist() == [0, 0.013, 0.03, 0.037]
    if method != "adaptive":
        np.testing.assert_allclose(result.history_times, [0, 0.01, 0.013, 0.02, 0.03, 0.037])


@pytest.mark.parametrize("method", ["adaptive", "euler", "midpoint"])
@pytest.mark.parametrize("changes", [{"particles__count": 1}, {"collision__strength": 0}])
def test_nothing_moves_without_collisions(changes, method, run):
    result = run(fixed_case(time={"end": 1e3, "method": method, "step": 500}, **changes))
    np.testing.assert_array_equal(result.velocities(1e3), result.velocities(0))
    assert result.evaluations < 20


def test_steps_grow_at_equilibrium(run):
    result = run(
        fixed_case(
            initial__kind="gaussian", particles={"count": 60}, collision__gamma=0, time__end=1e4
        )
    )
    steps = np.diff(result.history_times)
    assert steps.max() > 100 * steps[0]
    assert result.evaluations < 1e4 / steps[0] / 10  # The first step is Euler's stability limit.
    assert result.drift.energy.max() < 1e-12
