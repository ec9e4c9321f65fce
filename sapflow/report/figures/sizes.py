"""Cluster sizes, and how outcomes go with them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sapflow.report.content import Figure
from sapflow.report.figures.axes import REFERENCE, ROUND_STEPS, histogram, ticks, titles
from sapflow.report.figures.drawing import INK, RED, WHITE, Drawing, Series
from sapflow.report.figures.text import wrap
from sapflow.report.numbers import brief, counted, fixed, listed
from sapflow.report.prose.names import capital, opening
from sapflow.report.view import View, observed
from sapflow.results.analyses import DiagnosticResult, Histogram
from sapflow.results.trial import AnalysisSetResult, ClusterPoint, OutcomeDescription
from sapflow.vocabulary.averages import AVERAGES, Average

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MANY = 400  # clusters, beyond which their points are an image within the SVG: a PDF is slow to draw each
_AVERAGES: tuple[Average, ...] = ("participant", "cluster")
_LARGEST_BUBBLE, _WHOLE_ARM = 26, 110  # diameters: the most that one may have, and that of all an arm's weight


def arm_series(view: View, rows: AnalysisSetResult) -> dict[str, Series]:
    """An arm looks the same in every figure."""
    present, order = {each.arm for each in rows.clusters}, view.plan.arm.names
    return {
        arm: Series.nth(order.index(arm), opening(view.names.arm(arm))) for arm in view.names.arms if arm in present
    }


def size_title(view: View, outcome: str) -> str:
    return f"Cluster size ({'person-time' if view.plan.outcomes[outcome].exposure else 'participants'})"


def cluster_points(series: Series, rows: AnalysisSetResult) -> dict[str, Any]:
    """The more clusters, the smaller their points."""
    size = 5.4 if len(rows.clusters) <= 60 else 3.6 if len(rows.clusters) <= _MANY else 2.2
    return series.look(
        linestyle="none",
        markersize=size,
        markeredgecolor=WHITE,
        markeredgewidth=0.3,
        rasterized=len(rows.clusters) > _MANY,
    )


def _mean_title(view: View, rows: AnalysisSetResult) -> str:
    unit = "%" if view.factor(rows.outcome) == 100 else view.names.unit(rows.outcome)
    return f"{capital(view.names.summary(rows.outcome))} in the cluster" + (f" ({unit})" if unit else "")


def _withheld(rows: AnalysisSetResult) -> str:
    count = sum(each.mean is None for each in rows.clusters)
    return (
        f" Not drawn, as no mean can be shown without one participant’s outcome: {counted(count, 'cluster')}."
        if count
        else ""
    )


def size_figure(view: View, name: str, description: OutcomeDescription, rows: AnalysisSetResult) -> Figure:
    """After Figure 4 of Blette et al."""
    sizes, arms = [each.size for each in rows.clusters], arm_series(view, rows)
    whole, size = not view.plan.outcomes[rows.outcome].exposure, size_title(view, rows.outcome)

    def paint(figure: "Canvas") -> None:
        left, right = figure.subplots(1, 2)
        histogram(left, *_binned(sizes, whole))
        for arm, series in arms.items():
            own = [each for each in rows.clusters if each.arm == arm and each.mean is not None]
            right.plot(
                [each.size for each in own], [each.mean for each in own], alpha=0.8, **cluster_points(series, rows)
            )
        for arm, curve in description.smoothers.items():
            right.plot(curve.x, curve.y, **arms[arm].look(marker="none"))
        ticks(left.xaxis, whole=whole)
        ticks(right.xaxis, whole=whole)
        ticks(right.yaxis, factor=view.factor(rows.outcome))
        titles(left, "Cluster sizes", size, "Clusters")
        titles(right, "Outcome against size", size, _mean_title(view, rows))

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
    return Figure(name, caption + _withheld(rows), alt, Drawing(paint, 165, list(arms.values())))


def _binned(sizes: list[float], whole: bool) -> tuple[list[float], list[int]]:
    """Edges and counts. Bins have a round width, and where that is 1, each is centred on its size."""
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator(16, steps=ROUND_STEPS, integer=whole)
    step = np.diff(locator.tick_values(0, max(sizes) - min(sizes) or 1))[0]
    bins = np.floor(np.array(sizes) / step).astype(int)
    edges = step * np.arange(bins.min(), bins.max() + 2) - (0.5 if whole and step == 1 else 0)
    return edges.tolist(), np.bincount(bins - bins.min()).tolist()


def bubble_figure(view: View, name: str, rows: AnalysisSetResult) -> Figure:
    """After Figure 1 of Kahan et al."""
    arms = arm_series(view, rows)
    members = {
        arm: sorted((each for each in rows.clusters if each.arm == arm), key=lambda each: each.size) for arm in arms
    }
    largest = max(found[-1].size / sum(each.size for each in found) for found in members.values())
    area = min(_LARGEST_BUBBLE**2 / largest, _WHOLE_ARM**2)
    means = {(average, arm): observed(rows.arms[arm], average) for average in _AVERAGES for arm in arms}

    labels = [wrap(each.label, 200 / len(arms), most=2) for each in arms.values()]
    drop = 14 + 10 * max(map(len, labels))  # points, to the number below them

    def paint(figure: "Canvas") -> None:
        for axes, average in zip(figure.subplots(1, 2, sharey=True), _AVERAGES, strict=True):
            for place, (arm, series) in enumerate(arms.items()):
                bubbles = _bubbles(axes, place, members[arm], average, area, series.colour)
                bubbles.set_rasterized(len(rows.clusters) > _MANY)
                if (mean := means[average, arm]) is not None:
                    axes.plot([place - 0.45, place + 0.45], [mean, mean], color=INK)
                    below = {
                        "xycoords": axes.get_xaxis_transform(),
                        "textcoords": "offset points",
                        "xytext": (0, -drop),
                    }
                    axes.annotate(view.mean(rows.outcome, mean), (place, 0), ha="center", weight="bold", **below)
            axes.set_xticks(range(len(arms)), ["\n".join(each) for each in labels])
            axes.set(xlim=(-0.5, len(arms) - 0.5), ymargin=0.12)
            ticks(axes.yaxis, factor=view.factor(rows.outcome))
            titles(axes, f"{capital(average)}-average weighting", y=_mean_title(view, rows) * (average == _AVERAGES[0]))

    told = [
        f"the {average} average is {view.mean(rows.outcome, mean)} with {arms[arm].label}"
        for (average, arm), mean in means.items()
        if mean is not None
    ]
    scope = view.names.scope(rows)
    caption = (
        f"{opening(scope)}: the two weightings. Each bubble is a cluster, from the smallest to the largest in its "
        "arm, and its area is its share of the arm’s weight. The line, and the number below, give the weighted average."
    )
    return Figure(name, caption + _withheld(rows), f"Bubble plots of {scope}: {listed(told)}.", Drawing(paint, 185))


def _bubbles(
    axes: "Axes", place: int, clusters: list[ClusterPoint], average: Average, area: float, colour: str
) -> "Artist":
    """`area` is that of all of them together."""
    weights = np.array([each.size if AVERAGES[average].by_size else 1 for each in clusters])
    x = place - 0.38 + 0.72 * (np.arange(len(clusters)) + 0.5) / len(clusters)
    y = np.array([each.mean for each in clusters], dtype=float)  # One that is withheld is not drawn.
    return axes.scatter(
        x, y, area * weights / weights.sum(), facecolor=(colour, 0.25), edgecolor=colour, linewidth=0.5, clip_on=False
    )


def randomisation_figure(view: View, name: str, tests: Sequence[tuple[str, DiagnosticResult, Histogram]]) -> Figure:
    """One or two distributions, side by side."""
    panels = [(view.names.analysis(key, diagnostic=True), result.statistic or 0, bins) for key, result, bins in tests]

    def paint(figure: "Canvas") -> None:
        for position, (title, statistic, bins) in enumerate(panels, 1):
            axes = figure.add_subplot(1, len(panels), position)
            histogram(axes, bins.edges, bins.counts)
            axes.axvline(statistic, color=RED)
            if bins.edges[0] < 0:
                axes.axvline(-statistic, color=RED, **REFERENCE)
            ticks(axes.xaxis)
            titles(axes, title, "t statistic", "Allocations")

    told = [f"{title}, observed at {fixed(statistic)}" for title, statistic, _ in panels]
    caption = (
        "The randomisation distribution of the statistic for informative cluster size. The solid line is the trial’s "
        "own value, and the dashed line its opposite; the p-value is the share of allocations at least as extreme. The "
        "end bars hold the tails."
    )
    return Figure(
        name, caption, f"Histogram of the statistic over allocations, for {listed(told)}.", Drawing(paint, 135)
    )
