"""Forest plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import median
from typing import TYPE_CHECKING

from sapflow.report.content import Figure, numbered
from sapflow.report.figures.axes import REFERENCE, ticks, titles
from sapflow.report.figures.diagram import Diagram
from sapflow.report.figures.drawing import AMBER, BAND, GREEN, INK, MUTED, RED, WIDTH, Drawing, Series
from sapflow.report.figures.text import LEADING, SIZE, text_width, wrap
from sapflow.report.numbers import Precision
from sapflow.report.view import with_interval
from sapflow.results.base import Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

MARKERS = {
    "aligned": Series("Aligned", GREEN, "s"),
    "assumption_dependent": Series("Assumption-dependent", AMBER, "^"),
    "misaligned": Series("Misaligned", RED, "X"),
    "companion": Series("Companion, not pre-specified", MUTED, "D", hollow=True),
}
_LABELS, _LEFT = 186, 198  # the width of labels, and where the axis starts
_TALLEST = 520  # of the rows of one figure, so that it fits a page
_ABOVE, _BELOW = 13, 29  # the rows: for a heading, and for the axis


@dataclass(frozen=True)
class Entry:
    """A row: a heading, an estimate, or words in place of one."""

    label: str
    found: Numbers | None = None
    marker: Series | None = None
    words: str = ""
    bold: bool = False
    margins: Sequence[float] = ()  # of its own estimand

    @property
    def heading(self) -> bool:
        return self.marker is None

    @property
    def lines(self) -> list[str]:
        width = (WIDTH - 135 if self.words else WIDTH - 10) if self.heading else _LABELS
        return wrap(self.label, width, bold=self.bold or self.heading, most=2)

    @property
    def height(self) -> float:
        return len(self.lines) * SIZE * LEADING + 4.5


@dataclass(frozen=True)
class Scale:
    title: str
    precision: Precision
    ci: str  # such as "95% CI"


def forest_figures(name: str, caption: str, entries: Sequence[Entry], scale: Scale) -> Iterator[Figure]:
    """As many figures as the rows need, on one axis; none, if no row has an estimate."""
    found = [entry.found for entry in entries if entry.found]
    if not found:
        return
    margins = [each for entry in entries for each in entry.margins]
    span = _span(found, scale, margins)
    caption += (
        f" Bars are {scale.ci}s{', on a log scale' if scale.precision.ratio else ''}; the solid line marks no effect"
    )
    caption += ", and a dashed line a margin." if margins else "."
    for position, part in enumerate(_parts(entries)):
        told = [f"{entry.label}: {_words(entry, scale)}" if _words(entry, scale) else entry.label for entry in part]
        alt = f"Forest plot. {scale.title}. {'; '.join(told)}."
        yield Figure(
            numbered(name, position), f"Continued. {caption}" if position else caption, alt, _draw(part, span, scale)
        )


def _span(found: list[Numbers], scale: Scale, margins: list[float]) -> tuple[float, float]:
    """Holds every interval but those so wide that they would squash the rest, which end in arrows."""
    bounded = [(each.se or 0, each) for each in found]
    usual = median(se for se, _ in bounded)
    ends = [end for se, each in bounded if se <= 5 * usual for end in (each.ci_low, each.ci_high)]
    values = [
        each for each in (scale.precision.null, *margins, *ends, *(one.estimate for one in found)) if each is not None
    ]
    if scale.precision.ratio:
        return max(min(each for each in values if each > 0), 1e-100), min(max(values), 1e100)
    return min(values), max(values)


def _parts(entries: Sequence[Entry]) -> list[list[Entry]]:
    parts: list[list[Entry]] = [[]]
    heading: list[Entry] = []
    for entry in entries:
        heading = [entry] if entry.heading else heading
        if sum(each.height for each in parts[-1]) + (45 if entry.heading else 0) > _TALLEST:
            parts.append([] if entry.heading else list(heading))
        parts[-1].append(entry)
    return parts


def _words(entry: Entry, scale: Scale) -> str:
    return with_interval(entry.found, scale.precision) if entry.found else entry.words


def _draw(entries: list[Entry], span: tuple[float, float], scale: Scale) -> Drawing:
    """A table of labels and numbers, with axes in the gap between its columns."""
    numbers = max(90, *(text_width(_words(each, scale), bold=each.bold) for each in entries if not each.heading))
    *tops, bottom = accumulate((each.height for each in entries), initial=_ABOVE)
    table = Diagram(bottom + _BELOW, max(WIDTH, _LEFT + 160 + numbers))
    table.text((table.width - 3, 6), [f"Estimate ({scale.ci})"], "right", bold=True)
    for entry, top in zip(entries, tops, strict=True):
        _write_row(table, top, entry, _words(entry, scale))

    def paint(figure: "Canvas") -> None:
        table.paint(figure)
        axes = figure.add_axes((_LEFT / table.width, 0, 1 - (_LEFT + numbers + 12) / table.width, 1))
        axes.set(xscale="log" if scale.precision.ratio else "linear", ylim=(table.height, 0), yticks=[])
        axes.spines.bottom.set_position(("data", bottom + 2))
        axes.update_datalim([(end, 0) for end in span])
        axes.autoscale_view(scaley=False)
        axes.autoscale(False)
        axes.vlines(scale.precision.null, _ABOVE, bottom + 2, color=INK, linewidth=0.6)
        for entry, top in zip(entries, tops, strict=True):
            for margin in entry.margins:
                axes.plot([margin, margin], [top, top + entry.height], color=MUTED, **REFERENCE)
            if entry.found and entry.marker:
                _interval(axes, top + entry.height / 2, entry.found, entry.marker)
        ticks(axes.xaxis, factor=scale.precision.factor)
        titles(axes, x=scale.title)

    used = {entry.marker for entry in entries if entry.found}
    if used == {MARKERS["aligned"]}:  # There is nothing to tell apart, or to warn of.
        used.clear()
    return Drawing(paint, table.height, [marker for marker in MARKERS.values() if marker in used], table.width)


def _write_row(table: Diagram, top: float, entry: Entry, words: str) -> None:
    if entry.heading:  # Its band hides the lines, which would run through a long heading.
        table.box((0, top - 0.3), table.width, entry.height, BAND)
    companion, middle = entry.marker == MARKERS["companion"], top + entry.height / 2
    colour, left = MUTED if companion else INK, 3 if entry.heading else 16 if companion else 8
    first = middle - (len(entry.lines) - 1) * SIZE * LEADING / 2
    table.text((left, first), entry.lines, bold=entry.bold or entry.heading, colour=colour)
    table.text((table.width - 3, middle), [words], "right", bold=entry.bold, colour=colour)


def _interval(axes: "Axes", y: float, found: Numbers, marker: Series) -> None:
    (low, high), ends = axes.get_xlim(), []
    for end, edge, arrow in ((found.ci_low, low, "<"), (found.ci_high, high, ">")):
        ends.append(edge if end is None else min(max(end, low), high))
        if ends[-1] != end:
            axes.plot(edge, y, color=marker.colour, marker=arrow, markersize=3.5, clip_on=False)
    axes.plot(ends, [y, y], color=marker.colour, linewidth=1)
    if found.estimate is not None:
        axes.plot(min(max(found.estimate, low), high), y, **marker.look())
