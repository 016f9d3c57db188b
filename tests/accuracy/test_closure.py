"""A run whose fluid balance does not close says so."""

import pytest
from support.hunt import record
from support.problems import box


@pytest.mark.mpi
@pytest.mark.parametrize(("mobility", "closes"), [(1e-9, True), (1e-2, False)])
def test_a_sealed_box_stores_what_is_injected_or_warns(comm, mobility, closes):
    tables = {
        "mesh": box(3, 3),
        "material": [{"young": 1e10, "poisson": 0.2, "storage": 1e-9, "mobility": mobility}],
        "boundary": [{"on": ["xmin", "xmax", "ymin", "ymax"], "displacement": [0, 0]}],
        "well": [{"at": [0.5, 0.5], "rate": 1e-11}],
        "time": {"end": 6e7, "steps": 10},
    }
    run = record(tables, comm)
    assert (run.balance["p.stored"] == pytest.approx(6e-4, rel=0.005)) == closes
    assert any("balance does not close" in note for note in run.notes) != closes
