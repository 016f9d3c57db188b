"""The nodes, elements and physical groups of a `.msh` or `.geo` file, as Gmsh reads them."""

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from poropetsc.exceptions import InputError
from poropetsc.installation import recipe
from poropetsc.mesh.files.budget import check_readable
from poropetsc.mesh.files.model import Block, FileModel
from poropetsc.mesh.files.msh_format import clean_msh
from poropetsc.mesh.sources import SourceFile, sources_of

_MOST_NOTES = 5
_HARMLESS = re.compile(
    # The frame that repeats the count of warnings.
    r"^-+$|Mesh generation error summary|^\d+ (warning|error)s?$|Check the full log"
    # Cells are oriented after reading.
    r"|Could not orient normal"
    # Gmsh tries another way, and reports an error if that fails too.
    r"|intersections in the 1D mesh|Splitting those edges|Blossom|Perfect Match failed"
    r"|[Dd]eprecated"
)

_GEOMETRY_VARIABLE = "POROPETSC_GEOMETRY"


def read_gmsh(path: Path) -> FileModel:
    """Read a `.msh` file or mesh a `.geo` file. Messages leave it to the caller to name the file.

    Gmsh is only ever given a file in an empty folder, since it would run `NAME.opt` as a script.
    """
    with tempfile.TemporaryDirectory(prefix="poropetsc-") as folder:
        source, kind = _stage(path, Path(folder))
        main = SourceFile.of(path)  # before Gmsh runs, since the file may be edited meanwhile
        target = Path(folder, "model.pickle")
        worker = Path(__file__).with_name("gmsh_worker.py")
        process = subprocess.run(
            [sys.executable, worker, source, target, kind, path],
            env=_environment(path),
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        output = process.stderr.decode(errors="replace").replace(str(source), path.name)
        if process.returncode or not target.exists() or _errors(output):
            raise InputError(_failure(output, process.returncode, kind))
        fields = pickle.loads(target.read_bytes())
    fields["blocks"] = [Block(**block) for block in fields["blocks"]]
    fields["notes"] += warning_notes(output)
    opened = re.findall(rb"Info +: Reading '(.*)'\.\.\.", process.stdout)
    return FileModel(**fields, sources=sources_of(main, (Path(os.fsdecode(p)) for p in opened)))


def _stage(path: Path, folder: Path) -> tuple[Path, str]:
    suffix = path.suffix.lower()
    check_readable(path)
    source = folder / f"input{suffix}"
    if suffix == ".geo":
        # Included, not copied, so that it finds its own files; the variable spares us quoting.
        source.write_text(f'Include GetEnv("{_GEOMETRY_VARIABLE}");\n')
        return source, "geo"
    content, version = clean_msh(path)
    source.write_bytes(content)
    return source, f"msh{version}"


def _environment(path: Path) -> dict[str, str]:
    # A Gmsh that is linked with MPI must not take itself for one of our ranks.
    of_launcher = ("OMPI_", "PMI")
    kept = {name: text for name, text in os.environ.items() if not name.startswith(of_launcher)}
    return kept | {"PYTHONPATH": os.pathsep.join(sys.path), _GEOMETRY_VARIABLE: str(path.resolve())}


def _errors(output: str) -> list[str]:
    return re.findall(r"Error +: (.*)", output)


def _failure(output: str, status: int, kind: str) -> str:
    if re.search(r"^    import gmsh$", output, re.MULTILINE):
        cause = output.strip().splitlines()[-1]
        return (
            f"reading it needs Gmsh's Python module, which does not import ({cause}).\n{recipe()}"
        )
    others = re.sub(r".*Warning +: .*", "", output).strip().splitlines()
    if reasons := _errors(output) or others[-1:]:
        reason = reasons[0].strip()
    elif status:
        reason = "it crashed or ran out of memory"
    else:
        reason = "the script ends with `Exit`"
    if kind == "geo":
        return f"Gmsh could not mesh it: {reason}. Open it in Gmsh to mend it."
    return f"Gmsh could not read it: {reason}. The file may be damaged; save the mesh again."


def warning_notes(output: str) -> tuple[str, ...]:
    """Each kind of warning once, whatever its numbers, and none that a healthy file draws."""
    kinds = defaultdict(list)
    for text in dict.fromkeys(line.strip() for line in re.findall(r"Warning +: (.*)", output)):
        if not _HARMLESS.search(text):
            kinds[re.sub(r"(?<![\w'])-?\d[\d.e+-]*", "0", text)].append(text.rstrip("."))
    notes = [
        f"Gmsh warned: {first}" + (f" (and {len(others)} more like it)." if others else ".")
        for first, *others in kinds.values()
    ]
    if len(notes) > _MOST_NOTES:
        more = len(notes) - _MOST_NOTES
        notes[_MOST_NOTES:] = [f"Gmsh gave {more} more warnings; open the file in Gmsh."]
    return tuple(notes)
