"""A picture that matplotlib paints when a file needs it, and the look that all pictures share.

Sizes are in points. matplotlib is imported only to paint, since it takes longer to load than most analyses to run.
"""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sapflow.report.figures.svg import tidied
from sapflow.report.figures.text import SIZE, shortened, text_width

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 490.0  # of the text on a page
DPI = 300

INK, MUTED, RULE, GRID, WASH, WHITE = "#1c2530", "#566270", "#9aa5b1", "#e1e6eb", "#f3f6f9", "#ffffff"
BAND = "#edf2f7"
BLUE, ORANGE, GREEN, AMBER, RED = "#1f5c99", "#c8650f", "#1b6e45", "#8f5c00", "#b3231b"

_COLOURS = (BLUE, ORANGE, GREEN, "#7d4a9e", RED, MUTED, "#0f8b99", "#b5458c")
_MARKERS = "o^sDXvP"
_LINES = ("solid", "dashed", "dotted", "dashdot")
_KEY_HEIGHT, _MARK_HEIGHT = 12, 18
_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # Users' text stays text.
    "svg.fonttype": "none",
    "svg.hashsalt": "sapflow",  # Files repeat byte for byte.
    "font.family": "DejaVu Sans",  # It comes with matplotlib, so every machine lays a figure out alike.
    "font.size": SIZE,
    "text.color": INK,
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "lines.markeredgewidth": 0.7,
    "axes.facecolor": "none",
    "axes.edgecolor": RULE,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    **{f"axes.spines.{side}": False for side in ("left", "top", "right")},
    "grid.color": GRID,
    "grid.linewidth": 0.5,
    "xtick.color": RULE,
    "xtick.labelcolor": MUTED,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "ytick.major.size": 0,
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.5,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.handletextpad": 0.6,
}


@dataclass(frozen=True)
class Series:
    """How one set of data is told from the others: by colour, and also in black and white."""

    label: str
    colour: str
    marker: str = "o"  # matplotlib's names, or "none"
    line: str = "none"
    hollow: bool = False

    @classmethod
    def nth(cls, position: int, label: str) -> "Series":
        colour, marker, line = (each[position % len(each)] for each in (_COLOURS, _MARKERS, _LINES))
        return cls(label, colour, marker, line)

    def look(self, **changes: Any) -> dict[str, Any]:
        """Keywords for `Axes.plot`. A point on the edge of the axes is drawn whole."""
        look = {"color": self.colour, "marker": self.marker, "linestyle": self.line, "clip_on": self.marker == "none"}
        return look | {"markerfacecolor": WHITE if self.hollow else self.colour} | changes


@dataclass(frozen=True)
class Drawing:
    _paint: Callable[["Figure"], None]  # The underscore keeps it from a unit's templates.
    plot_height: float
    legend: Sequence[Series] = ()
    width: float = WIDTH

    @property
    def legend_columns(self) -> int:
        """As few lines as hold the labels, which run down each column."""
        widths = [min(text_width(each.label) + 36, self.width) for each in self.legend]
        for lines in range(1, len(widths)):
            columns = math.ceil(len(widths) / lines)
            if sum(max(column) for column in _split(widths, columns)) <= self.width:
                return columns
        return 1

    @property
    def height(self) -> float:
        lines = math.ceil(len(self.legend) / self.legend_columns)
        return self.plot_height + lines * _KEY_HEIGHT + 4 * bool(lines)

    @contextmanager
    def painted(self) -> Iterator["Figure"]:
        """The legend hangs below the figure's own area. A user's settings for matplotlib have no effect."""
        from matplotlib import style
        from matplotlib.figure import Figure
        from matplotlib.layout_engine import TightLayoutEngine
        from matplotlib.lines import Line2D

        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(Glyph .* missing|Matplotlib currently does not support)")
            figure = Figure((self.width / 72, self.plot_height / 72), dpi=72)
            self._paint(figure)
            if any(axes.get_subplotspec() for axes in figure.axes):
                TightLayoutEngine(pad=0.3, h_pad=1.5, w_pad=2).execute(figure)
            if self.legend:
                keys = [Line2D([], [], **each.look()) for each in self.legend]
                labels = [shortened(each.label, self.width - 36) for each in self.legend]
                figure.legend(keys, labels, loc="upper left", bbox_to_anchor=(0, 0), ncols=self.legend_columns)
            yield figure


def _split(widths: list[float], columns: int) -> list[list[float]]:
    """As a legend does: the first columns take what is left over."""
    each, over = divmod(len(widths), columns)
    return [widths[n * each + min(n, over) : (n + 1) * each + min(n + 1, over)] for n in range(columns)]


def as_svg(drawing: Drawing, margin: int = 0, mark: str | None = None) -> bytes:
    """Its text is text, in the report's fonts. `mark` is a warning to write below."""
    with drawing.painted() as figure:
        return tidied(_saved(figure, drawing, margin, mark, "svg", {}))


def as_png(drawing: Drawing, margin: int = 0, mark: str | None = None) -> tuple[bytes, set[str]]:
    """The image, and the characters that its font lacks."""
    from matplotlib.font_manager import findfont, get_font
    from matplotlib.text import Text

    with drawing.painted() as figure:
        png = _saved(figure, drawing, margin, mark, "png", {"Software": None})
        texts = [(each.get_text(), get_font(findfont(each.get_fontproperties()))) for each in figure.findobj(Text)]
    return png, {each for text, font in texts for each in text if each != "\n" and not font.get_char_index(ord(each))}


def _saved(
    figure: "Figure", drawing: Drawing, margin: int, mark: str | None, kind: str, metadata: dict[str, Any]
) -> bytes:
    from matplotlib.transforms import Bbox

    bottom = drawing.plot_height - drawing.height - _MARK_HEIGHT * bool(mark)
    if mark:
        figure.text(0.5, (bottom + 6) / drawing.plot_height, mark, ha="center", size=9, weight="bold")
    corners = (-margin, bottom - margin, drawing.width + margin, drawing.plot_height + margin)
    file = io.BytesIO()
    area = Bbox.from_extents(*(each / 72 for each in corners))
    figure.savefig(file, format=kind, dpi=DPI, bbox_inches=area, metadata=metadata)
    return file.getvalue()
