"""The effect within subgroups, with what was observed in each, and the size and test of the interaction."""

from collections.abc import Iterator

from sapflow.report.content import Block, Cell, Column, Row, Table, group, numbered, row
from sapflow.report.figures import forest
from sapflow.report.numbers import brief, p_clause
from sapflow.report.prose.labelling import with_arm_labels
from sapflow.report.prose.names import capital, opening, sentence
from sapflow.report.sections.results.estimates import forest_scale, margins
from sapflow.report.sections.results.observed import shown_as, subgroup_cell
from sapflow.report.view import View, unavailable
from sapflow.results.analyses import EstimateResult, Subgroups

_INTERACTION = "Whether the effect differs is judged by the test of interaction, not by the subgroups’ own p-values."


def subgroup_blocks(view: View) -> Iterator[Block]:
    for position, (name, result) in enumerate(each for each in view.estimates() if each[1].subgroups):
        names, estimand = view.names, view.estimand(result)
        caption = (
            f"{names.effect_heading(estimand, result.scale)} for {names.scope(estimand)} within subgroups, by the "
            f"analysis “{names.among_its_own(name)}”."
        )
        yield _table(view, numbered("subgroups", position), caption, result)
        scale = forest_scale(view, estimand, result.scale)
        yield from forest.forest_figures(f"subgroups-{position + 1}", caption, list(_entries(view, result)), scale)


def _by_arm(result: EstimateResult) -> bool:
    """The results of release 0.1 have only the number of participants."""
    return any(level.arms for each in result.subgroups.values() for level in each.levels)


def _table(view: View, name: str, caption: str, result: EstimateResult) -> Table:
    names, estimand = view.names, view.estimand(result)
    observed, notes = [Column(f"{capital(view.plan.design.row_noun)}s", 1.3, True)], []
    if _by_arm(result):
        observed = [
            Column(opening(each), 2, True) for each in (names.arm(estimand.intervention), names.comparator(estimand))
        ]
        when = f" {names.when(result.estimand)}".rstrip()
        notes.append(
            f"The {names.side}s’ columns are observed{when} and unadjusted: {shown_as(names, estimand, curves=False)}."
        )
        notes += ["Levels are numbered from 1."] * bool(view.plan.outcomes[estimand.outcome].levels)
    columns = [Column("Subgroup", 2), Column("Clusters", 1, True), *observed, *view.effect_columns]
    rows = [each for found in result.subgroups.items() for each in _rows(view, result, *found, span=2 + len(observed))]
    return Table(name, caption, columns, rows, [*notes, _INTERACTION])


def _rows(view: View, result: EstimateResult, covariate: str, subgroups: Subgroups, span: int) -> Iterator[Row]:
    """`span` is the number of columns before the estimate."""
    estimand, precision = view.estimand(result), view.precision_of(result)
    yield group(opening(view.names.covariate(covariate)), sentence(capital(subgroups.weighting)))
    for each in subgroups.levels:
        observed = [Cell(brief(each.participants))]
        if _by_arm(result):
            observed = [subgroup_cell(view, estimand, each, treated=treated) for treated in (True, False)]
        cautions = " ".join(f"▲\xa0{with_arm_labels(view.names, caution.message)}" for caution in each.cautions)
        yield row(
            each.level, brief(each.clusters), *observed, *view.effect_cells(each, precision), remark=cautions or None
        )
    kind, against = ("Ratio", "over") if precision.ratio else ("Difference", "minus")
    for each in subgroups.differences or ():
        cells = view.effect_cells(each, precision)
        label = Cell(f"{kind} of effects: {each.level} {against} {subgroups.levels[0].level}", span=span)
        yield row(label, *([*cells[:2], ""] if each.status == "ok" else cells))
    if (test := subgroups.interaction).status == "ok":
        yield row(Cell("Test of interaction", span=span + 2), view.p(test.p_value), style="primary")
    else:
        yield row(Cell("Test of interaction", span=span), unavailable(test, 3))


def _entries(view: View, result: EstimateResult) -> Iterator[forest.Entry]:
    marker, bounds = forest.MARKERS[result.alignment], margins(view, result)
    for covariate, subgroups in result.subgroups.items():
        test = subgroups.interaction
        words = f"interaction {p_clause(test.p_value, view.plan.alpha)}" if test.status == "ok" else ""
        yield forest.Entry(opening(view.names.covariate(covariate)), words=words)
        for each in subgroups.levels:
            yield forest.Entry(each.level, each if each.status == "ok" else None, marker, each.status, margins=bounds)
    if result.status == "ok":
        yield from (forest.Entry("Overall"), forest.Entry("All participants", result, marker, "", True, bounds))
