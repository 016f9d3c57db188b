"""`poropetsc check` says how it understood each table."""

import pytest
from support import runs
from support.commands import call, document
from support.records import DAY, saved
from support.workbooks import write_workbook


@pytest.mark.mpi
def test_it_gives_columns_units_span_and_range(comm, shared_tmp):
    if comm.rank == 0:
        rows = [["Date", "PW1 (m2/day)", "PW2"], ["12/03/2024", 0, 1], ["13/03/2024", -8.64, 1]]
        write_workbook(shared_tmp / "rates.xlsx", Rates=rows)
        saved(shared_tmp, "y (cm),M (kPa)\n0,1\n50,3\n", "log.csv")
        saved(shared_tmp, runs.CASE.replace("STEPS", "steps = 2"), "case.toml")
    comm.Barrier()
    settings = [
        'well=[{at = [0.5, 0.5], rate = {table = "rates.xlsx", column = "PW1", hold = true}}]',
        'material.biot_modulus={grid = "log.csv"}',
        "time.origin=2024-03-12",
        "time.end=2 day",
        "boundary[1].traction=[0, -1]",
    ]
    words = ["check", shared_tmp / "case.toml", *(w for s in settings for w in ("--set", s))]
    grid, table = document(*words)["tables"]
    assert (grid["kind"], grid["span"], grid["range"]) == ("profile", {"y": [0, 0.5]}, [1e3, 3e3])
    assert (table["key"], table["span"]) == ("well[0].rate", {"t": [0, DAY]})
    assert table["columns"]["value"] == {"number": 2, "heading": "PW1 (m2/day)", "unit": "m2/day"}
    text = call(*words).stdout
    for line in (
        f'well[0].rate: time table of 2 rows, {shared_tmp}/rates.xlsx, sheet "Rates", held',
        't from 0 to 86400 (2024-03-12 00:00:00 to 2024-03-13 00:00:00): column 1 "Date", read as '
        "dates, day first",
        'value from -0.0001 to 0: column 2 "PW1 (m2/day)", converted from m2/day',
        'y from 0 to 0.5: column 1 "y (cm)", converted from cm',
    ):
        assert line in text
