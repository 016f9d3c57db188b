"""Writes small Excel workbooks, following ECMA-376."""

import zipfile
from datetime import datetime, timedelta

_MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PACKAGE = 'xmlns="http://schemas.openxmlformats.org/package/2006/relationships"'
# Style 1 shows a date and a time, and style 2 a duration.
_STYLES = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs>'


def write_workbook(path, **sheets):
    """Each sheet is a list of rows, or the XML of its rows."""
    numbered = list(enumerate(sheets, start=1))
    entries = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="s{n}"/>' for n, name in numbered)
    links = "".join(_link(f"s{n}", "worksheet", f"worksheets/sheet{n}.xml") for n, _ in numbered)
    book = _link("b", "officeDocument", "xl/workbook.xml")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in {
            "_rels/.rels": f"<Relationships {_PACKAGE}>{book}</Relationships>",
            "xl/_rels/workbook.xml.rels": f"<Relationships {_PACKAGE}>{links}</Relationships>",
            "xl/styles.xml": f"<styleSheet {_MAIN}>{_STYLES}</styleSheet>",
            "xl/workbook.xml": (
                f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{entries}</sheets></workbook>'
            ),
        }.items():
            archive.writestr(name, text)
        for n, name in numbered:
            rows = sheets[name] if isinstance(sheets[name], str) else rows_as_xml(sheets[name])
            sheet = f"<worksheet {_MAIN}><sheetData>{rows}</sheetData></worksheet>"
            archive.writestr(f"xl/worksheets/sheet{n}.xml", sheet)
    return path


def rows_as_xml(rows):
    return "".join(
        f'<row r="{n}">{"".join(_cell(f"{chr(65 + i)}{n}", c) for i, c in enumerate(row))}</row>'
        for n, row in enumerate(rows, start=1)
    )


def _link(name, kind, target):
    return f'<Relationship Id="{name}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'


def _cell(place, content):
    match content:
        case None:
            return ""
        case str():
            return f'<c r="{place}" t="inlineStr"><is><t>{content}</t></is></c>'
        case datetime():
            days = (content - datetime(1899, 12, 30)) / timedelta(1)
            return f'<c r="{place}" s="1"><v>{days}</v></c>'
        case timedelta():
            return f'<c r="{place}" s="2"><v>{content / timedelta(1)}</v></c>'
    return f'<c r="{place}"><v>{content}</v></c>'
