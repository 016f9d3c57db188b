"""A stored case, written out like a case file."""

import json
import re
from collections.abc import Iterator
from typing import Any

_MOST_ITEMS = 12  # of a list; a record may have thousands of rows


def case_text(case: dict[str, Any]) -> str:
    """From `Case.resolved`. Long lists are cut short, and say so."""
    return "\n".join(_lines(case)).strip()


def _lines(case: dict[str, Any]) -> Iterator[str]:
    for name, content in case.items():
        is_list = isinstance(content, list)
        for entry in filter(None, content if is_list else [content]):
            yield f"\n[[{name}]]" if is_list else f"\n[{name}]"
            given = ((k, v) for k, v in entry.items() if v is not False and v not in ([], {}))
            yield from (f"{_key(key)} = {_value(value)}" for key, value in given)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(k)} = {_value(v)}' for k, v in value.items())} }}"
    if isinstance(value, list):
        items = list(map(_value, value[:_MOST_ITEMS]))
        more = [f"… {len(value):,} in all"] if len(value) > _MOST_ITEMS else []
        return f"[{', '.join(items + more)}]"
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
