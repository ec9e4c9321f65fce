"""Power curves."""

from sapflow.design.power_records import Chart, PowerResult
from sapflow.report.content import Figure, numbered
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import INK, MUTED, WHITE, Drawing, Pen
from sapflow.report.figures.panel import Series, add_legend, add_panel
from sapflow.report.numbers import listed, percent


def power_figures(result: PowerResult) -> list[Figure]:
    """One for each of the result's charts."""
    names = [chart.name for chart in result.charts]
    return [
        Figure(numbered(f"power-{chart.name}", names[:n].count(chart.name)), chart.caption, _alt(chart), _draw(chart))
        for n, chart in enumerate(result.charts)
    ]


def _alt(chart: Chart) -> str:
    lines = listed(line.label for line in chart.lines if line.label)
    return f"{chart.title}: {chart.y_label} against {chart.x_label}" + (f", with lines for {lines}." if lines else ".")


def _draw(chart: Chart) -> Drawing:
    drawing = Drawing()
    points = [point for line in chart.lines for point in zip(line.x, line.y, strict=True)]
    points += [chart.point] if chart.point else []
    x = Axis.around((x for x, _ in points), chart.x_label, most=8)
    if chart.y_is_power:
        y = Axis(0, 1, tuple((fifths / 5, percent(fifths / 5, 0)) for fifths in range(6)), chart.y_label)
    else:
        y = Axis.around([0, *(y for _, y in points)], chart.y_label, whole=True)
    panel = add_panel(drawing, x, y, chart.title, height=175)
    lines = sorted(chart.lines, key=lambda line: not line.planned)  # The first is drawn solid.
    keys = [Series.nth(n, line.label, symbol=chart.name == "grid") for n, line in enumerate(lines)]
    for line, key in zip(lines, keys, strict=True):
        pen = Pen(key.colour, width=1.8 if line.planned else 1.1, dashes=key.dashes or ())
        panel.curve(zip(line.x, line.y, strict=True), pen)
        if key.symbol:
            panel.points(zip(line.x, line.y, strict=True), key.symbol, key.point)
    if chart.y_is_power and chart.target_power:
        panel.horizontal(chart.target_power)
        keys.append(Series("Target power", MUTED, None, (3, 2)))
    if chart.point:
        panel.points([chart.point], "circle", Pen(INK, WHITE, 1.1), 3.2)
        keys.append(Series("Planned", INK, "circle", None, hollow=True))
    add_legend(drawing, [key for key in keys if key.label])
    return drawing
