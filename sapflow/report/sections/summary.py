"""The first page: what was asked, what was found, and whether the one answers the other."""

from collections.abc import Iterator
from dataclasses import dataclass

from sapflow.report.content import Cell, Column, Paragraph, Row, Table, row
from sapflow.report.numbers import counted, listed, p_clause
from sapflow.report.prose.design import trial_words
from sapflow.report.prose.estimands import estimand_sentence, hypothesis_words
from sapflow.report.prose.names import STANDINGS, VERDICTS, capital, sentence
from sapflow.report.sections.findings import headline_findings
from sapflow.report.sections.registration import standing
from sapflow.report.view import View, observed, verdict_cell, with_interval
from sapflow.runner.analysis_records import EstimateResult

_ROOM = 9  # A primary estimand takes about three times the room of a secondary one.


@dataclass(frozen=True)
class Found:
    """What a primary estimator found."""

    result: str
    details: str
    alignment: str  # the verdict's keyword
    verdict: str  # its symbol and word
    reason: str


@dataclass(frozen=True)
class Answer:
    title: str
    estimand: str
    found: list[Found]


@dataclass(frozen=True)
class Summary:
    trial: str
    registration: str
    alerts: list[Paragraph]
    answers: list[Answer]
    others: Table | None
    findings: list[tuple[str, str, str]]  # the severity, its label and the message
    remainder: str


def summary(view: View) -> Summary:
    answers = [
        Answer(
            view.names.estimand(name),
            estimand_sentence(view.names, name),
            [_found(view, each) for each in view.plan.primaries_of(name)],
        )
        for name in view.names.leading
    ]
    findings, remainder = headline_findings(view.results.findings)
    registration = standing(view.results.registration)
    return Summary(_trial(view), registration, list(_alerts(view)), answers, _others(view), findings, remainder)


def _trial(view: View) -> str:
    arms = view.results.enrolment.values()
    clusters, participants = sum(arm.clusters_randomised or 0 for arm in arms), sum(arm.participants for arm in arms)
    words = f"A {trial_words(view.names)}: {counted(clusters, 'cluster')}, {counted(participants, 'participant')}."
    registered = view.plan.document.registration
    return f"{words} {sentence(f'Registration: {registered}')}" if registered else words


def _alerts(view: View) -> Iterator[Paragraph]:
    primaries = [view.results.estimates[each] for name in view.names.leading for each in view.plan.primaries_of(name)]
    if missed := [view.names.estimand(each.estimand) for each in primaries if each.alignment == "misaligned"]:
        text = f"For {listed(dict.fromkeys(missed))}, the estimator answers a different question from the one asked."
        yield Paragraph(text, "✕ PRIMARY ANALYSIS MISALIGNED.", "alert")
    if failed := [view.names.estimand(each.estimand) for each in primaries if each.status != "ok"]:
        yield Paragraph(
            f"There is no result for {listed(dict.fromkeys(failed))}.", "✕ PRIMARY ANALYSIS FAILED.", "alert"
        )
    errors = sum(each.severity == "error" and not each.waived for each in view.results.findings)
    if errors and not (missed or failed):
        yield Paragraph(
            "See “Errors and warnings” before using these results.", f"✕ {counted(errors, 'error').upper()}.", "alert"
        )


def _found(view: View, name: str) -> Found:
    result = view.results.estimates[name]
    found = result_sentence(view, result) if result.status == "ok" else sentence(f"No result. {result.reason or ''}")
    details = " ".join(_details(view, name, result))
    return Found(found, details, result.alignment, VERDICTS[result.alignment], _reason(view, name, result))


def result_sentence(view: View, result: EstimateResult) -> str:
    outcome, precision = view.estimand(result).outcome, view.precision_of(result)
    value = f"{precision.number(result.estimate)} {view.names.effect_unit(outcome, result.scale)}".rstrip()
    interval = f"{view.ci} {precision.interval(result.ci_low, result.ci_high)}"
    p = p_clause(result.p_value, view.plan.alpha)
    return f"The {view.names.measure(outcome, result.scale)} was {value} ({interval}; {p})."


def _details(view: View, name: str, result: EstimateResult) -> Iterator[str]:
    estimand, rows = view.estimand(result), view.rows(result)
    if result.status == "ok" and rows:
        arms = [
            f"{view.mean(estimand.outcome, observed(flow, estimand.average))} with {view.names.arm(arm)}"
            for arm, flow in reversed(rows.arms.items())
        ]
        averaged = ", averaged over clusters," if estimand.average == "cluster" else ""
        clusters = sum(flow.clusters or 0 for flow in rows.arms.values())
        yield (
            f"The observed {view.names.summary(estimand.outcome)}{averaged} was {listed(arms)} "
            f"({counted(result.participants or 0, 'participant')} and {counted(clusters, 'cluster')} analysed)."
        )
    conclusion = result.conclusion
    if conclusion and (estimand.hypothesis.margin is not None or conclusion.family):
        claim, p = capital(hypothesis_words(view.names, estimand)), p_clause(conclusion.p_value, conclusion.level)
        if conclusion.adjusted_p_value is not None:
            p = f"{p_clause(conclusion.adjusted_p_value, conclusion.level)} after adjustment for multiplicity"
        sided = "" if conclusion.low is None and conclusion.high is None else "one-sided "
        yield f"{claim}: {'shown' if conclusion.shown else 'not shown'} ({sided}{p})."
    if result.fallback:
        yield sentence(f"The declared fallback, {result.fallback.estimator}, was used. {result.fallback.reason}")
    yield f"Estimator: {view.names.method(view.estimator(name))}."
    if result.registration and result.registration != "pre_specified":
        yield f"This analysis is {STANDINGS[result.registration]}."


def _reason(view: View, name: str, result: EstimateResult) -> str:
    if result.alignment == "aligned":
        return "The estimator targets this estimand."
    words = f"The estimator targets the {result.target}, which is not this estimand."
    if result.alignment == "assumption_dependent":
        words = f"The estimator targets this estimand only if {listed(result.assumptions)}."
    companion = view.results.companions.get(name)
    if companion and companion.status == "ok":
        measure = view.names.measure(view.estimand(result).outcome, companion.scale)
        unit = view.names.effect_unit(view.estimand(result).outcome, companion.scale)
        found = f"{with_interval(companion, view.precision_of(companion))} {unit}".rstrip()
        words += f" An aligned companion, not pre-specified, puts the {measure} at {found}."
    return words


def _others(view: View) -> Table | None:
    """The secondary estimands, where the page has room for them."""
    leading = view.names.leading
    rows = [_other(view, each) for name in view.names.ordered[len(leading) :] for each in view.plan.primaries_of(name)]
    if not rows or 3 * len(leading) + len(rows) > _ROOM:
        return None
    return Table("secondary", "", [Column("Estimand", 4.4), *view.effect_columns, Column("Verdict", 2.3)], rows)


def _other(view: View, name: str) -> Row:
    result = view.results.estimates[name]
    estimand = view.estimand(result)
    scope = view.names.scope(estimand.outcome, estimand.population, estimand.intervention)
    title = Cell(
        view.names.estimand(result.estimand), f"{view.names.effect_heading(estimand.outcome, result.scale)}; {scope}"
    )
    return row(title, *view.effect_cells(result, view.precision_of(result)), verdict_cell(result))
