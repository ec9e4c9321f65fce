"""The tables that describe a trial over time: its flow by period, its outcomes by period, and its correlations."""

from collections.abc import Callable, Iterator, Sequence

from sapflow.plan.schema.base import given
from sapflow.planner.arms import Sides
from sapflow.planner.periods import planned_sequences
from sapflow.report.content import BLANK, Block, Cell, Column, Paragraph, Row, Table, group, in_parts, numbered, row
from sapflow.report.figures.outcomes_over_time import outcome_figure
from sapflow.report.figures.schedule import schedule_figures
from sapflow.report.numbers import ABSENT, brief, confidence, counted, fixed, listed, percent
from sapflow.report.prose.names import Names, Scoped, capital, opening
from sapflow.report.sections.findings import icc_cautions
from sapflow.report.view import View, unavailable
from sapflow.results.periods import CorrelationKind, Correlations, PeriodSummary
from sapflow.results.trial import AnalysisSetResult, ArmFlow

_PERIODS = 6  # columns of one table


def design_blocks(view: View) -> Iterator[Block]:
    sequences = planned_sequences(view.plan.design) or {each: each for each in view.names.groups}
    clusters = {name: each.clusters_randomised or 0 for name, each in view.results.enrolment.items()}
    return schedule_figures(view.names, sequences if view.plan.design.period else {}, clusters)


def planned_design(names: Names) -> Iterator[Block]:
    if period := names.plan.design.period:
        sequences = planned_sequences(names.plan.design)
        yield from schedule_figures(names, sequences, period.clusters_by_sequence)
        if not sequences:
            yield Paragraph("The plan does not state its schedule, so the report will draw the design from the data.")


def flow_tables(view: View) -> Iterator[Table]:
    """One for each population, which follows its main analysis."""
    main: dict[str | None, AnalysisSetResult] = {}
    for _, result in view.estimates() if view.plan.design.period else ():
        if rows := view.rows(result):
            main.setdefault(rows.population, rows)
    for position, rows in enumerate(main.values()):
        cells = {name: _flow_cells(view, rows, rows.arms[name]) for name in view.names.groups if name in rows.arms}
        about = f", to the main analysis of {view.names.scope(rows)}"
        yield from _flow(view.names, numbered("flow-by-period", position), about, cells)


def _flow_cells(view: View, rows: AnalysisSetResult, flow: ArmFlow) -> list[Cell]:
    cells = []
    for level, each in zip(given(view.plan.design.period).levels, flow.periods or (), strict=True):
        if not each.enrolled:
            cells.append(Cell(ABSENT))
        elif rows.periods and level not in rows.periods:
            cells.append(Cell(brief(each.enrolled), "not modelled"))
        else:
            cells.append(Cell(f"{each.participants:,} of {each.enrolled:,}", counted(each.clusters, "cluster")))
    return cells


def _flow(names: Names, name: str, about: str, cells: dict[str, list[Cell]]) -> Iterator[Table]:
    design, period = names.plan.design, given(names.plan.design.period)
    columns = [
        Column(capital(design.randomised_to), 1.3),
        *(Column(opening(names.period(each)), 1, True) for each in period.levels),
    ]
    rows = [row(opening(names.group(each)), *own) for each, own in cells.items()]
    note = "Participants analysed, of those seen in that period; and the clusters analysed."
    yield from in_parts(
        Table(name, f"Flow by {design.randomised_to} and period{about}.", columns, rows, [note]), _PERIODS
    )


def outcome_blocks(view: View) -> Iterator[Block]:
    for position, found in enumerate(view.results.over_time.outcomes if view.results.over_time else ()):
        shown = _summaries(view, found.outcome)
        rows = _by_period(
            view.names,
            {
                level: {side: [show(each) for show in shown.values()] for side, each in sides.items()}
                for level, sides in found.periods.items()
            },
        )
        yield _outcome_table(view.names, position, found, list(shown), rows)
        yield outcome_figure(view, numbered("outcomes-over-time", position), found)


def _outcome_titles(names: Names, name: str) -> dict[str, str]:
    """The columns that this outcome has, by their field in a PeriodSummary."""
    outcome, summary = names.plan.outcomes[name], capital(names.summary(name))
    titles = {"clusters": "Clusters", "recorded": "Recorded", "missing": "Missing, n (%)"}
    titles |= {"events": "Events"} if outcome.kind.has_events else {}
    titles |= {"person_time": "Person-time"} if outcome.exposure else {}
    titles |= {f"{each}_average": f"{summary}, {each} average" for each in ("participant", "cluster")}
    return titles if outcome.kind.has_events else titles | {"sd": "SD"}


def _summaries(view: View, outcome: str) -> dict[str, Callable[[PeriodSummary], str]]:
    shown: dict[str, Callable[[PeriodSummary], str]] = {
        "clusters": lambda each: brief(each.clusters),
        "recorded": lambda each: brief(each.recorded),
        "missing": lambda each: f"{each.missing:,} ({percent(each.missing / (each.missing + each.recorded))})",
        "events": lambda each: brief(each.events),
        "person_time": lambda each: brief(each.person_time, 4),
        "participant_average": lambda each: view.mean(outcome, each.participant_average),
        "cluster_average": lambda each: view.mean(outcome, each.cluster_average),
        "sd": lambda each: view.mean(outcome, each.sd),
    }
    return {title: shown[field] for field, title in _outcome_titles(view.names, outcome).items()}


def _by_period(names: Names, cells: dict[str, dict[str, list[str]]]) -> list[Row]:
    """`cells` is by period, then by side."""
    rows = []
    for level, sides in cells.items():
        title = opening(names.period(level)) + " (baseline)" * (level in given(names.plan.design.period).baseline)
        rows.append(group(title, None if sides else "Nobody was seen"))
        rows += [row(opening(names.arm(side)), *sides[side]) for side in names.arms if side in sides]
    return rows


def _outcome_table(names: Names, position: int, scope: Scoped, titles: Sequence[str], rows: list[Row]) -> Table:
    unit = names.unit(scope.outcome)
    caption = f"{opening(names.scope(scope))}{f' ({unit})' if unit else ''}, by period and {names.side}."
    columns = [
        Column(f"Period and {names.side}", 2.3),
        *(Column(each, 1.25 if "," in each else 0.95, True) for each in titles),
    ]
    notes = ["Missing counts those who were seen and lack the outcome."]
    if levels := names.plan.outcomes[scope.outcome].levels:
        notes.append(f"Levels are numbered from 1 (“{levels[0]}”).")
    if names.plan.outcomes[scope.outcome].time:
        notes.append("The share with an event takes no account of censoring.")
    if names.plan.design.is_cohort:
        notes.append("A person who was not seen in a period is in neither count for it.")
    if names.plan.design.kind.switches:
        notes.append("Conditions can be compared within a period. Across periods, they are confounded with time.")
    return Table(numbered("outcomes", position), caption, columns, rows, notes)


def correlation_titles(names: Names) -> dict[CorrelationKind, tuple[str, str]]:
    """Those that the design has: what each is called, and what it is between."""
    design = names.plan.design
    apart = ", in different subclusters" * bool(design.subcluster)
    titles: dict[CorrelationKind, tuple[str, str]] = {}
    if design.period:
        titles["within_period"] = ("Within a period (ICC)", f"Two people of one cluster in one period{apart}")
        titles["between_periods"] = ("Between periods", f"Two people of one cluster in different periods{apart}")
    else:
        titles["within_period"] = ("Within a cluster", f"Two people of one cluster{apart}")
    if design.subcluster:
        titles["within_subcluster"] = (
            "Within a subcluster",
            "Two people of one subcluster" + " in one period" * bool(design.period),
        )
    if design.is_cohort:
        titles["within_person"] = ("Within a person", "One person in different periods")
    if design.period:
        titles["cluster_autocorrelation"] = ("Cluster autocorrelation", "A cluster’s true means in different periods")
    if design.is_cohort:
        titles["individual_autocorrelation"] = ("Individual autocorrelation", "A person’s departures from those means")
    return titles


def correlation_tables(view: View) -> Iterator[Table]:
    if found := view.results.correlations:
        rows = [each for correlations in found for each in _correlation_rows(view.names, correlations)]
        methods = listed(dict.fromkeys(each.method for each in found if each.method))
        notes = [
            f"Correlations are on the outcome’s own scale, unadjusted, from {methods}. A negative variance is taken "
            "as 0, and a dash marks what cannot be estimated."
        ] * bool(methods)
        outcomes = [view.plan.outcomes[each.outcome] for each in found]
        notes += ["For a time to an event, they are of whether an event was seen."] * any(
            each.time for each in outcomes
        )
        notes += ["For an ordinal outcome, they are of the levels’ numbers."] * any(each.levels for each in outcomes)
        notes += ["Autocorrelations are given no interval."] * bool(methods and view.plan.design.period)
        notes += icc_cautions(view)
        yield _correlation_table(
            view.names, rows, [*notes, *dict.fromkeys(note for each in found for note in each.notes)]
        )


def _correlation_rows(names: Names, found: Correlations) -> Iterator[Row]:
    yield group(opening(names.scope(found)))
    if found.status != "ok":
        yield row(unavailable(found, 4))
        return
    for kind, words in correlation_titles(names).items():
        each = found.estimates.get(kind)
        interval = (
            f"{fixed(each.ci_low, 3)} to {fixed(each.ci_high, 3)}" if each and each.ci_low is not None else ABSENT
        )
        yield row(*words, fixed(each.estimate if each else None, 3), interval)


def _correlation_table(names: Names, rows: list[Row], notes: Sequence[str] = ()) -> Table:
    columns = [Column("Correlation", 2.3), Column("Between", 4.4), Column("Estimate", 1, True)]
    columns.append(Column(confidence(names.plan.alpha), 1.6, True))
    return Table("correlations", "Correlations within clusters.", columns, rows, notes)


def empty_tables(names: Names) -> Iterator[Table]:
    """For the plan document."""
    scopes = {names.scope(each): each for each in names.plan.estimands.values()}
    design = names.plan.design
    if period := design.period:
        sequences = planned_sequences(design) or {"": "0" * len(period.levels)}
        blank = Cell(f"{BLANK} of {BLANK}", f"{BLANK} clusters")
        cells = {name: [Cell(ABSENT) if at == "." else blank for at in each] for name, each in sequences.items()}
        yield from _flow(names, "flow-by-period", "", cells)
        for position, estimand in enumerate(scopes.values()):
            titles = list(_outcome_titles(names, estimand.outcome).values())
            sides = [(str(code), arm) for code, arms in enumerate(Sides.of(design.arm, estimand).both) for arm in arms]
            by_period = {
                level: {
                    side: [BLANK] * len(titles)
                    for code, side in sides
                    if not period.schedule or any(each[at] == code for each in period.schedule)
                }
                for at, level in enumerate(period.levels)
            }
            yield _outcome_table(names, position, estimand, titles, _by_period(names, by_period))
    if scopes and (design.period or design.subcluster):
        lines = [row(*words, BLANK, BLANK) for words in correlation_titles(names).values()]
        yield _correlation_table(names, [each for scope in scopes for each in (group(opening(scope)), *lines)])
