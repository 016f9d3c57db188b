"""HTML as a tree. Text enters it only as text, so no name in a case can become markup."""

import base64
import io
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, tostring

from matplotlib.figure import Figure

from poropetsc.analysis.plots.files import save_picture

# Nothing is fetched and nothing runs, whatever the page may come to hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: white;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #c8ced6; margin-top: 2.2rem; }
h2, h3 { break-after: avoid; }
nav a { margin-right: 1rem; color: #1a5a96; display: inline-block; }
.table { overflow-x: auto; }
table { border-collapse: collapse; margin: 0.6rem 0; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.2rem 1.2rem 0.2rem 0;
         border-bottom: 1px solid #e4e8ed; overflow-wrap: break-word; }
pre { background: #f4f6f8; padding: 0.8rem; white-space: pre-wrap; font-size: 13px; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption { color: #4a5565; }
img { max-width: 100%; }
.warning { background: #fff4dc; border-left: 4px solid #d98e00; padding: 0.4rem 0.8rem; }
@media print { nav { display: none; } }
"""


def tag(name: str, content: str | Iterable[Element] = "", /, **attributes: str) -> Element:
    element = Element(name, {key.rstrip("_"): value for key, value in attributes.items()})
    if isinstance(content, str):
        element.text = content
    else:
        element.extend(list(content))
    return element


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> Element:
    """The first cell of each row names it."""
    head = [tag("tr", (tag("th", text, scope="col") for text in header))] if header else []
    body = (
        tag("tr", [tag("th", name, scope="row"), *(tag("td", cell) for cell in cells)])
        for name, *cells in rows
    )
    return tag("div", [tag("table", [*head, *body])], class_="table")


def picture(figure: Figure, caption: str, dpi: int) -> Element:
    """It has the same size on the page at any resolution."""
    save_picture(figure, content := io.BytesIO(), "png", dpi)
    data = content.getvalue()
    width = round(int.from_bytes(data[16:20]) * 100 / dpi)  # from the PNG's header
    source = f"data:image/png;base64,{base64.b64encode(data).decode()}"
    image = tag("img", src=source, alt=caption, width=str(width))
    return tag("figure", [image, tag("figcaption", caption)])


def document(title: str, body: Iterable[Element]) -> str:
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", _STYLE),
    ]
    page = tag("html", [tag("head", head), tag("body", body)], lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"
