"""Weighting, imputation and the tipping point."""

from collections.abc import Iterator

from sapflow.report.content import Block, Cell, Column, Paragraph, Table, row
from sapflow.report.figures import forest
from sapflow.report.numbers import brief, percent, stated
from sapflow.report.prose.estimands import hypothesis_kind
from sapflow.report.prose.further import COMPLETE_CASES
from sapflow.report.prose.names import capital
from sapflow.report.prose.periods import missing_words
from sapflow.report.prose.writer import Writer
from sapflow.report.sections.results.estimates import forest_scale, margins
from sapflow.report.view import View, estimate_cell
from sapflow.results.analyses import EstimateResult, MissingData, Shifted


def missing_blocks(view: View) -> Iterator[Block]:
    flows = [flow for rows in view.results.analysis_sets.values() for flow in rows.arms.values()]
    lacking = any(each.kind in ("outcome", "covariate") for flow in flows for each in flow.excluded)
    if view.plan.design.period and (lacking or any(flow.people_with_gaps for flow in flows)):
        yield Paragraph(f"Some participants lack data. {missing_words(Writer(view.names))}")
    elif lacking:
        yield Paragraph(f"Some participants lack data. An analysis of complete cases assumes {COMPLETE_CASES}.")
    handled = [(name, result, result.missing_data) for name, result in view.estimates() if result.missing_data]
    if handled:
        rows = [
            row(
                view.names.among_its_own(name),
                estimate_cell(result, view.precision_of(result)),
                _handling(view, result, found),
                remark=f"{view.names.effect_heading(view.estimand(result), result.scale)} for "
                f"{view.names.scope(view.estimand(result))}.",
            )
            for name, result, found in handled
        ]
        columns = [Column("Estimator", 2), Column(f"Estimate ({view.ci})", 1.6, True), Column("Missing outcomes", 3.5)]
        yield Table("missing-outcomes", "Analyses that weight for, or impute, missing outcomes.", columns, rows)
    for position, each in enumerate((each for each in handled if each[2].shifted), 1):
        yield from _tipping(view, f"tipping-point-{position}", *each)


def _handling(view: View, result: EstimateResult, found: MissingData) -> Cell:
    if not found.imputations:
        return Cell("Inverse probability weighting", f"Largest weight {brief(found.largest_weight)}")
    error = found.monte_carlo_error
    precision = view.precision_of(result)
    scale = " on the log scale" if precision.ratio else ""
    return Cell(
        f"{found.imputations} imputations",
        f"Fraction of missing information {percent(found.missing_information, 0)}; Monte Carlo error "
        f"{brief(error and error * precision.factor, 2)}{scale}",
    )


def _concluded(shifted: Shifted) -> Cell:
    shown = {True: "Shown", False: "Not shown", None: ""}[shifted.shown]
    return Cell(shown, {"higher": "An increase", "lower": "A decrease", None: None}[shifted.direction])


def _tipping_words(view: View, result: EstimateResult, found: MissingData) -> str:
    if found.tipping_point is not None:
        return f"Of the shifts tried, the nearest to zero that changes the conclusion is {stated(found.tipping_point)}."
    if all(each.shown is None for each in found.shifted):
        return "This estimator is not on its estimand’s scale, so no conclusion is drawn."
    # Release 0.1 stored no tipping point where an effect was shown in both directions.
    null = view.precision_of(result).null
    sides = {each.estimate > null for each in found.shifted if each.shown and each.estimate is not None}
    if view.estimand(result).hypothesis.margin is None and len(sides) > 1:
        return "The effect is reversed over the shifts tried."
    return "The conclusion does not change over the shifts that gave a result."


def _tipping(view: View, key: str, name: str, result: EstimateResult, found: MissingData) -> Iterator[Block]:
    outcome = view.estimand(result).outcome
    unit = "log odds" if view.factor(outcome) == 100 else view.names.unit(outcome) or "the outcome’s units"
    unit = "units of the outcome’s logarithm" if view.estimand(result).measure.of_logarithms else unit
    verdict = _tipping_words(view, result, found)
    caption = (
        f"Tipping-point analysis of {view.names.scope(view.estimand(result))}, by “{view.names.among_its_own(name)}”: "
        f"the outcomes imputed in the intervention arm are shifted, in {unit}."
    )
    rows = [
        row(stated(each.delta), *view.effect_cells(each, view.precision_of(result)), _concluded(each))
        for each in found.shifted
    ]
    columns = [
        Column("Shift", 1, True),
        *view.effect_columns,
        Column(capital(hypothesis_kind(view.estimand(result))), 1.4, True),
    ]
    yield Table(key, caption, columns, rows, [verdict, "Conclusions here are not adjusted for multiplicity."])
    marker = forest.MARKERS[result.alignment]
    entries = [
        forest.Entry(
            f"Shift of {stated(each.delta)}",
            each if each.status == "ok" else None,
            marker,
            each.status,
            each.delta == found.tipping_point,
            margins(view, result),
        )
        for each in found.shifted
    ]
    yield from forest.forest_figures(key, f"{caption} {verdict}", entries, forest_scale(view, outcome, result.scale))
