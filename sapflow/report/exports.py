"""Figures and tables as files of their own, for a manuscript."""

from collections.abc import Iterable
from dataclasses import replace

from sapflow.output import csv_bytes
from sapflow.report.content import Figure, Table
from sapflow.report.figures.png import as_png
from sapflow.report.figures.svg import as_svg

_MARGIN = 6  # points


def figure_files(figures: Iterable[Figure], mark: str | None = None) -> dict[str, bytes]:
    """`NAME.svg` and `NAME.png` for each, with `mark` written below."""
    files: dict[str, bytes] = {}
    for figure in figures:
        drawing = figure.drawing
        if mark:
            drawing = replace(drawing, height=drawing.height + 18, marks=list(drawing.marks))
            drawing.text((drawing.width / 2, drawing.height - 8), mark, "middle", size=9, bold=True)
        files |= {f"{figure.name}.svg": as_svg(drawing, _MARGIN), f"{figure.name}.png": as_png(drawing, _MARGIN)}
    return files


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
