"""The JSON Schema of the case file. Run as a module, it writes case.schema.json again."""

import json
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from poropetsc.case.data.forms import FORMS, form_schema
from poropetsc.case.keys.readers import FORM
from poropetsc.case.schema import Case

SCHEMA_FILE = Path(__file__).with_name("case.schema.json")


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and an editor has no use for titles that repeat the keys."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        if schema["default"] is None:
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    heading = {
        # The newest draft that Taplo, the usual TOML language server, supports in full.
        "$schema": "http://json-schema.org/draft-04/schema#",
        "title": "poropetsc case file",
        "description": "A poroelastic problem and how to solve it.",
    }
    schema = Case.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    schema["definitions"] = schema.pop("$defs") | {name: form_schema(name) for name in FORMS}
    return json.loads(json.dumps(schema | heading), object_hook=_with_reference)


def _with_reference(part: dict[str, Any]) -> dict[str, Any]:
    return {"$ref": f"#/definitions/{part[FORM]}"} if FORM in part else part


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(json_schema(), indent=1) + "\n", encoding="utf-8")
