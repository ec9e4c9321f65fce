"""Stata, SPSS and SAS files. Their own missing values (`.a`, or those that an SPSS user defined) are missing."""

import mmap
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from sapflow import limits
from sapflow.data.native import Request
from sapflow.data.table import (
    CellCollector,
    Cells,
    Table,
    Unreadable,
    cell_text,
    check_size,
    number_cells,
    positions_of,
)

_READERS = {"Stata": "read_dta", "SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}
_CARD = 80  # bytes, of which a transport file is made


def read(request: Request) -> Table:
    def call(**options: Any) -> Any:
        reader = getattr(pyreadstat, _READERS[request.format.name])
        try:
            return reader(str(request.path), encoding=request.stated.encoding, output_format="dict", **options)
        except UnicodeDecodeError:
            fix = "state its `encoding` in the plan, such as cp1252. If that fails, save the file again."
            raise Unreadable("Its text is not in the encoding that it declares.", fix) from None

    if request.format.name == "SAS transport":
        _check_transport(request.path)
    _, outline = call(metadataonly=True)
    header = [cell_text(name) for name in outline.column_names]
    positions = positions_of(header, request.wanted)
    check_size(outline.number_rows or 0, len(positions))
    names = [outline.column_names[at] for at in positions or [0]]
    columns, meta = call(usecols=names, row_limit=limits.ROWS + 1)
    rows = len(columns[names[0]])
    check_size(rows, len(positions))
    if rows < (outline.number_rows or 0):
        raise Unreadable(f"It ends after {rows:,} of its {outline.number_rows:,} rows.", "copy or save it again.")
    kept = {at: _cells(columns.pop(name), name, meta) for at, name in zip(positions, names, strict=False)}
    return Table(header, kept, np.arange(1, rows + 1))


def _cells(values: Any, name: str, meta: Any) -> Cells:
    stored = meta.readstat_variable_types[name]
    if stored != "string" and all(each is None or isinstance(each, int | float | np.number) for each in values):
        cells = number_cells(np.array(values, np.float32 if stored == "float" else np.float64))
    else:
        cells = CellCollector().add(values).cells()
    labels = {cell_text(code): cell_text(text) for code, text in meta.variable_value_labels.get(name, {}).items()}
    labels.pop("", None)
    return cells.described(value_labels=labels, label=cell_text(meta.column_names_to_labels.get(name)) or None)


def _check_transport(path: Path) -> None:
    """The format has no count of rows, and the reader would take a second data set for more rows of the first."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        member = b"HEADER RECORD*******MEMB"
        if content.find(member) != content.rfind(member):
            raise Unreadable("It holds more than one data set.", "export the trial's data set on its own.")
        if len(content) % _CARD:
            raise Unreadable("It is cut short, or was changed in copying.", "copy it again, as a binary file.")
