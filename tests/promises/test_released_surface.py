"""What was written against a release keeps working, and keeps its meaning.

Each folder `release-VERSION` in tests/fixtures holds a record of what that release showed.
A later release may add to it, but not remove or change anything.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from promises import observe

import poropetsc

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*"))
RECORDS = {release: json.loads((release / "record.json").read_text()) for release in RELEASES}

# Of the largest value of a quantity. Steps after a sudden load, wells and cells at drained faces
# are treated more accurately than in 0.1.0, which moves its results by up to 0.3 %.
TOLERANCE = 0.005
TOLERANCES = {
    "unit-square": 1e-5,  # none of that applies to a manufactured solution
    "footing": 0.015,  # versions of Gmsh give other tetrahedra, which alone makes 1 %
    "brain": 0.015,  # the same makes 0.5 %, and 0.1.0 had a splitting error of 1 %
}


def each(section):
    return pytest.mark.parametrize(
        ("release", "name", "recorded"),
        [
            pytest.param(release, name, recorded, id=f"{release.name}-{name}")
            for release, record in RECORDS.items()
            for name, recorded in record[section].items()
        ],
    )


def assert_holds(found, recorded, where=""):
    """Tables may have gained keys, and "..." stands for any value."""
    if isinstance(recorded, dict):
        for key, value in recorded.items():
            assert key in found, f"{where}.{key} is gone"
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(recorded, list):
        assert len(found) == len(recorded), where
        for index, value in enumerate(recorded):
            assert_holds(found[index], value, f"{where}[{index}]")
    elif isinstance(recorded, float):
        assert found == pytest.approx(recorded, rel=1e-9 if ".case" in where else 1e-3, abs=0), (
            where
        )
    elif recorded != "...":
        assert found == recorded, where


@each("signatures")
def test_a_public_name_takes_the_same_arguments(release, name, recorded):
    assert name.split(".")[0] in poropetsc.__all__
    found = observe.signature(name)
    assert [entry for entry in found if entry in recorded] == recorded
    if isinstance(recorded[0], list):
        positional = [entry for entry in recorded if entry[1].startswith("POSITIONAL")]
        assert found[: len(positional)] == positional
        added = [entry for entry in found if entry not in recorded]
        assert not [entry for entry in added if entry[2] == "required" and "VAR" not in entry[1]]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_keys_keep_their_defaults_and_choices(release):
    found, recorded = observe.case_keys(), RECORDS[release]["keys"]
    assert set(recorded) <= set(found)
    for key, facts in recorded.items():
        assert set(facts.get("choices", ())) <= set(found[key].get("choices", ())), key
        assert "default" not in facts or found[key]["default"] == facts["default"], key
    # Only a new table may have keys that must be given.
    for key in (key for key, facts in found.items() if facts["required"]):
        table = key.rpartition(".")[0]
        assert recorded.get(key, {}).get("required") or table not in ("", *recorded), key


@each("flags")
def test_a_command_keeps_its_flags(release, name, recorded):
    assert set(recorded) <= set(observe.flags(name))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_examples_are_still_shipped(release):
    _, listing = observe.type_in("example")
    assert set(observe.plan_of(release)["shipped"]) <= set(listing.split())


@pytest.mark.thorough
@each("sessions")
def test_command_lines_do_the_same(release, name, recorded, tmp_path):
    found = observe.run_session(release, name, tmp_path)
    for line, seen in recorded.items():
        assert found[line]["status"] == seen["status"], line
        assert set(seen["files"]) <= set(found[line]["files"]), line
        assert_holds(found[line]["json"], seen["json"], line)


@pytest.mark.thorough
@each("examples")
def test_a_python_example_prints_the_same(release, name, recorded, tmp_path):
    # The errors that one of them prints have two digits, of 1e-6.
    expected = pytest.approx(recorded, rel=0.001, abs=1.5e-7)
    assert observe.run_example(release, name, tmp_path) == expected


@pytest.mark.thorough
@each("cases")
def test_a_case_means_the_same_and_gives_the_same(release, name, recorded, tmp_path):
    found = observe.run_case(release, name, tmp_path)
    assert_holds(found, {part: recorded[part] for part in ("case", "fields")})
    for part in ("files", "layout", "summary"):
        assert set(recorded[part]) <= set(found[part])
    for table in ("probes", "balance"):
        columns = list(recorded[table])
        assert [column for column in found[table] if column in columns] == columns

    values, expected = (run["probes"] | run["balance"] for run in (found, recorded))
    if (release.name, name) == ("release-0.1.0", "brain"):
        expected |= corrected_reactions_of_the_brain(expected)
    for column in expected:
        allowed = TOLERANCES.get(name, TOLERANCE) * size_of(column, expected)
        assert values[column] == pytest.approx(expected[column], abs=allowed, nan_ok=True), column


def quantity_in(column):
    """`top.ux` and `base.uy` hold the same quantity, and so do all volumes of one network."""
    place, _, name = column.rpartition(".")
    if name in ("stored", "injected", "outflow", "exchanged"):
        return f"volume of {place}"
    return re.sub(r"(?<=^[uf])[xyz]$|_[xyz]{1,2}$", "", name)


def size_of(column, columns):
    quantity = quantity_in(column)
    alike = [values for other, values in columns.items() if quantity_in(other) == quantity]
    size = np.nanmax(np.abs(alike), initial=0)
    # Where all net reactions vanish, they are noise: far less than the pressure on a unit area.
    return max(size, 1e-3 * size_of("any.p", columns)) if quantity == "f" else size


def corrected_reactions_of_the_brain(columns):
    """0.1.0 counted 3.4 % of the force on each plane of symmetry for the skull beside it.

    That force is the stress at rest on a quarter of a ring, and the sum of both is unchanged.
    """
    stress = (0.49 * 5 + 0.25 * 70 + 0.01 * 6 + 0.25 * 38) * 133.322
    force = np.full(len(observe.SHARES_OF_THE_RUN), stress * np.pi / 4 * (0.1**2 - 0.03**2))
    corrected = {}
    for part in ("fx", "fy", "fz"):
        total = np.add(columns[f"symmetry.{part}"], columns[f"skull.{part}"])
        corrected |= {f"symmetry.{part}": force, f"skull.{part}": total - force}
    return corrected
