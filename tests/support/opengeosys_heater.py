"""A point heater in claystone as a project of OpenGeoSys, and the histories that it gives."""

import subprocess

import meshio
import numpy as np
from support.heated import BULK, CLAYSTONE
from support.opengeosys import _constant, _fixed, _properties

# So weak that the terms which OpenGeoSys adds, such as a density that changes, do not count.
POWER, END, STEPS, EVERY = 1.5, 2e6, 20, 5
BIOT, POROSITY = 0.8, CLAYSTONE["porosity"]
STORAGE = (BIOT - POROSITY) * (1 - BIOT) / BULK  # of the grains
LINES = np.r_[0, np.cumsum(0.05 * 1.2 ** np.arange(20))]
PROBES = {"near": (LINES[6], 0.0), "far": (LINES[7], LINES[8])}


def write_mesh(path, degree):
    """Graded rectangles, whose vertices come first. Returns the points."""
    count = len(LINES) - 1
    ticks = np.interp(np.arange(degree * count + 1) / degree, np.arange(count + 1), LINES)
    i, j = (index.ravel() for index in np.indices((len(ticks),) * 2))
    order = np.argsort((i % degree) | (j % degree), kind="stable")
    numbers = np.argsort(order).reshape(len(ticks), -1)
    places = zip("022012101", "002201211", strict=True)
    steps = [(int(a) * degree // 2, int(b) * degree // 2) for a, b in places][: (degree + 1) ** 2]
    cells = np.stack([numbers[a::degree, b::degree][:count, :count].ravel() for a, b in steps], 1)
    points = np.c_[ticks[i], ticks[j], 0 * i][order]
    meshio.write_points_cells(path, points, [("quad" if degree == 1 else "quad9", cells)])
    return points


def histories(executable, folder):
    """Each probe's `(times, 4)` of u_r, u_z, p and the warming, with backward Euler steps."""
    points = write_mesh(folder / "rock.vtu", 2)[:, :2]
    r, z = points.T
    for name, on in {"axis": r == 0, "plane": z == 0, "centre": r + z == 0}.items():
        nodes = np.flatnonzero(on)
        meshio.write_points_cells(
            folder / f"{name}.vtu",
            np.pad(points[nodes], [(0, 0), (0, 1)]),
            [("vertex", np.arange(len(nodes))[:, None])],
            point_data={"bulk_node_ids": nodes.astype(np.uint64)},
        )
    (folder / "rock.prj").write_text(_project())
    subprocess.run([executable, "-l", "error", "rock.prj"], cwd=folder, check=True)
    steps = range(EVERY, STEPS + 1, EVERY)
    results = [meshio.read(folder / f"rock_{step}.vtu").point_data for step in steps]
    names = "displacement", "pressure_interpolated", "temperature_interpolated"
    rows = np.array([np.column_stack([result[name] for name in names]) for result in results])
    rows[..., -1] -= 300
    return {n: rows[:, np.hypot(r - a, z - b).argmin()] for n, (a, b) in PROBES.items()}


def _variable(name, components, start, more=""):
    return (
        f"<process_variable><name>{name}</name><components>{components}</components>"
        f"<order>{components}</order><initial_condition>{start}</initial_condition>{more}"
        "</process_variable>"
    )


def _project():
    """The solid holds all the heat, so that the water carries none."""
    rock = CLAYSTONE
    water = _properties(viscosity=1, specific_heat_capacity=0, thermal_conductivity=1).replace(
        "</properties>",
        "<property><name>density</name><type>Linear</type><reference_value>1000</reference_value>"
        "<independent_variable><variable_name>temperature</variable_name><reference_condition>300"
        f"</reference_condition><slope>{-rock['fluid_expansion']}</slope></independent_variable>"
        "</property></properties>",
    )
    solid = _properties(
        density=2000,
        specific_heat_capacity=rock["heat_capacity"] / 2000 / (1 - POROSITY),
        thermal_expansivity=rock["solid_expansion"] / 3,
    )
    medium = _properties(
        permeability=rock["mobility"],
        porosity=POROSITY,
        biot_coefficient=BIOT,
        thermal_conductivity=rock["thermal_conductivity"],
    )
    meshes = "".join(
        f'<mesh axially_symmetric="true">{name}.vtu</mesh>'
        for name in ("rock", "axis", "plane", "centre")
    )
    numbers = {"E": rock["young"], "nu": rock["poisson"], "zero": 0, "still": "0 0"}
    numbers |= {"ambient": 300, "power": POWER}
    heater = (
        "<source_terms><source_term><mesh>centre</mesh><type>Nodal</type>"
        "<parameter>power</parameter></source_term></source_terms>"
    )
    fields = "".join(f"<{n}>{n}</{n}>" for n in ("displacement", "pressure", "temperature"))
    return f"""<OpenGeoSysProject><meshes>{meshes}</meshes>
<processes><process><name>THM</name><type>THERMO_HYDRO_MECHANICS</type>
<equation_balance_type>mass</equation_balance_type>
<integration_order>3</integration_order><specific_body_force>0 0</specific_body_force>
<process_variables>{fields}</process_variables><secondary_variables/>
<constitutive_relation><youngs_modulus>E</youngs_modulus><poissons_ratio>nu</poissons_ratio>
<type>LinearElasticIsotropic</type></constitutive_relation></process></processes>
<media><medium>{medium}<phases><phase><type>Solid</type>{solid}</phase>
<phase><type>AqueousLiquid</type>{water}</phase></phases></medium></media>
<time_loop><output><type>VTK</type><prefix>rock</prefix><suffix>_{{:timestep}}</suffix><variables/>
<compress_output>false</compress_output><data_mode>Ascii</data_mode><timesteps><pair>
<repeat>{STEPS // EVERY}</repeat><each_steps>{EVERY}</each_steps></pair></timesteps></output>
<processes><process ref="THM"><time_discretization><type>BackwardEuler</type></time_discretization>
<nonlinear_solver>newton</nonlinear_solver><convergence_criterion><type>PerComponentDeltaX</type>
<abstols>1e-6 1 1e-10 1e-10</abstols><norm_type>INFINITY_N</norm_type></convergence_criterion>
<time_stepping><type>FixedTimeStepping</type><t_initial>0</t_initial><t_end>{END}</t_end>
<timesteps><pair><repeat>{STEPS}</repeat><delta_t>{END / STEPS}</delta_t></pair></timesteps>
</time_stepping></process></processes></time_loop>
<parameters>{"".join(_constant(name, value) for name, value in numbers.items())}</parameters>
<process_variables>{_variable("displacement", 2, "still", _fixed(("axis", 0), ("plane", 1)))}
{_variable("pressure", 1, "zero")}{_variable("temperature", 1, "ambient", heater)}
</process_variables>
<linear_solvers><linear_solver><name>lu</name><eigen><scaling>true</scaling>
<solver_type>SparseLU</solver_type></eigen></linear_solver></linear_solvers>
<nonlinear_solvers><nonlinear_solver><name>newton</name><linear_solver>lu</linear_solver>
<type>Newton</type><max_iter>30</max_iter></nonlinear_solver></nonlinear_solvers>
</OpenGeoSysProject>
"""
