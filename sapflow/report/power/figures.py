"""Power curves."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sapflow.report.content import Figure, numbered
from sapflow.report.figures.axes import REFERENCE, ticks, titles
from sapflow.report.figures.drawing import INK, MUTED, Drawing, Series
from sapflow.report.numbers import listed
from sapflow.results.sample_size import Chart, PowerResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_TARGET = Series("Target power", MUTED, "none", "dashed")
_PLANNED = Series("Planned", INK, hollow=True)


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
    lines = sorted(chart.lines, key=lambda line: not line.planned)  # The first is drawn solid.
    keys = [Series.nth(n, line.label) for n, line in enumerate(lines)]
    keys = keys if chart.name == "grid" else [replace(key, marker="none") for key in keys]
    target = chart.target_power if chart.y_is_power else None

    def paint(figure: "Canvas") -> None:
        axes = figure.subplots()
        for line, key in zip(lines, keys, strict=True):
            axes.plot(line.x, line.y, **key.look(linewidth=1.8 if line.planned else 1.1, clip_on=False))
        if target:
            axes.axhline(target, color=MUTED, **REFERENCE)
        if chart.point:
            axes.plot(*chart.point, **_PLANNED.look(markersize=6.4, markeredgewidth=1.1))
        axes.set_ylim(0, 1 if chart.y_is_power else 1.05 * axes.dataLim.ymax)
        ticks(axes.xaxis, most=8)
        if chart.y_is_power:
            ticks(axes.yaxis, factor=100, unit="%")
        else:
            ticks(axes.yaxis, whole=axes.dataLim.ymax >= 2)
        titles(axes, chart.title, chart.x_label, chart.y_label)

    extras = [key for key, drawn in ((_TARGET, target), (_PLANNED, chart.point)) if drawn]
    return Drawing(paint, 170, [key for key in keys + extras if key.label])
