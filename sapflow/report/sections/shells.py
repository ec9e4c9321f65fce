"""The report's tables as the plan document shows them: laid out, and empty."""

from collections.abc import Iterator

from sapflow.report.content import BLANK, Cell, Row, Table, group, numbered, row
from sapflow.report.prose.names import ROLES, Names, capital, opening
from sapflow.report.prose.verdicts import planned
from sapflow.report.sections.model_checks import model_check_shells
from sapflow.report.sections.ordered import distribution_shells
from sapflow.report.sections.results.estimates import estimand_heading, results_caption, results_columns
from sapflow.report.sections.results.factorial import empty_interactions
from sapflow.report.sections.results.main_table import main_table
from sapflow.report.sections.results.several_arms import by_outcome, merged
from sapflow.report.sections.trial.baseline import baseline_shells
from sapflow.report.sections.trial.characteristics import arm_columns
from sapflow.report.sections.trial.participants import (
    ICC_CAPTION,
    icc_columns,
)
from sapflow.report.sections.trial.periods import empty_tables
from sapflow.report.sections.trial.tables import planned_tables
from sapflow.report.view import verdict_cell


def shell_tables(names: Names) -> Iterator[Table]:
    design, blanks = names.plan.design, [BLANK] * max(1, len(names.groups))
    yield from baseline_shells(names)
    rows = []
    for outcome in dict.fromkeys(each.outcome for each in names.plan.estimands.values()):
        averages = [f"{capital(names.summary(outcome))}, {each} average" for each in ("participant", "cluster")]
        terms = ["Outcome recorded, n", "Missing, n (%)", *averages]
        rows += [group(opening(names.with_unit(outcome))), *(row(term, *blanks) for term in terms)]
    if rows and not design.period:
        yield Table("outcomes", "Observed outcomes and missing data, by arm.", arm_columns(names, "Outcome"), rows)
        scopes = dict.fromkeys(opening(names.scope(each)) for each in names.plan.estimands.values())
        yield Table("icc", ICC_CAPTION, icc_columns(names), [row(scope, *[BLANK] * 5) for scope in scopes])
    yield from distribution_shells(names, BLANK)
    yield from empty_tables(names)
    yield from planned_tables(names)
    yield from main_table(names)
    for position, alike in enumerate(by_outcome(names)):
        tables = [
            Table(
                numbered("results", position),
                results_caption(names, comparison),
                results_columns(names, comparison),
                [each for name in estimands for each in _estimates(names, name)],
            )
            for comparison, estimands in alike.items()
        ]
        yield merged(names, alike, tables) if len(tables) > 1 else tables[0]
    yield from empty_interactions(names, BLANK)
    yield from model_check_shells(names)


def _estimates(names: Names, estimand: str) -> Iterator[Row]:
    yield estimand_heading(names, estimand)
    for name in names.estimators(estimand):
        estimator, role = names.plan.estimators[name], names.role(name)
        verdict = planned(names.plan, name).alignment
        cells = [Cell(names.among_its_own(name)), *[Cell(BLANK)] * 5, verdict_cell(verdict)]
        yield row(
            *cells, style="primary" if role == "primary" else "", remark=f"{ROLES[role]}: {names.method(estimator)}."
        )
