"""A drawing as PNG, painted by matplotlib."""

import io
import warnings
from typing import TYPE_CHECKING, Any

from sapflow.report.figures.drawing import Circles, Drawing, Lines, Pen, Text

if TYPE_CHECKING:
    from matplotlib.artist import Artist

DPI = 300
_ALIGNMENT = {"start": "left", "middle": "center", "end": "right"}


def as_png(drawing: Drawing, margin: int = 0) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.transforms import Affine2D

    png, width, height = io.BytesIO(), drawing.width + 2 * margin, drawing.height + 2 * margin
    with style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((width / 72, height / 72), DPI)
        from_top_left = Affine2D().translate(margin, margin - height).scale(DPI / 72, -DPI / 72)
        for mark in drawing.marks:
            for artist in _artists(mark):
                artist.set(transform=from_top_left, zorder=1)
                figure.add_artist(artist)
        figure.savefig(png, format="png", metadata={"Software": None})
    return png.getvalue()


def _artists(mark: Lines | Circles | Text) -> "list[Artist]":
    from matplotlib import patches, text

    if isinstance(mark, Circles):
        return [patches.Circle((x, y), radius, **_paint(mark.pen)) for x, y, radius in mark.discs]
    if isinstance(mark, Lines):
        return [patches.Polygon(run, closed=bool(mark.pen.fill), **_paint(mark.pen)) for run in mark.runs]
    look: dict[str, Any] = {"size": mark.size, "weight": "bold" if mark.bold else "normal", "color": mark.colour}
    return [text.Text(mark.x, mark.y, mark.text, ha=_ALIGNMENT[mark.anchor], parse_math=False, **look)]


def _paint(pen: Pen) -> dict[str, Any]:
    return {
        "facecolor": (pen.fill, pen.opacity) if pen.fill else "none",
        "edgecolor": pen.stroke or "none",
        "linewidth": pen.width,
        "linestyle": (0, [length / pen.width for length in pen.dashes]) if pen.dashes else "solid",
    }
