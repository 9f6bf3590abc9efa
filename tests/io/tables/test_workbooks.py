from datetime import datetime

import pytest

import kit
from kit.io.sources import Upload
from kit.io.tables.reader import read_table
from tests.io.packing import workbook

ROWS = [
    ["Simulated readings"],
    [],
    ["id", "x", "y", "dose", "day"],
    [None, "m", "m", "nSv/h"],
    [7, 1.234, 2, "81,5", datetime(2024, 1, 31)],
    [12, 3.456, 4, 1.092, datetime(2024, 2, 1, 6, 30)],
]


def pad_ids(book):
    for cell in book["Data"]["A"]:
        cell.number_format = "000"


def test_a_workbook_as_people_keep_it():
    content = workbook({"Notes": [["Read me"], ["Version", 2]], "Data": ROWS}, pad_ids)
    found = read_table(Upload("misnamed.csv", content))
    assert found.table.to_dict("list") == {
        "id": ["007", "012"],
        "x": [1.234, 3.456],
        "y": [2, 4],
        "dose": [81.5, 1.092],
        "day": ["2024-01-31", "2024-02-01T06:30:00"],
    }
    assert (found.units["dose"], found.parts) == ("nSv/h", ("Notes", "Data"))
    assert found.notices[0].code == "other_sheets"


def test_a_sheet_can_be_chosen():
    upload = Upload("a.xlsx", workbook({"May": ROWS, "June": ROWS[:-1]}))
    assert [len(read_table(upload, sheet=each).table) for each in (None, "June", 2, "2")] == [
        2,
        1,
        1,
        1,
    ]
    with pytest.raises(kit.KitError, match="Did you mean 'June'"):
        read_table(upload, sheet="Juni")


def test_gaps_from_formulas_and_merged_cells_are_explained():
    rows = [["x", "y", "z", "network"], [1, 2, "=1+1", "A"], [3, 4, 5]]
    content = workbook({"Data": rows}, lambda book: book["Data"].merge_cells("D2:D3"))
    codes = [notice.code for notice in read_table(Upload("a.xlsx", content)).notices]
    assert codes == ["uncalculated_formulas", "merged_cells"]
