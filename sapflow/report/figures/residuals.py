"""Plots of binned residuals, as small panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from sapflow.report.figures.axes import REFERENCE, ticks, titles
from sapflow.report.figures.drawing import BLUE, MUTED, WIDTH, Drawing
from sapflow.report.figures.text import wrap
from sapflow.results.model_checks import ModelChecks, NormalPoint, ResidualBin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_ACROSS, _DOWN, _HEIGHT = 4, 4, 128
_LARGE = {1e6: " (10⁶)", 1e3: " (10³)"}
_FEWEST_BINS = 3  # With only the arm in the model there are two, whose residuals are zero whatever the data.

Panel = Callable[["Axes"], None]


@dataclass(frozen=True)
class Panels:
    """Those of one model."""

    title: str
    panels: Sequence[Panel]

    @property
    def places(self) -> int:
        """In a row: its title needs the width of two."""
        return max(2, len(self.panels))


def panels_of(checks: ModelChecks, factor: float) -> list[Panel]:
    """`factor` is 100 where the fitted values are risks, to be shown as percentages."""
    panels: list[Panel] = []
    if len(checks.by_fitted) >= _FEWEST_BINS:
        panels.append(partial(_means, checks.by_fitted, factor))
        if checks.of_participants:
            panels.append(partial(_spread, checks.by_fitted))
    for points, whose in ((checks.of_participants, "Participants’"), (checks.of_clusters, "Clusters’")):
        if points:
            panels.append(partial(_normal, points, whose))
    return panels


def residual_drawings(models: Sequence[Panels]) -> Iterator[tuple[list[str], Drawing]]:
    """As many as the models need, each with the titles of those in it. A model's panels stay in one row."""
    rows: list[list[Panels]] = []
    for model in models:
        if not rows or sum(each.places for each in (*rows[-1], model)) > _ACROSS:
            rows.append([])
        rows[-1].append(model)
    for start in range(0, len(rows), _DOWN):
        part = rows[start : start + _DOWN]
        yield [model.title for each in part for model in each], Drawing(partial(_paint, part), _HEIGHT * len(part))


def _paint(rows: list[list[Panels]], figure: "Canvas") -> None:
    """Places are in points, and fixed, since a title runs over all of its model's panels."""
    height, pitch = _HEIGHT * len(rows), WIDTH / _ACROSS
    for down, models in enumerate(rows):
        top, left = height - down * _HEIGHT, 0.0
        for model in models:
            lines = wrap(model.title, pitch * model.places - 6, bold=True, most=2)
            figure.text(left / WIDTH, (top - 2) / height, "\n".join(lines), weight="bold", va="top")
            for panel in model.panels:
                place = ((left + 36) / WIDTH, (top - _HEIGHT + 31) / height, (pitch - 43) / WIDTH, 73 / height)
                panel(figure.add_axes(place))
                left += pitch
            left += pitch * (model.places - len(model.panels))


def _means(bins: Sequence[ResidualBin], factor: float, axes: "Axes") -> None:
    axes.axhline(0, color=MUTED, **REFERENCE)
    x, y = [each.fitted for each in bins], [each.residual for each in bins]
    axes.errorbar(x, y, [2 * (each.se or 0) for each in bins], fmt="o", color=BLUE, markersize=2.5, linewidth=0.6)
    _finish(axes, "Fitted value", "Mean residual", factor)


def _spread(bins: Sequence[ResidualBin], axes: "Axes") -> None:
    axes.plot([each.fitted for each in bins], [each.sd for each in bins], "o", color=BLUE, markersize=2.5)
    axes.set_ylim(0, 1.15 * max(each.sd for each in bins) or 1)
    _finish(axes, "Fitted value", "SD of residuals")


def _normal(points: Sequence[NormalPoint], whose: str, axes: "Axes") -> None:
    ends = [points[0].expected, points[-1].expected]
    axes.plot(ends, ends, color=MUTED, **REFERENCE)
    axes.plot([each.expected for each in points], [each.observed for each in points], "o", color=BLUE, markersize=2.5)
    _finish(axes, "Normal score", f"{whose} z")


def _finish(axes: "Axes", x: str, y: str, factor: float = 1) -> None:
    """A panel has no room for long numbers, so they are given in thousands or millions."""
    labels = []
    for axis, title, most in ((axes.xaxis, x, 3), (axes.yaxis, y, 4)):
        largest = max(map(abs, axis.get_view_interval()))
        own, unit = next(((1 / size, unit) for size, unit in _LARGE.items() if largest >= size), (factor, ""))
        ticks(axis, factor=own, most=most)
        labels.append(title + (" (%)" if factor == 100 else unit))
    titles(axes, "", *labels)
    axes.yaxis.labelpad = 1
