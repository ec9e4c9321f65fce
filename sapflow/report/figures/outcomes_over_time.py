"""An outcome by period, and against the size of a cluster in a period."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sapflow.plan.schema.base import given
from sapflow.planner.arms import Sides
from sapflow.report.content import Figure
from sapflow.report.figures.axes import REFERENCE, named_ticks, ticks, titles
from sapflow.report.figures.drawing import MUTED, RULE, Drawing, Series
from sapflow.report.numbers import counted, listed
from sapflow.report.prose.names import capital, opening
from sapflow.report.view import View
from sapflow.results.periods import OutcomeOverTime

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MANY = 400  # points, beyond which they are an image within the SVG


def _sides(view: View, found: OutcomeOverTime) -> dict[str, Series]:
    """An arm looks the same in every figure."""
    order, sides = view.plan.arm.names, Sides.of(view.plan.arm, found)
    return {arm: Series.nth(order.index(arm), opening(view.names.arm(arm))) for arm in sides.arms[::-1]}


def _with_unit(view: View, outcome: str, title: str, percent: str = "%") -> str:
    unit = percent if view.factor(outcome) == 100 else view.names.unit(outcome)
    return title + (f" ({unit})" if unit else "")


def _drawable(values: Sequence[float | None]) -> list[float]:
    return [math.nan if each is None else each for each in values]


def outcome_figure(view: View, name: str, found: OutcomeOverTime) -> Figure:
    period, sides, summary = given(view.plan.design.period), _sides(view, found), view.names.summary(found.outcome)
    means = {
        side: [each[side].participant_average if side in each else None for each in found.periods.values()]
        for side in sides
    }

    def paint(figure: "Canvas") -> None:
        panels = figure.subplots(1, 1 + bool(found.sequences), sharey=True, squeeze=False)[0]
        for side, series in sides.items():
            panels[0].plot(_drawable(means[side]), **series.look())
        if found.sequences:
            _by_sequence(panels[1], found, list(sides.values()))
        for axes, by in zip(panels, (view.names.side, "sequence"), strict=False):
            named_ticks(axes, [period.label(level) for level in period.levels])
            ticks(axes.yaxis, factor=view.factor(found.outcome))
            titles(
                axes,
                f"By {by}" * bool(found.sequences),
                "Period",
                _with_unit(view, found.outcome, capital(summary)) * (axes is panels[0]),
            )

    scope = view.names.scope(found)
    caption = f"{opening(scope)}: the observed {summary} in each period, as a participant average."
    if found.sequences:
        caption += " Each grey line is a sequence. The clusters in each condition change from one period to the next."
    elif period.baseline:
        caption += f" Nobody was treated in {view.names.periods(period.baseline)}."
    told = "; ".join(
        f"{sides[side].label}: {listed(view.mean(found.outcome, each) for each in values)}"
        for side, values in means.items()
    )
    return Figure(name, caption, f"Line plot of {scope} by period. {told}.", Drawing(paint, 165, list(sides.values())))


def _by_sequence(axes: "Axes", found: OutcomeOverTime, sides: list[Series]) -> None:
    for sequence, means in found.sequences.items():
        axes.plot(_drawable(means), color=RULE, linewidth=0.8)
        seen = [(at, mean) for at, mean in enumerate(means) if mean is not None]
        for condition, series in zip("10", sides, strict=True):
            if points := [(at, mean) for at, mean in seen if sequence[at] == condition]:
                axes.plot(*zip(*points, strict=True), **series.look(linestyle="none", markersize=4, zorder=3))


def cell_size_figure(view: View, name: str, found: OutcomeOverTime) -> Figure:
    sides, summary = _sides(view, found), view.names.summary(found.outcome)
    has_time, many = bool(view.plan.outcomes[found.outcome].exposure), len(found.cells) > _MANY

    def paint(figure: "Canvas") -> None:
        axes = figure.subplots()
        axes.axhline(0, color=MUTED, **REFERENCE)
        for side, series in sides.items():
            own = [each for each in found.cells if each.side == side]
            look = series.look(linestyle="none", markersize=2.2 if many else 3.8, alpha=0.8, rasterized=many)
            axes.plot([each.size for each in own], [each.departure for each in own], **look)
        for side, curve in found.smoothers.items():
            axes.plot(curve.x, curve.y, **sides[side].look(marker="none"))
        ticks(axes.xaxis, whole=not has_time)
        ticks(axes.yaxis, factor=view.factor(found.outcome))
        size = f"Size of the cluster in the period ({'person-time' if has_time else 'participants'})"
        titles(axes, x=size, y=_with_unit(view, found.outcome, "Departure from the mean", "percentage points"))

    scope = view.names.scope(found)
    caption = (
        f"{opening(scope)}: each cluster’s {summary} in each period that has both conditions, less the mean of the "
        f"clusters in that period and {view.names.side}, against its size then"
        f"{', with lowess curves' * bool(found.smoothers)}. Curves that are not parallel suggest that the effect "
        "depends on size."
    )
    alt = f"A scatter plot of {counted(len(found.cells), 'cluster-period')}: {scope} against size."
    return Figure(name, caption, alt, Drawing(paint, 150, list(sides.values())))
