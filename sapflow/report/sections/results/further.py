"""What goes with an estimate: arm means, hypotheses, randomisation inference and influence."""

from collections.abc import Iterator

from sapflow.plan.schema.base import given
from sapflow.planner.specs import EstimandSpec
from sapflow.report.content import Block, Cell, Column, Row, Table, group, row, under
from sapflow.report.numbers import ABSENT, brief, fixed, listed, p_value, stated
from sapflow.report.prose.design import PROCEDURES
from sapflow.report.prose.estimands import bounds_words, hypothesis_words
from sapflow.report.prose.mentions import grouped
from sapflow.report.prose.names import Names, capital, opening, sentence
from sapflow.report.sections.ordered import proportionality_blocks
from sapflow.report.sections.results.compliers import first_stages
from sapflow.report.sections.results.effects_over_time import effects_blocks
from sapflow.report.sections.results.estimates import caution_words
from sapflow.report.sections.results.factorial import interactions
from sapflow.report.sections.results.missing import missing_blocks
from sapflow.report.sections.results.subgroups import subgroup_blocks
from sapflow.report.sections.trial.tables import harms_table
from sapflow.report.view import View, unavailable, with_interval
from sapflow.results.analyses import Conclusion, EstimateResult
from sapflow.results.base import Numbers
from sapflow.vocabulary.averages import AVERAGES


def further_blocks(view: View) -> Iterator[Block]:
    yield from under("The effect over time", effects_blocks(view))
    yield from under("Interaction of the factors", interactions(view))
    yield from under("Standardised means", _arm_means(view, from_curves=False))
    yield from under("Each arm at the horizon", _arm_means(view, from_curves=True))
    yield from proportionality_blocks(view)
    yield from under("Compliers", first_stages(view))
    yield from under("Hypotheses", _hypotheses(view))
    yield from under("Randomisation inference", _randomisation(view))
    yield from under("Subgroups", subgroup_blocks(view))
    yield from under("Harms", harms_table(view))
    yield from under("Missing outcomes", missing_blocks(view))
    yield from under("Influence", _influence(view))


def _arm_means(view: View, *, from_curves: bool) -> Iterator[Table]:
    def mean(estimand: EstimandSpec, found: Numbers) -> Cell:
        estimate, low, high = (view.mean(estimand, each) for each in (found.estimate, found.ci_low, found.ci_high))
        return Cell(f"{estimate} ({low} to {high})") if found.status == "ok" else unavailable(found)

    rows = []
    for name, result in view.estimates():
        if result.intervention_mean and result.control_mean and bool(view.estimand(result).summary) == from_curves:
            estimand = view.estimand(result)
            unit = view.names.unit(estimand)
            average = f"{AVERAGES[given(view.estimator(name).weights)].title} {view.names.summary(estimand)}"
            average = f"{average} {view.names.when(result.estimand)}".rstrip()
            what = f"{capital(average)}{f', in {unit}' * bool(unit)}, by “{view.names.among_its_own(name)}”"
            means = (mean(estimand, each) for each in (result.intervention_mean, result.control_mean))
            rows.append(row(opening(view.names.scope(estimand)), *means, remark=sentence(what)))
    if rows:
        interventions = view.plan.arm.intervention
        others = any(each.comparator for each in view.plan.estimands.values())
        titles = (
            view.names.arm(interventions[0]) if len(interventions) == 1 else "Intervention",
            "Comparator" if others else view.names.control,
        )
        columns = [Column("Outcome", 2), *(Column(opening(title), 1.15, True) for title in titles)]
        name, what = (
            ("curve-summaries", "Kaplan–Meier estimate")
            if from_curves
            else ("standardised-means", "standardised outcome")
        )
        yield Table(name, f"The {what} in each {view.names.side}, with its {view.ci}.", columns, rows)


def _hypotheses(view: View) -> Iterator[Table]:
    """Estimands that share a hypothesis and a family stand under one heading."""
    tested = [
        (name, result, result.conclusion)
        for name, result in view.estimates()
        # Without a margin, only a family's adjustment adds to the table of results.
        if result.conclusion and (result.conclusion.family or view.estimand(result).hypothesis.margin is not None)
    ]
    rows = []
    for heading, alike in grouped(tested, lambda each: _hypothesis_heading(view.names, each[1].estimand)):
        rows += [heading, *(_conclusion(view, *each) for each in alike)]
    if rows:
        columns = [Column("Estimand", 3.4), Column(f"Estimate ({view.ci})", 2.2, True), Column("To be shown", 1.7)]
        columns += [Column("p", 0.9, True), Column("Adjusted p", 1.3, True), Column("Level", 0.8, True)]
        notes = [
            "Against a margin, p is one-sided; for equivalence, it is the larger of two. Adjusted p allows for the "
            "family. “Not shown” does not mean that the opposite has been shown."
        ]
        caption = "Tests of the hypotheses that have a margin or belong to a family."
        yield Table("hypotheses", caption, [*columns, Column("Conclusion", 1.5)], rows, notes)


def _hypothesis_heading(names: Names, estimand: str) -> Row:
    families = [
        f"{f'Family {number}' if len(names.plan.multiplicity) > 1 else 'One family'}, by {PROCEDURES[each.method]}"
        for number, each in enumerate(names.plan.multiplicity.values(), 1)
        if estimand in each.estimands
    ]
    return group(capital(hypothesis_words(names, names.plan.estimands[estimand])), "; ".join(families) or None)


def _conclusion(view: View, name: str, result: EstimateResult, conclusion: Conclusion) -> Row:
    precision, level = view.precision_of(result), conclusion.level
    estimand = view.estimand(result)
    bounds = None if estimand.hypothesis.margin is None else bounds_words(view.names, estimand)
    by = "" if result.role == "primary" else f", by “{view.names.among_its_own(name)}”"
    return row(
        Cell(opening(view.names.title(result.estimand)), view.names.effect_heading(estimand, result.scale) + by),
        with_interval(result, precision),
        capital(
            bounds or {"higher": "an increase", "lower": "a decrease", None: "a difference"}[estimand.hypothesis.better]
        ),
        p_value(conclusion.p_value, level),
        p_value(conclusion.adjusted_p_value, level),
        stated(level),
        Cell("Shown" if conclusion.shown else "Not shown", "Favours control" * view.contrary(result), "primary"),
        remark=caution_words(view, result) or None,
    )


def allocations(exact: bool | None, count: int | None) -> str:
    return ABSENT if count is None else f"all {count:,}" if exact else f"{count:,} at random"


def _randomisation(view: View) -> Iterator[Table]:
    rows = []
    for name, result in view.estimates():
        if found := result.randomisation:
            estimand = view.estimand(result)
            about = f"{view.names.effect_heading(estimand, estimand.scale)} for {view.names.scope(estimand)}."
            about += f" Statistic: {found.statistic}" if found.statistic else ""
            cells = view.effect_cells(found, view.precision(estimand, estimand.scale))
            if found.failed is not None:  # The estimator was refitted, and no interval was sought.
                cells[1] = Cell(ABSENT)
            drawn = capital(allocations(found.exact, found.allocations))
            rows.append(row(view.names.among_its_own(name), *cells, drawn, remark=sentence(about)))
    if rows:
        columns = [Column("Estimator", 4.5), *view.effect_columns, Column("Allocations", 1.7, True)]
        caption = "Randomisation tests of the effect, with the intervals that invert them."
        note = "The estimate is the effect at which the test’s statistic is 0. It can differ from the estimator’s."
        if any(each.randomisation and each.randomisation.failed is not None for _, each in view.estimates()):
            caption = "Randomisation tests of the effect."
            note = "A test that refits the estimator has that estimator’s estimate, and gives no interval."
            if any(each.randomisation and each.randomisation.failed is None for _, each in view.estimates()):
                note += " Any other has the effect at which its statistic is 0, and the interval that inverts it."
        yield Table("randomisation", caption, columns, rows, [note])


def _influence(view: View) -> Iterator[Table]:
    rows, units = [], set()
    for name, result in (each for estimand in view.names.leading for each in view.estimates(estimand)):
        if result.influence and result.status == "ok" and result.role == "primary":
            precision = view.precision_of(result)
            effect = view.names.effect_heading(view.estimand(result), result.scale)
            whole = f"{effect} by “{view.names.among_its_own(name)}”, with nothing left out: "
            title = opening(view.names.title(result.estimand, view.names.leading))
            rows.append(group(title, whole + with_interval(result, precision)))
            units.add(view.names.block if view.estimator(name).unit == "block" else "cluster")
            if result.influence.status != "ok":
                rows.append(row(unavailable(result.influence, 5)))
            for each in result.influence.units:
                arm = opening(view.names.group(each.arm)) if each.arm else "Both"
                rows.append(
                    row(each.unit, arm, brief(each.participants), precision.number(each.estimate), fixed(each.shift))
                )
    if rows:
        columns = [
            Column("Left out", 2),
            Column(capital(view.plan.design.randomised_to), 2),
            Column(f"{capital(view.plan.design.row_noun)}s", 1.2, True),
        ]
        columns += [Column("Estimate without it", 1.7, True), Column("Shift, in SEs", 1.2, True)]
        caption = f"The largest shifts in the primary estimate when one {listed(sorted(units), 'or')} is left out."
        notes = ["A shift is in standard errors of the full estimate, on the log scale for a ratio."]
        yield Table("influence", caption, columns, rows, notes)
