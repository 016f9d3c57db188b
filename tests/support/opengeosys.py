"""A pit that is dug in two lifts, as a project of OpenGeoSys, and the histories that it gives."""

import subprocess

import meshio
import numpy as np

WIDTH, DEPTH, PIT_WIDTH, LIFT = 24.0, 16.0, 6.0, 2.0
YOUNG, POISSON, MOBILITY, STORAGE, WEIGHT, K0 = 2e7, 0.3, 1e-11, 2e-9, 1e4, 0.6
DAY = 86400.0
DIGS, END = (1 * DAY, 5 * DAY), 12 * DAY
PROBES = {"floor": (0.0, 12.0), "wall": (6.0, 16.0), "deep": (2.0, 8.0)}
TIMES = (3 * DAY, 5 * DAY, 7 * DAY, END)

_DUG = "".join(
    f"<deactivated_subdomain><time_interval><start>{time + 1}</start><end>{2 * END}</end>"
    f"</time_interval><material_ids>{index + 1}</material_ids></deactivated_subdomain>"
    for index, time in enumerate(DIGS)
)


def histories(executable, folder, size, steps):
    """Each probe's `(times, 3)` of u_x, u_y and p, on square cells with backward Euler steps."""
    points = _write_meshes(folder, size)
    (folder / "pit.prj").write_text(_project(steps))
    subprocess.run([executable, "-l", "error", "pit.prj"], cwd=folder, check=True)
    results = [meshio.read(folder / f"pit_{round(steps * t / END)}.vtu").point_data for t in TIMES]
    rows = np.array([np.c_[r["displacement"], r["pressure_interpolated"]] for r in results])
    return {n: rows[:, np.linalg.norm(points - at, axis=1).argmin()] for n, at in PROBES.items()}


def _write_meshes(folder, size):
    counts = round(WIDTH / size), round(DEPTH / size)
    i, j = np.meshgrid(*(2 * np.arange(n) for n in counts), indexing="ij")
    offsets = np.array([[0, 0], [2, 0], [2, 2], [0, 2], [1, 0], [2, 1], [1, 2], [0, 1], [1, 1]])
    lattice = np.stack([i.ravel(), j.ravel()], axis=1)[:, None] + offsets
    # The vertices come first, as OpenGeoSys needs.
    keyed = np.dstack([(lattice % 2).any(axis=2), lattice]).reshape(-1, 3)
    nodes, cells = np.unique(keyed, axis=0, return_inverse=True)
    points, cells = nodes[:, 1:] * size / 2, cells.reshape(-1, 9)
    x, y = points[cells[:, 8]].T
    materials = np.where((x < PIT_WIDTH) & (y > DEPTH - 2 * LIFT), 1 + (y < DEPTH - LIFT), 0)
    data = {"MaterialIDs": [materials.astype(np.int32)]}
    flat = np.pad(points, [(0, 0), (0, 1)])
    meshio.write_points_cells(folder / "pit.vtu", flat, [("quad9", cells)], cell_data=data)
    edges = cells[:, [[0, 1, 4], [1, 2, 5], [2, 3, 6], [3, 0, 7]]]
    x, y = np.moveaxis(points[edges], -1, 0)
    sides = {
        "sides": (x == 0) | (x == WIDTH),
        "base": y == 0,
        "top": (y == DEPTH) & (x >= PIT_WIDTH),
    }
    for name, on in sides.items():
        owners, local = np.nonzero(on.all(axis=2))
        used, lines = np.unique(edges[owners, local], return_inverse=True)
        meshio.write_points_cells(
            *(folder / f"{name}.vtu", flat[used], [("line3", lines.reshape(-1, 3))]),
            point_data={"bulk_node_ids": used.astype(np.uint64)},
            cell_data={"bulk_element_ids": [owners.astype(np.uint64)]},
        )
    return points


def _properties(**values):
    return "<properties>{}</properties>".format(
        "".join(
            f"<property><name>{name}</name><type>Constant</type><value>{value}</value></property>"
            for name, value in values.items()
        )
    )


def _constant(name, values):
    return (
        f"<parameter><name>{name}</name><type>Constant</type><values>{values}</values></parameter>"
    )


def _fixed(*pairs):
    return "<boundary_conditions>{}</boundary_conditions>".format(
        "".join(
            f"<boundary_condition><mesh>{mesh}</mesh><type>Dirichlet</type><component>{axis}"
            "</component><parameter>zero</parameter></boundary_condition>"
            for mesh, axis in pairs
        )
    )


def _project(steps):
    """The water is weightless, so the ground has its buoyant weight and p is the excess."""
    porosity, vertical = 0.5, f"-{WEIGHT}*({DEPTH} - y)"
    stresses = (f"{K0}*({vertical})", vertical, f"{K0}*({vertical})", 0)
    water = (
        "<properties><property><name>viscosity</name><type>Constant</type><value>1</value>"
        "</property><property><name>density</name><type>Linear</type><reference_value>1e-9"
        "</reference_value><independent_variable><variable_name>liquid_phase_pressure"
        f"</variable_name><reference_condition>0</reference_condition><slope>{STORAGE / porosity}"
        "</slope></independent_variable></property></properties>"
    )
    medium = _properties(
        permeability=MOBILITY, porosity=porosity, biot_coefficient=1, reference_temperature=293
    )
    return f"""<OpenGeoSysProject>
<meshes>{"".join(f"<mesh>{name}.vtu</mesh>" for name in ("pit", "sides", "base", "top"))}</meshes>
<processes><process><name>HM</name><type>HYDRO_MECHANICS</type>
<integration_order>3</integration_order>
<constitutive_relation id="0,1,2"><type>LinearElasticIsotropic</type>
<youngs_modulus>E</youngs_modulus><poissons_ratio>nu</poissons_ratio></constitutive_relation>
<process_variables><displacement>displacement</displacement><pressure>pressure</pressure>
</process_variables><secondary_variables/><specific_body_force>0 -10</specific_body_force>
<initial_stress>rest</initial_stress></process></processes>
<media><medium id="0,1,2"><phases><phase><type>AqueousLiquid</type>{water}</phase>
<phase><type>Solid</type>{_properties(density=WEIGHT / 10 / (1 - porosity))}</phase></phases>
{medium}</medium></media>
<time_loop><processes><process ref="HM"><nonlinear_solver>newton</nonlinear_solver>
<convergence_criterion><type>PerComponentDeltaX</type><norm_type>INFINITY_N</norm_type>
<abstols>1e-2 1e-8 1e-8</abstols></convergence_criterion>
<time_discretization><type>BackwardEuler</type></time_discretization>
<time_stepping><type>FixedTimeStepping</type><t_initial>0</t_initial><t_end>{END}</t_end>
<timesteps><pair><repeat>{steps}</repeat><delta_t>{END / steps}</delta_t></pair></timesteps>
</time_stepping></process></processes>
<output><type>VTK</type><prefix>pit</prefix><suffix>_{{:timestep}}</suffix>
<data_mode>Ascii</data_mode><compress_output>false</compress_output>
<timesteps><pair><repeat>12</repeat><each_steps>{steps // 12}</each_steps></pair></timesteps>
<variables/></output></time_loop>
<parameters>{_constant("E", YOUNG)}{_constant("nu", POISSON)}{_constant("zero", 0)}
{_constant("still", "0 0")}<parameter><name>rest</name><type>Function</type>
{"".join(f"<expression>{stress}</expression>" for stress in stresses)}</parameter></parameters>
<process_variables>
<process_variable><name>displacement</name><components>2</components><order>2</order>
<initial_condition>still</initial_condition><deactivated_subdomains>{_DUG}</deactivated_subdomains>
{_fixed(("sides", 0), ("base", 0), ("base", 1))}</process_variable>
<process_variable><name>pressure</name><components>1</components><order>1</order>
<initial_condition>zero</initial_condition><deactivated_subdomains>{_DUG}</deactivated_subdomains>
{_fixed(("top", 0), ("base", 0))}</process_variable></process_variables>
<nonlinear_solvers><nonlinear_solver><name>newton</name><type>Newton</type><max_iter>20</max_iter>
<linear_solver>lu</linear_solver></nonlinear_solver></nonlinear_solvers>
<linear_solvers><linear_solver><name>lu</name><eigen><solver_type>SparseLU</solver_type>
<scaling>true</scaling></eigen></linear_solver></linear_solvers>
</OpenGeoSysProject>
"""
