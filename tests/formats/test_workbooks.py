import csv
import datetime
import io
import zipfile

import openpyxl
import pytest

from tests.formats.files import example, wants, warned

SWAP = [["Name", "Choice 1"], ["Ana", "Bo"], ["Bo", "Ana"]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize("name", ["sign-up.csv", "wants.csv", "matrix.csv"])
def test_a_workbook_is_read_as_its_csv_is(files, name):
    rows = csv.reader(io.StringIO(example(name)))
    typed = [
        [float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row] for row in rows
    ]
    assert files.read(workbook(Form=typed, Empty=[])) == files.read(example(name))


def test_numbers_and_dates_are_names_too(files):
    monday = datetime.datetime(2026, 3, 2)
    rows = [["Name", "Choice 1"], [7, monday], ["2026-03-02", "7.0"]]
    assert wants(files.read(workbook(Form=rows))) == {"7": ["2026-03-02"], "2026-03-02": ["7"]}


def test_a_stored_number_keeps_its_value_beside_typed_decimal_commas(files):
    rows = [["agent", "item", "score"], ["a", "b", 1.234], ["b", "a", "0,5"]]
    assert wants(files.read(workbook(Form=rows))) == {"a": {"b": 1.234}, "b": {"a": 0.5}}


def test_the_one_sheet_with_a_market_is_found(files):
    snapshot = files.read(workbook(Notes=[["Please read this first"]], Form=SWAP))
    assert (list(wants(snapshot)), warned(snapshot)) == (["Ana", "Bo"], [("skipped_sheet", "market")])


def test_two_markets_need_a_flag(files):
    data = workbook(March=SWAP, April=[*SWAP, ["Cy", "Ana"]])
    assert "--sheet" in files.fault(data).message
    assert list(wants(files.read(data, sheet="april"))) == ["Ana", "Bo", "Cy"]
    assert 'did you mean "April"' in files.fault(data, sheet="Aprl").message


def test_a_fault_names_its_sheet_and_row(files):
    data = workbook(Notes=[["Hello"]], Form=[[], *SWAP, ["Cy", "Anna"]])
    assert files.fault(data, "swap.xlsx").location == 'swap.xlsx, sheet "Form", row 5'


def test_a_formula_that_was_never_calculated_is_not_dropped_silently(files):
    assert warned(files.read(workbook(Form=[*SWAP, ["Cy", "=A2"]]))) == [("skipped_cell", "market, cell B4")]


def test_a_cut_workbook_and_another_archive_are_errors(files):
    other = io.BytesIO()
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("notes.txt", "hello")
    assert files.fault(workbook(Form=SWAP)[:-40]).code == files.fault(other.getvalue()).code == "damaged_file"


def test_a_workbook_that_unpacks_past_the_limit_is_refused(files, monkeypatch):
    data = workbook(Form=SWAP * 2000)
    monkeypatch.setenv("CLEARING_MAX_SNAPSHOT_BYTES", str(2 * len(data)))
    assert files.fault(data).code == "too_large"
