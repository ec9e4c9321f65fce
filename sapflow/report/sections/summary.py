"""The first page: what was asked, what was found, and whether the one answers the other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sapflow.checks.rule import Finding
from sapflow.plan.schema import Plan
from sapflow.planner.targets import estimand_words
from sapflow.report.content import Cell, Column, Figure, Paragraph, Row, Table, row
from sapflow.report.numbers import counted, listed, p_clause
from sapflow.report.prose.design import trial_words
from sapflow.report.prose.estimands import estimand_sentence, hypothesis_words
from sapflow.report.prose.names import STANDINGS, VERDICTS, capital, sentence
from sapflow.report.sections.findings import headline_findings
from sapflow.report.sections.registration import standing
from sapflow.report.view import View, observed, verdict_cell, with_interval
from sapflow.runner.analysis_records import EstimateResult

_LINES = {"A4": 50, "Letter": 46}  # that the first page holds below a title of one line
_LETTERS = 95  # to the line, in a wide font
_NAMED = 4


@dataclass(frozen=True)
class Found:
    """What a primary estimator found."""

    result: str
    details: str
    alignment: str  # the verdict's keyword
    verdict: str  # its symbol and word
    reason: str
    failed: bool = False


@dataclass(frozen=True)
class Answer:
    title: str
    estimand: str
    found: list[Found]

    @property
    def texts(self) -> list[str]:
        return [
            self.title,
            self.estimand,
            *(text for each in self.found for text in (each.result, each.details, each.reason)),
        ]


@dataclass(frozen=True)
class Summary:
    trial: str
    registration: str
    alerts: list[Paragraph]
    answers: list[Answer]
    findings: list[tuple[str, str, str]]  # the severity, its label and the message
    remainder: str
    lines: int  # that there is room for
    extra: Figure | Table | None = None  # what fills the rest of the page

    @property
    def spare_lines(self) -> float:
        texts = [
            self.trial + self.registration,
            *(each.text + (each.lead or "") for each in self.alerts),
            self.remainder,
        ]
        texts += [text for answer in self.answers for text in answer.texts] + [each[2] for each in self.findings]
        return self.lines - sum(len(text) // _LETTERS + 1.35 for text in texts)


def summary(view: View, forests: Sequence[Figure] = ()) -> Summary:
    """`forests` are the forest plots of the results. Where there is one, and room for it, the page shows it."""
    names, results = view.names, view.results
    answers = [
        Answer(
            names.title(name, names.leading),
            estimand_sentence(names, name),
            [_found(view, each) for each in view.plan.primaries_of(name)],
        )
        for name in names.leading
    ]
    page = Summary(
        _trial(view),
        standing(results.registration),
        list(alerts(answers, results.findings)),
        answers,
        *headline_findings(results.findings),
        room(view.plan),
    )
    others = [_other(view, each) for name in names.ordered[len(answers) :] for each in view.plan.primaries_of(name)]
    if len(forests) == 1 and len(results.estimates) > 1 and forests[0].drawing.height / 12.8 + 3 < page.spare_lines:
        return replace(page, extra=forests[0])
    if others and 2 * len(others) + 2 < page.spare_lines:
        columns = [Column("Estimand", 4.6), *view.effect_columns, Column("Verdict", 2.4)]
        return replace(
            page, extra=Table("secondary", "Secondary estimands, by their primary estimators", columns, others)
        )
    return page


def room(plan: Plan) -> int:
    return _LINES[plan.report.paper] - 2 * (len(plan.title) // 36)


def _trial(view: View) -> str:
    arms = view.results.enrolment.values()
    clusters, participants = sum(arm.clusters_randomised or 0 for arm in arms), sum(arm.participants for arm in arms)
    words = f"A {trial_words(view.names)}: {counted(clusters, 'cluster')}, {counted(participants, 'participant')}."
    registered = view.plan.document.registration
    return f"{words} {sentence(f'Registration: {registered}')}" if registered else words


def alerts(answers: Sequence[Answer], findings: Sequence[Finding]) -> Iterator[Paragraph]:
    missed = [each.title for each in answers if any(found.alignment == "misaligned" for found in each.found)]
    failed = [each.title for each in answers if any(found.failed for found in each.found)]
    if missed:
        text = f"For {listed(missed, most=_NAMED)}, the estimator answers a different question from the one asked."
        yield Paragraph(text, "✕ PRIMARY ANALYSIS MISALIGNED.", "alert")
    if failed:
        yield Paragraph(f"There is no result for {listed(failed, most=_NAMED)}.", "✕ PRIMARY ANALYSIS FAILED.", "alert")
    errors = sum(each.severity == "error" and not each.waived for each in findings)
    if errors and not (missed or failed):
        yield Paragraph("Read “Errors and warnings” first.", f"✕ {counted(errors, 'error').upper()}.", "alert")


def verdict_reason(verdict: str, target: str, assumptions: Sequence[str]) -> str:
    if verdict == "misaligned":
        return f"The estimator targets the {target}, which is not this estimand."
    return "The estimator targets this estimand" + (f" only if {listed(assumptions)}." if assumptions else ".")


def _found(view: View, name: str) -> Found:
    result = view.results.estimates[name]
    failed = result.status != "ok"
    found = sentence(f"No result. {result.reason or ''}") if failed else _result(view, result)
    reason = verdict_reason(result.alignment, result.target, result.assumptions) + _companion(view, name)
    return Found(
        found, " ".join(_details(view, name, result)), result.alignment, VERDICTS[result.alignment], reason, failed
    )


def _result(view: View, result: EstimateResult) -> str:
    outcome, precision = view.estimand(result).outcome, view.precision_of(result)
    value = f"{precision.number(result.estimate)} {view.names.effect_unit(outcome, result.scale)}".rstrip()
    interval = f"{view.ci} {precision.interval(result.ci_low, result.ci_high)}"
    p = p_clause(result.p_value, view.plan.alpha)
    measure = view.names.measure(outcome, result.scale)
    return f"The {measure} was {value} ({interval}; {p}). {claim(view, result)}".rstrip()


def _details(view: View, name: str, result: EstimateResult) -> Iterator[str]:
    estimand, rows = view.estimand(result), view.rows(result)
    if result.status == "ok" and rows:
        arms = [
            f"{view.mean(estimand.outcome, observed(flow, estimand.average))} with {view.names.arm(arm)}"
            for arm, flow in reversed(rows.arms.items())
        ]
        averaged = ", averaged over clusters," if estimand.average == "cluster" else ""
        analysed = f"{counted(result.participants or 0, 'participant')} and {counted(result.clusters or 0, 'cluster')}"
        yield f"The observed {view.names.summary(estimand.outcome)}{averaged} was {listed(arms)} ({analysed} analysed)."
    if result.fallback:
        yield sentence(f"The declared fallback, {result.fallback.estimator}, was used. {result.fallback.reason}")
    yield f"Estimator: {view.names.method(view.estimator(name))}."
    if result.registration and result.registration != "pre_specified":
        yield f"This analysis is {STANDINGS[result.registration]}."


def claim(view: View, result: EstimateResult) -> str:
    """Where a margin or a family makes it more than the p-value says."""
    conclusion, estimand = result.conclusion, view.estimand(result)
    if not conclusion or (estimand.hypothesis.margin is None and not conclusion.family):
        return ""
    p = p_clause(conclusion.p_value, conclusion.level)
    if conclusion.adjusted_p_value is not None:
        p = f"{p_clause(conclusion.adjusted_p_value, conclusion.level)}, adjusted for multiplicity"
    sided = "" if estimand.hypothesis.margin is None else "one-sided "
    shown = "shown" if conclusion.shown else "not shown"
    return f"{capital(hypothesis_words(view.names, estimand))}: {shown} ({sided}{p})."


def _companion(view: View, name: str) -> str:
    companion = view.results.companions.get(name)
    if not companion or companion.status != "ok" or view.results.estimates[name].fallback:
        return ""
    outcome = view.estimand(companion).outcome
    found = (
        f"{with_interval(companion, view.precision_of(companion))} {view.names.effect_unit(outcome, companion.scale)}"
    )
    measure = view.names.measure(outcome, companion.scale)
    return f" An aligned companion, not pre-specified, puts the {measure} at {found.rstrip()}."


def _other(view: View, name: str) -> Row:
    result = view.results.estimates[name]
    estimand = view.estimand(result)
    unit = view.names.effect_unit(estimand.outcome, result.scale)
    what = capital(estimand_words(view.plan, estimand) if result.scale == estimand.scale else result.target)
    remark = " ".join(filter(None, [what + (f", in {unit}." if unit else "."), claim(view, result)]))
    title = estimand.label or view.names.scope(estimand.outcome, estimand.population, estimand.intervention)
    return row(Cell(title), *view.effect_cells(result, view.precision_of(result)), verdict_cell(result), remark=remark)
