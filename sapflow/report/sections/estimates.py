"""Results grouped by estimand, with their forest plots."""

from collections.abc import Iterator
from dataclasses import dataclass

from sapflow.plan.analyses import Scale
from sapflow.planner.targets import estimand_words
from sapflow.report.content import Block, Cell, Column, Heading, Paragraph, Row, Table, group, numbered, row
from sapflow.report.figures import forest
from sapflow.report.numbers import ABSENT, brief, confidence, fixed, listed
from sapflow.report.prose.names import STANDINGS, Names, capital, sentence
from sapflow.report.view import View, observed, verdict_cell
from sapflow.runner.analysis_records import EstimateResult


@dataclass(frozen=True)
class Comparison:
    """Estimands that can share a table and an axis."""

    outcome: str
    intervention: str | None
    scale: Scale


def comparisons(names: Names) -> dict[Comparison, list[str]]:
    found: dict[Comparison, list[str]] = {}
    for name in names.ordered:
        estimand = names.plan.estimands[name]
        if names.estimators(name):
            found.setdefault(Comparison(estimand.outcome, estimand.intervention, estimand.scale), []).append(name)
    return found


def results_columns(names: Names, comparison: Comparison) -> list[Column]:
    arms = [names.arm(comparison.intervention), names.control]
    if any(len(arm) > 30 or any(len(word) > 12 for word in arm.split()) for arm in arms):
        arms = ["Intervention", "Control"]  # The caption names them.
    return [
        Column("Estimator", 2.55),
        *(Column(arm, 1.4, True) for arm in arms),
        Column("Estimate", 1, True),
        Column(confidence(names.plan.alpha), 1.7, True),
        Column("p", 0.9, True),
        Column("Verdict", 2.6),
    ]


def results_caption(names: Names, comparison: Comparison) -> str:
    effect = names.effect_heading(comparison.outcome, comparison.scale)
    arms = f"{names.arm(comparison.intervention)} against {names.control}"
    return f"{effect} for {names.outcome(comparison.outcome)}, {arms}."


def estimand_heading(names: Names, name: str) -> Row:
    estimand = names.plan.estimands[name]
    words = f"{estimand_words(names.plan, estimand)} for " if estimand.label else ""
    scope = names.scope(estimand.outcome, estimand.population, estimand.intervention)
    return group(names.described(name), f"{capital(estimand.role)} estimand, {name}: {words}{scope}")


def estimates_blocks(view: View) -> Iterator[Block]:
    if not view.results.estimates:
        yield Paragraph("The plan has no estimators.")
    for position, (comparison, estimands) in enumerate(comparisons(view.names).items()):
        scope = view.names.comparison(comparison.outcome, comparison.intervention)
        yield Heading(f"{scope}: {view.names.measure(comparison.outcome, comparison.scale)}")
        yield _table(view, numbered("results", position), comparison, estimands)
        headings = [view.names.described(name) for name in estimands]
        if len(set(headings)) < len(headings):
            headings = [f"{words} ({name})" for words, name in zip(headings, estimands, strict=True)]
        entries = [entry for each in zip(estimands, headings, strict=True) for entry in _entries(view, *each)]
        results = [result for name in estimands for _, result in view.estimates(name)]
        scale = forest_scale(view, comparison.outcome, comparison.scale, results)
        if position == 0 or scale.margins or sum(not entry.heading for entry in entries) > 1:
            caption = results_caption(view.names, comparison)
            yield from forest.forest_figures(f"forest-{position + 1}", caption, entries, scale)


def forest_scale(view: View, outcome: str, scale: Scale, results: list[EstimateResult]) -> forest.Scale:
    precision = view.precision(outcome, scale)
    conclusions = [each.conclusion for each in results if each.conclusion and each.scale == scale]
    bounds = {bound for each in conclusions for bound in (each.low, each.high) if bound is not None}
    margins = sorted(bounds - {1 if precision.ratio else 0})
    return forest.Scale(view.names.effect_heading(outcome, scale), precision, view.ci, margins)


def _table(view: View, name: str, comparison: Comparison, estimands: list[str]) -> Table:
    rows = []
    remarks: dict[str, list[str]] = {}
    for estimand in estimands:
        rows.append(estimand_heading(view.names, estimand))
        for each, result in view.estimates(estimand):
            rows.append(_row(view, each, result))
            for note in result.notes:
                remarks.setdefault(note, []).append(view.names.analysis(each))
    notes = [
        f"The arms’ columns give the observed {view.names.summary(comparison.outcome)} among those analysed, averaged "
        "over participants or over clusters as the estimand is. SE, standard error; df, degrees of freedom.",
        *(sentence(f"{listed(about)}: {note}") for note, about in remarks.items()),
    ]
    return Table(name, results_caption(view.names, comparison), results_columns(view.names, comparison), rows, notes)


def _row(view: View, name: str, result: EstimateResult) -> Row:
    estimand, rows = view.estimand(result), view.rows(result)
    flows = [rows.arms.get(arm or "") if rows else None for arm in (estimand.intervention, view.plan.arm.control)]
    means = [view.mean(estimand.outcome, observed(flow, estimand.average)) if flow else ABSENT for flow in flows]
    found = view.effect_cells(result, view.precision_of(result))
    if result.status == "ok" and result.scale != estimand.scale:
        found[1] = Cell(found[1].text, view.names.effect_heading(estimand.outcome, result.scale))
    style, about = "primary" if result.role == "primary" else "", " ".join(_about(view, name, result))
    return row(view.names.analysis(name), *means, *found, verdict_cell(result), style=style, remark=about)


def _about(view: View, name: str, result: EstimateResult) -> Iterator[str]:
    standing = f", {STANDINGS[result.registration]}" if result.registration else ""
    key = f" ({name})" if view.names.analysis(name) not in (name, "") else ""
    df = f", {brief(result.df)}\xa0df" if result.df else ""
    yield f"{capital(result.role)}{standing}{key}: {view.names.method(view.estimator(name))}{df}."
    if (fit := result.fit) and fit.correlation:
        yield f"Working correlation {listed(dict.fromkeys(fixed(each, 3) for each in fit.correlation))}."
    elif fit and fit.cluster_variance is not None:
        yield f"Cluster variance {brief(fit.cluster_variance)}."
    if result.fallback:
        yield sentence(f"The fallback {result.fallback.estimator} was used. {result.fallback.reason}")


def _entries(view: View, estimand: str, heading: str) -> Iterator[forest.Entry]:
    scale = view.plan.estimands[estimand].scale

    def entry(label: str, result: EstimateResult, marker: str) -> forest.Entry:
        drawn = result.status == "ok" and result.scale == scale
        words = "on another scale" if result.status == "ok" else result.status
        bold = result.role == "primary" and marker != "companion"
        return forest.Entry(label, result if drawn else None, forest.MARKERS[marker], words, bold)

    yield forest.Entry(heading)
    for name, result in view.estimates(estimand):
        if result.role != "fallback":
            marks = " (by fallback)" * bool(result.fallback) + " (post hoc)" * (result.registration == "post_hoc")
            yield entry(view.names.analysis(name) + marks, result, result.alignment)
            if (companion := view.results.companions.get(name)) and not result.fallback:
                yield entry("its aligned companion", companion, "companion")
