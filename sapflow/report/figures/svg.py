"""A drawing as SVG, with its text as text."""

from collections.abc import Mapping
from html import escape

from sapflow.report.figures.drawing import INK, SIZE, Circles, Drawing, Lines, Pen, Text

_FONTS = "Helvetica Neue, Arial, Liberation Sans, DejaVu Sans Condensed, DejaVu Sans, sans-serif"


def as_svg(drawing: Drawing, margin: int = 0) -> bytes:
    width, height = round(drawing.width) + 2 * margin, round(drawing.height) + 2 * margin
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="{-margin} {-margin} {width} {height}" font-family="{_FONTS}" font-size="{SIZE}" fill="{INK}">'
    )
    return "\n".join([opening, *map(_element, drawing.marks), "</svg>\n"]).encode()


def _element(mark: Lines | Circles | Text) -> str:
    if isinstance(mark, Text):
        return _text(mark)
    if isinstance(mark, Circles):
        discs = "".join(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{r:.2f}"/>' for x, y, r in mark.discs)
        return f"<g{_paint(mark.pen)}>{discs}</g>"
    close = "Z" if mark.pen.fill else ""
    path = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in run) + close for run in mark.runs)
    return f'<path d="{path}"{_paint(mark.pen)}/>'


def _text(mark: Text) -> str:
    attributes = {
        "font-size": mark.size != SIZE and mark.size,
        "font-weight": mark.bold and "bold",
        "text-anchor": mark.anchor != "start" and mark.anchor,
        "fill": mark.colour != INK and mark.colour,
    }
    return f'<text x="{mark.x:.1f}" y="{mark.y:.1f}"{_written(attributes)}>{escape(mark.text)}</text>'


def _paint(pen: Pen) -> str:
    return _written(
        {
            "fill": pen.fill or "none",
            "fill-opacity": pen.opacity < 1 and pen.opacity,
            "stroke": pen.stroke,
            "stroke-width": pen.stroke and f"{pen.width:.2f}",
            "stroke-dasharray": " ".join(map(str, pen.dashes)),
        }
    )


def _written(attributes: Mapping[str, str | float | None]) -> str:
    return "".join(f' {name}="{value}"' for name, value in attributes.items() if value)
