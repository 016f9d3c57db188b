"""The user's names that end up as CSV columns, HDF5 datasets and PETSc options."""

import re

from poropetsc.case.errors import CaseError, shown

DERIVED_FIELDS = ("strain", "stress", "effective_stress", "von_mises", "darcy_flux")
MATERIAL_FIELDS = ("young", "poisson", "storage", "mobility")
# A network may have one of these names, as long as that field is not written too.
GAUGED_FIELDS = ("excess_pressure", "head", "coulomb")
FIELDS = (
    "displacement",
    "pressure",
    *DERIVED_FIELDS,
    *GAUGED_FIELDS,
    *MATERIAL_FIELDS,
    "temperature",
)
TENSOR_COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")  # in VTK's order

# Other columns and datasets of the results, and keys that may stand where a network does.
_TAKEN = ("displacement", "ux", "uy", "uz", "material", "time", "table", "callable", "coefficient")


def check_network_name(name: str) -> None:
    if not re.fullmatch(r"[^\W\d_](?:[\w -]*\w)?", name):
        raise CaseError(
            f"{shown(name)} cannot name a field of the results; start with a letter, and go on "
            "with letters, digits, spaces, - and _"
        )
    if name in _TAKEN or any(f"{name}_".startswith(f"{field}_") for field in DERIVED_FIELDS):
        raise CaseError(
            f"{shown(name)} already has a meaning in cases or results; choose another name"
        )


def check_probe_name(name: str) -> None:
    if name.startswith(("=", "+", "-", "@")):
        raise CaseError("a spreadsheet would take this name for a formula; start it with a letter")
    if not name or name != name.strip() or not name.isprintable() or "/" in name:
        raise CaseError(
            f"{shown(name)} cannot name a column of the results; write a name with no slash, "
            "control character or outer space"
        )


def check_option_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z][\w.-]*", name, re.ASCII):
        raise CaseError("is not a PETSc option; write the name alone, with no dash, as ts_monitor")
