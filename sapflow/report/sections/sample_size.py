"""The sample size calculation, and its assumptions beside what was observed."""

from collections.abc import Iterator

from sapflow.planner.arms import same_arms
from sapflow.planner.sample_size import powered_sides
from sapflow.report.content import Block, Column, Paragraph, Row, Table, row
from sapflow.report.numbers import ABSENT, Precision, brief, fixed, listed, percent, stated
from sapflow.report.power.figures import power_figures
from sapflow.report.prose.writer import Writer
from sapflow.report.sections.period_assumptions import assumptions_over_time
from sapflow.report.view import View
from sapflow.results.sample_size import PowerResult, PowerRow
from sapflow.results.trial import ArmFlow, OutcomeDescription
from sapflow.sample_size.words import HEADINGS, answer_keys

_SOURCES = {
    "guittet": ("Guittet et al.", " (2006)"),
    "moerbeek": ("Moerbeek and Wong", " (2008)"),
    "hayes": ("Hayes and Bennett", " (1999)"),
    "hussey": ("Hussey and Hughes", " (2007)"),
}
_LONGEST = 60  # rows of a grid; `sapflow power` prints them all
_MOST_COLUMNS = 16  # of a schedule


def justification(power: PowerResult, w: Writer | None = None) -> Paragraph:
    """With a writer, its source is cited."""
    method = power.method
    for key, (authors, year) in _SOURCES.items():
        if w and authors + year in method:
            method = method.replace(authors + year, authors + w.cite(key))
    return Paragraph(f"{(power.planned or power.rows[0]).sentence} {method}")


def calculation(power: PowerResult, w: Writer | None = None) -> Iterator[Block]:
    first = power.planned or power.rows[0]
    yield justification(power, w)
    if first.schedule:
        yield _schedule(first.schedule)
    if len(power.rows) > 1:
        answers = [*answer_keys(power), "power"]
        keys = [
            key
            for key in dict.fromkeys([*power.varied, *answers])
            if any(getattr(each, key) is not None for each in power.rows)
        ]
        rows = [
            row(*(_value(each, key) for key in keys), style="primary" if each is first else "")
            for each in power.rows[:_LONGEST]
        ]
        notes = [f"Clusters are those {_counted(power)}. The row in bold is the design described above."]
        if any(not each.reachable for each in power.rows):
            notes.append("A dash marks a target that is not reachable.")
        if len(power.rows) > _LONGEST:
            notes.append(f"These are the first {_LONGEST} of {len(power.rows):,} rows.")
        columns = [Column(HEADINGS[key], _width(HEADINGS[key]), numeric=True) for key in keys]
        yield Table("sample-size", "Sample size and power under other assumptions.", columns, rows, notes)


def _width(heading: str) -> float:
    """A column is wider where a long word would not fit."""
    return max(1, max(map(len, heading.split())) / 11)


def _counted(power: PowerResult) -> str:
    """What a row's `clusters` counts."""
    if power.rows[0].schedule:
        where = "in each sequence"
    else:
        where = (
            "in the intervention arm" if any(each.control_clusters for each in power.rows) else "in each clustered arm"
        )
    losses = any(each.clusters_to_recruit for each in power.rows)
    return f"analysed {where}; the numbers to recruit are for the whole trial" if losses else where


def _schedule(schedule: tuple[str, ...]) -> Table:
    periods = len(schedule[0])
    if periods <= _MOST_COLUMNS:
        columns = [Column(str(period), numeric=True) for period in range(1, periods + 1)]
        cells = [list(sequence.replace(".", ABSENT)) for sequence in schedule]
    else:
        columns = [Column(f"Periods 1 to {periods}, in tens", 8)]
        tens = (" ".join(each[start : start + 10] for start in range(0, periods, 10)) for each in schedule)
        cells = [[each.replace(".", ABSENT)] for each in tens]
    rows = [row(str(number), *each) for number, each in enumerate(cells, 1)]
    note = "Columns are periods; 0 is control and 1 is the intervention." + (
        " A dash is not observed." if "." in "".join(schedule) else ""
    )
    caption = "The condition of each sequence in each period, as the calculation has it."
    return Table("sample-size-schedule", caption, [Column("Sequence", 2), *columns], rows, [note])


def _value(found: PowerRow, key: str) -> str:
    value = getattr(found, key)
    return percent(value) if key in ("power", "target_power") else brief(value, 4)


def sample_size_blocks(view: View) -> Iterator[Block]:
    power = view.results.sample_size
    if not power:
        return
    yield from calculation(power)
    if view.plan.design.period:
        yield assumptions_over_time(view, power)
        yield from power_figures(power)
        return
    described = [each for each in view.results.descriptions if each.outcome == power.outcome]
    if power.estimator:
        estimand = view.plan.estimands[view.plan.estimators[power.estimator].estimand]
        described = [each for each in described if each.population == estimand.population and same_arms(each, estimand)]
    rows = list(_compared(view, power.planned or power.rows[0], described[0] if described else None))
    columns = [Column("Assumption", 2), Column("Planned", 1.15, True), Column("Observed", 1.15, True)]
    scope = f", for {view.names.scope(described[0])}" if described else ""
    notes = ["Observed sizes count those whose outcome is recorded."]
    if power.estimator and estimand.measure.of_logarithms:
        notes.append("The observed ICC and standard deviation are those of the outcome itself, not of its logarithm.")
    if not described:
        notes = ["To compare the ICC and the sizes, name an estimator in the plan’s sample size."]
    yield Table(
        "planned-observed", f"The assumptions of the sample size beside what was observed{scope}.", columns, rows, notes
    )
    yield from power_figures(power)


def _planned_clusters(planned: PowerRow) -> str:
    """Those to be analysed, control first."""
    words = listed(map(brief, filter(None, (planned.control_clusters, planned.clusters)))) or ABSENT
    if planned.schedule and planned.clusters:
        words += " in each sequence"
    return f"{words}, after losses" if planned.cluster_loss and planned.clusters else words


def _losses(planned: PowerRow, arms: list[ArmFlow]) -> Iterator[Row]:
    """Among those in the population. Participants are counted over all clusters, so the planned share is too."""
    if planned.cluster_loss is not None:
        lost, left = sum(len(arm.clusters_lost) for arm in arms), sum(arm.clusters or 0 for arm in arms)
        yield row("Clusters lost", percent(planned.cluster_loss), percent(lost / (lost + left) if left else None))
    if planned.participant_loss is not None:
        lost = sum(each.participants for arm in arms for each in arm.excluded if each.kind == "outcome")
        left = sum(arm.participants for arm in arms)
        cluster_loss = planned.cluster_loss or 0
        if planned.clustered and planned.unclustered:  # Controls have no cluster to lose.
            clustered = planned.clustered / (1 - cluster_loss)
            cluster_loss *= clustered / (clustered + planned.unclustered)
        expected = 1 - (1 - planned.participant_loss) * (1 - cluster_loss)
        term = "Participants lost, with those of lost clusters" if cluster_loss else "Participants lost"
        yield row(term, percent(expected), percent(lost / (lost + left) if left else None))


def _compared(view: View, planned: PowerRow, description: OutcomeDescription | None) -> Iterator[Row]:
    clusters = filter(None, (view.results.enrolment[arm].clusters_randomised for arm in view.names.arms))
    arms = "the intervention arm" if view.names.one_arm_clustered else "each arm"
    if (sides := powered_sides(view.plan.stored)).is_pooled:
        enrolment, arms = view.results.enrolment, "each group of pooled arms"
        clusters = filter(
            None, (sum(enrolment[arm].clusters_randomised or 0 for arm in side) for side in sides.both[::-1])
        )
    yield row(f"Clusters in {arms}", _planned_clusters(planned), listed(map(brief, clusters)))
    rows = view.results.analysis_sets.get(description.analysis_set) if description else None
    compared = {
        "Mean cluster size": (planned.cluster_size, "mean", 1),
        "Coefficient of variation of size": (planned.cv, "cv", 2),
        "Gini coefficient of size": (planned.gini, "gini", 2),
    }
    sizes = dict(description.sizes or ()) if description else {}
    for term, (value, key, decimals) in compared.items():
        yield row(term, fixed(value, decimals), fixed(sizes.get(key), decimals))
    icc = ABSENT
    if description and description.icc.status == "ok":
        found = description.icc.printed
        icc = f"{fixed(found.estimate, 3)} ({Precision(3).interval(found.ci_low, found.ci_high)})"
    yield row(f"ICC ({view.ci})", stated(planned.icc) if planned.between_cv is None else fixed(planned.icc, 3), icc)
    flows = rows.sides(view.plan.arm) if rows else None
    control = flows[0] if flows else None
    where = "in the comparator" if description and description.comparator else "in the control arm"
    if planned.control_risk is not None:
        risk = percent(control.participant_average) if control else ABSENT
        yield row(f"Risk {where}", percent(planned.control_risk), risk)
    elif planned.control_rate is not None:
        rate = control.participant_average if control else None
        has_time = control is None or control.person_time is not None
        expected = planned.control_rate * (1 if has_time else planned.person_time or 1)
        yield row(f"{'Rate' if has_time else 'Mean count'} {where}", stated(expected), brief(rate))
    elif planned.sd is not None:
        yield row(f"Standard deviation {where}", stated(planned.sd), brief(control.sd) if control else ABSENT)
    yield from _losses(planned, list(rows.arms.values()) if rows else [])
