"""How a table or a grid was understood, for `poropetsc check` to show."""

from datetime import datetime, timedelta
from typing import Any

from poropetsc.case.errors import shown
from poropetsc.case.expressions.grids import Grid, Profile, RegularGrid
from poropetsc.case.expressions.tables import Table
from poropetsc.case.expressions.tabulated import Tabulated

_KINDS = {Table: "time table", Profile: "profile", RegularGrid: "regular grid"}


def summarise(key: str, data: Tabulated, origin: datetime | None) -> dict[str, Any]:
    """As JSON data, whose numbers are those that the run sees."""
    assert isinstance(data, Table | Grid)
    summary = {
        "key": key,
        "kind": _KINDS.get(type(data), "scattered points"),
        "file": data.source.get("file"),
        "sheet": data.source.get("sheet"),
        "columns": data.source.get("columns", {}),
        "rows": data.values.size,
        "range": [float(data.values.min()), float(data.values.max())],
    }
    if isinstance(data, Grid):
        return summary | {"span": dict(zip(data.axes, data.bounds.T.tolist(), strict=True))}
    span = data.times[[0, -1]].tolist()
    dated = origin is not None and data.source.get("dated")
    dates = [_date(origin, time) for time in span] if origin and dated else None
    return summary | {"span": {"t": span}, "dates": dates, "hold": data.hold, "repeat": data.period}


def in_words(summary: dict[str, Any]) -> list[str]:
    """A line that names the data, and one for each coordinate and for the values."""
    sheet = summary["sheet"] and f"sheet {shown(summary['sheet'])}"
    traits = [f"{summary['kind']} of {summary['rows']:,} rows", summary["file"], sheet]
    traits += ["held"] if summary.get("hold") else []
    traits += [f"repeats every {summary['repeat']:g}"] if summary.get("repeat") else []
    lines = [f"{summary['key']}: {', '.join(filter(None, traits))}"]
    for name, (low, high) in {**summary["span"], "value": summary["range"]}.items():
        line = f"{name} from {low:.8g} to {high:.8g}"
        if name == "t" and summary["dates"]:
            line += f" ({' to '.join(summary['dates'])})"
        if column := summary["columns"].get("time" if name == "t" else name):
            line += f": {_column_in_words(**column)}"
        lines.append(line)
    return lines


def _column_in_words(number: int, heading: str, unit: str | None, read_as: str = "") -> str:
    how = [unit and f"converted from {unit}", read_as and f"read as {read_as}"]
    name = f"column {number}" + f" {shown(heading)}" * bool(heading)
    return ", ".join([name, *(list(filter(None, how)) or ["as it stands"])])


def _date(origin: datetime, time: float) -> str:
    try:
        return (origin + timedelta(seconds=time)).isoformat(" ", "seconds")
    except OverflowError:
        return "beyond the calendar"
