"""Input at a stated limit works, and input past it is refused before any work is done."""

import pickle

import pytest
import tomli_w
from plasmas import posed, species
from support import small_case

from pdlandau import InputError
from pdlandau.case.reading import from_toml, read_case
from pdlandau.problem.preparation import prepare

ION = species("D+", 1000, 1e20, "maxwellian")
STREAM = {"fraction": 1 / 201, "temperature": 1}


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (posed(1, **{f"s{k}": ION for k in range(5000)}), "species: there are 5,000"),
        (small_case(initial={"kind": "mixture", "components": [STREAM] * 201}), "at most 200"),
        (
            posed(1, **{f"s{k}": species("D+", 1, 1, count=10**8) for k in range(21)}),
            "2,100,000,000 particles in all",
        ),
    ],
)
def test_too_many_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        read_case(case)


@pytest.mark.parametrize(("opening", "closing"), [("abs(", ")"), ("-(-", ")"), ("", "+0")])
@pytest.mark.parametrize("depth", [99, 170, 199, 201])
def test_a_deep_expression_is_evaluated_or_refused(opening, closing, depth):
    text = opening * depth + "2" + closing * depth
    case = small_case(collision__strength=text)
    if len(text) > 1000 or depth * max(opening.count("-"), 1) > 200:
        with pytest.raises(InputError, match=r"collision\.strength"):
            read_case(case)
    else:
        problem = pickle.loads(pickle.dumps(prepare(read_case(case))))  # As it goes to the ranks.
        assert (problem.parameters.strengths == 2).all()


def test_a_stored_case_may_pass_the_limit_on_species():
    tables = {f"s{k}": species("p+", 100, 1e19, "maxwellian") for k in range(201)}
    text = tomli_w.dumps({"plasma": {"coulomb_log": 15}, "species": tables, "time": {"end": 1}})
    assert len(from_toml(text).members) == 201
