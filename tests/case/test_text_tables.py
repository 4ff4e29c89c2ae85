"""Text as people save it. Each file gives the numbers that went into it, or says why not."""

import warnings

import pytest
from support import small_case, write_case

from pdlandau import InputError
from pdlandau.case.reading import differences, read_case
from pdlandau.chaos.laws.samples import read_samples
from pdlandau.errors import PdlandauWarning
from pdlandau.keys.columns import read_table

SAMPLES = [10500, 9800, 11200, 10150, 9925]


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return tmp_path / "t.csv"

    return save


def rows(form):
    return "".join(form.format(k=k, T=value) + "\n" for k, value in enumerate(SAMPLES))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("```csv\nT\n" + rows("{T}") + "```\n", None),
        ("T\n" + rows("{T},0"), None),
        ("T\n" + rows("{T} # checked"), None),
        ("T\n-\n" + rows("{T}"), "'-' is read as a heading"),
        ('T\n""\n' + rows("{T}"), "line 2: the cell is empty"),
        ("T\n" + rows("{T}") + "Total 51575\n", "read as a summary"),
        (rows("{T},0"), "It is read as one"),
        ("T,Remarks\n" + rows("{T},checked"), "only 'T'"),
        ("name,T\n" + rows("shot {k},{T}"), "only 'T'"),
        ("name;T\n" + rows("shot {k};{T},0"), "only 'T'"),
        (rows("s{k},{T}"), "only column 2"),
        (rows("s{k} {T}"), "only column 2"),
        (rows("2024-01-0{k} 12:00,{T}"), "only column 2"),
        (",T\n" + rows("{k},{T}"), "only 'T'"),
        (",0\n" + rows("{k},{T}"), "only '0'"),
    ],
)
def test_samples_are_found(text, note, saved):
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        assert read_samples(saved(text)).tolist() == SAMPLES
    assert [note in str(each.message) for each in notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{k},{T}"), "two columns, 0 and 10500"),
        (rows("{T},{T}"), "two columns, 10500 and 10500"),
        ("1 980\n2 990\n3 970\n", "two columns, 1 and 980"),
        ("1,980.5\n2,990.5\n3,970.5\n", "two columns, 1 and 980.5"),
        (rows("{k};{T}"), "several columns .* column 1 and column 2"),
        ("shot,T\n" + rows("{k},{T}"), "several columns .* 'shot' and 'T'"),
        (rows("shot {k},{T}"), "comma may be decimal, or may part two columns"),
        ("0\n" + rows("{T}"), "line 1: the first row, 0"),
        ("name,T\na,\nb,2\nc,3\n", "line 2: the cell of 'T' is empty"),
        ("name,T\na,1\nb,\nc,3\n", "line 3: the cell of 'T' is empty"),
        ("name,T\na,1\nb,2,5\nc,3\n", "line 3: it has 3 values for 2 columns"),
        ("(1.5)\n2\n3\n", "line 1: .* may be negative"),
        ("10.5 keV\n9800 eV\n", "mixes units"),
    ],
)
def test_doubtful_samples_are_refused(text, message, saved):
    with pytest.raises(InputError, match=message):
        read_samples(saved(text))


def test_a_shot_number_above_the_samples_is_told(saved):
    with pytest.warns(PdlandauWarning, match="'47110' is read as a sample"):
        read_samples(saved("47110\n" + rows("{T}")))


def test_a_first_label_without_a_value_is_told(saved):
    with pytest.warns(PdlandauWarning, match="'a,' is read as a heading"):
        read_table(saved("a,\nb,2\nc,3\n"), 9)


def test_a_case_chooses_the_column(saved):
    path = saved("shot,T [eV]\n" + rows("{k},{T}"))
    law = {"distribution": "samples", "path": path, "column": "t", "order": 1}
    assert read_case(small_case(uncertain={"z": law})).uncertain["z"].values == SAMPLES
    with pytest.raises(InputError, match=r"no column 'shoot'\. Did you mean 'shot'"):
        read_samples(path, "shoot")


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("0,100\n1,-250\n", ["", ""]),
        ("0,0 100\n1,0 250,0-\n", ["", ""]),
        ("Edge probe\ntime;T\nms;eV\n0;100\n\n1,0;-250\n", ["ms", "eV"]),
        ("# time [ms] T [eV]\n0 1e2\n1 -2.5e2\n", ["ms", "eV"]),
        (",time (ms),T\n0,0,100\n1,1,-250\n", ["ms", ""]),
    ],
)
def test_a_trace(text, units, saved):
    table = read_table(saved(text), 9, least_columns=2)
    places = table.number_places()
    assert [table.numbers(place).tolist() for place in places] == [[0, 1], [100, -250]]
    assert [table.units[place] for place in places] == units


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t"])
def test_named_columns_of_words_and_numbers(separator, saved):
    text = "Shot,4711\nQuantity,axis,Value\ntemperature,z,9.1e3\nnumber density,,2\n"
    table = read_table(saved(text.replace(",", separator)), 9, least_columns=2)
    assert table.texts(table.place_of("quantity")) == ["temperature", "number density"]
    assert table.texts(table.place_of("axis")) == ["z", ""]
    assert table.numbers(table.place_of("value")).tolist() == [9100, 2]


@pytest.mark.parametrize("name", ["uniform.", "ｕｎｉｆｏｒｍ"])
def test_a_case_as_people_type_it(name, tmp_path):
    law = {"distribution": "uniform", "lower": 0, "upper": 1, "order": 2}
    clean = read_case(small_case(uncertain={"z": law}))
    typed = law | {"distribution": name, "order": "2"}
    path = write_case(tmp_path, small_case(uncertain={"z": typed}))
    path.write_text(f"```toml\n{path.read_text('utf-8')}```\n", "utf-8")
    assert not list(differences(clean, read_case(path)))
