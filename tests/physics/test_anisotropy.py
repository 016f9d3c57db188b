"""Transversely isotropic solids against closed forms, and against tensors found another way."""

from contextlib import closing

import numpy as np
import pytest
from scipy.optimize import brentq
from support.documents import problem_with
from support.meshes import dim_of
from support.shale import AXIAL, SHALE, components, shale, strain_under, tensors
from support.shapes import ring, rotation, shape
from support.simulate import assert_close, both_methods, set_up, simulate, slow

from poropetsc.exceptions import InputError
from poropetsc.simulation.observables.properties import material_properties

DIPPING = {2: [0.5, 0.8], 3: [0.5, -0.3, 0.8]}


def mandel(x, T):
    """p / q in Mandel's slab, after Abousleiman et al. (1996), and the diffusivity."""
    C, biot = tensors([0, 1])
    lateral, cross, axial = C[0, 0, 0, 0], C[0, 0, 1, 1], C[1, 1, 1, 1]
    modulus, push = axial - cross**2 / lateral, biot[1, 1] - biot[0, 0] * cross / lateral
    stored = 1 / SHALE["biot_modulus"] + biot[0, 0] ** 2 / lateral
    slope = 1 + modulus * stored / push**2
    ends = np.pi * np.arange(60)[:, None] + [1e-9, np.pi / 2]
    roots = np.array([brentq(lambda b: np.sin(b) - slope * b * np.cos(b), *pair) for pair in ends])
    modes = np.sin(roots) * (np.cos(roots * x) - np.cos(roots)) / (roots - np.sin(2 * roots) / 2)
    return 2 / (push * slope) * np.exp(-np.outer(T, roots**2)) @ modes, SHALE["mobility"] / stored


def test_the_closed_form_has_the_values_of_a_finite_volume_solution():
    pressures, diffusivity = mandel(0, [0.1, 0.5, 1])
    assert diffusivity == pytest.approx(6.53970e-7, rel=1e-5)
    assert pressures / 0.620583 == pytest.approx([1.12519, 0.64899, 0.30679], abs=1e-5)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("turn", "method"),
    [slow(0, "direct"), slow(0, "multigrid"), slow(30, "direct"), (30, "multigrid")],
)
def test_mandel(comm, turn, method):
    frame, load, diffusivity = rotation(2, turn), 1e6, mandel(0, [1])[1]
    run = simulate(
        shape(comm, "triangle", [20, 2], jitter=0.2, warp=lambda x: x * [1, 0.2] @ frame.T),
        material=[shale(frame[:, 1])],
        boundary=[
            {"on": ["xmin", "ymin"], "roller": True},
            {"on": "ymax", "rigid_plate": {"force": -load}},
            {"on": "xmax", "pressure": 0},
        ],
        time={"end": 1 / diffusivity, "steps": 60, "grading": 2},
        solver={"method": method},
        output={"probes": {"centre": (frame @ [0, 0.1]).tolist()}},
    )
    found, T = run.probes["centre.p"] / load, run.times * diffusivity
    assert found[0] == pytest.approx(0.620583, rel=1e-5)
    assert_close(found[T > 0.05] / mandel(0, T[T > 0.05])[0], 1, 0.005)


@pytest.mark.mpi
@both_methods
@pytest.mark.parametrize("turn", [slow(0), 30])
def test_simple_shear_meets_the_axial_shear_modulus(comm, method, turn):
    frame = rotation(2, turn)
    along, axis = frame.T
    pulls = {"ymax": along, "xmax": axis, "xmin": -axis}
    run = simulate(
        shape(comm, "triangle", 3, jitter=0.2, warp=lambda x: x @ frame.T),
        method,
        material=[shale(axis)],
        boundary=[
            {"on": "ymin", "displacement": [0, 0]},
            *({"on": side, "traction": (1e6 * pull).tolist()} for side, pull in pulls.items()),
        ],
    )
    assert_close(
        run.last["displacement"], np.outer(run.points @ axis, along) * 1e6 / AXIAL["shear"]
    )
    assert_close(run.last["p"], 0, scale=1e6)


@pytest.mark.parametrize(
    ("cell", "axis", "axisymmetric"),
    [
        ("triangle", DIPPING[2], False),
        ("quadrilateral", [0, 0, 1], False),
        ("quadrilateral", [0, 1], True),
        ("tetrahedron", DIPPING[3], False),
    ],
)
def test_a_sealed_sample_under_pressure(comm, cell, axis, axisymmetric):
    """The strains, the stresses and the coupling bound, with a ratio in the plane above 1/2."""
    dim, (C, biot) = dim_of(cell), tensors(axis, poisson=0.6)
    strained = 3 if axisymmetric else dim
    squeezed, swollen = (strain_under(C, stress, strained) for stress in (np.eye(3), biot))
    p = 1e6 * (biot * squeezed).sum() / (1e-10 + (biot * swollen).sum())
    strain = p * swollen - 1e6 * squeezed
    moved = [" + ".join(f"{e:.17g}*{x}" for e, x in zip(row, "xyz"[:dim])) for row in strain[:dim]]  # noqa: B905
    sides = [f"{x}{end}" for x in "xyz"[:dim] for end in ("min", "max")]
    settings = {
        "axisymmetric": axisymmetric,
        "material": [shale(axis, poisson=0.6)],
        "boundary": [
            {"on": "xmin", "displacement": moved},
            {"on": sides[1:], "normal_traction": -1e6},
        ],
        "output": {"fields": ["strain", "stress", "effective_stress", "poisson"]},
    }
    mesh, effective = shape(comm, cell, 2, jitter=0.2), np.tensordot(C, strain)
    run = simulate(mesh, **settings)
    assert_close(run.last["p"], p)
    assert_close(run.last["strain"], components(strain))
    assert_close(run.last["effective_stress"], components(effective))
    assert_close(run.last["stress"], components(effective - biot * p))
    assert_close(run.last["poisson"], 0.6)
    with closing(set_up(mesh, **settings)) as simulation:
        assert simulation.model.coupling == pytest.approx(1e10 * (biot * swollen).sum())


def confined(axis):
    """A level layer's stress under a unit load, and the volume that it gives way per pressure."""
    C, biot = tensors(axis)
    give = np.linalg.inv(C[:, 2, :, 2])
    return C[:, :, :, 2] @ give[2], biot[2] @ give @ biot[2], 1 / give[2, 2]


@pytest.mark.parametrize("key", ["skempton", "specific_storage", "porosity"])
def test_the_measures_of_storage_and_what_check_reports(comm, key):
    axis = DIPPING[3]
    (C, biot), (_, skeleton, modulus) = tensors(axis), confined(axis)
    swollen = strain_under(C, biot)
    skempton = np.trace(swollen) / (1e-10 + (biot * swollen).sum())
    grains = (np.trace(biot) / 3 - 0.1) / (1e-10 - 0.1 / 2e9)
    given = {
        "skempton": {"skempton": skempton},
        "specific_storage": {"specific_storage": 1e4 * (1e-10 + skeleton)},
        "porosity": {"porosity": 0.1, "fluid_bulk": 2e9, "grain_bulk": grains},
    }
    tables = {
        "model": {"water_unit_weight": 1e4},
        "material": [shale(axis, biot_modulus=None, **given[key])],
        "boundary": [{"on": "zmin", "displacement": [0, 0, 0]}],
    }
    with closing(set_up(shape(comm, "hexahedron", 1), **tables)) as simulation:
        domain = simulation.model.domain
        (found,) = material_properties(domain)
    assert domain.problem.media[0].storage[0].at_time(0) * 1e10 == pytest.approx(1)
    assert_close(found["constrained_modulus"], modulus)
    assert_close(found["networks"]["p"]["skempton"], skempton)
    assert_close(found["networks"]["p"]["consolidation_coefficient"], 1e-16 / (1e-10 + skeleton))


@pytest.mark.parametrize(("axis", "k0"), [([0, 0, 1], None), (DIPPING[3], None), (DIPPING[3], 1.4)])
def test_level_ground_is_at_rest(comm, axis, k0):
    run = simulate(
        shape(comm, "hexahedron", [1, 1, 2], warp=lambda x: 100 * (x - [0, 0, 1])),
        model={"gravity": [0, 0, -10]},
        material=[shale(axis, density=2400, fluid_density=1000, k0=k0)],
        initial={"state": "geostatic", "water_table": 0},
        boundary=[{"on": ["xmin", "xmax", "ymin", "ymax", "zmin"], "roller": True}],
        output={"fields": ["stress", "effective_stress"]},
    )
    total, effective, z = run.last["stress"], run.last["effective_stress"], run.points[:, 2]
    ratio = k0 or (np.trace(confined(axis)[0]) - 1) / 2
    assert_close(total[:, 2], 24e3 * z, 1e-6)
    assert_close(total[:, 3:], 0, 1e-6, scale=24e5)
    assert_close(effective - total, np.outer(-1e4 * z, components(tensors(axis)[1])), 1e-6)
    assert_close(effective[:, :2].mean(axis=1), ratio * effective[:, 2], 1e-6)
    assert_close(run.last["displacement"], 0, scale=1e-2)


def test_lumping_takes_the_capacity_across_the_front(comm):
    C, biot = tensors([0, 1])
    for index, side in enumerate(["xmax", "ymax"]):
        boundary = [{"on": "ymin", "displacement": [0, 0]}, {"on": side, "pressure": 0}]
        mesh = shape(comm, "quadrilateral", 3)
        with closing(set_up(mesh, material=[shale([0, 1])], boundary=boundary)) as simulation:
            expected = 1e-10 + biot[index, index] ** 2 / C[(index,) * 4]
            assert_close(simulation.stage.fronts.capacity, expected)


def with_axial(**changes):
    return shale([0, 1], anisotropy=AXIAL | {"axis": [0, 1]} | changes)


@pytest.mark.parametrize(
    ("material", "words"),
    [
        (with_axial(poisson=0.44), r"not positive definite.*within ±0\.433, but is 0\.44"),
        (with_axial(shear=-1), r"anisotropy\.shear"),
        (with_axial(biot=1.1), r"anisotropy\.biot"),
        (with_axial(axis=[0, 0]), r"anisotropy\.axis: is zero"),
        (with_axial(axis=[0, 1, 1]), "leans out of the plane"),
        (shale([0, 1], poisson=1), "poisson"),
        (shale([0, 1], poisson=None, shear=1e9), "poisson between -1 and 1"),
        (shale([0, 1], biot_modulus=None, skempton=1.3), "skempton: is 1.3, but must be at most"),
        ({"young": 1, "poisson": 0, "dry": True, "anisotropy": {"axis": [0, 1], "biot": 1}}, "dry"),
    ],
)
def test_impossible_constants_are_refused(material, words):
    with pytest.raises(InputError, match=words):
        problem_with(material=[material])


def test_networks_without_storage_need_tensors_of_one_shape():
    def material(**along):
        return with_axial(biot=along) | {"biot": {"a": 0.2, "b": 0.4}, "biot_modulus": {}}

    assert problem_with(model={"networks": ["a", "b"]}, material=[material(a=0.3, b=0.6)])
    with pytest.raises(InputError, match="give them a storage"):
        problem_with(model={"networks": ["a", "b"]}, material=[material(a=0.3, b=0.4)])


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"poisson": "where(x + y > 1.6, 0.5, 0.1)"},
            r"not positive definite at \(0\.\d+, 0\.\d+\)",
        ),
        ({"axis": [0, "x + y < 1.6"]}, r"axis: is zero at \(0\.\d+, 0\.\d+\)"),
    ],
)
def test_a_fault_in_one_corner_is_refused_with_its_place(comm, changes, words):
    with pytest.raises(InputError, match=words):
        set_up(shape(comm, "triangle", 4), material=[with_axial(**changes)])


def test_water_at_rest_in_curved_cells_strains_nothing(comm):
    """The given effective stress is α p, so that the total one is that of water with no grains."""
    axis, depth = DIPPING[2], "1e4 * (3 - y)"
    excess = components(tensors(axis)[1] - np.eye(3))[:4]
    stress = {
        n: f"{e:.17g} * {depth}" for n, e in zip(("xx", "yy", "zz", "xy"), excess, strict=True)
    }
    run = simulate(
        shape(comm, "triangle", 2, order=2, warp=ring()),
        model={"gravity": [0, -10]},
        material=[shale(axis, density=1000, fluid_density=1000)],
        initial={"pressure": depth, "effective_stress": stress, "state": "drained"},
        boundary=[{"on": ["xmin", "xmax", "ymin", "ymax"], "displacement": [0, 0]}],
    )
    assert_close(run.last["displacement"], 0, 1e-9, scale=3e4 / AXIAL["young"])


@pytest.mark.parametrize(("poisson", "warns"), [(0.45, False), (0.499, True)])
def test_constants_that_lock_are_warned_of(comm, poisson, warns):
    material = [SHALE | {"poisson": poisson, "anisotropy": {"axis": [0, 1], "shear": 1e9}}]
    boundary = [{"on": "ymin", "displacement": [0, 0]}]
    with closing(set_up(shape(comm, "triangle", 2), material=material, boundary=boundary)) as run:
        assert any("nearly incompressible" in note for note in run.notes.texts) == warns
