"""Cluster sizes, and how outcomes go with them."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence

from sapflow.plan.analyses import Average
from sapflow.report.content import Figure
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import INK, RED, RULE, WHITE, Circles, Drawing, Pen, wrap
from sapflow.report.figures.panel import Panel, Series, add_legend, add_panel
from sapflow.report.numbers import brief, counted, fixed, listed
from sapflow.report.prose.names import capital, opening
from sapflow.report.view import View, observed
from sapflow.runner.analysis_records import DiagnosticResult, Histogram
from sapflow.runner.trial_records import AnalysisSetResult, ClusterPoint, OutcomeDescription

_BARS = Pen(WHITE, RULE, 0.5)
_AVERAGES: tuple[Average, ...] = ("participant", "cluster")


def arm_series(view: View, rows: AnalysisSetResult) -> dict[str, Series]:
    """An arm looks the same in every figure."""
    present, order = {each.arm for each in rows.clusters}, view.plan.arm.names
    return {
        arm: Series.nth(order.index(arm), opening(view.names.arm(arm))) for arm in view.names.arms if arm in present
    }


def size_title(view: View, outcome: str) -> str:
    return f"Cluster size ({'person-time' if view.plan.outcomes[outcome].exposure else 'participants'})"


def point_radius(rows: AnalysisSetResult) -> float:
    return 2.4 if len(rows.clusters) <= 60 else 1.7 if len(rows.clusters) <= 400 else 1


def _mean_axis(view: View, rows: AnalysisSetResult, more: Sequence[float] = ()) -> Axis:
    factor, unit = view.factor(rows.outcome), view.names.unit(rows.outcome)
    unit = "%" if factor == 100 else unit
    title = f"{capital(view.names.summary(rows.outcome))} in the cluster" + (f" ({unit})" if unit else "")
    return Axis.around([*(each.mean for each in rows.clusters), *more], title, factor=factor)


def _withheld(rows: AnalysisSetResult) -> str:
    count = sum(each.mean is None for each in rows.clusters)
    return (
        f" Not drawn, as no mean can be shown without one participant’s outcome: {counted(count, 'cluster')}."
        if count
        else ""
    )


def size_figure(view: View, name: str, description: OutcomeDescription, rows: AnalysisSetResult) -> Figure:
    """After Figure 4 of Blette et al."""
    drawing, sizes = Drawing(), [each.size for each in rows.clusters]
    whole = not view.plan.outcomes[rows.outcome].exposure
    bins, title = _binned(sizes, whole), size_title(view, rows.outcome)
    counts = Axis.around([0, *bins.counts], "Clusters", whole=True)
    left = add_panel(drawing, Axis.around(bins.edges, title, whole=whole), counts, "Cluster sizes", columns=2)
    left.bars(bins.edges, bins.counts, _BARS)
    y = _mean_axis(view, rows, [y for curve in description.smoothers.values() for y in curve.y])
    right = add_panel(drawing, Axis.around(sizes, title, whole=whole), y, "Outcome against size", column=1, columns=2)
    arms = arm_series(view, rows)
    for arm, series in arms.items():
        points = [(each.size, each.mean) for each in rows.clusters if each.arm == arm and each.mean is not None]
        right.points(points, series.symbol or "circle", Pen(WHITE, series.colour, 0.3, opacity=0.8), point_radius(rows))
    for arm, curve in description.smoothers.items():
        right.curve(zip(curve.x, curve.y, strict=True), arms[arm].line)
    add_legend(drawing, arms.values())
    scope = view.names.scope(rows)
    curves = ""
    if description.smoothers:
        enough = " that has enough distinct sizes" * (len(description.smoothers) < len(arms))
        curves = ", with a lowess curve" + f" for each arm{enough}" * (len(arms) > 1)
    summary = view.names.summary(rows.outcome)
    caption = f"{opening(scope)}: cluster sizes, and each cluster’s {summary} against its size{curves}."
    alt = (
        f"A histogram of {counted(len(sizes), 'cluster size')}, from {brief(min(sizes))} to {brief(max(sizes))}, and a "
        f"scatter plot of each cluster’s outcome against its size, by arm, for {scope}."
    )
    return Figure(name, caption + _withheld(rows), alt, drawing)


def _binned(sizes: list[float], whole: bool) -> Histogram:
    ticks = [tick for tick, _ in Axis.around([0, max(sizes) - min(sizes) or 1], whole=whole, most=16).ticks]
    step = ticks[1] - ticks[0]
    first = step * math.floor(min(sizes) / step) - (0.5 if whole and step == 1 else 0)
    edges = [first + step * n for n in range(math.floor((max(sizes) - first) / step) + 2)]
    counts = Counter(min(max(bisect_right(edges, size), 1), len(edges) - 1) for size in sizes)
    return Histogram(edges=edges, counts=[counts[n] for n in range(1, len(edges))])


def bubble_figure(view: View, name: str, rows: AnalysisSetResult) -> Figure:
    """After Figure 1 of Kahan et al."""
    drawing, arms = Drawing(), arm_series(view, rows)
    members = {
        arm: sorted((each for each in rows.clusters if each.arm == arm), key=lambda each: each.size) for arm in arms
    }
    largest = max(found[-1].size / sum(each.size for each in found) for found in members.values())
    radius = min(13, 55 * math.sqrt(largest))  # of the largest bubble
    y = _mean_axis(
        view, rows, [value for flow in rows.arms.values() if (value := flow.participant_average) is not None]
    )
    room = 0.07 * (y.high - y.low)
    y = Axis(y.low - room, y.high + room, y.ticks, y.title)
    x = Axis(0, len(arms), tuple((n + 0.5, wrap(each.label, 100, most=1)[0]) for n, each in enumerate(arms.values())))
    told = []
    for column, average in enumerate(_AVERAGES):
        panel = add_panel(drawing, x, y, f"{capital(average)}-average weighting", column=column, columns=2, height=190)
        for n, (arm, series) in enumerate(arms.items()):
            _bubbles(panel, n, members[arm], average, radius / math.sqrt(largest), series.colour)
            if (mean := observed(rows.arms[arm], average)) is not None:
                panel.curve([(n + 0.05, mean), (n + 0.95, mean)], Pen(INK, width=1.3))
                drawing.text(
                    (panel.at(n + 0.5, 0)[0], panel.bottom + 20), view.mean(rows.outcome, mean), "middle", bold=True
                )
                told.append(f"the {average} average is {view.mean(rows.outcome, mean)} with {series.label}")
    scope = view.names.scope(rows)
    caption = (
        f"{opening(scope)}: the two weightings. Each bubble is a cluster, from the smallest to the largest in its "
        "arm, and its area is its share of the arm’s weight. The line, and the number below, give the weighted average."
    )
    return Figure(name, caption + _withheld(rows), f"Bubble plots of {scope}: {listed(told)}.", drawing)


def _bubbles(
    panel: Panel, place: int, clusters: list[ClusterPoint], average: Average, scale: float, colour: str
) -> None:
    total, discs = sum(each.size for each in clusters), []
    for rank, cluster in enumerate(clusters):
        share = cluster.size / total if average == "participant" else 1 / len(clusters)
        if cluster.mean is not None:
            x, y = panel.at(place + 0.12 + 0.72 * (rank + 0.5) / len(clusters), cluster.mean)
            discs.append((x, y, scale * math.sqrt(share)))
    panel.drawing.marks.append(Circles(discs, Pen(colour, colour, 0.5, opacity=0.25)))


def randomisation_figure(view: View, name: str, tests: Sequence[tuple[str, DiagnosticResult, Histogram]]) -> Figure:
    """One or two distributions, side by side."""
    drawing, told = Drawing(), []
    for column, (key, result, bins) in enumerate(tests):
        statistic, title = result.statistic or 0, view.names.analysis(key, diagnostic=True)
        mirrored = [-statistic] if bins.edges[0] < 0 else []
        x, y = (
            Axis.around([*bins.edges, statistic, *mirrored], "t statistic"),
            Axis.around([0, *bins.counts], "Allocations", whole=True, most=5),
        )
        panel = add_panel(drawing, x, y, title, column=column, columns=len(tests), height=140)
        panel.bars(bins.edges, bins.counts, _BARS)
        panel.vertical(statistic, Pen(RED, width=1.3))
        for opposite in mirrored:
            panel.vertical(opposite, Pen(RED, width=0.8, dashes=(3, 2)))
        told.append(f"{title}, observed at {fixed(statistic)}")
    caption = (
        "The randomisation distribution of the statistic for informative cluster size. The solid line is the trial’s "
        "own value, and the dashed line its opposite; the p-value is the share of allocations at least as extreme. The "
        "end bars hold the tails."
    )
    return Figure(name, caption, f"Histogram of the statistic over allocations, for {listed(told)}.", drawing)
