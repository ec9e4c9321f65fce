"""From rows of cells, as in a text file or a sheet, to a table: where the header is, and which rows hold data."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from sapflow.data.faults import counted, listed, quoted
from sapflow.data.table import CellCollector, Table, Unreadable, cell_text, check_size, positions_of
from sapflow.data.words import key, tidy_all

Row = tuple[int, list[Any]]  # its number in the file, and its cells

_TOP_ROWS = 200  # in which the header is looked for
_TOP_CELLS = 500_000
_BATCH_CELLS = 3_000  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Top:
    """The header, and the first rows under it."""

    number: int
    names: list[str]
    below: list[Row]
    matches: int  # how many of the wanted names it holds
    passed: int  # how many rows above it are as full as rows of data

    @property
    def usual_width(self) -> int:
        return _commonest(len(cells) for _, cells in self.below) if self.below else len(self.names)


def read_top(rows: Iterator[Row], wanted: Sequence[str] | None, header_row: int | None) -> Top | None:
    """The header is the row that is stated, or else has most of the wanted names, or else is the first full one."""
    top = _first_rows(rows, header_row or 1)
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
    passed = sum(count >= max(3, 0.7 * filled[at]) for count in filled[:at])
    return Top(top[at][0], texts[at], top[at + 1 :], matches[at], passed)


def read_grid(top: Top, rest: Iterator[Row], wanted: Sequence[str] | None, text_only: bool) -> Table:
    if top.passed > 2:  # There may be a row of labels and a row of units.
        found = f"Row {top.number} has the plan's column names, but {top.passed} rows above it look like data."
        raise Unreadable(found, "keep one header, above all the data; or state `header_row` in the plan.")
    detected = {"header_row": str(top.number)}
    header = top.names
    collectors = {position: CellCollector(text_only) for position in positions_of(header, wanted)}
    rows, width = chain(top.below, rest), len(header)
    # A delimiter at the end of most rows is a habit. At the end of a few, it may be a cell that has split in two.
    widest, named = max(width, top.usual_width), max((at + 1 for at, name in enumerate(header) if name), default=0)
    numbers, short = array("q"), 0
    while batch := list(islice(rows, max(1, _BATCH_CELLS // width))):
        numbered, cells = zip(*batch, strict=True)
        if not (text_only and set(map(len, cells)) == {width} and all(tidy_all(list(map(itemgetter(0), cells))))):
            if not (batch := [row for row in batch if _filled(row[1])]):
                continue
            _refuse_long([row for row in batch if len(row[1]) > widest or _filled(row[1][width:])], width)
            short += sum(len(row) < named for _, row in batch)
            numbered, cells = zip(*((number, row + [""] * (width - len(row))) for number, row in batch), strict=True)
        numbers.extend(numbered)
        check_size(len(numbers), width if short else len(collectors))
        for position, collector in collectors.items():
            collector.add(map(itemgetter(position), cells))
    kept = {position: collector.cells() for position, collector in collectors.items()}
    return Table(header, kept, np.array(numbers, np.intp), detected, short)


def _filled(cells: Sequence[Any]) -> bool:
    return any(map(cell_text, cells))


def _first_rows(rows: Iterator[Row], start: int) -> list[Row]:
    """Of those that are not empty."""
    taken, cells = [], 0
    for row in rows:
        if row[0] >= start and _filled(row[1]):
            taken.append(row)
            cells += len(row[1])
            if len(taken) == _TOP_ROWS or cells > _TOP_CELLS:
                break
    return taken


def _commonest(numbers: Iterable[int]) -> int:
    return max((times, number) for number, times in Counter(numbers).items())[1]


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
