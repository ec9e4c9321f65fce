"""From a file of any format, or a DataFrame, to a table. The format is told from the content, not from the name."""

import bz2
import gzip
import hashlib
import lzma
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sapflow.data.faults import fault
from sapflow.data.readers.native import Request, format_of, read_apart
from sapflow.data.readers.table import Table, Unreadable, check_bytes
from sapflow.data.readers.text_files import Opener, read_text
from sapflow.plan.schema.sources import DataFile

if TYPE_CHECKING:
    from pandas import DataFrame

_COMPRESSIONS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    b"": ("", open),
}


def read_table(
    source: "Path | DataFrame", stated: DataFile, wanted: Sequence[str] | None, words: Sequence[str] = ()
) -> Table:
    """Keeps the `wanted` columns, or all. `words` are values that the plan expects to find."""
    name = str(source) if isinstance(source, Path) else "DataFrame"
    try:
        table = (
            _read_file(source, stated, wanted, words)
            if isinstance(source, Path)
            else _read_frame(source, stated, wanted)
        )
    except Unreadable as error:
        raise fault(name, *error.args) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if reason := getattr(error, "strerror", None):
            fix = "check the path. One that is written in a plan starts from the plan's folder."
            raise fault(name, f"Cannot read it: {reason}.", fix) from None
        raise fault(name, f"It is damaged or cut short: {error}.", "copy or save it again.") from None
    except MemoryError:
        raise fault(name, "There is not enough memory to read it.", "save only the columns that you need.") from None
    if not len(table.rows):
        raise fault(name, "It has no rows of data.", "check that this is the right file.")
    if wanted is not None:
        table.set_aside(wanted)
    table.name, table.sha256 = name, table.sha256 or table.content_hash()
    return table


def _read_frame(frame: "DataFrame", stated: DataFile, wanted: Sequence[str] | None) -> Table:
    from pandas import DataFrame

    from sapflow.data.readers.frames import read_frame

    if not isinstance(frame, DataFrame):
        kind = f"{type(frame).__module__}.{type(frame).__name__}"  # Other libraries have a DataFrame too.
        raise Unreadable(f"The data are of type {kind}.", "give a path or a pandas DataFrame.")
    table = read_frame(frame, stated, wanted)
    table.format = "DataFrame"
    return table


def _read_file(path: Path, stated: DataFile, wanted: Sequence[str] | None, words: Sequence[str]) -> Table:
    if "\0" in str(path) or (path.exists() and not path.is_file()):
        raise Unreadable("It is not an ordinary file.", "save the data in a file, and give its path.")
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        start = file.read(8)
    compression, decompress = next(way for mark, way in _COMPRESSIONS.items() if start.startswith(mark))
    opener: Opener = partial(decompress, path.absolute(), "rb")
    with opener() as file:
        native = format_of(file.read(32))
    if native is None:
        table = read_text(opener, stated, wanted, words)
    elif compression and native.name != "R":
        raise Unreadable(f"Its format is {native.name}, compressed with {compression}.", "decompress it first.")
    else:
        table = read_apart(Request(path.absolute(), native, opener, stated, wanted, words))
    table.format = native.name if native else "text"
    if compression:
        table.detected["compression"] = compression
    with path.open("rb") as file:
        table.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return table
