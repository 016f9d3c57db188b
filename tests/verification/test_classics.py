"""The classic problems against their closed forms, in SI units and with the default scheme."""

import numpy as np
import pytest
from support import classics
from support.classics import worst_errors

import poropetsc

pytestmark = pytest.mark.mpi


@pytest.fixture
def solve(shared_tmp):
    return lambda case: poropetsc.run(case, shared_tmp)


def probe_at(results, column, time):
    (row,) = np.flatnonzero(results.probes["time"] == time)
    return results.probes[column][row]


def test_terzaghi_on_triangles(solve):
    results = solve(classics.terzaghi_on_triangles())
    assert probe_at(results, "base.p", 0) == pytest.approx(6976.74, abs=0.01)
    assert max(worst_errors(results, start=2e5)) < 0.001


def test_mandel_on_triangles(solve):
    results = solve(classics.mandel_on_triangles())
    assert probe_at(results, "centre.p", 0) == pytest.approx(4460.97, abs=0.01)
    assert probe_at(results, "centre.p", 2e5) > 1.03 * 4460.97
    assert max(worst_errors(results, start=2e5)) < 0.001


def test_cryer_on_tetrahedra(solve):
    results = solve(classics.cryer_on_tetrahedra())
    assert probe_at(results, "centre.p", 0) == pytest.approx(9836.07, abs=0.01)
    assert results.probes["centre.p"].max() > 1.15 * 9836.07
    assert max(worst_errors(results, start=2e5)) < 0.003


@pytest.mark.parametrize("cell", ["tri", "quad"])
def test_terzaghi_on_pyliths_mesh(solve, public_meshes, cell):
    results = solve(classics.pylith_terzaghi(public_meshes, cell))
    assert probe_at(results, "base.p", 0) == pytest.approx(6976.74, abs=0.01)
    assert max(worst_errors(results, start=2e5)) < 0.003


@pytest.mark.parametrize("cell", ["tri", "quad"])
def test_mandel_on_pyliths_mesh(solve, public_meshes, cell):
    results = solve(classics.pylith_mandel(public_meshes, cell))
    assert probe_at(results, "centre.p", 0) == pytest.approx(4460.97, abs=0.01)
    assert probe_at(results, "centre.p", 2e5) > 1.03 * 4460.97
    assert max(worst_errors(results, start=2e5)) < 0.003


def test_cryer_on_pyliths_mesh(solve, public_meshes):
    results = solve(classics.pylith_cryer(public_meshes))
    assert probe_at(results, "centre.p", 0) == pytest.approx(9836.07, abs=0.01)
    assert max(worst_errors(results)) < 0.015


@pytest.mark.parametrize(
    "name", [pytest.param("cryer", marks=pytest.mark.thorough), "cryer-axisymmetric"]
)
def test_cryer_on_a_curved_mesh(solve, name):
    results = solve(classics.shipped(name, "output.times=[]"))
    assert probe_at(results, "centre.p", 0) == pytest.approx(9836.07, abs=0.01)
    assert results.probes["centre.p"].max() > 1.15 * 9836.07
    assert max(worst_errors(results)) < 0.002


def test_mandel_with_mooses_set(solve):
    results = solve(classics.moose_mandel())
    published = {0: -0.041824842, 0.03: -0.045509181, 0.11: -0.0491467, 0.286: -0.052254754}
    plate = {time: probe_at(results, "corner.uy", time) for time in published}
    assert plate == pytest.approx(published, rel=0.001)
    assert max(worst_errors(results)) < 0.003


def test_soil_column_with_opengeosyss_set(solve):
    results = solve(classics.soil_column())
    assert probe_at(results, "base.p", 0) == pytest.approx(1000)
    assert probe_at(results, "top.uy", 10) == pytest.approx(-6.18039e-3, rel=0.003)
    assert results.probes["top.uy"][-1] == pytest.approx(-0.03, rel=1e-5)
    assert max(worst_errors(results, of_peak=True)) < 0.003


def test_barry_and_mercers_well(solve):
    results = solve(classics.shipped("barry-mercer", "output.times=[]"))
    assert max(worst_errors(results, of_peak=True)) < 0.003


def test_a_column_settles_under_its_own_weight(solve):
    results = solve(classics.gravity_column())
    times, pressure = results.probes["time"], results.probes["base.p"]
    assert pressure[-1] == pytest.approx(981e3, rel=1e-6)
    assert results.probes["top.uy"][-1] == pytest.approx(-0.0662175, rel=1e-6)
    falling_freely = 1e-10 * 1000 * 9.81
    assert np.abs(results.field("darcy_flux")).max() < 1e-5 * falling_freely
    assert pressure == pytest.approx(pressure_under_weight(times), rel=0.003)


def pressure_under_weight(times):
    """At the base of the gravity column: an excess, linear in depth at first, diffuses away."""
    capacity = 1e-10 + 1 / 1e9
    undrained, hydrostatic = 2350 * 9.81 * 100 / (1e9 * capacity), 981e3
    odd = np.arange(1, 20_000, 2)
    decay = np.exp(-np.outer(times, (odd * np.pi / 200) ** 2) * 1e-10 / capacity)
    return hydrostatic + (undrained - hydrostatic) * decay @ (8 / (np.pi * odd) ** 2)
