"""Figures and tables as files of their own, for a manuscript."""

import gc
from collections.abc import Iterable

from sapflow.report.content import Figure, Table
from sapflow.report.figures.drawing import as_png, as_svg
from sapflow.spreadsheet import csv_bytes

_MARGIN = 6  # points


def figure_files(figures: Iterable[Figure], mark: str | None = None) -> tuple[dict[str, bytes], set[str]]:
    """`NAME.svg` and `NAME.png` for each, with `mark` written below; and the characters that the PNG files lack."""
    files, lacking = {}, set()
    for figure in figures:
        files[f"{figure.name}.svg"] = as_svg(figure.drawing, _MARGIN, mark)
        files[f"{figure.name}.png"], own = as_png(figure.drawing, _MARGIN, mark)
        lacking |= own
        gc.collect(0)  # A painted figure holds megabytes of pixels, in a cycle of references.
    return files, lacking


def table_files(tables: Iterable[Table], mark: str | None = None) -> dict[str, bytes]:
    """`NAME.csv` for each, as printed, with `mark` in a last row."""
    return {f"{table.name}.csv": csv_bytes(_rows(table, mark)) for table in tables}


def _rows(table: Table, mark: str | None) -> list[list[str]]:
    """What is printed below a row goes into a last column."""
    width, remarks = len(table.columns), any(row.remark for row in table.rows)
    rows = [[column.title for column in table.columns] + ["Details"] * remarks]
    for row in table.rows:
        cells = []
        for cell in row.cells:
            cells += ["; ".join(filter(None, (cell.text, cell.detail))), *[""] * (cell.span - 1)]
        rows.append(cells + [""] * (width - len(cells)) + [row.remark or ""] * remarks)
    return [*rows, [mark, *[""] * (len(rows[0]) - 1)]] if mark else rows
