"""A picture as a list of marks, in points from its top left corner.

Figures are not drawn with matplotlib's axes because importing them, drawing, and reading their SVG back for the PDF
takes longer than the whole analysis. matplotlib paints the PNG files.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
Symbol = Literal["circle", "square", "triangle", "diamond", "cross"]

WIDTH = 490.0  # of the text on a page
SIZE = 7.5  # of labels
LEADING = 1.3

INK, MUTED, RULE, GRID, WASH, WHITE = "#1c2530", "#566270", "#9aa5b1", "#e1e6eb", "#f3f6f9", "#ffffff"
BAND = "#edf2f7"
BLUE, ORANGE, GREEN, AMBER, RED = "#1f5c99", "#c8650f", "#1b6e45", "#8f5c00", "#b3231b"
COLOURS = (BLUE, ORANGE, GREEN, "#7d4a9e", RED, MUTED)
SYMBOLS: tuple[Symbol, ...] = ("circle", "triangle", "square", "diamond", "cross")
DASHES: tuple[tuple[float, ...], ...] = ((), (5, 2), (1.5, 1.5), (6, 2, 1.5, 2))

_OUTLINES: dict[Symbol, tuple[Point, ...]] = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "triangle": ((0, -1.3), (1.2, 0.85), (-1.2, 0.85)),
    "diamond": ((0, -1.25), (1.25, 0), (0, 1.25), (-1.25, 0)),
}


@dataclass(frozen=True)
class Pen:
    stroke: str | None = INK
    fill: str | None = None
    width: float = 0.8
    dashes: tuple[float, ...] = ()
    opacity: float = 1.0  # of the fill


@dataclass(frozen=True)
class Lines:
    """Separate runs of points; polygons, if the pen fills."""

    runs: Sequence[Sequence[Point]]
    pen: Pen


@dataclass(frozen=True)
class Circles:
    discs: Sequence[tuple[float, float, float]]  # x, y, radius
    pen: Pen


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # of the baseline
    text: str
    size: float
    anchor: Anchor
    bold: bool
    colour: str


@dataclass
class Drawing:
    height: float = 0.0
    width: float = WIDTH
    marks: list[Lines | Circles | Text] = field(default_factory=list)

    def line(self, points: Sequence[Point], pen: Pen) -> None:
        self.lines([points], pen)

    def lines(self, runs: Sequence[Sequence[Point]], pen: Pen) -> None:
        if runs := [run for run in runs if run]:
            self.marks.append(Lines(runs, pen))

    def box(self, left: float, top: float, width: float, height: float, pen: Pen) -> None:
        self.line(corners(left, top, left + width, top + height), pen)

    def symbols(self, points: Sequence[Point], symbol: Symbol, pen: Pen, radius: float = 2.6) -> None:
        r = radius
        if symbol == "circle":
            self.marks.append(Circles([(x, y, r) for x, y in points], pen))
        elif symbol == "cross":
            strokes = [[(x - r, y - s), (x + r, y + s)] for x, y in points for s in (r, -r)]
            self.lines(strokes, Pen(pen.stroke or pen.fill, width=r * 0.6))
        else:
            self.lines([[(x + r * dx, y + r * dy) for dx, dy in _OUTLINES[symbol]] for x, y in points], pen)

    def text(
        self,
        at: Point,
        lines: str | Sequence[str],
        anchor: Anchor = "start",
        *,
        size: float = SIZE,
        bold: bool = False,
        colour: str = INK,
    ) -> float:
        """Writes lines downwards from a first whose middle is `at`, and returns their height."""
        lines = [lines] if isinstance(lines, str) else lines
        for position, line in enumerate(lines):
            baseline = at[1] + size * (0.35 + LEADING * position)
            self.marks.append(Text(at[0], baseline, _printable(line), size, anchor, bold, colour))
        return len(lines) * size * LEADING


def corners(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _printable(text: str) -> str:
    """XML has no way to write control characters."""
    return text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)


def text_width(text: str, size: float = SIZE, bold: bool = False) -> float:
    """About the width in DejaVu Sans, the widest of the fonts that a figure may be shown in."""
    return sum(map(_letter_width, text)) * size * (1.13 if bold else 1)


@cache
def _letter_width(letter: str) -> float:
    if letter in " \xa0iljtfrI.,:;'’|!()-/[]":
        return 0.35
    if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.72 if letter.isupper() else 0.62


def wrap(text: str, width: float, size: float = SIZE, *, bold: bool = False, most: int = 4) -> list[str]:
    """At most `most` lines that fit `width`. A longer text loses its middle, as names tend to differ at the end."""
    rest = re.sub(r"[^\S\xa0]+", " ", text).strip()
    lines: list[str] = []
    while rest and len(lines) < most - 1:
        end = _fitting(rest, width, size, bold)
        if end < len(rest):
            end = rest.rfind(" ", 0, end + 1) + 1 or rest.rfind("_", 0, end) + 1 or end
        lines.append(rest[:end].rstrip())
        rest = rest[end:].lstrip()
    if rest and _fitting(rest, width, size, bold) < len(rest):
        half = width / 2 - size / 2
        rest = f"{rest[: _fitting(rest, half, size, bold)]}…{rest[-_fitting(rest[::-1], half, size, bold) :]}"
    return [*lines, rest] if rest or not lines else lines


def _fitting(text: str, width: float, size: float, bold: bool) -> int:
    """How many of the first letters fit; at least one."""
    for position, letter in enumerate(text):
        width -= text_width(letter, size, bold)
        if width < 0:
            return max(1, position)
    return len(text)
