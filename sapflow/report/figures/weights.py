"""The weight that an estimator gives each cluster, beside its estimand's."""

from collections.abc import Iterator

from sapflow.report.content import Figure
from sapflow.report.figures.axis import Axis
from sapflow.report.figures.drawing import MUTED, WHITE, Drawing, Pen
from sapflow.report.figures.panel import Series, add_legend, add_panel
from sapflow.report.figures.sizes import arm_series, point_radius, size_title
from sapflow.report.numbers import counted, listed
from sapflow.report.view import View
from sapflow.runner.analysis_records import ImpliedWeights
from sapflow.runner.trial_records import AnalysisSetResult

_PANELS = 6
_HEIGHT = 150


def weights_figures(view: View) -> Iterator[Figure]:
    """For the estimators whose weights are not their estimand's; where there are none, for the first."""
    found = {}
    for name, result in view.estimates():
        weights, rows = result.implied_weights, view.rows(result)
        if weights and rows and weights.estimator and len(weights.estimator) == len(rows.clusters):
            found[name] = (weights, rows)
    distinct: dict[tuple[float, ...], str] = {}
    for name, (weights, _) in found.items():
        if any(abs(own - wanted) > 1e-9 for own, wanted in zip(weights.estimator, weights.estimand, strict=True)):
            distinct.setdefault(tuple(round(each, 9) for each in (*weights.estimator, *weights.estimand)), name)
    names = list(distinct.values())[:_PANELS] or list(found)[:1]
    if not names:
        return
    drawing = Drawing()
    arms: dict[str, Series] = {}
    for position, name in enumerate(names):
        arms |= _panel(view, drawing, name, *found[name], position, min(2, len(names)))
    add_legend(drawing, [*arms.values(), Series("The estimand’s weights", MUTED, None, (3, 2))])
    caption = (
        "Implied weights: each cluster’s share of its arm under the estimator (points) and under its estimand (lines)."
    )
    if any(not found[name][0].exact for name in names):
        caption += " Those marked ≈ are approximate: they ignore covariates and any non-linear link."
    if not distinct:
        caption += " Every estimator here has its estimand’s weights, so only the first is drawn."
    if len(distinct) > _PANELS:
        caption += f" Not drawn: {counted(len(distinct) - _PANELS, 'more weighting')}."
    alt = f"Plots of each cluster’s weight against its size, for {listed(map(view.names.analysis, names))}."
    yield Figure("implied-weights", caption, alt, drawing)


def _panel(
    view: View,
    drawing: Drawing,
    name: str,
    weights: ImpliedWeights,
    rows: AnalysisSetResult,
    position: int,
    columns: int,
) -> dict[str, Series]:
    x = Axis.around((each.size for each in rows.clusters), size_title(view, rows.outcome))
    y = Axis.around([0, *weights.estimator, *weights.estimand], "Share of the arm’s weight (%)", factor=100, most=5)
    title = view.names.analysis(name) + ("" if weights.exact else " (≈)")
    top = position // columns * (_HEIGHT + 6)
    panel = add_panel(drawing, x, y, title, top=top, column=position % columns, columns=columns, height=_HEIGHT)
    arms = arm_series(view, rows)
    for arm, series in arms.items():
        inside = [n for n, each in enumerate(rows.clusters) if each.arm == arm]
        panel.curve(
            sorted((rows.clusters[n].size, weights.estimand[n]) for n in inside), Pen(series.colour, dashes=(3, 2))
        )
        points = [(rows.clusters[n].size, weights.estimator[n]) for n in inside]
        panel.points(points, series.symbol or "circle", Pen(WHITE, series.colour, 0.3), point_radius(rows))
    return {arm: Series(each.label, each.colour, each.symbol, None) for arm, each in arms.items()}
