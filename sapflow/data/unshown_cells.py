"""The cells of an .xlsx sheet that the workbook reader would pass off as empty or as 0.

They are errors, such as #DIV/0!, and formulas that a script wrote and no spreadsheet program has calculated.
"""

import posixpath
import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

UNCALCULATED = "=(not calculated)"

_BOOK, _LINKS = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[ />]""")


def unshown_cells(archive: ZipFile, sheet: str) -> dict[int, dict[int, str]]:
    """Text by row and column, both counted from 1."""
    if _BOOK not in archive.namelist():
        return {}
    book = ElementTree.fromstring(archive.read(_BOOK))
    part = _part(archive, book, sheet)
    # Some writers store 0 for every formula, and ask for all to be calculated when the file is opened.
    stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr"))
    found: dict[int, dict[int, str]] = {}
    if _ERROR_OR_FORMULA.search(archive.read(part)):
        for row, column, cell in _cells(archive, part):
            kind, value = cell.get("t"), cell.findtext("{*}v")
            if kind == "e":
                found.setdefault(row, {})[column] = value or "#VALUE!"
            elif cell.find("{*}f") is not None and kind in (None, "n") and (not value or (stale and value == "0")):
                found.setdefault(row, {})[column] = UNCALCULATED
    return found


def _part(archive: ZipFile, book: ElementTree.Element, sheet: str) -> str:
    entry = next(each for each in book.iterfind("{*}sheets/{*}sheet") if each.get("name") == sheet)
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(
        each.attrib["Target"] for each in ElementTree.fromstring(archive.read(_LINKS)) if each.get("Id") == link
    )
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _cells(archive: ZipFile, part: str) -> Iterator[tuple[int, int, ElementTree.Element]]:
    """A row or a cell that does not state its place follows the one before."""
    row = 0
    with archive.open(part) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}row"):
                row, column = int(element.get("r", row + 1)), 0
                for cell in element:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = sum((ord(each) - 64) * 26**at for at, each in enumerate(letters[::-1])) or column + 1
                    yield row, column, cell
                element.clear()
