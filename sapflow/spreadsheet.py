"""CSV files that are safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """A CSV file, header first. None is an empty cell, and text that a spreadsheet would run gets a leading `'`."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_harmless(cell) for cell in row] for row in rows)
    text = buffer.getvalue()
    # Without the byte-order mark, Excel reads accents in a local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _harmless(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
