"""Tables and paragraphs for a terminal."""

import textwrap
from collections.abc import Sequence

from sapflow.report.content import Column, Row

_WIDTH = 100


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(_printable(text), _WIDTH, initial_indent=bullet, subsequent_indent=" " * len(bullet))


def columns_of_text(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    """A cell's detail follows it. A group's heading runs across the table."""
    cells = [[_printable(" ".join(filter(None, (each.text, each.detail)))) for each in row.cells] for row in rows]
    body = [each for each, row in zip(cells, rows, strict=True) if row.style != "group"]
    widths = [max(map(len, each)) for each in zip([column.title for column in columns], *body, strict=True)]

    def line(texts: Sequence[str]) -> str:
        placed = zip(texts, widths, columns, strict=True)
        return "  " + "  ".join(text.rjust(n) if column.numeric else text.ljust(n) for text, n, column in placed)

    lines = [paragraph(each[0]) if row.style == "group" else line(each) for each, row in zip(cells, rows, strict=True)]
    return "\n".join(each.rstrip() for each in [line([column.title for column in columns]), *lines])


def _printable(text: str) -> str:
    """A plan's text cannot move the cursor or recolour the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)
