"""What each estimator targets, and how far that is from its estimand in this trial."""

from collections.abc import Iterator
from dataclasses import replace

from sapflow.planner.specifying import specify_estimator
from sapflow.report.content import Block, Cell, Column, Paragraph, Row, Table, row
from sapflow.report.figures.cell_weights import cell_weight_figures
from sapflow.report.figures.weights import weights_figures
from sapflow.report.numbers import ABSENT, fixed
from sapflow.report.prose.names import Names, capital
from sapflow.report.prose.periods import design_needs
from sapflow.report.prose.verdicts import Judgement, planned, stored
from sapflow.report.sections.results.estimates import estimand_heading
from sapflow.report.view import View, estimate_cell, unavailable, verdict_cell
from sapflow.results.analyses import Companion, EstimateResult

_EXPLANATION = (
    "An estimator is aligned if it converges to its estimand whether or not cluster size is informative{}; "
    "assumption-dependent if it does so only under the assumption given; and misaligned if it targets another "
    "quantity. Verdicts follow from the plan, and from the allocation within strata. They do not cover bias from "
    "recruitment, missing data or few events."
)
_VERDICT = Column("Verdict", 2.5)
_POSITION = (
    "Position is where the estimator’s weighting of clusters lies between the cluster average (0) and the participant "
    "average (1). It is exact for unadjusted linear fits, and ≈ marks an approximation."
)


def alignment_blocks(view: View) -> Iterator[Block]:
    yield Paragraph(_explanation(view.names))
    rows = []
    for estimand in filter(view.names.estimators, view.names.ordered):
        rows += [_heading(view.names, estimand), *(_row(view, *each) for each in view.estimates(estimand))]
    if rows:
        columns = [Column("Estimator", 2.4), Column("What it targets", 5.3), Column("Position", 0.9, True), _VERDICT]
        notes = [_POSITION]
        if view.plan.design.period:  # There are four averages, so no line between two of them.
            columns, notes = [*columns[:2], _VERDICT], []
        yield Table("alignment", "What each estimator targets.", columns, rows, notes)
    yield from _companions(view)
    yield from cell_weight_figures(view) if view.plan.design.period else weights_figures(view)


def planned_alignment(names: Names) -> Iterator[Block]:
    """The same, before there are data."""
    rows = []
    for estimand in filter(names.estimators, names.ordered):
        rows.append(_heading(names, estimand))
        for name in names.estimators(estimand):
            judged = planned(names.plan, name)
            cells = capital(judged.target), verdict_cell(judged.alignment)
            rows.append(
                row(
                    names.among_its_own(name),
                    *cells,
                    remark=_assumes(names, judged, missing=names.plan.design.is_cohort),
                )
            )
    if rows:
        columns = [Column("Estimator", 2.3), Column("What it targets", 5.5), _VERDICT]
        yield Table("alignment", "What each estimator targets.", columns, rows, [_explanation(names)])


def _explanation(names: Names) -> str:
    return _EXPLANATION.format(", and however the effect changes over time" if names.plan.design.period else "")


def _heading(names: Names, estimand: str) -> Row:
    return estimand_heading(names, estimand, scope=len(set(map(names.scope, names.plan.estimands.values()))) > 1)


def _assumes(names: Names, judged: Judgement, *, missing: bool = True) -> str | None:
    parts = [f"It holds only if {judged.conditions}."] if judged.assumptions else []
    if judged.censoring_assumption:
        parts.append(judged.censoring)
    if missing and judged.missing_data_assumption:
        parts.append(f"With the missing data, it holds only if {judged.missing_data_assumption}.")
    return " ".join([*parts, design_needs(names)]).strip() or None


def _row(view: View, name: str, result: EstimateResult) -> Row:
    weights, position = result.implied_weights, ABSENT
    if weights and weights.position is not None:
        position = ("" if weights.exact else "≈\xa0") + fixed(weights.position)
    cells = (
        Cell(capital(result.target)),
        *[Cell(position)] * (not view.plan.design.period),
        verdict_cell(result.alignment),
    )
    return row(view.names.among_its_own(name), *cells, remark=_assumes(view.names, stored(result)))


def _companions(view: View) -> Iterator[Table]:
    pairs = [
        (name, result, view.results.companions[name])
        for name, result in view.estimates()
        if name in view.results.companions and not result.fallback
    ]
    if not pairs:
        return
    columns = [Column("Estimator", 1.6)]
    columns += [Column(title, 1.7, True) for title in ("Planned estimate", "Companion, not pre-specified", "Gap")]
    notes = [
        "A companion is the nearest estimator that is aligned, or that assumes only what its estimand must. It is "
        "added by sapflow, and never replaces the planned result. The gap is the planned estimate minus the "
        "companion’s for a difference, and divided by it for a ratio, with a paired jackknife interval. An interval "
        "that includes 0 (for a ratio, 1) does not show that the two target the same quantity."
    ]
    caption = f"The gap between each estimator that is not aligned and its companion, with {view.ci}s."
    yield Table("companions", caption, columns, [_pair(view, *each) for each in pairs], notes)


def _pair(view: View, name: str, result: EstimateResult, companion: Companion) -> Row:
    precision, estimand = view.precision_of(companion), view.estimand(result)
    about = f"{view.names.effect_heading(estimand, companion.scale)} for {view.names.scope(estimand)}."
    remark = " ".join(
        [
            about,
            f"Companion: {view.names.method(specify_estimator(view.plan.stored, companion.estimator))}.",
            *companion.notes,
        ]
    )
    planned = estimate_cell(result, view.precision_of(result))
    if result.status == "ok" and result.scale != companion.scale:
        planned = Cell(planned.text, view.names.effect_heading(estimand, result.scale))
    finer = replace(precision, decimals=precision.decimals + 1)
    found = [estimate_cell(companion, precision), estimate_cell(companion.gap, finer)]
    if companion.status != "ok":
        found = [unavailable(companion, 2)]
    return row(view.names.analysis(name), planned, *found, remark=remark)
