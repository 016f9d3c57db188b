"""The CSV files keep every digit, and their names stay text."""

import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poropetsc.exceptions import InputError
from poropetsc.results.tables import TableWriter, read_table

NAMES = st.text("ap.,;\"'=+-@ \t\r\n\x85\u2028\ufeffé土𝜎", min_size=1)


def write(path, *rows, size=0):
    table = TableWriter(path, size)
    for row in rows:
        table.append(row)
    table.flush()
    return table


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.dictionaries(NAMES, st.floats(allow_nan=False, allow_infinity=False)))
def test_any_name_and_number_comes_back(tmp_path_factory, columns):
    path, row = tmp_path_factory.getbasetemp() / "any.csv", {"time": 0.1} | columns
    write(path, row, row)
    assert {name: list(values) for name, values in read_table(path).items()} == {
        name: [value, value] for name, value in row.items()
    }


def test_no_name_is_a_formula(tmp_path):
    names = ["time", "=1+1.fx", "+x.fx", "-x.fx", "@a.p", 'a, "b".p']
    write(tmp_path / "a.csv", dict.fromkeys(names, -1.0))
    header, row = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["time", "'=1+1.fx", "'+x.fx", "'-x.fx", "'@a.p", 'a, "b".p']
    assert row == ["-1.0"] * 6
    assert list(read_table(tmp_path / "a.csv")) == names


def test_going_on_drops_later_rows(tmp_path):
    path = tmp_path / "a.csv"
    size = write(path, {"time": 0}).size
    write(path, {"time": 1}, {"time": 2}, size=size)
    write(path, {"time": 3}, size=size)
    assert path.read_text() == "time\n0.0\n3.0\n"


def test_half_a_row_is_not_read(tmp_path):
    (tmp_path / "a.csv").write_text("time,a\n0.0,1.0\n1.0,2.5e")
    assert list(read_table(tmp_path / "a.csv")["a"]) == [1.0]


def test_a_damaged_table_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("time,a\n0.0\n")
    with pytest.raises(InputError, match="a.csv: is missing or damaged"):
        read_table(tmp_path / "a.csv")
