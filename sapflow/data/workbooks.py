"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sapflow.data.faults import listed, quoted
from sapflow.data.grid import Row, Top, read_grid, read_top
from sapflow.data.native import Request
from sapflow.data.table import Table, Unreadable, check_bytes
from sapflow.data.unshown_cells import UNCALCULATED, unshown_cells
from sapflow.data.words import Names


def read(request: Request) -> Table:
    """Without `sheet`, the one visible sheet that has most of the wanted columns."""
    _check_archive(request)
    with request.open() as file:
        book = CalamineWorkbook.from_filelike(file)
    found: dict[str, tuple[Top, Iterator[Row]]] = {}
    for name in _candidates(book, request.stated.sheet):
        rows = _rows(book.get_sheet_by_name(name), request)
        if top := read_top(rows, request.wanted, request.stated.header_row):
            found[name] = top, rows
    if not found:
        raise Unreadable("It has no header row.", "check the file, and any `sheet` and `header_row` in the plan.")
    # For a draft plan nothing is wanted yet, and the fullest sheet is the best guess.
    merits = {name: top.matches if request.wanted else len(top.below) for name, (top, _) in found.items()}
    best = [name for name in found if merits[name] == max(merits.values())]
    if best[1:] and request.wanted:
        raise Unreadable(f"The data could be in sheet {listed(map(quoted, best))}.", "name the `sheet` in the plan.")
    table = read_grid(*found[best[0]], request.wanted, text_only=False)
    table.detected["sheet"] = best[0]
    for position in table.kept if request.wanted else ():
        _refuse_uncalculated(table, position)
    return table


def _check_archive(request: Request) -> None:
    if zipfile.is_zipfile(request.path):
        with zipfile.ZipFile(request.path) as archive:
            members = archive.infolist()
        check_bytes(sum(member.file_size for member in members))
        if not any(each.filename.startswith("xl") or each.filename == "content.xml" for each in members):
            raise Unreadable("It is a zip archive, not a workbook.", "unpack it, and name the data file inside.")


def _candidates(book: CalamineWorkbook, stated: str | None) -> list[str]:
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if stated is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in sheets]
    if not (found := Names(names).find(stated)):
        raise Unreadable(f"There is no sheet {quoted(stated)}.", f"name one of {listed(map(quoted, names), shown=20)}.")
    return [names[at] for at in found]


def _rows(sheet: CalamineSheet, request: Request) -> Iterator[Row]:
    if sheet.end is None:
        return
    unshown = {}
    if zipfile.is_zipfile(request.path):
        with zipfile.ZipFile(request.path) as archive:
            unshown = unshown_cells(archive, sheet.name)
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if texts := unshown.get(number):
            first = sheet.end[1] + 2 - len(cells)  # The reader leaves out empty columns on the left.
            yield number, [texts.get(column, cell) for column, cell in enumerate(cells, first)]
        else:
            yield number, cells


def _refuse_uncalculated(table: Table, position: int) -> None:
    cells = table.kept[position]
    if UNCALCULATED in cells.texts:
        row = table.rows[np.argmax(cells.codes == cells.texts.index(UNCALCULATED))]
        found = f"Row {row} of column {quoted(table.header[position])} is a formula that was never calculated."
        raise Unreadable(found, "open the workbook in a spreadsheet program, and save it again.")
