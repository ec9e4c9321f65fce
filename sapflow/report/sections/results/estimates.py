"""Results grouped by estimand, with their forest plots."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from sapflow.checks.rules.inference import WIDE_MARGIN
from sapflow.planner.arms import Side
from sapflow.planner.quantities import About
from sapflow.report.content import Block, Cell, Column, Heading, Row, Table, group, numbered, row
from sapflow.report.figures import forest
from sapflow.report.numbers import brief, confidence, fixed, listed, percent
from sapflow.report.prose.fit import levels_words
from sapflow.report.prose.labelling import with_arm_labels
from sapflow.report.prose.names import ROLES, STANDINGS, VERDICTS, Names, capital, opening, sentence
from sapflow.report.prose.periods import negative_weights_words, observed_words
from sapflow.report.view import View, verdict_cell
from sapflow.results.analyses import EstimateResult, SecondEffect
from sapflow.vocabulary.families import LINKS
from sapflow.vocabulary.measures import MEASURES, Scale


@dataclass(frozen=True)
class Comparison:
    """Estimands that can share a table and an axis."""

    outcome: str
    intervention: Side
    comparator: Side | None
    scale: Scale
    summary: str  # what each arm is summed up by
    about: About = field(compare=False)
    population: None = None  # It holds estimands of any.


def comparisons(names: Names) -> dict[Comparison, list[str]]:
    found: dict[Comparison, list[str]] = {}
    for name in names.ordered:
        estimand = names.plan.estimands[name]
        if names.estimators(name):
            comparison = Comparison(
                estimand.outcome,
                estimand.intervention,
                estimand.comparator,
                estimand.scale,
                names.summary(estimand),
                estimand,
            )
            found.setdefault(comparison, []).append(name)
    return found


def results_columns(names: Names, comparison: Comparison) -> list[Column]:
    arms = [opening(names.arm(comparison.intervention)), opening(names.comparator(comparison))]
    if any(len(arm) > 30 or any(len(word) > 12 for word in re.split("[ -]", arm)) for arm in arms):
        arms = ["Intervention", "Comparator" if comparison.comparator else "Control"]  # The caption names them.
    return [
        Column("Estimator", 2.55),
        *(Column(arm, 1.4, True) for arm in arms),
        Column("Estimate", 1, True),
        Column(confidence(names.plan.alpha), 1.7, True),
        Column("p", 0.9, True),
        Column("Verdict", 2.6),
    ]


def results_caption(names: Names, comparison: Comparison) -> str:
    effect = names.effect_heading(comparison.about, comparison.scale)
    return f"{effect} for {names.outcome(comparison.outcome)}: {names.against(comparison)}."


def estimand_heading(names: Names, name: str, *, scope: bool = False) -> Row:
    """`scope` names the outcome too, for a table that holds several."""
    estimand = names.plan.estimands[name]
    words, title = names.timed(name), names.described(name)
    if scope and not estimand.label:
        title = f"{opening(names.scope(estimand))}: {words}"
    what = (
        f": {names.quantity(estimand)} for {names.scope(estimand)} {names.when(name)}".rstrip()
        if estimand.label
        else ""
    )
    twins = [key for key, each in names.plan.estimands.items() if names.scope(each) == names.scope(estimand)]
    key = f" “{name}”" * (list(map(names.described, twins)).count(names.described(name)) > 1)
    return group(
        title, ". ".join(filter(None, [f"{capital(estimand.role)} estimand{key}{what}", names.caveat(estimand)]))
    )


def comparison_blocks(view: View, position: int, comparison: Comparison, estimands: list[str]) -> Iterator[Block]:
    scope = view.names.comparison(comparison)
    yield Heading(f"{opening(scope)}: {view.names.measure(comparison.about, comparison.scale)}")
    yield results_table(view, numbered("results", position), comparison, estimands)
    headings = [view.names.described(name) for name in estimands]
    if len(set(headings)) < len(headings):
        headings = [f"{words} ({name})" for words, name in zip(headings, estimands, strict=True)]
    entries = [entry for each in zip(estimands, headings, strict=True) for entry in forest_entries(view, *each)]
    scale = forest_scale(view, comparison.about, comparison.scale)
    if position == 0 or any(each.margins for each in entries) or sum(not each.heading for each in entries) > 1:
        caption = results_caption(view.names, comparison)
        yield from forest.forest_figures(f"forest-{position + 1}", caption, entries, scale)


def forest_scale(view: View, about: About, scale: Scale) -> forest.Scale:
    return forest.Scale(view.names.effect_heading(about, scale), view.precision(about, scale), view.ci)


def margins(view: View, result: EstimateResult) -> list[float]:
    bounds = (result.conclusion.low, result.conclusion.high) if result.conclusion else ()
    return [each for each in bounds if each is not None and each != view.precision_of(result).null]


def results_table(view: View, name: str, comparison: Comparison, estimands: list[str], subject: str = "") -> Table:
    """`subject` has words for the intervention, where the notes are to serve several."""
    rows = []
    remarks: dict[str, list[str]] = {}
    for estimand in estimands:
        rows.append(estimand_heading(view.names, estimand))
        for each, result in view.estimates(estimand):
            rows.append(_row(view, each, result))
            for note in result.notes:
                remarks.setdefault(note, []).append(view.names.analysis(each))
    notes = [
        _reading(view, comparison, estimands, subject or view.names.arm(comparison.intervention)),
        *(sentence(f"Note on {listed(f'“{each}”' for each in about)}: {note}") for note, about in remarks.items()),
    ]
    return Table(name, results_caption(view.names, comparison), results_columns(view.names, comparison), rows, notes)


def _reading(view: View, comparison: Comparison, estimands: list[str], subject: str) -> str:
    names, stated = view.names, [view.plan.estimands[name] for name in estimands]
    averages = {each.average for each in stated}
    over = f"{stated[0].average}s" if len(averages) == 1 else "participants or clusters, as the estimand is"
    if names.summary(comparison.about) == "rate":
        over = over.replace("participants", "person-time")
    if any(each.weight for each in stated):
        over += ", without the estimand’s further weights"
    unit, sign = names.unit(comparison.about), "relative to" if MEASURES[comparison.scale].is_ratio else "minus"
    source, outcome = "observed, unadjusted", view.plan.outcomes[comparison.outcome]
    if stated[0].summary:
        source, over = (
            "Kaplan–Meier",
            over if _weighted_as_stated(view, estimands) else "what the estimator weights equally",
        )
    more = ""
    if outcome.levels:
        more = f" Levels are numbered from 1 (“{outcome.levels[0]}”), and a ratio above 1 means higher levels."
    elif outcome.time and not stated[0].summary:
        more = " That share takes no account of censoring."
    how = f" {observed_words(stated)}" if view.plan.design.period else f", averaged over {over}."
    return (
        f"Estimates are for {subject} {sign} {names.comparator(comparison)}. Each "
        f"{names.side}’s column gives the {source} {comparison.summary}{f' ({unit})' if unit else ''}{how}{more} SE, "
        "standard error; df, degrees of freedom."
    )


def _weighted_as_stated(view: View, estimands: list[str]) -> bool:
    results = (each for estimand in estimands for each in view.estimates(estimand))
    return all(view.estimator(name).weights == view.estimand(result).average for name, result in results)


def _row(view: View, name: str, result: EstimateResult) -> Row:
    estimand = view.estimand(result)
    means = view.arm_values(name)
    found = view.effect_cells(result, view.precision_of(result))
    if result.status == "ok" and result.scale != estimand.scale:
        found[1] = Cell(found[1].text, view.names.effect_heading(estimand, result.scale))
    style, about = "primary" if result.role == "primary" else "", " ".join(_about(view, name, result))
    return row(
        view.names.among_its_own(name), *means, *found, verdict_cell(result.alignment), style=style, remark=about
    )


def _about(view: View, name: str, result: EstimateResult) -> Iterator[str]:
    standing = f", {STANDINGS[result.registration]}" if result.registration else ""
    estimator, df = view.estimator(name), f", {brief(result.df)}\xa0df" if result.df else ""
    yield f"{ROLES[result.role]}{standing}: {view.names.method(estimator)}{df}."
    if (fit := result.fit) and fit.correlation:
        control, intervention = (fixed(each, 3) for each in fit.correlation)
        by_arm = f"{intervention} (intervention) and {control} (control)"
        yield f"Working correlation {by_arm if estimator.correlation == 'arm_specific' else control}."
    elif fit and (pairs := fit.pairs):
        higher, tied, lower = (percent(each) for each in (pairs.higher, pairs.tied, pairs.lower))
        yield f"The intervention’s outcome is higher in {higher} of pairs, tied in {tied} and lower in {lower}."
    elif fit and fit.cluster_variance is not None and estimator.family.baseline == "hazard":
        yield f"Frailty variance {brief(fit.cluster_variance)}."
    elif fit and (fit.variances or fit.correlations):
        yield levels_words(fit, estimator.family, len(estimator.fitted_periods) > 1, bool(view.plan.design.subcluster))
    elif fit and fit.cluster_variance is not None:
        link = LINKS["log" if MEASURES[result.scale].of_logarithms else estimator.link]
        scale = "" if link.linear else f" ({link.of()} scale)"
        yield f"Between-cluster variance {brief(fit.cluster_variance)}{scale}."
    if result.first_stage:
        yield "The arms’ columns are of everyone analysed, and the estimate is for compliers."
    if fit and fit.theta:
        yield f"Negative binomial theta {brief(fit.theta)}."
    if negative := negative_weights_words(result):
        yield f"▲\xa0{negative}"
    if result.second_effect:
        yield second_effect_words(view, result, result.second_effect)
    if result.fallback:
        yield fallback_words(view, name)
    if cautions := caution_words(view, result):
        yield cautions


def caution_words(view: View, result: EstimateResult) -> str:
    """What stands beside a conclusion: what the data give cause to say, and a margin that was probably not meant."""
    messages = [with_arm_labels(view.names, each.message) for each in result.cautions]
    findings = (each for each in view.results.findings if each.subject == result.estimand and not each.waived)
    if result.conclusion and any(each.rule == WIDE_MARGIN.code for each in findings):
        messages.append("The margin is implausibly wide, so this conclusion says next to nothing.")
    return " ".join(f"▲\xa0{each}" for each in messages)


def second_effect_words(view: View, result: EstimateResult, second: SecondEffect) -> str:
    """With its own verdict."""
    estimand = view.estimand(result)
    measure, unit = view.names.measure(estimand, second.scale), view.names.effect_unit(estimand, second.scale)
    if second.status != "ok":
        return sentence(f"The {measure} has no result. {second.reason}")
    precision = view.precision(estimand, second.scale)
    value, interval = (
        f"{precision.number(second.estimate)} {unit}".rstrip(),
        precision.interval(second.ci_low, second.ci_high),
    )
    verdict = f"; {VERDICTS[second.alignment].lower()}" * (
        second.alignment != "aligned" or result.alignment != "aligned"
    )
    late = f"; {standing}" if (standing := view.second_standing(result)) else ""
    return f"The {measure} was {value} ({view.ci} {interval}{verdict}{late})."


def fallback_words(view: View, name: str) -> str:
    """The reason is a finding."""
    used = view.names.analysis(view.used(name))
    return f"The planned estimator could not be fitted, so this is the result of its declared fallback, “{used}”."


def forest_entries(view: View, estimand: str, heading: str) -> Iterator[forest.Entry]:
    scale = view.plan.estimands[estimand].scale
    bounds = sorted({bound for _, each in view.estimates(estimand) for bound in margins(view, each)})

    def entry(label: str, result: EstimateResult, marker: str) -> forest.Entry:
        drawn = result.status == "ok" and result.scale == scale
        words = "✕ on another scale" if result.status == "ok" else result.status
        bold = result.role == "primary" and marker != "companion"
        return forest.Entry(label, result if drawn else None, forest.MARKERS[marker], words, bold, bounds)

    yield forest.Entry(heading)
    for name, result in view.estimates(estimand):
        if result.role != "fallback":
            marks = " (by fallback)" * bool(result.fallback) + " (post hoc)" * (result.registration == "post_hoc")
            yield entry(view.names.among_its_own(name) + marks, result, result.alignment)
            if companion := view.results.companions.get(view.used(name)):
                yield entry(f"its {'aligned ' * (companion.alignment == 'aligned')}companion", companion, "companion")
