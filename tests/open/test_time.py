"""Keys that change in time, and measured traces."""

import numpy as np
import pytest
from open_plasmas import EV, MODELS, assert_books_are_kept, births, box, gas, value
from plasmas import posed, species
from scipy import constants
from support import UNIFORM

from pdlandau import InputError

PULSES = {
    "exp(-((time - 0.61803)/1e-6)**2)/1e-6": np.sqrt(np.pi),
    "max(0, 1 - abs(time - 0.3)/1e-7)/1e-7": 1,
    "max(0, time - 0.5)": 0.125,
    "time**2": 1 / 3,
    "1 + tanh((time - 0.25)/1e-9)": 1.5,
    "exp(-time/1e-7)/1e-7": 1,
    "1e5/cosh((0.7 - time)*1e5)**2": 2,
    "20*sin(2*pi*time)**200": 1.1269696,
    "time/1e-12*exp(-time/1e-6)": 1,
    "max(0, 0.4 - time)/1e-14*exp(-abs(0.4 - time)/1e-7)": 1,
    "1e3*max(0, min(1, 1e15*(-cos(14*pi*time) - cos(7e-5*pi))))": 7e-2,
    "square": 2,
}
SQUARE = {"times": [0, 0.4, 0.4, 0.400001, 0.400001, 1], "values": [0, 0, 2e6, 2e6, 0, 0]}


@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_of_power_is_stepped_over(pulse, run):
    result = run(box(a=gas(power=pulse)) | {"signals": {"square": SQUARE}})
    assert 1.5 * (value(result, "temperature") - 1) == pytest.approx(PULSES[pulse], rel=3e-3)


@pytest.mark.parametrize("model", ["maxwellian", pytest.param("particles", marks=pytest.mark.slow)])
@pytest.mark.parametrize("pulse", [*list(PULSES)[:4], "square"])
def test_a_pulse_of_births_fills_an_empty_plasma(pulse, model, run):
    a = gas(model, density=None, source=births(pulse, 2))
    result = run(box(1, 0.1, a=a) | {"signals": {"square": SQUARE}})
    assert value(result, "number_density") == pytest.approx(PULSES[pulse], rel=3e-3)
    assert value(result, "temperature") == pytest.approx(2, rel=0.01)
    assert_books_are_kept(result)


def test_a_train_with_more_pulses_than_can_be_followed_is_refused(run):
    with pytest.raises(InputError, match=r"power.*200,000 kinks and pulses"):
        run(box(a=gas(power="sin(2**22*pi*time)**2")))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("output", [{}, {"record_every": 5}])
def test_answers_between_records_keep_to_their_side_of_a_jump(model, output, run):
    case = box(3, a=gas(model, source=births(start=1, stop=2)))
    case["output"] |= output
    result = run(case)
    for t in (0.97, 1, 1.00001, 1.03, 1.3, 1.99, 2, 2.00001, 2.4):
        assert value(result, "number_density", t) == pytest.approx(np.clip(t, 1, 2), rel=1e-9)
        assert result.particle_balance(t)["source"].mean == pytest.approx(float(1 < t <= 2))


def test_a_ramp_is_right_between_records(run):
    result = run(box(2, a=gas(source=births("max(0, time - 1)"))))
    for t in (0.99, 1.01, 1.07, 1.55):
        late = max(0, t - 1)
        assert value(result, "number_density", t) == pytest.approx(1 + late**2 / 2, rel=1e-3)
        assert result.particle_balance(t)["source"].mean == pytest.approx(late)


def test_an_empty_species_has_the_temperature_of_the_source_that_starts_first(run):
    result = run(box(2, a=gas(density=None, source=[births(1, 1e4, start=1), births(1, 2)])))
    for t in (0.001, 0.06, 0.5):
        assert value(result, "temperature", t) == pytest.approx(2, rel=1e-3)


def test_a_rate_that_grows_after_its_stop_is_whole_before_it(run):
    result = run(box(40, a=gas(source=births("exp(time)", stop=3))))
    assert value(result, "number_density") == pytest.approx(np.exp(3), rel=1e-3)


def test_a_step_that_has_no_value_at_its_jump(run):
    step = "(1 + (1 - time)/abs(1 - time))/2"
    result = run(box(2, a=gas(power=step), b=gas("fixed", f"1 + {step}")))
    assert value(result, "energy", of="a") == pytest.approx(2.5)


@pytest.mark.parametrize("model", MODELS)
def test_a_field_that_oscillates(model, run):
    ions = species("p+", 100, 1e18, model, 200 * (model == "particles"))
    result = run(posed(1e-5, field=[0, 0, "200*sin(3e5*time)"], p=ions))
    flow = EV / constants.m_p * 200 * (1 - np.cos(3)) / 3e5
    assert value(result, "current")[2] == pytest.approx(1e18 * EV * flow, rel=2e-3)
    assert_books_are_kept(result)


@pytest.mark.parametrize(("steady", "ramp"), [(15, "30*time/2e-4"), ("auto", "auto*2*time/2e-4")])
def test_a_ramped_logarithm_acts_by_its_integral(steady, ramp, run):
    tables = {
        "e": species("e-", 200, 1e20, "maxwellian"),
        "p": species("p+", 100, 1e20, "maxwellian"),
    }
    ramp += " + 1e-6"
    ends = [
        value(run(posed(2e-4, each, **tables)), "temperature", of="e") for each in (steady, ramp)
    ]
    assert 155 < ends[0][0] < 195
    assert ends[1] == pytest.approx(ends[0], rel=1e-3)


def test_a_ramped_strength_and_a_ramped_bath_density_act_by_their_integrals(run):
    ends = [
        value(run(box(1, strength, a=gas(), b=gas("fixed", 3, density))), "temperature", of="a")
        for strength, density in [(0.5, 1), ("time", 1), (0.5, "2*time")]
    ]
    assert 1.2 < ends[0][0] < 2.8
    assert np.array(ends[1:]) == pytest.approx(np.array([ends[0]] * 2), rel=1e-3)


@pytest.mark.parametrize("model", MODELS)
def test_a_species_follows_its_bath(model, run):
    bath = gas("fixed", "1 + min(time, 1)")
    bath["initial"]["mean"] = ["min(time, 1)", 0, 0]
    result = run(box(8, 1, [0.5], a=gas(model), bath=bath))
    assert value(result, "temperature", 0.5, "bath") == pytest.approx(1.5)
    assert value(result, "temperature", of="a") == pytest.approx(2, rel=0.01)
    assert value(result, "momentum", of="a") == pytest.approx([2, 0, 0], abs=0.01)
    assert_books_are_kept(result)


def test_loss_times_that_change(run):
    result = run(box(a=gas(particle_loss_time="1 + time", energy_loss_time="(1 + time)/2")))
    assert value(result, "number_density") == pytest.approx(1 / 2, rel=1e-3)
    assert value(result, "temperature") == pytest.approx(1 / 4, rel=2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_an_uncertain_start(model, run):
    a = gas(model, density=None, source=births(2, start="z/2", stop=0.75))
    result = run(box(1, 0.1, a=a) | {"uncertain": {"z": UNIFORM | {"order": 2}}})
    density = result.statistic("number_density", 1)
    assert (density.mean, density.std) == pytest.approx((1, 12**-0.5))


@pytest.mark.parametrize("model", MODELS)
def test_a_source_restarts_after_its_species_is_gone(model, run):
    sources = [births(stop=0.1), births(100, 3, start=0.9)]
    a = gas(model, density=None, count=400, source=sources, particle_loss_time=0.01)
    result = run(box(a=a))
    assert value(result, "number_density", 0.85) == pytest.approx(0, abs=1e-6)
    assert value(result, "number_density") == pytest.approx(1, rel=2e-3)
    assert value(result, "temperature") == pytest.approx(3, rel=2e-3)
    assert_books_are_kept(result)


def test_an_input_named_time_keeps_its_meaning(run):
    case = box(a=gas(temperature="1 + time", power="3*time"))
    result = run(case | {"uncertain": {"time": UNIFORM | {"order": 1}}})
    assert value(result, "temperature") == pytest.approx(2.5, rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "time,P\n0,0\n0.5,6\n1,0\n",
        "0 0\n0.5 6\n1 0\n",
        "P [W/m^3];t [ms]\n0;0\n6,0;500\n0;1000\n",
        "time_us,P\n1e6,0\n5e5,6\n0,0\n",
        *(
            header + "\n0,0\n500,6\n1000,0\n"
            for header in (
                "time/ms,P",
                "Time in ms,P",
                "time..ms.,P",
                "Time_MS,P",
                "timeMsec,P",
                "ms,W",
                "time,P\nms,a.u.",
                "time,P\n#msec,W",
            )
        ),
        "seconds,t_e\n0,0\n0.5,6\n1,0\n",
        "P,time/s\n0,0\n6,0.5\n0,1\n",
        "Time (s),T\n-1,0\n0,0\n0.5,6\n1,0\n2,0\n",
    ],
)
def test_a_trace_from_a_file(text, run, tmp_path):
    (tmp_path / "trace.csv").write_text(text)
    case = box(a=gas(power="P")) | {"signals": {"P": {"path": str(tmp_path / "trace.csv")}}}
    result = run(case)
    assert value(result, "temperature") == pytest.approx(3, rel=1e-3)
    assert "trace.csv" not in result.case_text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;P\n0;1.500,5\n1;12.000\n", r"12\.000 may part thousands"),
        ("time;P\n0;9.100\n0,5;10.250\n1;11.300\n", r"9\.100 may part thousands"),
        ("P,Zeit [s]\n0,0\n2e5,0.5\n3e5,1\n", "could both be the times"),
        ("time,P,unit\n0,900,W\n1,1.1,kW\n", "mixes units"),
        ("time [days],P\n0,0\n1,1\n", "the times are in 'days'"),
    ],
)
def test_an_ambiguous_trace_is_not_guessed(text, message, run, tmp_path):
    (tmp_path / "trace.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        run(box(a=gas(power="P")) | {"signals": {"P": {"path": str(tmp_path / "trace.csv")}}})


@pytest.mark.parametrize("header", ["# all in ms\ntime,P", "time [ms]", "time_ticks,P"])
def test_a_unit_of_time_that_is_not_applied_draws_a_warning(header, run, tmp_path):
    (tmp_path / "trace.csv").write_text(header + "\n0,0\n500,6\n1000,0\n")
    with pytest.warns(match="is read as seconds"):
        run(box(a=gas(power="P")) | {"signals": {"P": {"path": str(tmp_path / "trace.csv")}}})


@pytest.mark.parametrize(
    ("times", "message"),
    [([0, 0.5], "from 0 to 0.5"), ([0.5, 2], "from 0.5 to 2"), ([0, 2, 1], "one value for each")],
)
def test_a_trace_must_span_the_run(times, message, run):
    with pytest.raises(InputError, match=f"signals.P.*{message}"):
        run(box(a=gas(power="P")) | {"signals": {"P": {"times": times, "values": [1, 2]}}})


@pytest.mark.parametrize(
    ("a", "key"),
    [
        (gas(mass="1 + time"), "mass"),
        (gas(temperature="1 + time"), "initial.temperature"),
        (gas(density="1 + time"), "initial.density"),
        (gas(source=births(temperature="1 + time")), "source.temperature"),
        (gas(source=[births(), births(stop="1 + time")]), r"source\[1\].stop"),
    ],
)
def test_time_in_a_constant_key_is_refused_by_name(a, key, run):
    with pytest.raises(InputError, match=f"species.a.{key}.*cannot change.*'time'"):
        run(box(a=a))
