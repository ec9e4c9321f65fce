"""From rows of cells, as in a text file or a sheet, to a table: where the header is, and which rows hold data."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np

from sapflow.data.faults import counted, listed, quoted
from sapflow.data.table import CellCollector, Table, Unreadable, cell_text, check_size, positions_of
from sapflow.data.words import key

Row = tuple[int, list[Any]]  # its number in the file, and its cells

_TOP_ROWS = 200  # in which the header is looked for
_BATCH_CELLS = 50_000


@dataclass(frozen=True)
class Top:
    """The header, and the first rows under it."""

    number: int
    names: list[str]
    below: list[Row]
    matches: int  # how many of the wanted names it holds

    @property
    def usual_width(self) -> int:
        return _commonest(len(cells) for _, cells in self.below) if self.below else len(self.names)


def read_top(rows: Iterator[Row], wanted: Sequence[str] | None, header_row: int | None) -> Top | None:
    """The header is the row that is stated, or else has most of the wanted names, or else is the first full one."""
    top = _take((row for row in rows if row[0] >= (header_row or 0)), _TOP_ROWS, 10 * _BATCH_CELLS)
    if not top:
        return None
    texts = [[cell_text(cell) for cell in cells] for _, cells in (top[:1] if header_row else top)]
    keys = {key(name) for name in wanted or ()}
    matches = [len(keys.intersection(map(key, row))) if keys else 0 for row in texts]
    filled = [sum(map(bool, row)) for row in texts]
    if any(matches):
        at = matches.index(max(matches))
    else:
        at = next(index for index, count in enumerate(filled) if count >= 0.7 * _commonest(filled))
    return Top(top[at][0], texts[at], top[at + 1 :], matches[at])


def read_grid(top: Top, rest: Iterator[Row], wanted: Sequence[str] | None, text_only: bool) -> Table:
    detected = {"header_row": str(top.number)}
    header = top.names
    if _has_row_names(top):
        header, detected["row_names"] = ["", *header], "first column"
    collectors = {position: CellCollector(text_only) for position in positions_of(header, wanted)}
    rows, width, usual = chain(top.below, rest), len(header), top.usual_width
    numbers: list[int] = []
    short: list[int] = []
    named = max((position + 1 for position, name in enumerate(header) if name), default=0)
    while batch := _take(rows, _BATCH_CELLS, _BATCH_CELLS):
        uneven = [row for row in batch if len(row[1]) != width]
        # A delimiter at the end of most rows is a habit. At the end of a few, it may be a cell that has split in two.
        _refuse_long([row for row in uneven if len(row[1]) > max(width, usual) or _filled(row[1][width:])], width)
        for number, cells in uneven:
            if len(cells) < named:
                short.append(number)
            cells.extend([""] * (width - len(cells)))
        numbers += [number for number, _ in batch]
        check_size(len(numbers), width if short else len(collectors))
        for position, collector in collectors.items():
            collector.add([cells[position] for _, cells in batch])
    kept = {position: collector.cells() for position, collector in collectors.items()}
    return Table(header, kept, np.array(numbers, np.intp), detected, short)


def _filled(cells: Sequence[Any]) -> bool:
    return any(map(cell_text, cells))


def _take(rows: Iterator[Row], most_rows: int, most_cells: int) -> list[Row]:
    """The next rows that are not empty."""
    taken = []
    for row in rows:
        cells = row[1]
        if (cells and type(cells[0]) is str and cells[0].isalnum()) or _filled(cells):
            taken.append(row)
            most_cells -= len(cells)
            if len(taken) == most_rows or most_cells <= 0:
                break
    return taken


def _commonest(numbers: Iterable[int]) -> int:
    return max((times, number) for number, times in Counter(numbers).items())[1]


def _has_row_names(top: Top) -> bool:
    """R's write.table starts each row with its number, and gives that column no place in the header."""
    rows = [cells for _, cells in top.below]
    if len(rows) < 2 or any(len(cells) != len(top.names) + 1 for cells in rows) or not _filled([r[-1] for r in rows]):
        return False
    firsts = [cell_text(cells[0]) for cells in rows]
    if not all(first.isascii() and first.isdigit() and len(first) < 10 for first in firsts):
        return False
    return all(int(earlier) < int(later) for earlier, later in pairwise(firsts))


def _refuse_long(rows: list[Row], width: int) -> None:
    if rows:
        number, cells = rows[0]
        others = f" So {'has row' if len(rows) == 2 else 'have rows'} {listed(str(n) for n, _ in rows[1:])}."
        raise Unreadable(
            f"Row {number} has {counted(len(cells), 'cell')}, more than the header's {width}; the first beyond it is "
            f"{quoted(cell_text(cells[width]))}.{others if rows[1:] else ''}",
            "put quotes around any cell that holds the delimiter, or remove the extra cell. If the header or the "
            "delimiter was mistaken, state `header_row` or `delimiter` in the plan.",
        )
