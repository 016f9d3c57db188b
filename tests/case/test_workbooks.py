"""Tables in workbooks."""

import sys
import zipfile
from datetime import timedelta

import pytest
from support import launch
from support.records import DAY, MARCH_4, case_of, read_rows, saved
from support.workbooks import rows_as_xml, write_workbook

from poropetsc import InputError

LOADS = [["time", "load"], [0, 0], [DAY, 1e4]]
NOTES = [["Site A"], ["Read by", "the night shift"]]


def test_dates_units_and_a_title_are_read_as_in_a_text_file(tmp_path):
    rows = [
        ["Pumping test"],
        [],
        [None, "Date", "PW1", "PW2", "Remark"],
        [None, None, "kPa", "MPa"],
        [None, MARCH_4, 1.234, 5, 'the "start"'],
        [None, MARCH_4 + timedelta(hours=32), 2.345, 6],
    ]
    path = write_workbook(tmp_path / "rates.xlsx", Notes=NOTES, Rates=rows)
    found = read_rows(path, origin=MARCH_4, time="Date", column="PW1")
    assert found == [[0, pytest.approx(1234)], [32 * 3600, pytest.approx(2345)]]
    assert read_rows(path, origin=MARCH_4, column=4) == [[0, 5e6], [32 * 3600, 6e6]]


def test_a_sheet_is_chosen_by_name_or_number_where_there_is_a_choice(tmp_path):
    durations = [[timedelta(0), 1], [timedelta(hours=30, seconds=1.5), 2]]
    path = write_workbook(tmp_path / "book.xlsx", Loads=LOADS, Other=durations)
    assert read_rows(path, sheet="loads") == LOADS[1:]
    assert read_rows(path, sheet=2) == [[0, 1], [108001.5, 2]]
    with pytest.raises(InputError, match='add sheet = "Loads" or sheet = "Other"'):
        case_of(path)
    with pytest.raises(InputError, match="no such sheet; did you mean Loads"):
        case_of(path, sheet="Load")


@pytest.mark.parametrize(("cell", "said"), [("n/a", "not a number"), ("1.500", "ambiguous")])
def test_a_bad_cell_is_named_by_its_sheet_and_row(tmp_path, cell, said):
    path = write_workbook(tmp_path / "book.xlsx", Loads=[[], *LOADS, [2 * DAY, cell]])
    with pytest.raises(InputError, match=f'sheet "Loads": line 5: "{cell}" is {said}'):
        case_of(path)


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused(tmp_path):
    path = write_workbook(tmp_path / "book.xlsx", Loads=LOADS)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as part,
    ):
        part.writelines([b" " * 10**6] * 260)
    assert path.stat().st_size < 2e6
    with pytest.raises(InputError, match="unpacks to 260 MB, over the limit of 250 MB"):
        case_of(path)


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    stray = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    path = write_workbook(tmp_path / "book.xlsx", Loads=rows_as_xml(LOADS) + stray)
    with pytest.raises(InputError, match="limit of 20,000,000 cells.*stray cells"):
        case_of(path)


def test_a_workbook_that_is_cut_short_is_refused(tmp_path):
    content = write_workbook(tmp_path / "book.xlsx", Loads=LOADS).read_bytes()
    with pytest.raises(InputError, match="nor a workbook that can be read"):
        case_of(saved(tmp_path, content[:-100], "book.xlsx"))


def test_only_workbooks_need_their_library(tmp_path):
    saved(tmp_path, "raise ModuleNotFoundError('python_calamine')", "python_calamine.py")
    paths = saved(tmp_path, "0,0\n1,2\n"), write_workbook(tmp_path / "book.xlsx", Loads=LOADS)
    script = """if True:
        import sys, poropetsc, support.records
        for path in sys.argv[1:]:
            try: print(support.records.read_rows(path))
            except poropetsc.InputError as error: print(error)
    """
    folders = ":".join(map(str, (tmp_path, launch.CHECKOUT, launch.CHECKOUT / "tests")))
    done = launch.execute([sys.executable, "-c", script, *paths], env={"PYTHONPATH": folders})
    text, workbook = done.stdout.splitlines()
    assert text == "[[0.0, 0.0], [1.0, 2.0]]" and "pip install python-calamine" in workbook
