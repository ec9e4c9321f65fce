"""What CONSORT asks of a cluster trial: flow, baseline, outcomes, numbers analysed and the ICC."""

from collections.abc import Callable, Iterator

from sapflow.planner.arms import is_plain
from sapflow.report.content import Block, Cell, Column, Row, Table, group, row, under
from sapflow.report.numbers import ABSENT, Precision, brief, confidence, fixed, listed
from sapflow.report.prose.labelling import exclusion_words
from sapflow.report.prose.names import Names, capital, opening
from sapflow.report.sections.findings import icc_cautions
from sapflow.report.sections.flow.blocks import flow_blocks
from sapflow.report.sections.ordered import distribution_blocks
from sapflow.report.sections.trial import periods
from sapflow.report.sections.trial.baseline import baseline_tables
from sapflow.report.sections.trial.characteristics import arm_columns, by_groups, indented, share
from sapflow.report.sections.trial.folding import folded
from sapflow.report.sections.trial.tables import uptake_blocks
from sapflow.report.view import View, unavailable
from sapflow.results.trial import (
    AnalysisSetResult,
    ArmFlow,
    OutcomeDescription,
)

ICC_CAPTION = "The intracluster correlation (ICC) and the sizes of the clusters."


def participants_blocks(view: View) -> Iterator[Block]:
    yield from under("Design", periods.design_blocks(view))
    yield from under("Flow", [*flow_blocks(view), *periods.flow_tables(view)])
    yield from under("Baseline", baseline_tables(view))
    yield from under("Uptake", uptake_blocks(view))
    yield from under("Outcomes and missing data", [*_outcomes(view), *periods.outcome_blocks(view)])
    yield from distribution_blocks(view)
    yield from under("Correlations", periods.correlation_tables(view))
    yield from under("Numbers analysed", by_groups(view.names, _analysed(view)))


def _outcomes(view: View) -> Iterator[Table]:
    described = [each for each in view.results.descriptions if each.analysis_set in view.results.analysis_sets]
    if not described:
        return
    sets = folded(view.names, (view.results.analysis_sets[each.analysis_set] for each in described))
    rows = [each for scope, found in sets for each in _outcome(view, scope, found)]
    yield Table("outcomes", "Observed outcomes and missing data, by arm.", arm_columns(view.names, "Outcome"), rows)
    methods = listed(dict.fromkeys(each.icc.printed.method for each in described if each.icc.printed.method))
    notes = ["Only the intervention arm is described."] * view.names.one_arm_clustered
    if not all(map(is_plain, described)):
        notes.append("Each row is for the arms that are compared. Arms that are pooled count as one.")
    elif len(view.names.arms) > 2:
        notes.append("Each row is for one intervention and the control arm.")
    notes.append("CV, coefficient of variation. Size counts those whose outcome is recorded.")
    if any(view.plan.outcomes[each.outcome].exposure for each in described):
        notes.append("For a rate, it is their person-time.")
    if methods:
        notes.append(f"The ICC is on the outcome’s own scale, by {methods}. A negative value is given as 0.")
    outcomes = [view.plan.outcomes[each.outcome] for each in described]
    notes += ["For a time to an event, it is of whether an event was seen."] * any(each.time for each in outcomes)
    notes += ["For an ordinal outcome, it is of the levels’ numbers."] * any(each.levels for each in outcomes)
    notes += icc_cautions(view)
    yield Table("icc", ICC_CAPTION, icc_columns(view.names), [_icc(view, each) for each in described], notes)


def icc_columns(names: Names) -> list[Column]:
    sizes = [Column(title, 1, True) for title in ("Clusters", "Mean size", "CV of size", "ICC")]
    return [Column("Outcome", 4), *sizes, Column(confidence(names.plan.alpha), 1.7, True)]


def _icc(view: View, description: OutcomeDescription) -> Row:
    icc, sizes = description.icc, description.sizes
    spread = [brief(sizes.clusters), fixed(sizes.mean, 1), fixed(sizes.cv)] if sizes else [ABSENT] * 3
    scope = opening(view.names.scope(description))
    if icc.status != "ok":
        return row(scope, *spread, unavailable(icc, 2))
    found = icc.printed
    return row(scope, *spread, fixed(found.estimate, 3), Precision(3).interval(found.ci_low, found.ci_high))


def _outcome(view: View, scope: str, found: AnalysisSetResult) -> Iterator[Row]:
    name, flows = found.outcome, found.arms
    outcome, summary = view.plan.outcomes[name], capital(view.names.summary(name))

    def line(term: str, show: Callable[[ArmFlow], str]) -> Row:
        return row(term, *(show(flows[arm]) if arm in flows else "" for arm in view.names.arms))

    def missing(flow: ArmFlow) -> str:
        count = sum(each.participants for each in flow.excluded if each.kind == "outcome")
        return share(count, count + flow.participants)

    unit = view.names.unit(name)
    detail = f"Levels are numbered from 1 (“{outcome.levels[0]}”)" if outcome.levels else None
    yield group(opening(scope), f"{summary}s in {unit}" if unit else detail)
    yield line("Outcome recorded, n", lambda flow: brief(flow.participants))
    yield line("Missing, n (%)", missing)
    if outcome.kind.has_events:
        yield line("Events", lambda flow: brief(flow.events))
    if outcome.exposure:
        yield line(opening(view.names.person_time(name)), lambda flow: brief(flow.person_time, 4))
    yield line(f"{summary}, participant average", lambda flow: view.mean(name, flow.participant_average))
    yield line(f"{summary}, cluster average", lambda flow: view.mean(name, flow.cluster_average))
    if not outcome.kind.has_events:
        yield line("Standard deviation", lambda flow: view.mean(name, flow.sd))


def _analysed(view: View) -> Iterator[Table]:
    sets = folded(view.names, (found for found in view.results.analysis_sets.values() if found.used_by))
    if rows := [each for scope, found in sets for each in _set(view, scope, found)]:
        design = view.plan.design
        caption = f"{capital(design.row_noun)}s (clusters) in each analysis, by {design.randomised_to}."
        yield Table("analysed", caption, arm_columns(view.names, "Analysis set"), rows)


def _set(view: View, about: str, found: AnalysisSetResult) -> Iterator[Row]:
    def line(term: Cell, show: Callable[[ArmFlow], str]) -> Row:
        return row(term, *(show(found.arms[arm]) if arm in found.arms else "" for arm in view.names.groups))

    def analysed(flow: ArmFlow) -> str:
        return brief(flow.participants) + ("" if flow.clusters is None else f" ({flow.clusters:,})")

    users = dict.fromkeys(
        view.names.among_its_own(name) if name in view.plan.estimators else view.names.analysis(name, diagnostic=True)
        for name in found.used_by
    )
    everything = set(found.used_by) >= {*view.plan.estimators, *view.plan.diagnostics}
    scope = opening(about) + (f" in {view.names.periods(found.periods)}" if found.periods else "")
    yield group(
        scope + (f", with {view.names.covariate_list(found.covariates)} recorded" if found.covariates else ""),
        f"Used by {'every analysis' if everything else listed(f'“{each}”' for each in users)}",
    )
    yield line(Cell("Analysed"), analysed)
    if view.plan.design.is_cohort:
        yield line(indented("People"), lambda flow: brief(flow.people))
    if any(flow.outcomes_missing for flow in found.arms.values()):
        yield line(indented("Of whom weighted for or imputed"), lambda flow: brief(flow.outcomes_missing))
    excluded = [
        {exclusion_words(view.names, found, each): each.participants for each in found.arms[arm].excluded}
        if arm in found.arms
        else None
        for arm in view.names.groups
    ]
    for reason in dict.fromkeys(reason for counts in excluded for reason in counts or ()):
        yield row(
            f"Not analysed: {reason}", *("" if counts is None else brief(counts.get(reason, 0)) for counts in excluded)
        )
    if any(flow.people_with_gaps for flow in found.arms.values()):
        yield line(
            Cell("People missing from a period that is modelled"),
            lambda flow: f"{brief(flow.people_with_gaps)} of {brief(flow.people_eligible)}",
        )
