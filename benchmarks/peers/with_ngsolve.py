"""The coupled BDF scheme in NGSolve, factored once by its own Cholesky solver or by PARDISO."""

from time import perf_counter

import netgen.meshing
import ngsolve as ng
import numpy as np
import report
import workload as shared
from conditions import Load
from formulas import functions
from stepping import integrate
from workload import Workload

_NAMES = {**functions(ng, ng.IfPos), "x": ng.x, "y": ng.y, "z": ng.z}
_FLAGS: dict[str, dict[str, object]] = {
    "sparsecholesky": {},
    # By default it orders by minimum degree, and refines each solution.
    "pardiso": {"ordering": "metis", "refinement": 0},
}


def mesh_of(workload: Workload) -> ng.Mesh:
    """With a region for each material."""
    grid, materials = workload.grid, workload.materials
    mesh = netgen.meshing.Mesh(dim=grid.dim)
    mesh.AddPoints(np.pad(grid.points, ((0, 0), (0, 3 - grid.dim))))
    for index in range(len(materials.shear)):
        cells = grid.cells[materials.of_cell == index].astype(np.int32)
        mesh.AddElements(grid.dim, mesh.AddRegion(str(index), grid.dim), cells)
    for name, facets in grid.faces.items():
        mesh.AddElements(grid.dim - 1, mesh.AddRegion(name, grid.dim - 1), facets.astype(np.int32))
    return ng.Mesh(mesh)


def by_material(values: np.ndarray) -> ng.CF:
    return ng.CF(values.tolist() if len(values) > 1 else values.item())


class Peer:
    """A `stepping.System`."""

    def __init__(self, workload: Workload, solver: str) -> None:
        self.workload = w = workload
        self.mesh = mesh_of(w)
        *fixed, drained = ("|".join(faces) for faces in w.fixed)
        held = {f"dirichlet{axis}": faces for axis, faces in zip("xyz", fixed, strict=False)}
        u_space = ng.VectorH1(self.mesh, order=w.degrees[0], **held)
        self._p_space = ng.H1(self.mesh, order=w.degrees[1], dirichlet=drained)
        self.space, self.split = u_space * self._p_space, u_space.ndof
        self.solution = ng.GridFunction(self.space)
        self.initial = self._initial()
        self._condenses = self.space.FreeDofs(True).NumSet() < self.space.FreeDofs().NumSet()
        self._form, self._flow = self._step_form(), self._flow_matrix()
        free = self.space.FreeDofs(self._condenses)
        self._factor = self._form.mat.Inverse(free, inverse=solver, flags=_FLAGS[solver])
        self._loads: dict[int, tuple[ng.LinearForm, list[ng.Parameter]]] = {}

    def assembled(self, load: Load, knobs: list[float]) -> np.ndarray:
        if id(load) not in self._loads:
            self._loads[id(load)] = self._load_form(load)
        form, parameters = self._loads[id(load)]
        for parameter, value in zip(parameters, knobs, strict=True):
            parameter.Set(value)
        return form.Assemble().vec.FV().NumPy()

    def lifting(self) -> np.ndarray:
        result = self.solution.vec.CreateVector()
        self._form.Apply(self.solution.vec, result)
        return result.FV().NumPy().copy()

    def condensed(self, right: np.ndarray) -> np.ndarray:
        if not self._condenses:
            return right
        return right + _product(self._form.harmonic_extension_trans, right)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return _product(self._factor, right)

    def completed(self, solution: np.ndarray, right: np.ndarray) -> np.ndarray:
        if not self._condenses:
            return solution
        inner = _product(self._form.inner_solve, right)
        return solution + _product(self._form.harmonic_extension, solution) + inner

    def flow(self, pressure: np.ndarray) -> np.ndarray:
        return _product(self._flow, pressure)

    def probes(self, state: np.ndarray) -> dict[str, float]:
        self.solution.vec.FV().NumPy()[:] = state
        w, fields = self.workload, ng.CF(self.solution.components)
        columns: dict[str, float] = {}
        for name, point in w.probes.items():
            columns |= report.probe_columns(name, fields(self.mesh(*point)), w.pressure_unit)
        return columns

    def errors(self, state: np.ndarray) -> dict[str, float]:
        self.solution.vec.FV().NumPy()[:] = state
        w, (u, p) = self.workload, self.solution.components
        *exact_u, exact_p = (w.exact_amplitude(t=w.times[-1]) * f(_NAMES) for f in w.exact)
        gradient = ng.CF(tuple(f.Diff(x) for f in exact_u for x in (ng.x, ng.y)), dims=(2, 2))
        squares = {
            "u_h1": ng.Norm(u - ng.CF(tuple(exact_u))) ** 2 + ng.Norm(ng.Grad(u) - gradient) ** 2,
            "p_l2": (p - exact_p) ** 2,
        }
        return {
            name: ng.Integrate(square, self.mesh, order=shared.ERROR_DEGREE) ** 0.5
            for name, square in squares.items()
        }

    def _initial(self) -> np.ndarray:
        if self.workload.exact:
            *u, p = (formula(_NAMES) for formula in self.workload.exact)
            self.solution.components[0].Set(ng.CF(tuple(u)), dual=True)
            self.solution.components[1].Set(p, dual=True)
        return self.solution.vec.FV().NumPy().copy()

    def _conduction(self, p: ng.CF, q: ng.CF) -> ng.CF:
        w = self.workload
        diagonal = [by_material(w.scaled_step * column) for column in w.materials.mobility.T]
        return ng.CF(tuple(k * ng.grad(p)[axis] for axis, k in enumerate(diagonal))) * ng.grad(q)

    def _step_form(self) -> ng.BilinearForm:
        m = self.workload.materials
        (u, p), (v, q) = self.space.TnT()
        form = ng.BilinearForm(
            self.space, symmetric=True, symmetric_storage=True, condense=self._condenses
        )
        integrand = (
            by_material(2 * m.shear) * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
            + by_material(m.lame) * ng.div(u) * ng.div(v)
            - by_material(m.biot) * (p * ng.div(v) + ng.div(u) * q)
            - by_material(m.storage) * p * q
            - self._conduction(p, q)
        )
        form += integrand * self._cells(2 * self.workload.degrees[0])
        return form.Assemble()

    def _flow_matrix(self) -> ng.BaseMatrix:
        cells = self._cells(2 * self.workload.degrees[0])
        return ng.BilinearForm(self._conduction(*self._p_space.TnT()) * cells).Assemble().mat

    def _cells(self, degree: int) -> ng.comp.DifferentialSymbol:
        """On bricks, one rule for the step and for `flow`, whose terms must cancel."""
        shape = {"quadrilateral": ng.QUAD, "hexahedron": ng.HEX}.get(self.workload.grid.cell_type)
        return ng.dx(intrules={shape: ng.IntegrationRule(shape, degree)}) if shape else ng.dx

    def _load_form(self, load: Load) -> tuple[ng.LinearForm, list[ng.Parameter]]:
        w, (v, q) = self.workload, self.space.TestFunction()
        tests = [*(v[axis] for axis in range(w.dim)), q]
        knobs = {f"k{index}": ng.Parameter(0) for index in range(len(load.knobs))}
        form, bonus = ng.LinearForm(self.space), shared.LOAD_DEGREE - 2 * w.degrees[0]
        for term in load.terms:
            integrand = term.value(_NAMES, **knobs) * tests[term.component]
            if term.point:
                form += integrand(*term.point)
            else:
                form += integrand * (ng.ds(term.face, bonus_intorder=bonus) if term.face else ng.dx)
        return form, list(knobs.values())


def _product(matrix: ng.BaseMatrix, vector: np.ndarray) -> np.ndarray:
    x, y = ng.BaseVector(len(vector)), ng.BaseVector(len(vector))
    x.FV().NumPy()[:] = vector
    y.data = matrix * x
    return y.FV().NumPy().copy()


def main() -> None:
    parser = shared.argument_parser()
    parser.add_argument("--solver", choices=_FLAGS, required=True)
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    workload = shared.read_workload(arguments, shared.read_grid(arguments))
    ng.SetNumThreads(arguments.threads)
    with ng.TaskManager():
        peer = Peer(workload, arguments.solver)
        np.save(arguments.output / "first.npy", peer.initial)
        states = integrate(workload, peer)
        np.save(arguments.output / "last.npy", states["last"])
        memory, finished = report.peak_memory(), perf_counter()
        report.write_report(
            arguments.output,
            version=ng.__version__,
            unknowns=peer.space.ndof,
            peak_memory_bytes=memory,
            probes=report.by_state(states, peer.probes),
            errors=peer.errors(states["last"]) if workload.exact else {},
            checking_seconds=perf_counter() - finished,
        )


if __name__ == "__main__":
    main()
