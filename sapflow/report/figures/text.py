"""How wide text is, and how it is broken into lines. matplotlib is not asked, since readers' fonts differ."""

import re
import unicodedata
from functools import cache

SIZE = 7.5  # of labels, in points
LEADING = 1.3


def text_width(text: str, size: float = SIZE, bold: bool = False) -> float:
    """About the width in DejaVu Sans, the widest of the fonts that a figure may be shown in."""
    return sum(map(_letter_width, text)) * size * (1.13 if bold else 1)


@cache
def _letter_width(letter: str) -> float:
    if letter in " \xa0iljtfrI.,:;'’|!()-/[]":
        return 0.35
    if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in "−+<>=":
        return 0.84
    return 0.72 if letter.isupper() else 0.62


def wrap(text: str, width: float, size: float = SIZE, *, bold: bool = False, most: int = 4) -> list[str]:
    """At most `most` lines that fit `width`. A longer text loses its middle, as names tend to differ at the end."""
    shown = "".join(each if each.isprintable() or each == "\xa0" else " " for each in text)  # SVG has no controls.
    rest = re.sub(" +", " ", shown).strip()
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


def shortened(text: str, width: float, size: float = SIZE, *, bold: bool = False) -> str:
    """One line that fits."""
    return wrap(text, width, size, bold=bold, most=1)[0]


def _fitting(text: str, width: float, size: float, bold: bool) -> int:
    """How many of the first letters fit; at least one."""
    for position, letter in enumerate(text):
        width -= text_width(letter, size, bold)
        if width < 0:
            return max(1, position)
    return len(text)
