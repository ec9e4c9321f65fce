"""What a page is made of. All text is plain text: the templates escape it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from typing import ClassVar, NamedTuple

from sapflow.report.figures.drawing import WIDTH, Drawing
from sapflow.report.figures.text import text_width

_TABLE_SIZE, _HEADING_SIZE, _CELL_PADDING = 8, 7.5, 7  # in points, as style.css has them
BLANK = "…"  # where the plan document will have a number
_SHORT = 12  # lines
LANDSCAPE = 690.0  # the width of the text on a page that is turned
_WORDS = 95  # points, that a column of words would like


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str
    lead: str | None = None  # a few words in bold before it
    style: str = ""  # note, absent, alert or reference


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str | None = None  # smaller, on a line below
    style: str = ""  # a verdict, a severity, `absent`, `code` or `indent`
    span: int = 1
    message: bool = False  # sapflow's own, in which backticks mark code


@dataclass(frozen=True)
class Row:
    cells: tuple[Cell, ...]
    style: str = ""  # group, lead, primary or blank
    remark: str | None = None  # smaller, across the table below the row


def row(*cells: Cell | str, style: str = "", remark: str | None = None) -> Row:
    return Row(tuple(Cell(cell) if isinstance(cell, str) else cell for cell in cells), style, remark)


def group(title: str, detail: str | None = None) -> Row:
    """A heading across a table."""
    return row(Cell(title, detail), style="group")


@dataclass(frozen=True)
class Column:
    title: str
    width: float = 1  # relative to the other columns
    numeric: bool = False


class _Needs(NamedTuple):
    """A column's width, in points."""

    heading: float  # for the longest word of its heading
    least: float  # and for its longest number
    whole: float  # so that no cell of numbers wraps


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    name: str  # of its anchor and its CSV file; never users' text
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    @cached_property
    def _needs(self) -> list[_Needs]:
        needs = []
        for position, column in enumerate(self.columns):
            heading = max(text_width(word, _HEADING_SIZE, True) for word in re.split(" |(?<=-)", column.title))
            cells = list(self._cells(position))
            word = max((_longest_word(*each) for each in cells if column.numeric), default=0)
            whole = max((text_width(cell.text, _TABLE_SIZE, bold) for cell, bold in cells), default=0)
            whole = whole if column.numeric else min(whole, _WORDS)
            needs.append(_Needs(*(max(heading, each) + _CELL_PADDING for each in (heading, word, whole))))
        return needs

    def _cells(self, column: int) -> Iterator[tuple[Cell, bool]]:
        """Those that lie in this column alone, and whether each is bold."""
        for each in self.rows:
            starts = accumulate((cell.span for cell in each.cells), initial=0)
            for start, cell in zip(starts, each.cells, strict=False):
                if start == column and cell.span == 1 and each.style != "group":
                    yield cell, each.style == "primary"

    @property
    def landscape(self) -> bool:
        """Whether the page is turned for it: it has many columns of numbers, which would otherwise wrap."""
        numbers, wanted = sum(each.numeric for each in self.columns), sum(each.whole for each in self._needs)
        return (numbers >= 7 and wanted > WIDTH) or (numbers >= 5 and wanted > 1.2 * WIDTH)

    @property
    def room(self) -> float:
        return LANDSCAPE if self.landscape else WIDTH

    @property
    def heading_widths(self) -> list[float]:
        """The share of the page that each heading's longest word needs."""
        return [each.heading / self.room for each in self._needs]

    @property
    def least_widths(self) -> list[float]:
        """The same for each column: neither a word of its heading nor a number may be cut in two."""
        return [each.least / self.room for each in self._needs]

    @property
    def _unwrapped_widths(self) -> list[float]:
        """Room for whole cells, as far as it goes. Like columns of numbers give way together, from the left."""
        shares, least = [each.whole / self.room for each in self._needs], self.least_widths
        for kind in sorted(self.columns, key=lambda each: not each.numeric):
            if sum(shares) > 1:
                alike = [(each.width, each.numeric) == (kind.width, kind.numeric) for each in self.columns]
                shares = [floor if gives else share for share, floor, gives in zip(shares, least, alike, strict=True)]
        return shares

    @property
    def widths(self) -> list[float]:
        """Percentages: as the columns ask, but no less than they need."""
        least = self._unwrapped_widths
        total = sum(column.width for column in self.columns)
        shares = [max(column.width / total, floor) for column, floor in zip(self.columns, least, strict=True)]
        spare = [share - floor for share, floor in zip(shares, least, strict=True)]
        excess = min((sum(shares) - 1) / (sum(spare) or 1), 1 if sum(least) <= 1 else 0.85)
        shares = [share - excess * room for share, room in zip(shares, spare, strict=True)]
        return [100 * share / sum(shares) for share in shares]

    @property
    def short(self) -> bool:
        return _short(self.rows)

    @property
    def groups(self) -> list[tuple[Sequence[Row], bool]]:
        """The rows, parted at each heading, and whether each part is short."""
        edges = [n for n, each in enumerate(self.rows) if n == 0 or each.style == "group"]
        parts = [self.rows[start:end] for start, end in pairwise([*edges, len(self.rows)])]
        return [(part, _short(part)) for part in parts]

    def overhangs(self, row: Row, percent: float) -> bool:
        """Whether a row starts with a name too long for a column of this width, which then gets a line of its own."""
        first = row.cells[0]
        return first.span == 1 and len(self.columns) > 2 and _longest_word(first, False) > self.room * percent / 100


def _short(rows: Sequence[Row]) -> bool:
    """Whether they can move to the next page together, without leaving much of this one empty."""
    texts = [text for each in rows for cell in each.cells for text in (cell.text, cell.detail) if text]
    lines = sum(1 + bool(each.remark) + any(cell.detail for cell in each.cells[1:]) for each in rows)
    return lines + sum(len(text) // 80 for text in texts) <= _SHORT


def _longest_word(cell: Cell, bold: bool) -> float:
    return max(text_width(word, _TABLE_SIZE, bold) for word in cell.text.split(" "))


@dataclass(frozen=True)
class Facts:
    """Terms and their values, without a caption."""

    kind: ClassVar[str] = "facts"
    items: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Figure:
    kind: ClassVar[str] = "figure"
    name: str  # of its anchor and its files; never users' text
    caption: str
    alt: str  # what it shows, for those who cannot see it
    drawing: Drawing


@dataclass(frozen=True)
class Listing:
    """Text whose lines and spaces matter."""

    kind: ClassVar[str] = "listing"
    text: str

    @property
    def pieces(self) -> list[tuple[int, list[str]]]:
        """A few lines each, with the number of the first: the time to set text in a PDF grows with its square."""
        lines = self.text.split("\n")[: -1 if self.text.endswith("\n") else None]
        starts = [1, *range(5, len(lines) + 1, 5)]
        return [(start, lines[start - 1 : start - start % 5 + 4]) for start in starts]


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str
    minor: bool = False


Block = Paragraph | Table | Facts | Figure | Listing | Heading


@dataclass(frozen=True)
class Section:
    name: str  # of its anchor
    title: str
    blocks: Sequence[Block]

    @property
    def runs(self) -> list[tuple[bool, list[Block]]]:
        """The blocks, parted where the page turns, and whether each part is in landscape.

        A heading goes with what follows it, and the page is not turned back for one table.
        """
        content = {n: each for n, each in enumerate(self.blocks) if not isinstance(each, Heading)}
        places, wide = list(content), {n for n, each in content.items() if isinstance(each, Table) and each.landscape}
        between = zip(places, places[1:], places[2:], strict=False)
        wide |= {n for before, n, after in between if {before, after} <= wide and isinstance(content[n], Table)}
        turned = [next((place for place in places if place >= n), None) in wide for n in range(len(self.blocks))]
        parts = groupby(zip(turned, self.blocks, strict=True), lambda each: each[0])
        return [(landscape, [block for _, block in part]) for landscape, part in parts]


def under(heading: str, blocks: Iterable[Block], *, minor: bool = False) -> Iterator[Block]:
    """The blocks below a heading; nothing, if there are none."""
    if found := list(blocks):
        yield Heading(heading, minor)
        yield from found


def numbered(name: str, position: int) -> str:
    """The name of one of a series, counted from 0: `flow`, `flow-2` and so on."""
    return f"{name}-{position + 1}" if position else name


def in_parts(table: Table, most: int) -> Iterator[Table]:
    """A table of any width, as tables with its first column and at most so many of the others."""
    others = len(table.columns) - 1
    parts = math.ceil(others / most)
    if parts <= 1:
        yield table
        return
    edges = [1 + math.ceil(others * part / parts) for part in range(parts + 1)]
    for part, (start, end) in enumerate(pairwise(edges)):
        rows = [
            replace(each, cells=(replace(first, span=min(first.span, end - start + 1)), *each.cells[start:end]))
            for each in table.rows
            for first in each.cells[:1]
        ]
        name, caption = f"{table.name}-part-{part + 1}", f"{table.caption} Part {part + 1} of {parts}."
        yield Table(name, caption, [table.columns[0], *table.columns[start:end]], rows, table.notes)
