"""Forest plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median

from sapflow.report.content import Figure, numbered
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import (
    AMBER,
    BAND,
    GREEN,
    INK,
    LEADING,
    MUTED,
    RED,
    SIZE,
    WIDTH,
    Drawing,
    Pen,
    text_width,
    wrap,
)
from sapflow.report.figures.panel import REFERENCE, Panel, Series, add_legend
from sapflow.report.numbers import Precision
from sapflow.report.view import with_interval
from sapflow.runner.records import Numbers

MARKERS = {
    "aligned": Series("Aligned", GREEN, "square", None),
    "assumption_dependent": Series("Assumption-dependent", AMBER, "triangle", None),
    "misaligned": Series("Misaligned", RED, "cross", None),
    "companion": Series("Aligned companion, not pre-specified", MUTED, "diamond", None, hollow=True),
}
_LABELS, _LEFT = 186, 198  # the width of labels, and where the axis starts
_TALLEST = 520  # of the rows of one figure, so that it fits a page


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
    axis = _axis(found, scale, margins)
    caption += f" Bars are {scale.ci}s{', on a log scale' if axis.log else ''}; the solid line marks no effect"
    caption += ", and a dashed line a margin." if margins else "."
    for position, part in enumerate(_parts(entries)):
        told = [f"{entry.label}: {_words(entry, scale)}" if _words(entry, scale) else entry.label for entry in part]
        alt = f"Forest plot. {scale.title}. {'; '.join(told)}."
        yield Figure(
            numbered(name, position), f"Continued. {caption}" if position else caption, alt, _draw(part, axis, scale)
        )


def _axis(found: list[Numbers], scale: Scale, margins: list[float]) -> Axis:
    """Holds every interval but those so wide that they would squash the rest, which end in arrows."""
    bounded = [(each.se or 0, each) for each in found]
    usual = median(se for se, _ in bounded)
    ends = [end for se, each in bounded if se <= 5 * usual for end in (each.ci_low, each.ci_high)]
    values = [scale.precision.null, *margins, *ends, *(each.estimate for each in found)]
    if not scale.precision.ratio:
        values.append(-0.05 * max(value for value in values if value is not None))
    return Axis.around(values, scale.title, log=scale.precision.ratio, factor=scale.precision.factor)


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


def _draw(entries: list[Entry], axis: Axis, scale: Scale) -> Drawing:
    numbers = max(90, *(text_width(_words(each, scale), bold=each.bold) for each in entries if not each.heading))
    drawing, top = Drawing(width=max(WIDTH, _LEFT + 160 + numbers)), 13.0
    right = drawing.width - numbers - 12
    panel = Panel(drawing, axis, Axis(0, 1, ()), _LEFT, top, right, top + sum(each.height for each in entries) + 2)
    drawing.text((drawing.width - 3, 6), f"Estimate ({scale.ci})", "end", bold=True)
    panel.vertical(scale.precision.null, Pen(INK, width=0.6))
    for entry in entries:
        middle = top + entry.height / 2
        if entry.heading:  # Its band hides the lines, which would run through a long heading.
            drawing.box(0, top - 0.3, drawing.width, entry.height, Pen(None, BAND))
        for x in (panel.at(margin, 0)[0] for margin in entry.margins):
            drawing.line([(x, top), (x, top + entry.height)], REFERENCE)
        companion = entry.marker == MARKERS["companion"]
        colour = MUTED if companion else INK
        first = middle - (len(entry.lines) - 1) * SIZE * LEADING / 2
        left = 3 if entry.heading else 16 if companion else 8
        drawing.text((left, first), entry.lines, bold=entry.bold or entry.heading, colour=colour)
        if words := _words(entry, scale):
            drawing.text((drawing.width - 3, middle), words, "end", bold=entry.bold, colour=colour)
        if entry.found and entry.marker:
            _interval(panel, middle, entry.found, entry.marker)
        top += entry.height
    panel.draw_x_axis()
    drawing.height = panel.bottom + 27
    used = {entry.marker for entry in entries if entry.found}
    add_legend(drawing, [marker for marker in MARKERS.values() if marker in used])
    return drawing


def _interval(panel: Panel, y: float, found: Numbers, marker: Series) -> None:
    axis, ends = panel.x, []
    for end, edge, side in ((found.ci_low, axis.low, 1), (found.ci_high, axis.high, -1)):
        x = panel.at(edge if end is None else end, 0)[0]
        ends.append((x, y))
        if end is None or not axis.low <= end <= axis.high:
            panel.drawing.line([(x + 4 * side, y - 2), (x, y), (x + 4 * side, y + 2)], Pen(marker.colour))
    panel.drawing.line(ends, Pen(marker.colour, width=1))
    if found.estimate is not None and marker.symbol:
        panel.drawing.symbols([(panel.at(found.estimate, 0)[0], y)], marker.symbol, marker.point)
