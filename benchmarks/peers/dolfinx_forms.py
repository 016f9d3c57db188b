"""A workload's matrices, loads and answers in DOLFINx 0.5 or 0.9. All methods are collective.

A state is an array of this rank's displacements followed by its pressures, as in a block matrix.
"""

import numpy as np
import report
import ufl
import workload as shared
from conditions import Load, Term
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from dolfinx_mesh import COMM, OLD_API, Domain, wrapped
from formulas import NUMPY, Expression, functions
from petsc4py import PETSc
from workload import Workload

_COMPILER = {"cffi_extra_compile_args": ["-O3", "-march=native"]}
_FUNCTIONS = functions(ufl, lambda test, a, b: ufl.conditional(ufl.gt(test, 0), a, b))


def compiled(form: ufl.Form | list) -> Expression:
    return fem.form(form, **{"jit_params" if OLD_API else "jit_options": _COMPILER})


def owned(function: fem.Function) -> np.ndarray:
    dofs = function.function_space.dofmap
    return function.x.array[: dofs.index_map.size_local * dofs.index_map_bs]


def assembled(form: Expression) -> np.ndarray:
    vector = petsc.assemble_vector(form)
    vector.ghostUpdate(PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
    return vector.array.copy()


class Discretisation:
    def __init__(self, workload: Workload) -> None:
        self.workload = w = workload
        self._domain = domain = Domain(w.grid)
        spaces = (domain.space(w.degrees[0], w.dim), domain.space(w.degrees[1]))
        self.u, self.p = map(fem.Function, spaces)
        self._trial = [ufl.TrialFunction(space) for space in spaces]
        self._test = [ufl.TestFunction(space) for space in spaces]
        x = ufl.SpatialCoordinate(domain.mesh)
        self._names = {**_FUNCTIONS, **dict(zip("xyz", x, strict=False))}
        # On bricks UFL would overestimate the degree, and differently for each form.
        bricks = w.grid.cells.shape[1] == 2**w.dim
        self._dx = ufl.dx(degree=2 * w.degrees[0]) if bricks else ufl.dx
        self._material = self._coefficients()
        self.split = len(owned(self.u))
        self.conditions = [self._zero(component) for component in range(w.dim + 1)]
        self.fixed = self._fixed_rows()
        self.initial = self._initial()
        self._loads: dict[int, tuple[list[fem.Constant], list[Expression]]] = {}

    def blocks(self, fixed_stress: bool = False) -> list[list[ufl.Form]]:
        """The step's matrix, or its preconditioner."""
        (u, p), (v, q), dx = self._trial, self._test, self._dx
        lame, shear, biot, storage, *_ = self._material
        if fixed_stress:
            storage += biot**2 / (lame + 2 * shear / self.workload.dim)
        strains = ufl.inner(ufl.sym(ufl.grad(u)), ufl.sym(ufl.grad(v)))
        elasticity = 2 * shear * strains + lame * ufl.div(u) * ufl.div(v)
        return [
            [elasticity * dx, -biot * p * ufl.div(v) * dx],
            [-biot * ufl.div(u) * q * dx, -storage * p * q * dx - self._conduction()],
        ]

    def flow_matrix(self) -> PETSc.Mat:
        """s B."""
        matrix = petsc.assemble_matrix(compiled(self._conduction()))
        matrix.assemble()
        return matrix

    def lifting(self) -> np.ndarray:
        rows = [ufl.action(by_u, self.u) + ufl.action(by_p, self.p) for by_u, by_p in self.blocks()]
        return np.concatenate([assembled(form) for form in compiled(rows)])

    def assembled(self, load: Load, knobs: list[float]) -> np.ndarray:
        if id(load) not in self._loads:
            constants = [fem.Constant(self._domain.mesh, 0.0) for _ in knobs]
            self._loads[id(load)] = constants, [self._form(term, constants) for term in load.terms]
        constants, forms = self._loads[id(load)]
        for constant, value in zip(constants, knobs, strict=True):
            constant.value = value
        vector = np.zeros_like(self.initial)
        for term, form in zip(load.terms, forms, strict=True):
            part = np.split(vector, [self.split])[term.component == self.workload.dim]
            part += self._well(term) if term.point else assembled(form)
        return vector

    def _set_state(self, state: np.ndarray) -> None:
        for function, part in zip((self.u, self.p), np.split(state, [self.split]), strict=True):
            owned(function)[:] = part
            function.x.scatter_forward()

    def probes(self, state: np.ndarray) -> dict[str, float]:
        self._set_state(state)
        columns: dict[str, float] = {}
        for name, at in self.workload.probes.items():
            point, cells = self._domain.locate(at)
            if len(cells):
                values = np.hstack([f.eval(point, cells) for f in (self.u, self.p)])
                columns |= report.probe_columns(name, values.tolist(), self.workload.pressure_unit)
        return {name: value for part in COMM.allgather(columns) for name, value in part.items()}

    def errors(self, state: np.ndarray) -> dict[str, float]:
        self._set_state(state)
        w = self.workload
        *u, p = (float(w.exact_amplitude(t=w.times[-1])) * f(self._names) for f in w.exact)
        error = self.u - ufl.as_vector(u)
        squares = {"u_h1": error**2 + ufl.grad(error) ** 2, "p_l2": (self.p - p) ** 2}
        dx = ufl.dx(degree=shared.ERROR_DEGREE)
        return {
            name: COMM.allreduce(fem.assemble_scalar(compiled(square * dx))) ** 0.5
            for name, square in squares.items()
        }

    def _coefficients(self) -> list[Expression]:
        """λ, μ, α, the storage, and s times the mobilities. No value is compiled into a form."""
        w, m, cells = self.workload, self.workload.materials, self._domain.cells
        table = np.column_stack([m.lame, m.shear, m.biot, m.storage, w.scaled_step * m.mobility])
        if len(table) == 1:
            return list(fem.Constant(self._domain.mesh, table[0]))
        values = fem.Function(self._domain.space(0, table.shape[1]))
        nodes = values.function_space.dofmap.list
        by_node = values.x.array.reshape(-1, table.shape[1])
        by_node[nodes.array if OLD_API else nodes.ravel()] = table[m.of_cell[cells]]
        return list(values)

    def _conduction(self) -> ufl.Form:
        p, q, diagonal = self._trial[1], self._test[1], self._material[4:]
        return sum(k * p.dx(axis) * q.dx(axis) for axis, k in enumerate(diagonal)) * self._dx

    def _zero(self, component: int) -> Expression:
        w = self.workload
        space = self.u.function_space.sub(component) if component < w.dim else self.p.function_space
        facets = self._domain.facets(w.fixed[component])
        rows = fem.locate_dofs_topological(space, w.dim - 1, facets)
        return fem.dirichletbc(PETSc.ScalarType(0), rows, space)

    def _fixed_rows(self) -> np.ndarray:
        *of_u, p = (wrapped(c).dof_indices()[0] for c in self.conditions)
        u = np.concatenate(of_u)
        return np.concatenate([u[u < self.split], self.split + p[p < len(owned(self.p))]])

    def _initial(self) -> np.ndarray:
        if self.workload.exact:
            *u, p = self.workload.exact
            self.u.interpolate(lambda x: np.array([f(NUMPY, x=x[0], y=x[1]) for f in u]))
            self.p.interpolate(lambda x: p(NUMPY, x=x[0], y=x[1]))
        return np.concatenate([owned(self.u), owned(self.p)])

    def _form(self, term: Term, knobs: list[fem.Constant]) -> Expression:
        if term.point:
            return None
        domain, (v, q) = self._domain, self._test
        value = term.value(self._names, **{f"k{index}": k for index, k in enumerate(knobs)})
        measure = ufl.dx(degree=shared.LOAD_DEGREE)
        if term.face:
            facets = domain.facets([term.face])
            tags = mesh.meshtags(domain.mesh, self.workload.dim - 1, facets, np.ones_like(facets))
            measure = ufl.ds(1, domain=domain.mesh, subdomain_data=tags, degree=shared.LOAD_DEGREE)
        return compiled(value * [*v, q][term.component] * measure)

    def _well(self, term: Term) -> np.ndarray:
        """The basis functions' values at its point."""
        assert term.point
        space, (point, cells) = self.p.function_space, self._domain.locate(term.point)
        basis, shares = fem.Function(space), fem.Function(space)
        for node in space.dofmap.cell_dofs(cells[0]) if len(cells) else ():
            basis.x.array[node] = 1
            shares.x.array[node] = basis.eval(point, cells).item()
            basis.x.array[node] = 0
        vector = shares.vector if OLD_API else shares.x.petsc_vec
        vector.ghostUpdate(PETSc.InsertMode.ADD_VALUES, PETSc.ScatterMode.REVERSE)
        return term.value() * owned(shares)
