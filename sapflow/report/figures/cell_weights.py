"""The weight that an estimator over periods gives each sequence in each period, and each time since switching."""

from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sapflow.plan.schema.base import given
from sapflow.report.content import Figure, numbered
from sapflow.report.figures.axes import REFERENCE, named_ticks, ticks, titles
from sapflow.report.figures.drawing import INK, MUTED, RED, WHITE, Drawing, Series
from sapflow.report.figures.schedule import UNTREATED
from sapflow.report.figures.text import SIZE, wrap
from sapflow.report.numbers import counted, fixed
from sapflow.report.prose.names import capital, opening
from sapflow.report.prose.periods import negative_weights_words
from sapflow.report.view import View
from sapflow.results.over_time import OverTime
from sapflow.results.trial import AnalysisSetResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_PALE_ORANGE = "#e5ae7c"
_FIGURES = 3
_MOST_WRITTEN = (8, 12)  # periods and sequences, beyond which the grid has no room for numbers
_NEGLIGIBLE = 0.0005  # of a weight: it would be printed as 0.0%
_TREATED, _UNTREATED = Series("Treated", _PALE_ORANGE, "s"), Series("Untreated", UNTREATED, "s")
_NEGATIVE = Series("Treated, with a negative weight", RED, "s")
_ESTIMAND = Series("The estimand’s weight", INK, "D", hollow=True)


def cell_weight_figures(view: View) -> Iterator[Figure]:
    """For the estimators that are not aligned and have weights of their own; those with one constant effect first."""
    distinct: dict[tuple[object, ...], tuple[str, OverTime, AnalysisSetResult]] = {}
    for name, result in view.estimates():
        found, rows = result.over_time, view.rows(result)
        if found and rows and result.alignment != "aligned" and _departs(found):
            distinct.setdefault(
                tuple((round(each.estimator, 9), each.estimand) for each in found.cells), (name, found, rows)
            )
    ordered = sorted(distinct.values(), key=lambda each: each[1].effect_by != "constant")
    for position, (name, found, rows) in enumerate(ordered[:_FIGURES]):
        more = len(ordered) - _FIGURES if position == _FIGURES - 1 else 0
        yield _figure(view, numbered("implied-weights", position), name, found, rows, more)


def _departs(found: OverTime) -> bool:
    pairs = [(each.estimator, each.estimand) for each in found.cells if each.estimand is not None]
    pairs += [(each.estimator, each.estimand) for each in found.exposures]
    return any(abs(own - wanted) > 1e-9 for own, wanted in pairs)


def _figure(view: View, key: str, name: str, found: OverTime, rows: AnalysisSetResult, more: int) -> Figure:
    group_of = {each.name: each.arm for each in rows.clusters}
    totals: dict[tuple[str, str, bool], float] = defaultdict(float)
    for cell in found.cells:
        totals[group_of[cell.cluster], cell.period, cell.treated] += cell.estimator

    def paint(figure: "Canvas") -> None:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        _grid(view, left, totals)
        (_by_exposure if found.exposures else _by_cell)(right, found)

    right = (
        "the weight on the effect at each time since switching, which is the sum over the treated cells at that time"
    )
    if not found.exposures:
        right = "each cluster’s weight in each period, against the estimand’s; on the line, the two are equal"
    parts = [
        f"Implied weights of “{view.names.analysis(name)}”, in per cent. Left: what the outcome of each "
        f"{view.plan.design.randomised_to} in each period is multiplied by; treated cells sum to 100 and untreated "
        f"ones to −100. Right: {right}.",
        negative_weights_words(view.results.estimates[name]),
        ""
        if found.exact
        else "The weights are approximate: they set aside participants’ covariates and any non-linear link.",
        f"Not drawn: {counted(more, 'more weighting')}." if more > 0 else "",
    ]
    negative = any(treated and weight < -_NEGLIGIBLE for (*_, treated), weight in totals.items())
    keys = [_TREATED, *[_NEGATIVE] * negative, _UNTREATED, *[_ESTIMAND] * bool(found.exposures)]
    alt = f"A grid of the weights of {view.names.analysis(name)}, and a plot of them beside the estimand’s."
    return Figure(key, " ".join(filter(None, parts)), alt, Drawing(paint, 165, keys))


def _grid(view: View, axes: "Axes", totals: dict[tuple[str, str, bool], float]) -> None:
    from matplotlib.patches import Rectangle

    levels = given(view.plan.design.period).levels
    groups = [each for each in view.names.groups if each in {group for group, *_ in totals}]
    for (group, period, treated), weight in totals.items():
        x, y, negative = levels.index(period), groups.index(group), treated and weight < -_NEGLIGIBLE
        fill = (_NEGATIVE if negative else _TREATED if treated else _UNTREATED).colour
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=fill, edgecolor=WHITE))
        if len(levels) <= _MOST_WRITTEN[0] and len(groups) <= _MOST_WRITTEN[1]:
            colour, bold = (WHITE, "bold") if negative else (INK, "normal")
            axes.text(
                x, y, fixed(100 * weight, 1), ha="center", va="center", size=SIZE - 0.5, color=colour, weight=bold
            )
    named_ticks(axes, list(map(view.names.period_title, levels)))
    every, lines = 1 + len(groups) // 14, max(1, min(3, 10 // len(groups)))
    labels = ["\n".join(wrap(opening(view.names.group(each)), 75, most=lines)) for each in groups]
    axes.set_yticks(range(0, len(groups), every), labels[::every])
    axes.set_ylim(len(groups) - 0.5, -0.5)
    axes.grid(False)
    titles(axes, capital(f"by {view.plan.design.randomised_to} and period"), "Period")


def _by_exposure(axes: "Axes", found: OverTime) -> None:
    weights = [each.estimator for each in found.exposures]
    axes.bar(
        range(len(weights)), weights, 0.6, color=[(_NEGATIVE if each < 0 else _TREATED).colour for each in weights]
    )
    axes.plot([each.estimand for each in found.exposures], **_ESTIMAND.look(markersize=4.5))
    axes.axhline(0, color=INK, linewidth=0.6)
    named_ticks(axes, [str(each.exposure) for each in found.exposures])
    ticks(axes.yaxis, factor=100)
    titles(axes, "By time since switching", "Periods since switching", "Weight (%)")


def _by_cell(axes: "Axes", found: OverTime) -> None:
    axes.axline((0, 0), slope=1, color=MUTED, **REFERENCE)
    for treated, series in ((True, _TREATED), (False, _UNTREATED)):
        cells = [each for each in found.cells if each.treated == treated]
        look = series.look(
            markersize=3.2, markeredgecolor=MUTED, markeredgewidth=0.3, rasterized=len(found.cells) > 400
        )
        axes.plot([each.estimand or 0 for each in cells], [each.estimator for each in cells], **look)
    ticks(axes.xaxis, factor=100, most=4)
    ticks(axes.yaxis, factor=100, most=4)
    titles(axes, "By cluster and period", "Under the estimand (%)", "Under the estimator (%)")
