"""A mobility that follows the solution is carried over stages, resumes and runs."""

import numpy as np
import pytest
from support.runs import ADAPTIVE, FIXED, assert_agree, make_case
from support.simulate import assert_close, slow

import poropetsc
from poropetsc import InputError

pytestmark = pytest.mark.mpi

LAW = 'material[0].mobility="0.1 * exp(4 * dilation + 3 * excess_pressure)"'
AXIS = "material[0].anisotropy={ axis = [1, 2], young = 1.5, biot = 0.8 }"


@pytest.mark.parametrize("steps", [FIXED, slow(ADAPTIVE)])
def test_a_resumed_run_equals_the_unbroken_one(comm, shared_tmp, steps):
    case, out = make_case(comm, shared_tmp, LAW, AXIS, steps=steps), shared_tmp / "out"
    poropetsc.run(case, out, max_steps=5)
    assert_agree(poropetsc.run(case, out, resume=True), poropetsc.run(case, shared_tmp / "whole"))


@pytest.mark.slow
def test_dilation_and_excess_go_on_in_a_new_stage_and_in_another_run(comm, shared_tmp):
    def run(name, *overrides):
        held = ["boundary[1].traction=[0, -0.5]", "initial.pressure=0.1", "time.order=2"]
        held += ["elements.displacement=3", "elements.pressure=2"]  # which no lumping blurs
        case = make_case(comm, shared_tmp, LAW, AXIS, *held, *overrides, steps="tolerance = 1e-3")
        found = poropetsc.run(case, shared_tmp / name).probes
        return np.array([found["inside.p"][-1], found["inside.uy"][-1]])

    whole = run("whole")
    assert_close(run("staged", "source=[{ fluid = 0, start = 0.4 }]") / whole, 1, 1e-3)
    run("first", "time.end=0.4")
    later = "time.end=0.6", "initial={}", f"initial.from='{shared_tmp / 'first'}'"
    assert_close(run("second", *later) / whole, 1, 1e-3)
    assert np.abs(run("linear", "material[0].mobility=0.1") / whole - 1).max() > 0.02


def test_a_well_with_a_radius_is_refused_in_such_ground(comm, shared_tmp):
    well = "well=[{ at = [0.4, 0.45], radius = 0.001, rate = 1e-3 }]"
    with pytest.raises(InputError, match="a well with a radius lies at"):
        poropetsc.run(make_case(comm, shared_tmp, LAW, well), shared_tmp / "out")
