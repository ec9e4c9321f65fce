"""Parquet files."""

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from sapflow.data.frames import series_cells
from sapflow.data.native import Request
from sapflow.data.table import CellCollector, Cells, Table, cell_text, check_bytes, check_size, positions_of


def read(request: Request) -> Table:
    file = parquet.ParquetFile(request.path)
    names, outline = file.schema_arrow.names, file.metadata
    header = [cell_text(name) for name in names]
    positions = positions_of(header, request.wanted)
    check_size(outline.num_rows, len(positions))
    check_bytes(sum(outline.row_group(group).total_byte_size for group in range(outline.num_row_groups)))
    kept = {at: _cells(file.read([names[at]], use_threads=False).column(0)) for at in positions}
    return Table(header, kept, np.arange(1, outline.num_rows + 1))


def _cells(column: pa.ChunkedArray) -> Cells:
    if pa.types.is_floating(column.type) or pa.types.is_dictionary(column.type):
        return series_cells(column.to_pandas())
    if pa.types.is_decimal(column.type):
        return series_cells(column.cast(pa.string()).cast(pa.float64()).to_pandas())
    if pa.types.is_integer(column.type):
        return series_cells(column.to_pandas(integer_object_nulls=True))
    return CellCollector().add(column.to_pylist()).cells()
