"""A pandas DataFrame as a table."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sapflow.data.table import CellCollector, Cells, Table, cell_text, check_size, number_cells, positions_of


def read_frame(frame: pd.DataFrame, wanted: Sequence[str] | None) -> Table:
    """Rows are numbered from 1, whatever the index. A named index counts as a column."""
    if indexes := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(indexes)
    header = [cell_text(name) for name in frame.columns]
    positions = positions_of(header, wanted)
    check_size(len(frame), len(positions))
    filled = np.flatnonzero(frame.notna().any(axis=1).to_numpy())
    return Table(header, {at: series_cells(frame.iloc[:, at].iloc[filled]) for at in positions}, filled + 1)


def content_hash(table: Table) -> str:
    """The SHA-256 of the columns that were kept, for a table that has no file."""
    digest = hashlib.sha256()
    for position, cells in sorted(table.kept.items(), key=lambda item: table.header[item[0]]):
        digest.update(json.dumps([table.header[position], cells.written]).encode())
        digest.update(np.nan_to_num(cells.stored, nan=np.inf).astype("<f8").tobytes())
        digest.update(cells.codes.astype("<i8").tobytes())
    return digest.hexdigest()


def series_cells(series: "pd.Series[Any]") -> Cells:
    kind = series.dtype.kind
    if kind == "f":
        short = getattr(series.dtype, "itemsize", 8) < 8
        return number_cells(series.to_numpy(np.float32 if short else np.float64, na_value=np.nan))
    if kind in "iu":
        numbers = series.to_numpy(np.float64, na_value=np.nan)
        if not (np.abs(numbers) >= 2**53).any():  # A longer id would be rounded.
            return number_cells(numbers)
    values = series.to_numpy(object, copy=True) if kind not in "iu" else np.array(series.tolist(), object)
    values[series.isna().to_numpy()] = None
    cells = CellCollector().add(values.tolist()).cells()
    if isinstance(series.dtype, pd.CategoricalDtype):
        return cells.described(order=tuple(map(cell_text, series.dtype.categories)))
    return cells
