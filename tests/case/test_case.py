import math

import pytest
from support import ROOT, UNIFORM, small_case, two_species, write_case

from pdlandau import InputError
from pdlandau.case.reading import differences, from_toml, read_case, to_toml
from pdlandau.keys.expression import Expression
from pdlandau.problem.preparation import prepare

PLASMA = {"collision": None, "plasma": {"coulomb_log": 15}}
BAD_CASES = [
    (small_case(collision__gama=1), "collision.gama: unknown key. Did you mean 'gamma'"),
    (small_case(tiem={}), "tiem: unknown key. Did you mean 'time'"),
    (small_case(time__END=1), "time.end: it is given twice"),
    (small_case(time=None), "time: this key is missing"),
    (small_case(time=3), "time: 3 is not a table"),
    (small_case(time__end=math.nan), "time.end: nan is not finite"),
    (small_case(time__end=10**400), "time.end: inf is not finite"),
    (small_case(time__end=True), "time.end: True is not a number"),
    (small_case(time__end="z"), "time.end: 'z' is not a fixed number"),
    (small_case(time__method="euler"), "time.step: this key is missing"),
    (small_case(time__method="eulr"), "time.method: .* Did you mean 'euler'"),
    (small_case(time__method="euler", time__step=1e-12), "time.step: it makes more than"),
    (small_case(particles__count="many"), "particles.count: 'many' is not a whole number"),
    (small_case(particles__count=10**12), "particles.count: .* out of range"),
    (small_case(scheme={"blobs": "following", "epsilon": 1}), "scheme.blobs: following blobs size"),
    (small_case(scheme__blobs="following", particles__count=5), "particles.count: blobs cannot"),
    (small_case(initial__temperature=0), "initial.temperature: 0 is out of range"),
    (small_case(initial__temprature=1), "initial.temprature: unknown key. Did you mean"),
    (small_case(initial__mean=1), "initial.mean: 'bkw' has no such key"),
    (small_case(output__particle_error="no"), "output.particle_error: 'no' is neither"),
    (small_case(particles__dimension=4), "particles.dimension: 4 is out of range"),
    (small_case(uncertain__z__lower=2), "uncertain.z.lower: 2 is not below upper"),
    (small_case(uncertain__z__upper=math.inf), "uncertain.z.upper: it is infinite"),
    (small_case(uncertain__z__nodes=2), "uncertain.z.nodes: .* at least 3"),
    (small_case(uncertain__z__std=1), "uncertain.z.std: 'uniform' has no such key"),
    (
        small_case(
            uncertain__z={
                "distribution": "lognormal",
                "variable": "plain",
                "mu": 0,
                "sigma": 9,
                "order": 30,
            }
        ),
        "uncertain.z: .* double precision",
    ),
    (
        small_case(uncertain={f"z{k}": UNIFORM for k in range(12)}),
        "uncertain: the tensor rule has 16,777,216 nodes",
    ),
    (
        small_case(initial__temperature="0.7 - z"),
        # The last of three Gauss–Legendre nodes on [0, 1] is (1 + √(3/5))/2.
        r"initial.temperature: .* at node 2 \(z = 0.887298\)",
    ),
    (small_case(initial__temperature="log(z - 0.5)"), "initial.temperature: .* is nan at node 0"),
    (
        small_case(initial__temperature="1 + y"),
        "initial.temperature: 'y' .* is not an uncertain input",
    ),
    (small_case(initial__density=0), "initial.density: 0 is out of range"),
    (
        small_case(initial={"kind": "gaussian", "temperature": [1, 2, 3]}),
        "initial.temperature: it has 3 values in 2V",
    ),
    (
        small_case(
            initial={"kind": "mixture", "components": [{"fraction": 0.5, "temperature": 1}]}
        ),
        "initial.components: the fractions add up to 0.5",
    ),
    (
        small_case(initial={"kind": "file", "path": "absent.csv"}),
        "initial.path: .*absent.csv: this does not exist",
    ),
    (small_case(collision__gamma="-4*z"), "collision.gamma: .* at node 2 .* from -3 to 1"),
    (small_case(collision__strength=-1), "collision.strength: -1 is out of range"),
    (small_case(scheme__epsilon=0), "scheme.epsilon: 0 is out of range"),
    (
        small_case(scheme={"summation": "mesh", "tolerance": 0}),
        "scheme.tolerance: a mesh cannot reach 0",
    ),
    (small_case(output__times=[5]), "output.times: 5 is after time.end"),
    (small_case(output__times=0.1), "output.times: 0.1 has the wrong type"),
    (
        two_species(collision__strength=[[1, 2], [3, 1]]),
        "collision.strength: the matrix is not symmetric",
    ),
    (two_species(collision__strength=1), "collision.strength: its size does not fit 2 species"),
    (two_species(species__a__mass=0), "species.a.mass: 0 is out of range"),
    (two_species(species__a__charge=1), "species.a.charge: only"),
    (
        two_species(species__a__particles__dimension=3, species__b__particles__dimension=2),
        "species.b.particles.dimension: it is 2V",
    ),
    (two_species(particles={"count": 5}), "particles: the one-species form is mixed"),
    (two_species(plasma={"coulomb_log": 15}), "plasma: it takes the place of"),
    (two_species(**PLASMA), "species.a.charge: this key is missing"),
]


@pytest.mark.parametrize(
    ("case", "message"), BAD_CASES, ids=[message[:40] for _, message in BAD_CASES]
)
def test_bad_input_is_named_before_anything_is_written(case, message, run, tmp_path):
    with pytest.raises(InputError, match=f"^{message}"):
        run(case)
    assert not list(tmp_path.iterdir())


def test_a_job_too_large_for_memory_is_refused_with_the_estimate(run):
    with pytest.raises(InputError, match=r"needs about [\d,.]+ GB"):
        run(
            small_case(
                particles__count=10**8,
                uncertain={"z": UNIFORM | {"order": 60}, "y": UNIFORM | {"order": 60}},
            )
        )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/16", 0.0625),
        ("sqrt(1 + z*6)", 2),
        ("2^3 - -z", 8.5),
        ("Max(Z, 1e-1) * PI", math.pi / 2),
        ("lambda * e", 3 * math.e),
        ("9**9**9**9", math.inf),
    ],
)
def test_expressions(text, value):
    assert Expression(text)({"z": 0.5, "lambda": 3.0}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "().__class__",
        "z.real",
        "[1][0]",
        "lambda: 1",
        "'a' * 9",
        "1 if z else 2",
        "1,5",
        "2z",
        "1j",
        "",
        "1 # 2",
        "sqrt(1, 2)",
        "-" * 900 + "1",
        "(" * 400 + "1" + ")" * 400,
        "1+" * 600 + "1",
    ],
    ids=lambda text: text[:20],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(ValueError, match=r"expression|arithmetic|function|arguments"):
        Expression(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_case_file_as_people_save_it(encoding, tmp_path):
    clean = write_case(tmp_path, small_case(output=None))
    text = "# température\n" + clean.read_text().upper().replace("1 + Z", "1 + z")
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert not list(
        differences(*(prepare(read_case(path)).case for path in (clean, tmp_path / "saved.toml")))
    )


def test_files_that_are_no_case(tmp_path):
    for content, message in (
        (b"#" * 2**21, "exceed the limit"),
        (b"[time]\nend = 0,5", "not valid TOML.*end = 0,5"),
    ):
        (tmp_path / "case.toml").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_case(tmp_path / "case.toml")
    with pytest.raises(InputError, match="not a regular file"):
        read_case(tmp_path)


def test_settings():
    settings = [
        "COLLISION.gamma=-3*z",
        "time.end=60",
        "initial.components[1].mean=[1, 2]",
        "scheme.summation=direct",
    ]
    case = read_case(ROOT / "configs" / "test6.toml", settings)
    assert case.collision.gamma({"z": 0.5}) == -1.5
    assert case.snapshot_times == [0, 50, 60]
    assert [each({}) for each in case.initial.components[1].mean] == [1, 2]
    assert case.scheme.summation == "direct"
    for setting in ("time.end", "time.end.more=1"):
        with pytest.raises(InputError, match="--set"):
            read_case(small_case(), [setting])


@pytest.mark.parametrize(
    "path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda path: path.stem
)
def test_a_resolved_case_resolves_to_itself(path):
    given = read_case(path)
    first = prepare(given)
    assert to_toml(given) == to_toml(read_case(path))
    second = prepare(from_toml(to_toml(first.case)))
    assert to_toml(second.case) == to_toml(first.case)
    assert (second.weights == first.weights).all()
