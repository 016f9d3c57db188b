"""Data flows one way through the package, so imports go the other way only."""

import ast
import sys

import pytest
from support import launch

PACKAGE = launch.CHECKOUT / "poropetsc"
LAYERS = [
    "exceptions",
    "environment",
    "installation",
    "unlocked",
    "parallel",
    "garbage",
    "linalg",
    "case",
    "mesh",
    "fem",
    "kernels",
    "solvers",
    "schemes",
    "physics",
    "simulation",
    "results",
    "running",
    "analysis",
    "cli",
]
# What a layer must not know, although it lies lower or outside.
BARRED = {
    "case": {"poropetsc.parallel", "poropetsc.linalg", "mpi4py", "petsc4py"},
    "fem": {"poropetsc.case"},
    "kernels": {"poropetsc.case"},
    "physics": {f"poropetsc.{n}" for n in ("parallel", "kernels", "solvers", "schemes")}
    | {"mpi4py", "petsc4py"},
    "solvers": {"poropetsc.case"},
    "schemes": {"poropetsc.case", "poropetsc.mesh", "poropetsc.fem"},
}
ONLY_FOR_TESTS = {"hypothesis", "pytest", "support", "sympy", "vtk", "vtkmodules"}


def imports_in(path):
    """Every import, also inside functions, as "numpy" or "poropetsc.LAYER"."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}: imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for parts in (name.split(".") for name in names):
            yield ".".join(parts[: 2 if parts[0] == "poropetsc" else 1])


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_every_module_belongs_to_a_layer():
    assert {layer_of(path) for path in PACKAGE.rglob("*.py")} == {*LAYERS, "__init__", "__main__"}


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_what_lies_below_it(layer):
    above = {f"poropetsc.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    forbidden = above | BARRED.get(layer, set()) | ONLY_FOR_TESTS
    offences = {
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if layer_of(path) == layer
        for name in forbidden.intersection(imports_in(path))
    }
    assert not offences


def test_importing_the_package_loads_nothing_but_the_standard_library():
    script = "import sys; old = set(sys.modules); import poropetsc; print(*set(sys.modules) - old)"
    loaded = launch.execute([sys.executable, "-c", script]).stdout.split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"poropetsc"}
