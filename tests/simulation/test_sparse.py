"""Whole runs on the sparse rule."""

import numpy as np
import pytest
from closed_forms import (
    four_maxwellians,
    maxwell_molecules,
    maxwell_temperature,
    maxwellian_temperatures,
    sampled,
    total_indices,
)
from support import UNIFORM, assert_same_files, cli, small_case, write_case

import pdlandau
from pdlandau.accuracy.pilot import Pilot
from pdlandau.report.writing import write_report

SPARSE = {"rule": "sparse"}


def small(**changes):
    inputs = {"z": UNIFORM, "y": UNIFORM}
    case = small_case(uncertain=inputs, chaos=SPARSE, collision__strength="1 + y", time__end=0.3)
    return case | changes


def assert_agrees(case, result, statistic, function, samples):
    z = sampled(case, samples)
    exact = function(z)
    assert result.node_count <= 400
    assert statistic.mean == pytest.approx(exact.mean(), abs=0.01 * exact.std())
    assert statistic.std == pytest.approx(exact.std(), rel=0.01)
    assert statistic.total_sobol == pytest.approx(total_indices(case, function, samples), abs=0.01)
    # Of the expansion alone: the closed form at the same nodes.
    nodes = dict(zip(result.inputs, result.expansion.nodes.T, strict=True))
    fitted = result.expansion.interpolate(function(nodes), np.column_stack(list(z.values())))
    error = np.sqrt(np.mean((fitted - exact) ** 2))
    assert error / 3 < statistic.error < 3 * error


@pytest.mark.slow
def test_ten_inputs_of_mixed_laws_against_the_closed_form(run):
    case = maxwell_molecules()
    result = run(case)
    assert_agrees(case, result, result.statistic("temperature", 1)[0], maxwell_temperature, 2**14)


def test_ten_inputs_of_a_plasma_against_the_formulary(run):
    case = four_maxwellians()
    result = run(case)
    statistic = result.statistic("temperature", 0.01, "T")[0]
    assert_agrees(
        case, result, statistic, lambda z: maxwellian_temperatures(z, 0.01, 12)[:, 2], 2**12
    )
    assert result.drift.energy.max() < 1e-13
    assert not result.progress.warnings


def test_every_member_of_a_result_agrees_with_the_tensor_rule(run):
    sparse = run(small(chaos=SPARSE | {"tolerance": 1e-3}))
    tensor = run(small(chaos={}))
    inputs = {"z": 0.3, "y": 0.8}
    for ask in (
        lambda result: result.velocities(0.3, inputs),
        lambda result: result.density(0.3, [[0.1, 0.5]], inputs),
        lambda result: result.marginal(0.3, 0, [[0.0, 1.0]]).variance * 100,
        lambda result: result.spectrum(0.3, energies=[0.5, 2]).mean,
        lambda result: result.statistic("fourth_moment", 0.3).quantile([0.1, 0.9]),
        lambda result: result.statistic(lambda v: np.abs(v), 0.3).std * 10,
        lambda result: result.derivative_norm()["z"][-1],
        lambda result: result.coefficients(0.3)[0],
        lambda result: result.weights_at(inputs),
    ):
        np.testing.assert_allclose(ask(sparse), ask(tensor), rtol=2e-3, atol=5e-3)
    assert "sparse rule of" in write_report(sparse, sparse.folder).read_text("utf-8")


def test_every_stage_stops_and_resumes_bit_for_bit(tmp_path):
    case = small(time={"end": 0.03})
    pdlandau.run(case, tmp_path / "whole")
    messages = []
    while True:
        try:
            pdlandau.run(case, tmp_path / "broken", resume=True, walltime=1e-3)
            break
        except pdlandau.StoppedEarly as stop:
            messages.append(str(stop))
        if len(messages) == 1:
            with pytest.raises(pdlandau.InputError, match="still choosing its modes"):
                pdlandau.load(tmp_path / "broken")
            with pytest.raises(pdlandau.InputError, match="already holds a run"):
                pdlandau.run(case, tmp_path / "broken")
            with pytest.raises(pdlandau.InputError, match=r"collision\.gamma: it is"):
                pdlandau.run(
                    case | {"collision": {"gamma": 0, "strength": "1 + y"}},
                    tmp_path / "broken",
                    resume=True,
                )
    assert "while choosing the modes" in messages[0]
    assert " at t = " in messages[-1]
    assert_same_files(tmp_path / "whole", tmp_path / "broken")
    assert not list(tmp_path.glob("*/*.npz"))


def test_the_limit_on_nodes_gives_a_result_and_the_error_reached(run):
    with pytest.warns(
        pdlandau.PdlandauWarning, match=r"within 4 nodes .* error of [\d.]+ standard"
    ):
        result = run(small(chaos=SPARSE | {"max_nodes": 4}))
    assert result.finished
    assert result.node_count <= 4


def test_coarse_steps_put_no_floor_under_the_coefficients(run):
    case = small(chaos=SPARSE | {"tolerance": 1e-3}, time={"end": 0.3, "tolerance": 1e-2})
    assert run(case).node_count < 30


def test_pilots_are_replanned_for_a_stiffer_node(run, monkeypatch):
    plans = []
    plan = Pilot._plan
    monkeypatch.setattr(Pilot, "_plan", lambda *given: plans.append(1) or plan(*given))
    case = small(
        uncertain={"C": {"distribution": "lognormal", "mu": 0, "sigma": 0.8}},
        collision={"gamma": 0, "strength": "C/8"},
        initial={"kind": "gaussian", "temperature": [1.5, 0.5]},
        particles={"count": 200},
        time={"end": 1},
    )
    found = run(case).statistic("temperature", 1)[0]
    exact = 1 + np.exp(-sampled(case, 2**14)["C"]) / 2
    assert found.std == pytest.approx(exact.std(), rel=0.02)
    assert len(plans) > 1


def test_too_many_tensor_nodes_point_to_the_sparse_rule(tmp_path, run):
    with pytest.raises(pdlandau.InputError, match='rule = "sparse"'):
        run(four_maxwellians(chaos={}))
    many = small(chaos={}, uncertain=dict.fromkeys("zyxw", UNIFORM))
    assert 'add [chaos] with rule = "sparse"' in cli("check", write_case(tmp_path, many)).stdout
    assert "at most 2,000" in cli("check", write_case(tmp_path, small())).stdout
    with pytest.raises(pdlandau.InputError, match=r"uncertain\.z\.nodes: the sparse rule"):
        run(small(uncertain={"z": UNIFORM | {"nodes": 4}, "y": UNIFORM}))
