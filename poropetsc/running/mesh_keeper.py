"""Keeps a file's mesh with its run, because Gmsh may not make the same mesh a second time."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

from poropetsc.case.schema import Case
from poropetsc.exceptions import InputError
from poropetsc.mesh.build import build_mesh
from poropetsc.mesh.limits import FieldSizes
from poropetsc.mesh.mesh import Mesh, fingerprint, refined_fingerprint
from poropetsc.mesh.sources import changed_files
from poropetsc.results import disk
from poropetsc.results.checkpoint import Record
from poropetsc.results.format import MESH
from poropetsc.results.stored_mesh import read_origin, read_stored_mesh, write_mesh
from poropetsc.running import earlier_run, resuming

_STUDY_MESH = "study-mesh-{}.h5"


def discard_study_meshes(study: Path) -> None:
    """Make the study's next run mesh afresh."""
    for path in study.glob(_STUDY_MESH.format("*")):
        path.unlink(missing_ok=True)


class MeshKeeper:
    """Supplies the mesh of a launch, and leaves a copy in the run's folder.

    The copy is written as a partial file while rank 0 still holds the whole mesh, and gets its
    name only once the launch may change the folder. `study` is a folder in which runs that are
    to be compared share one mesh.
    """

    def __init__(self, case: Case, folder: Path, study: Path | None = None) -> None:
        self._case = case
        self._path = folder / MESH
        self._study = study
        self._key = f"{case.origin}: mesh"

    def load(self, comm: MPI.Intracomm, record: Record | None) -> Mesh:
        """The mesh for a new run, or that of the checkpoint with this record. Collective."""
        read = partial(self._for_resume, record) if record else self.for_start
        return build_mesh(self._case.mesh, comm, self._key, read, FieldSizes.of(self._case))

    def install(self) -> None:
        """Give the copy its name, if this launch has made one. For rank 0."""
        if disk.partial(self._path).exists():
            disk.install_durably(self._path)

    def _for_resume(self, record: Record, file: Path) -> Mesh:
        def fits(identity: str) -> bool:
            return refined_fingerprint(identity, self._case.mesh.refine) == record.fingerprint

        changed = []
        # A release that keeps no mesh may have written the folder, or replaced its run.
        if self._path.exists() and fits((origin := read_origin(self._path)).fingerprint):
            if not (changed := changed_files(origin.sources, file)):
                return read_stored_mesh(self._path)
            if not file.exists():
                mesh = read_stored_mesh(self._path)
                note = f"There is no {file}, so the run goes on with the mesh that it has kept."
                return replace(mesh, notes=(*mesh.notes, note))
        mesh = self._read(file)  # An edit need not alter the mesh.
        if not fits(mesh.fingerprint):
            raise resuming.other_mesh(self._path.parent, self._case, changed)
        return self._copy(mesh)

    def for_start(self, file: Path) -> Mesh:
        """The whole mesh of a new run. For rank 0."""
        if self._study is None:
            return self._copy(self._read(file))
        for path in sorted(self._study.glob(_STUDY_MESH.format("*"))):
            try:
                origin = read_origin(path)
            except InputError:  # It is damaged, and the runs have their own copies.
                path.unlink(missing_ok=True)
                continue
            if origin.scale == self._case.mesh.scale and not changed_files(origin.sources, file):
                return self._copy(read_stored_mesh(path))
        return self._share(self._copy(self._read(file)), self._study)

    def _share(self, mesh: Mesh, study: Path) -> Mesh:
        """Offer the copy to the study. Of tasks that meshed at once, the first to link it wins."""
        name = fingerprint(self._case.mesh.scale, *(source.digest for source in mesh.sources))
        path = study / _STUDY_MESH.format(name[:12])
        with suppress(OSError):  # Without hard links, the study warns if its meshes differ.
            os.link(disk.partial(self._path), path)
            return mesh
        return self._copy(read_stored_mesh(path)) if path.exists() else mesh

    def _read(self, file: Path) -> Mesh:
        return earlier_run.read_mesh_for(self._case, file)

    def _copy(self, mesh: Mesh) -> Mesh:
        disk.partial(self._path).unlink(missing_ok=True)  # The study may hold a link to it.
        write_mesh(disk.partial(self._path), mesh, self._case.mesh.scale)
        return mesh
