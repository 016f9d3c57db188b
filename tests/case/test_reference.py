"""The manual, the JSON Schema and the reader must describe the same file."""

import json
import re
import tomllib

import pytest
from jsonschema import Draft4Validator
from support.documents import MINIMAL, SOIL
from support.launch import CHECKOUT
from support.records import saved
from support.workbooks import write_workbook

from poropetsc.case.data.forms import FORMS
from poropetsc.case.expressions.operations import FUNCTIONS
from poropetsc.case.expressions.parsing import DEEPEST, LONGEST
from poropetsc.case.json_schema import SCHEMA_FILE, json_schema
from poropetsc.case.loading import load_case
from poropetsc.case.resolving.problem import resolve
from poropetsc.case.schema import Case

PAGE = (CHECKOUT / "docs" / "case-file.md").read_text(encoding="utf-8")
SCHEMA = json.loads(SCHEMA_FILE.read_text(encoding="utf-8"))
VALIDATOR = Draft4Validator(SCHEMA)


def schema_keys(table=SCHEMA, path=()):
    """Each key below the top level, as (path, schema, whether it is required)."""
    for name, schema in table["properties"].items():
        if path:
            yield (*path, name), schema, name in table.get("required", ())
        if reference := schema.get("items", schema).get("$ref"):
            yield from schema_keys(SCHEMA["definitions"][reference.split("/")[-1]], (*path, name))


def documented_keys():
    """The rows of the key tables, by path, as (default, whole row)."""
    rows = {}
    for table, text in re.findall(r"^## `\[+(\w+)\]+`\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S):
        for row in re.findall(r"^\| `.*", text, re.M):
            names, _, default, _ = (cell.strip() for cell in row.split("|")[1:-1])
            for name in re.findall(r"`([\w.]+)`", names):
                rows[(table, *name.split("."))] = default, row
    return rows


def test_the_shipped_schema_is_current():
    assert json_schema() == SCHEMA, "run python -m poropetsc.case.json_schema"
    Draft4Validator.check_schema(SCHEMA)


def test_the_manual_has_the_schemas_keys_defaults_and_choices():
    rows = documented_keys()
    assert set(rows) == {path for path, _, _ in schema_keys()}
    assert re.findall(r"^## `\[+(\w+)", PAGE, re.M) == list(SCHEMA["properties"])
    for path, schema, required in schema_keys():
        default, row = rows[path]
        assert (default == "required") == required, path
        if "default" in schema:
            assert tomllib.loads(f"v = {default.strip('`')}")["v"] == schema["default"], path
        assert all(f'`"{word}"`' in row for word in schema.get("items", schema).get("enum", ()))


def test_the_manual_has_the_functions_and_limits_of_expressions():
    listed = re.search(r"^\| Functions \| `(.*?)`", PAGE, re.M)[1]
    assert listed.split() == list(FUNCTIONS)
    assert f"{LONGEST} characters" in PAGE and f"{DEEPEST} levels" in PAGE


@pytest.mark.parametrize("block", re.findall(r"```toml\n(.*?)```", PAGE, re.S), ids=len)
def test_the_manuals_examples_are_valid(block):
    document = MINIMAL | tomllib.loads(block)
    case = Case(**document)
    assert resolve(case, 2).media
    VALIDATOR.validate(document)
    VALIDATOR.validate(case.resolved())


def test_the_page_on_tables_has_their_keys_and_valid_examples(tmp_path):
    page = (CHECKOUT / "docs" / "tables.md").read_text(encoding="utf-8")
    arrays = (CHECKOUT / "docs" / "meshes.md").read_text(encoding="utf-8")
    tables = re.findall(r"^\| Key .*\n.*\n((?:\|.*\n)+)", page + arrays, re.M)
    for table, (name, form) in zip(tables, FORMS.items(), strict=True):
        keys = " ".join(row.split("|")[1] for row in table.splitlines())
        assert set(re.findall(r"\w+", keys)) == {name, *form.options}
    saved(tmp_path, re.search(r"```csv\n(.*?)```", page, re.S)[1], "log.csv")
    saved(tmp_path, "y,E\n0,1\n1,2\n", "moduli.csv")
    rates = [["Date", "PW1 (m2/day)"], ["2024-03-04", 0], ["2024-03-05", -8.64]]
    write_workbook(tmp_path / "rates.xlsx", Rates=rates)
    for block in re.findall(r"```toml\n(.*?)```", page, re.S):
        document = MINIMAL | {"time": {"end": "1 day", "steps": 1}} | tomllib.loads(block)
        case = Case.from_document(document, "page", tmp_path)
        assert resolve(case, 2).media and not case.notes
        VALIDATOR.validate(json.loads(json.dumps(document, default=str)))
        VALIDATOR.validate(case.resolved())


def test_the_shipped_cases_satisfy_the_schema():
    paths = sorted((CHECKOUT / "cases").glob("*.toml"))
    assert paths
    for path in paths:
        VALIDATOR.validate(tomllib.loads(path.read_text(encoding="utf-8")))
        VALIDATOR.validate(load_case(path).resolved())


@pytest.mark.parametrize(
    "tables",
    [
        {"material": [SOIL | {"poison": 0.2}]},
        {"time": {"end": 1, "steps": 1, "scheme": "fast"}},
        {"time": {"end": 1, "steps": 1, "order": 7}},
        {"time": {"steps": 1}},
        {"boundary": [{"on": "top", "traction": [0]}]},
    ],
)
def test_the_schema_shows_an_editor_what_is_wrong(tables):
    assert not VALIDATOR.is_valid(MINIMAL | tables)
