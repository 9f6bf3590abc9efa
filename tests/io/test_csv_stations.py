import pytest

import kit

PLAIN = "id,x,y,dose,network\n1,10.5,20,81.5,Süd\n2,-30,40,92,NA\n3,50,60.25,77,Süd\n"


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "stations.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return kit.read_stations(path, **options)

    return from_content


SPELLINGS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "Windows lines": PLAIN.replace("\n", "\r\n"),
    "old Mac lines": PLAIN.replace("\n", "\r"),
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "padding": PLAIN.replace(",", " , "),
    "quotes": PLAIN.replace("81.5", '"81.5"'),
    "exponents": PLAIN.replace("81.5", "8.15E+01"),
    "empty rows": "\n" + PLAIN.replace("\n2", "\n,,,,\n\n2"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "ids with a point": PLAIN.replace("\n1,", "\n1.0,"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_table(read, spelling):
    stations = read(SPELLINGS[spelling])
    assert stations.table.to_dict("list") == {
        "id": [1, 2, 3],
        "x": [10.5, -30, 50],
        "y": [20, 40, 60.25],
        "dose": [81.5, 92, 77],
        "network": ["Süd", "NA", "Süd"],
    }
    assert (stations.value, stations.crs, repr(stations.ids.tolist())) == (
        "dose",
        None,
        "[1, 2, 3]",
    )


REFUSALS = {
    "Line 2 .* not UTF-8": PLAIN.encode("cp1252"),
    "not a text file": b"PK\x03\x04\0\0",
    "needs a header and rows": "",
    "Line 3 .* has 4 cells": PLAIN.replace(",NA", ""),
    "not valid CSV": PLAIN.replace("NA", '"NA'),
    "holds numbers": "1,2,3\n4,5,6\n",
    "2 columns .* named 'dose'": PLAIN.replace("network", "dose"),
    "'dose' must hold numbers, but has '<5'": PLAIN.replace("92", "<5"),
    "must hold numbers, but has '10,5'": PLAIN.replace(",", ";").replace(".", ","),
    "labelled 'Total'": PLAIN + "Total,30.5,120.25,250.5,\n",
    "which column is x": PLAIN.replace("x,", "across,"),
    "No column of numbers": "x,y,name\n1,2,a\n",
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_could_be_misread_is_refused(read, message):
    with pytest.raises(kit.KitError, match=message):
        read(REFUSALS[message])


def test_a_missing_file(tmp_path):
    with pytest.raises(kit.KitError, match=r"Cannot read .*nowhere"):
        kit.read_stations(tmp_path / "nowhere.csv")


@pytest.mark.parametrize("cell", ["", "NA", "n/a", "NaN", "inf"])
def test_a_missing_reading_is_listed(read, cell):
    stations = read(PLAIN.replace("92", cell))
    assert stations.values.tolist() == [81.5, 77]
    assert stations.notices[-1].stations == (2,)


def test_degrees_are_recognised_by_name_and_the_guess_is_told(read):
    text = "Station code,Latitude (°N),Longitude (°E),no2\n007,50.9,6.9,21\n012,48.1,11.5,18\n"
    stations = read(text)
    assert stations.coordinates.tolist() == [[6.9, 50.9], [11.5, 48.1]]
    assert stations.ids.tolist() == ["007", "012"]
    assert "crs = 4326" in stations.notices[0].message
    assert read(text, crs=None).crs is None


def test_nothing_is_guessed_that_is_given(read):
    stations = read(PLAIN, value="id", x="y", y="x", crs=None, id=None)
    assert (stations.values.tolist(), stations.ids.tolist()) == ([1, 2, 3], [0, 1, 2])
    assert stations.notices == ()


def test_a_covariate_that_is_not_quite_numbers_is_pointed_out(read):
    stations = read('x,y,z,height,zip,empty\n0,0,1,53,01,\n1,0,2,"1,519",02,\n0,1,3,34,03,\n')
    assert [notice.code for notice in stations.notices] == ["guessed", "numbers_as_text"]
    assert "categories: 'height' has '1,519'. " in stations.notices[1].message
