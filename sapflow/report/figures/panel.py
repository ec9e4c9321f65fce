"""A plot within a drawing, in the units of its data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import (
    COLOURS,
    DASHES,
    GRID,
    MUTED,
    RULE,
    SYMBOLS,
    WHITE,
    Drawing,
    Pen,
    Point,
    Symbol,
    corners,
    text_width,
    wrap,
)

REFERENCE = Pen(MUTED, width=0.7, dashes=(3, 2))


@dataclass(frozen=True)
class Series:
    """How one set of data is told from the others: by colour, and also in black and white."""

    label: str
    colour: str
    symbol: Symbol | None = "circle"
    dashes: tuple[float, ...] | None = ()  # None where no line is drawn
    hollow: bool = False

    @classmethod
    def nth(cls, position: int, label: str, *, symbol: bool = True) -> "Series":
        colour, shape = COLOURS[position % len(COLOURS)], SYMBOLS[position % len(SYMBOLS)]
        return cls(label, colour, shape if symbol else None, DASHES[position % len(DASHES)])

    @property
    def line(self) -> Pen:
        return Pen(self.colour, width=1.3, dashes=self.dashes or ())

    @property
    def point(self) -> Pen:
        return Pen(self.colour, WHITE if self.hollow else self.colour, 0.7)


@dataclass(frozen=True)
class Panel:
    drawing: Drawing
    x: Axis
    y: Axis
    left: float
    top: float
    right: float
    bottom: float

    def at(self, x: float, y: float) -> Point:
        return (
            self.left + self.x.share(x) * (self.right - self.left),
            self.bottom - self.y.share(y) * (self.bottom - self.top),
        )

    def curve(self, points: Iterable[Point], pen: Pen) -> None:
        self.drawing.line([self.at(*point) for point in points], pen)

    def points(self, points: Iterable[Point], symbol: Symbol, pen: Pen, radius: float = 2.4) -> None:
        self.drawing.symbols([self.at(*point) for point in dict.fromkeys(points)], symbol, pen, radius)

    def bars(self, edges: Sequence[float], heights: Sequence[float], pen: Pen) -> None:
        bins = zip(edges, edges[1:], heights, strict=False)
        self.drawing.lines([corners(*self.at(a, height), *self.at(b, 0)) for a, b, height in bins if height], pen)

    def vertical(self, x: float, pen: Pen = REFERENCE) -> None:
        self.curve([(x, self.y.low), (x, self.y.high)], pen)

    def horizontal(self, y: float, pen: Pen = REFERENCE) -> None:
        self.curve([(self.x.low, y), (self.x.high, y)], pen)

    def draw_x_axis(self) -> None:
        """Takes 28 points below the panel."""
        places = [self.at(value, self.y.low)[0] for value, _ in self.x.ticks]
        ticks = [[(x, self.bottom), (x, self.bottom + 3)] for x in places]
        self.drawing.lines([[(self.left, self.bottom), (self.right, self.bottom)], *ticks], Pen(RULE, width=0.6))
        for x, (_, label) in zip(places, self.x.ticks, strict=True):
            self.drawing.text((x, self.bottom + 9), label, "middle", colour=MUTED)
        title = wrap(self.x.title, self.right - self.left + 20, most=1)
        self.drawing.text(((self.left + self.right) / 2, self.bottom + 21), title, "middle")


def add_panel(
    drawing: Drawing,
    x: Axis,
    y: Axis,
    title: str = "",
    *,
    top: float = 0,
    column: int = 0,
    columns: int = 1,
    height: float = 170,
) -> Panel:
    """Draws titles, grid and axes in one of several columns, and makes the drawing tall enough to hold them."""
    gap = 16
    width = (drawing.width - gap * (columns - 1)) / columns
    left, below = column * (width + gap), top + 6
    if title:
        below += drawing.text((left, below), wrap(title, width, 8, bold=True, most=1), size=8, bold=True) + 1
    below += drawing.text((left, below), wrap(y.title, width, most=1)) + 3
    labels = max((text_width(label) for _, label in y.ticks), default=0)
    panel = Panel(drawing, x, y, left + labels + 6, below, left + width - 8, top + height - 28)
    levels = [panel.at(x.low, value)[1] for value, _ in y.ticks]
    drawing.lines([[(panel.left, level), (panel.right, level)] for level in levels], Pen(GRID, width=0.5))
    for level, (_, label) in zip(levels, y.ticks, strict=True):
        drawing.text((panel.left - 4, level), label, "end", colour=MUTED)
    panel.draw_x_axis()
    drawing.height = max(drawing.height, top + height)
    return panel


def add_legend(drawing: Drawing, series: Iterable[Series]) -> None:
    """Below all that is drawn, in as many lines as it takes."""
    left, middle = 0.0, drawing.height + 9
    for each in series:
        (label,) = wrap(each.label, drawing.width - 30, most=1)
        key = 9 if each.dashes is None else 20
        if left and left + key + 4 + text_width(label) > drawing.width:
            left, middle = 0, middle + 12
        if each.dashes is not None:
            drawing.line([(left, middle), (left + key, middle)], each.line)
        if each.symbol:
            drawing.symbols([(left + key / 2, middle)], each.symbol, each.point)
        drawing.text((left + key + 4, middle), label)
        left += key + 4 + text_width(label) + 10
    drawing.height = middle + 7
