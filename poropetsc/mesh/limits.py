"""Refuses a mesh that is too large, before anything of its size is allocated."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from poropetsc.exceptions import InputError
from poropetsc.mesh.reference import Element

if TYPE_CHECKING:
    from poropetsc.case.schema import Case

# In a large mesh; one with much boundary has fewer, so the unknowns are underestimated.
_CELLS_PER_VERTEX = {"triangle": 2, "quadrilateral": 1, "tetrahedron": 6, "hexahedron": 1}
# Even the lowest degrees need this multiple of the mesh's own arrays.
_RUN_PER_MESH = 4


class FieldSizes(NamedTuple):
    """The degrees of the two fields, and the number of pressures."""

    displacement: int = 1
    pressure: int = 1
    networks: int = 1

    @classmethod
    def of(cls, case: "Case") -> "FieldSizes":
        return cls(case.elements.displacement, case.elements.pressure, len(case.model.networks))

    def unknowns_per_vertex(self, dim: int) -> int:
        return dim * self.displacement**dim + self.networks * self.pressure**dim


def check_size(
    cell: Element, cells: int, refine: int, fields: FieldSizes, comm: MPI.Intracomm, key: str
) -> None:
    """Refuse `cells`, refined `refine` times, if no run could hold them. Collective."""
    count = cells * 2 ** (cell.dim * refine)
    start = f"{key}: the mesh would have {count:.3g} cells"
    cure = "Use fewer cells or a lower `refine`" if refine else "Use fewer cells"
    vertices = count // _CELLS_PER_VERTEX[cell.cell_type]
    check_indices(vertices * fields.unknowns_per_vertex(cell.dim), start, cure)
    needed = _RUN_PER_MESH * count * 8 * (len(cell.vertices) + cell.points.size + 2)
    available = available_bytes(comm)
    if needed > available:
        raise InputError(
            f"{start} and need at least {needed / 1e9:.3g} GB of memory, but the ranks have "
            f"{available / 1e9:.3g} GB. {cure}, or run on more machines."
        )


def check_indices(unknowns: int, start: str, cure: str) -> None:
    """Refuse more unknowns than PETSc can number. The message has this `start`."""
    index = np.iinfo(PETSc.IntType)
    if unknowns > index.max:
        wider = ", or a PETSc built --with-64-bit-indices" if index.bits < 64 else ""
        raise InputError(
            f"{start}, and so about {unknowns:.3g} unknowns, more than PETSc's {index.bits}-bit "
            f"indices can count. {cure}{wider}."
        )


def machine_bytes() -> int:
    """This machine's memory, or less where a container or a batch job is confined to less."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([physical, *_control_group_limits()])


def available_bytes(comm: MPI.Intracomm) -> int:
    """The memory of all ranks, if each gets no more than the poorest. Collective."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = machine_bytes() // machine.Get_size()
    machine.Free()
    return comm.size * comm.allreduce(share, op=MPI.MIN)


def _control_group_limits() -> list[int]:
    limits = []
    for line in _text(Path("/proc/self/cgroup")).splitlines():
        group = Path(line.split(":", 2)[2].lstrip("/"))
        for folder in (group, *group.parents):
            limits.append(_text(Path("/sys/fs/cgroup", folder, "memory.max")))
            limits.append(_text(Path("/sys/fs/cgroup/memory", folder, "memory.limit_in_bytes")))
    return [int(limit) for limit in limits if limit.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
