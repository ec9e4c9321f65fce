"""The baseline tables: of clusters, of participants, and of those who were followed up and those who were lost."""

from collections.abc import Callable, Iterator

from sapflow.plan.schema.base import given
from sapflow.planner.alignment.timing import is_characteristic
from sapflow.report.content import BLANK, Row, Table, row
from sapflow.report.numbers import ABSENT, brief, fixed
from sapflow.report.prose.names import Names, opening
from sapflow.report.sections.trial.characteristics import (
    arm_columns,
    by_groups,
    characteristic_rows,
    group_columns,
    percentages_note,
    summaries,
)
from sapflow.report.view import View
from sapflow.results.record import Results
from sapflow.results.trial import Characteristic, Enrolment, PopulationDescription, Sizes

_MOST_ARMS = 3  # that have room for two columns each
_SIZES: dict[str, Callable[[Sizes], str]] = {
    "mean (SD)": lambda sizes: f"{fixed(sizes.mean, 1)} ({fixed(sizes.sd, 1)})",
    "median (range)": lambda sizes: f"{brief(sizes.median, 4)} ({brief(sizes.minimum)} to {brief(sizes.maximum)})",
}

Described = PopulationDescription | Results


def baseline_tables(view: View) -> Iterator[Table]:
    """Of the primary population."""
    described = view.results.primary_population or view.results
    tables = [_clusters(view, described), *_survey(view), _participants(view, described), *_by_follow_up(view)]
    return by_groups(view.names, tables)


def _clusters(view: View, described: Described) -> Table:
    names, population = view.names, view.results.primary_population
    overall = bool(described.cluster_sizes) and not names.one_arm_clustered
    arms = _enrolments(names, described, overall)
    rows = [row("Clusters" if population else _clusters_term(names), *(brief(arm.clusters_randomised) for arm in arms))]
    if view.plan.design.subcluster:
        rows.append(row("Subclusters", *(brief(arm.subclusters) for arm in arms)))
    for term, show in _SIZES.items():
        rows.append(row(f"{_size_term(names)}, {term}", *(show(arm.sizes) if arm.sizes else ABSENT for arm in arms)))
    rows += _characteristics(names, described.baseline, "cluster", overall)
    notes = percentages_note(rows)
    notes += ["Sizes leave out the clusters that recruited nobody."] * any(arm.clusters_empty for arm in arms)
    notes += ["Sizes count the participants in that population."] * bool(population)
    caption = _caption(view, "Baseline characteristics of the clusters" + " with anyone" * bool(population))
    return Table("baseline-clusters", caption, arm_columns(names, "Characteristic", overall=overall), rows, notes)


def _participants(view: View, described: Described) -> Table:
    names, design, overall = view.names, view.plan.design, bool(described.cluster_sizes)
    arms = _enrolments(names, described, overall)
    rows = [row("Participants enrolled", *(brief(arm.people or arm.participants) for arm in arms))]
    if design.is_cohort:
        rows.append(row("Observations", *(brief(arm.participants) for arm in arms)))
    rows += _characteristics(names, described.baseline, "participant", overall)
    notes = percentages_note(rows) + ["Each person counts once, as first seen."] * design.is_cohort
    caption = _caption(view, _participants_title(names))
    return Table("baseline-participants", caption, arm_columns(names, "Characteristic", overall=overall), rows, notes)


def _survey(view: View) -> Iterator[Table]:
    if (survey := view.results.baseline_survey) and survey.baseline:
        names, counts = view.names, [survey.participants[arm] for arm in view.names.arms]
        rows = [row("Participants", *map(brief, [*counts, sum(counts)]))]
        rows += _characteristics(names, survey.baseline, "participant", True)
        columns = arm_columns(names, "Characteristic", overall=True)
        yield Table("baseline-survey", _caption(view, _survey_title(names)), columns, rows, percentages_note(rows))


def _by_follow_up(view: View) -> Iterator[Table]:
    if not (found := view.results.by_follow_up):
        return
    names, groups = view.names, {"followed up": found.followed, "lost": found.lost}
    arms = names.arms if found.lost.participants and len(names.arms) <= _MOST_ARMS else ()
    titles = [f"{names.arm(arm)}: {title}" for arm in arms for title in groups] or list(groups)
    counts = [each.participants[arm] for arm in arms for each in groups.values()]
    rows = [row("Participants", *map(brief, counts or (each.total for each in groups.values())))]
    for followed, lost in zip(found.followed.baseline, found.lost.baseline, strict=True):
        pairs = zip(*(summaries(each, arms, overall=not arms) for each in (followed, lost)), strict=True)
        rows += characteristic_rows(names, followed.covariate, [each for pair in pairs for each in pair], False)
    until = f" to {names.period(found.period)}" if found.period else ""
    caption = (
        f"Baseline characteristics of the participants who were followed up{until} for {names.outcome(found.outcome)}, "
        f"and of those who were lost, {'by arm' if arms else 'for the arms together'}."
    )
    notes = [f"“Lost” is anyone without that outcome{' then' * bool(until)}, for whatever reason."]
    columns = group_columns("Characteristic", titles, first_width=2.2)
    yield Table("baseline-follow-up", caption, columns, rows, notes + percentages_note(rows))


def _enrolments(names: Names, described: Described, overall: bool) -> list[Enrolment]:
    """Results of release 0.1 have nothing for the arms together."""
    arms = [described.enrolment[arm] for arm in names.groups]
    together = Enrolment(
        clusters_randomised=sum(arm.clusters_randomised or 0 for arm in arms),
        participants=sum(arm.participants for arm in arms),
        people=sum(arm.people or 0 for arm in arms),
        subclusters=sum(arm.subclusters or 0 for arm in arms),
        sizes=described.cluster_sizes,
    )
    return [*arms, together] if overall else arms


def _characteristics(names: Names, found: list[Characteristic], level: str, overall: bool) -> Iterator[Row]:
    for each in found:
        if each.level == level:
            yield from characteristic_rows(names, each.covariate, summaries(each, names.groups, overall))


def _caption(view: View, title: str) -> str:
    if population := view.results.primary_population:
        title += f" in the {view.names.population(population.population)}"
    return f"{title}, by {view.plan.design.randomised_to}."


def _participants_title(names: Names) -> str:
    design = names.plan.design
    if design.period and not design.is_cohort:
        return "Characteristics, over all periods, of the participants"
    return "Baseline characteristics of the participants"


def _survey_title(names: Names) -> str:
    return f"Baseline characteristics ({names.periods(given(names.plan.design.period).baseline)}) of the participants"


def _size_term(names: Names) -> str:
    return "Cluster size" + " in one period" * bool(names.plan.design.period)


def _clusters_term(names: Names) -> str:
    """Where one arm is clustered, it is participants who are randomised."""
    return "Clusters" if names.one_arm_clustered else "Clusters randomised"


def baseline_shells(names: Names) -> Iterator[Table]:
    """Empty, for the plan document."""
    design, columns = names.plan.design, arm_columns(names, "Characteristic", overall=True)

    def shell(name: str, title: str, terms: list[str]) -> Table:
        rows = [row(term, *[BLANK] * (len(columns) - 1)) for term in terms]
        return Table(f"baseline-{name}", f"{title}, by {design.randomised_to}.", columns, rows)

    first = [_clusters_term(names), *["Subclusters"] * bool(design.subcluster), f"{_size_term(names)}, mean (SD)"]
    tables = [shell("clusters", "Baseline characteristics of the clusters", first + _terms(names, "cluster"))]
    terms = _terms(names, "participant")
    if terms and design.period and design.period.baseline and not design.is_cohort:
        tables.append(shell("survey", _survey_title(names), ["Participants", *terms]))
    first = ["Participants enrolled", *["Observations"] * design.is_cohort]
    return by_groups(names, [*tables, shell("participants", _participants_title(names), first + terms)])


def _terms(names: Names, level: str) -> list[str]:
    return [
        f"{opening(names.with_unit(name, covariate=True))}, {'mean (SD)' if each.type == 'continuous' else 'n (%)'}"
        for name, each in names.plan.covariates.items()
        if each.level == level and is_characteristic(names.plan, name)
    ]
