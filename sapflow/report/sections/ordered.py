"""Times to an event and ordinal outcomes: each arm's distribution, and the checks of proportionality."""

from collections.abc import Callable, Iterator

from sapflow.planner.quantities import time_unit
from sapflow.report.content import Block, Cell, Column, Paragraph, Row, Table, numbered, row, under
from sapflow.report.figures.ordered import hazard_ratio_figure, levels_figure, survival_figure
from sapflow.report.numbers import brief, fixed
from sapflow.report.prose.names import Names, Scoped, capital, opening, spaced
from sapflow.report.prose.ordered import COMPETING_RISKS
from sapflow.report.sections.trial.characteristics import group_columns, share
from sapflow.report.view import View, unavailable
from sapflow.results.analyses import EstimateResult
from sapflow.results.ordered import FollowUp, LevelCounts, ProportionalityCheck
from sapflow.results.periods import OutcomeOverTime
from sapflow.results.trial import OutcomeDescription
from sapflow.vocabulary.averages import Average

_FOLLOW_UP: dict[str, Callable[[FollowUp], str]] = {
    "Participants": lambda arm: brief(arm.participants),
    "Events, n (%)": lambda arm: share(arm.events, arm.participants),
    "Censored, n (%)": lambda arm: share(arm.censored, arm.participants),
    "Time at risk, in all": lambda arm: brief(arm.person_time, 4),
    "Follow-up, median": lambda arm: _reached(arm.median),
    "Follow-up, quartiles": lambda arm: f"{_reached(arm.lower_quartile)} to {_reached(arm.upper_quartile)}",
}
_REVERSE = (
    "Follow-up is from the reverse Kaplan–Meier curve, in which censoring is the event. Nothing here is weighted."
)


def distribution_blocks(view: View) -> Iterator[Block]:
    yield from under("Times to an event", _times(view))
    yield from under("Levels of ordinal outcomes", _levels(view))


def distribution_shells(names: Names, blank: str) -> Iterator[Table]:
    """The same tables, empty."""
    outcomes = dict.fromkeys(each.outcome for each in names.plan.estimands.values())
    columns, blanks = _columns(names, names.arms), [blank] * len(names.arms)
    for position, name in enumerate(name for name in outcomes if names.plan.outcomes[name].time):
        caption = _follow_up_caption(names, name, names.outcome(name))
        yield Table(numbered("follow-up", position), caption, columns, [row(term, *blanks) for term in _FOLLOW_UP])
    for position, name in enumerate(name for name in outcomes if names.plan.outcomes[name].levels):
        rows = [row(level, *blanks) for level in names.plan.outcomes[name].levels or ()]
        yield Table(numbered("levels", position), _levels_caption(names, names.outcome(name)), columns, rows)


def _columns(names: Names, arms: tuple[str, ...]) -> list[Column]:
    return group_columns("Outcome", map(names.arm, arms))


def _by(names: Names) -> str:
    if not names.plan.design.period:
        return "by arm"
    return "by condition, with all periods together, so that the comparison is confounded with any change over time"


def _follow_up_caption(names: Names, outcome: str, scope: str) -> str:
    unit = time_unit(names.plan, names.plan.outcomes[outcome])
    return f"{opening(scope)}: events, censoring and follow-up{f' (in {unit})' * bool(unit)}, {_by(names)}."


def _levels_caption(names: Names, scope: str) -> str:
    return (
        f"{opening(scope)}: {names.plan.design.row_noun}s at each level, from lowest to highest, n (%), {_by(names)}."
    )


def _reached(time: float | None) -> str:
    return "not reached" if time is None else brief(time, 4)


def _described(view: View) -> list[OutcomeDescription | OutcomeOverTime]:
    return [*view.results.descriptions, *(view.results.over_time.outcomes if view.results.over_time else ())]


def _estimands(view: View, described: Scoped) -> list[str]:
    return [
        name
        for name in view.names.ordered
        if view.names.scope(view.plan.estimands[name]) == view.names.scope(described)
    ]


def _averages(view: View, described: Scoped) -> list[Average]:
    """Those of the estimands that it describes. In one period, a period's average is the participants' or clusters'."""
    stated = dict.fromkeys(view.plan.estimands[name].average for name in _estimands(view, described))
    return list(stated) or ["participant"]


def _times(view: View) -> Iterator[Block]:
    described = [(each, each.follow_up) for each in _described(view) if each.follow_up]
    if described:
        yield Paragraph(COMPETING_RISKS)
    for position, (description, by_arm) in enumerate(described):
        arms: dict[str, FollowUp] = dict(reversed(by_arm.items()))
        rows = [row(term, *map(show, arms.values())) for term, show in _FOLLOW_UP.items()]
        caption = _follow_up_caption(view.names, description.outcome, view.names.scope(description))
        yield Table(numbered("follow-up", position), caption, _columns(view.names, tuple(arms)), rows, [_REVERSE])
        horizons = sorted({view.plan.estimands[name].horizon or 0 for name in _estimands(view, description)} - {0})
        for average in _averages(view, description):
            name = numbered(f"curves-{average.replace('_', '-')}", position)
            yield survival_figure(view, name, description, arms, average, horizons, _by(view.names))


def _levels(view: View) -> Iterator[Block]:
    for position, (description, by_arm) in enumerate((each, each.levels) for each in _described(view) if each.levels):
        arms: dict[str, LevelCounts] = dict(reversed(by_arm.items()))
        levels = view.plan.outcomes[description.outcome].levels or ()
        rows = [
            row(level, *(share(arm.counts[code], sum(arm.counts)) for arm in arms.values()))
            for code, level in enumerate(levels)
        ]
        caption = _levels_caption(view.names, view.names.scope(description))
        yield Table(numbered("levels", position), caption, _columns(view.names, tuple(arms)), rows)
        averages = _averages(view, description)
        yield levels_figure(view, numbered("level-shares", position), description, arms, averages, _by(view.names))


def proportionality_blocks(view: View) -> Iterator[Block]:
    for assumption in ("proportional_hazards", "proportional_odds"):
        checked = [
            (name, result, check)
            for name, result in view.estimates()
            if (check := result.proportionality) and check.assumption == assumption
        ]
        yield from under(capital(spaced(assumption)), _checks(view, assumption, checked) if checked else ())


def _checks(
    view: View, assumption: str, checked: list[tuple[str, EstimateResult, ProportionalityCheck]]
) -> Iterator[Block]:
    columns = [Column("Estimator", 2.6), Column("Statistic", 1.3, True), Column("p", 0.8, True), Column("Reading", 4)]
    notes = ["The tests allow for clustering, and have little power with few clusters. They never choose an estimator."]
    if not all(check.of_own_model for *_, check in checked):
        notes.append(
            "For a mixed model the test is of the marginal model with the same terms. A ratio that is constant within "
            "clusters need not be so marginally, so a small p-value does not by itself count against the mixed model."
        )
    rows = [_check_row(view, *each) for each in checked]
    yield Table(
        assumption.replace("_", "-"), f"Checks of {spaced(assumption)} for the treatment.", columns, rows, notes
    )
    drawn = [each for each in checked if each[1].role == "primary" and len(each[2].spans) > 1]
    for position, (name, result, check) in enumerate([each for each in drawn if each[2].of_own_model] or drawn):
        yield hazard_ratio_figure(view, numbered("hazard-ratio-over-time", position), name, result, check)


def _check_row(view: View, name: str, result: EstimateResult, check: ProportionalityCheck) -> Row:
    title, remark = view.names.analysis(name), f"{opening(view.names.scope(view.estimand(result)))}."
    if check.status != "ok":
        return row(title, unavailable(check, 3), remark=remark)
    marginal = "marginal " * (not check.of_own_model)
    small = check.p_value is not None and check.p_value < view.plan.alpha
    claim = f"the {marginal}odds ratio differs between the cuts"
    if check.assumption == "proportional_hazards":
        changes = ("rises" if check.rising else "falls") if small and check.rising is not None else "changes"
        claim = f"the {marginal}hazard ratio {changes} with time"
    statistic = Cell(f"F\xa0=\xa0{fixed(check.statistic)}", f"{check.numerator_df} and {brief(check.df)} df")
    reading = f"Evidence that {claim}" if small else f"Inconclusive: it may still be that {claim}"
    return row(title, statistic, view.p(check.p_value), reading, remark=remark)
