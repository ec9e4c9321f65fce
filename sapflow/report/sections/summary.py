"""The first page: what was asked, what was found, and whether the one answers the other."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sapflow.checks.rule import Finding
from sapflow.planner.specs import TrialSpec
from sapflow.report.content import Column, Figure, Paragraph, Row, Table, row
from sapflow.report.numbers import counted, listed, p_clause
from sapflow.report.prose.design import trial_words
from sapflow.report.prose.estimands import estimand_sentence, hypothesis_kind, hypothesis_terms
from sapflow.report.prose.names import STANDINGS, VERDICTS, Names, capital, opening, sentence
from sapflow.report.prose.periods import design_needs, negative_weights_words, sampling_words
from sapflow.report.prose.verdicts import stored
from sapflow.report.sections.findings import headline_findings
from sapflow.report.sections.registration import standing
from sapflow.report.sections.results.compliers import first_stage_words
from sapflow.report.sections.results.estimates import caution_words, fallback_words, second_effect_words
from sapflow.report.sections.results.factorial import interaction_words
from sapflow.report.view import View, verdict_cell
from sapflow.results.analyses import EstimateResult
from sapflow.results.trial import AnalysisSetResult, Enrolment
from sapflow.vocabulary.averages import AVERAGES

_LINES = {"A4": 50, "Letter": 46}  # that the first page holds below a title of one line
_LETTERS = 95  # to the line, in a wide font
_CONTENTS = 16  # lines
_NAMED = 4
_STANDINGS = {
    "pre_specified": "This analysis was pre-specified.",
    "amended": "This analysis was changed or added by an amendment to the lock.",
    "post_hoc": "This analysis is post hoc.",
}


@dataclass(frozen=True)
class Found:
    """What a primary estimator found."""

    result: str
    details: str
    alignment: str  # the verdict's keyword
    verdict: str  # its symbol and word
    reason: str
    failed: bool = False
    caution: str = ""


@dataclass(frozen=True)
class Answer:
    title: str
    estimand: str
    found: list[Found]
    subject: str  # the title, as it stands within a sentence

    @property
    def texts(self) -> list[str]:
        return [
            self.title,
            self.estimand,
            *(text for each in self.found for text in (each.result, each.details, each.reason, each.caution) if text),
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
        extra = 0.0
        if isinstance(self.extra, Figure):
            extra = self.extra.drawing.height / 12.8 + 4
        elif self.extra:
            extra = 2 * len(self.extra.rows) + 2
        return self.lines - extra - sum(len(text) // _LETTERS + 1.35 for text in texts)

    @property
    def holds_contents(self) -> bool:
        return self.spare_lines > _CONTENTS


def summary(view: View, forests: Sequence[Figure] = ()) -> Summary:
    """`forests` are the forest plots of the results. Where there is one, and room for it, the page shows it."""
    names, results = view.names, view.results
    answers = answers_to(names, lambda each: _found(view, each))
    page = Summary(
        _trial(view),
        standing(results.registration),
        list(alerts(answers, results.findings)),
        answers,
        *headline_findings(results.findings),
        room(view.plan),
    )
    others = [_other(view, each) for name in names.ordered[len(answers) :] for each in view.plan.primaries_of(name)]
    extras: list[Figure | Table] = []
    if len(forests) == 1 and len(results.estimates) + len(results.companions) > 1:
        extras.append(forests[0])
    if others:
        columns = [Column("Estimand", 4.6), *view.effect_columns, Column("Verdict", 2.4)]
        against = (
            "" if any(each.comparator for each in view.plan.estimands.values()) else f"against {names.control} and "
        )
        caption = f"Secondary estimands, each {against}by its primary estimator"
        extras.append(Table("secondary", caption, columns, others))
    roomy = (filled for each in extras if (filled := replace(page, extra=each)).spare_lines > 0)
    return next(roomy, replace(page, extra=extras[-1]) if others and page.spare_lines > 0 else page)


def answers_to(names: Names, found: Callable[[str], Found]) -> list[Answer]:
    """For each primary estimand. `found` says what an estimator found."""
    return [
        Answer(
            opening(names.title(name, names.leading)),
            f"{estimand_sentence(names, name)} {names.caveat(names.plan.estimands[name])}".rstrip(),
            list(map(found, names.plan.primaries_of(name))),
            names.title(name, names.leading),
        )
        for name in names.leading
    ]


def room(plan: TrialSpec) -> int:
    return _LINES[plan.report.paper] - 2 * (len(plan.title) // 36)


def _trial(view: View) -> str:
    words = f"A {trial_words(view.names)}: {_enrolled(view.results.enrolment)}."
    if population := view.results.primary_population:
        words = (
            f"A {trial_words(view.names)}: {_enrolled(population.enrolment)} in the "
            f"{view.names.population(population.population)}. "
            f"The data hold {_enrolled(view.results.enrolment)} in all."
        )
    if view.plan.design.period:
        sequences = f"{counted(len(view.names.groups), 'sequence')} and " * bool(view.plan.design.kind.switches)
        words += f" It has {sequences}{sampling_words(view.names)}."
    registered = view.plan.document.registration
    return f"{words} {sentence(f'Registration: {registered}')}" if registered else words


def _enrolled(enrolment: dict[str, Enrolment]) -> str:
    arms = enrolment.values()
    return _counts(
        sum(arm.clusters_randomised or 0 for arm in arms),
        sum(arm.participants for arm in arms),
        sum(arm.people or 0 for arm in arms),
    )


def _counts(clusters: int, rows: int, people: int) -> str:
    """`people` is 0 outside a cohort."""
    words = f"{counted(clusters, 'cluster')}, {counted(people or rows, 'participant')}"
    return words + (f", {counted(rows, 'observation')}" if people else "")


def alerts(answers: Sequence[Answer], findings: Sequence[Finding]) -> Iterator[Paragraph]:
    missed = [each.subject for each in answers if any(found.alignment == "misaligned" for found in each.found)]
    failed = [each.subject for each in answers if any(found.failed for found in each.found)]
    if missed:
        text = f"For {listed(missed, most=_NAMED)}, the estimator answers a different question from the one asked."
        yield Paragraph(text, "✕ PRIMARY ANALYSIS MISALIGNED.", "alert")
    if failed:
        yield Paragraph(f"There is no result for {listed(failed, most=_NAMED)}.", "✕ PRIMARY ANALYSIS FAILED.", "alert")
    errors = [each for each in findings if each.severity == "error" and not each.waived]
    if errors and not (missed or failed):
        kinds = listed(dict.fromkeys(each.name.replace("-", " ") for each in errors), most=_NAMED)
        lead = f"✕ {counted(len(errors), 'error').upper()}."
        yield Paragraph(f"{capital(kinds)}: see “Errors and warnings”.", lead, "alert")


def _found(view: View, name: str) -> Found:
    result = view.results.estimates[name]
    failed = result.status != "ok"
    reason = f"{stored(result).reason} {negative_weights_words(result)}".rstrip()
    reason += _companion(view, name) + _missing(view, name, result)
    reason = f"{reason} {stored(result).censoring}".rstrip()
    reason = f"{reason} {design_needs(view.names)}".rstrip()
    return Found(
        _no_result(view, result) if failed else _result(view, result),
        " ".join(_details(view, name, result)),
        result.alignment,
        VERDICTS[result.alignment],
        reason,
        failed,
        caution_words(view, result),
    )


def _missing(view: View, name: str, result: EstimateResult) -> str:
    if not (result.missing_data_assumption and (rows := view.rows(result))):
        return ""
    arms = rows.arms.values()
    left_out = sum(each.participants for arm in arms for each in arm.excluded if each.kind in ("outcome", "covariate"))
    lacking, eligible = (
        left_out + sum(arm.outcomes_missing for arm in arms),
        left_out + sum(arm.participants for arm in arms),
    )
    found = f"Data are missing for {lacking:,} of {counted(eligible, view.plan.design.row_noun)}"
    if view.estimator(name).missing.impute:
        found = f"{found}, not counting imputed covariates" if lacking else "Data are missing for some covariates"
    if gaps := sum(arm.people_with_gaps or 0 for arm in arms):
        people = counted(sum(arm.people_eligible or 0 for arm in arms), "participant")
        found = f"Data are missing in at least one fitted period for {gaps:,} of {people}"
    whom = "all of them" if lacking or gaps else "all participants"
    return f" {found}, so the estimate holds for {whom} only if {result.missing_data_assumption}."


def _no_result(view: View, result: EstimateResult) -> str:
    """With the reason, unless an error gives it."""
    reason = result.reason or ""
    if any(reason in each.message for each in view.results.findings if each.severity == "error"):
        return "No result: the estimator could not be fitted."
    return sentence(f"No result. {reason}")


def _result(view: View, result: EstimateResult) -> str:
    measure = view.names.measure(view.estimand(result), result.scale)
    measure += " in compliers" * bool(result.first_stage)
    found = _effect(view, result, p_clause(result.p_value, view.plan.alpha))
    return f"The {measure} was {found}. {claim(view, result)}".rstrip()


def _effect(view: View, result: EstimateResult, *more: str) -> str:
    precision, unit = view.precision_of(result), view.names.effect_unit(view.estimand(result), result.scale)
    interval = f"{view.ci} {precision.interval(result.ci_low, result.ci_high)}"
    return f"{precision.number(result.estimate)} {unit}".rstrip() + f" ({'; '.join([interval, *more])})"


def _details(view: View, name: str, result: EstimateResult) -> Iterator[str]:
    estimand, rows = view.estimand(result), view.rows(result)
    if result.status == "ok" and rows and view.plan.design.period:
        yield from _over_periods(view, name, rows)
    elif result.status == "ok" and rows:
        units = [f" {view.names.unit(estimand)}".rstrip(), ""]
        sides = view.names.arm(estimand.intervention), view.names.comparator(estimand)
        arms = [
            f"{mean}{unit} with {side}" for mean, unit, side in zip(view.arm_values(name), units, sides, strict=True)
        ]
        fitted = ", over all arms" * view.estimator(name).all_arms
        averaged = "" if AVERAGES[estimand.average].by_size else f", averaged over {AVERAGES[estimand.average].unit}s,"
        if estimand.weight:
            averaged = f", averaged over {estimand.average}s with equal weights,"
        analysed = f"{counted(result.participants or 0, 'participant')} and {counted(result.clusters or 0, 'cluster')}"
        source = "Kaplan–Meier" if estimand.summary else "observed"
        yield f"The {source} {view.names.summary(estimand)}{averaged} was {listed(arms)} ({analysed} analysed{fitted})."
        if result.first_stage:
            yield first_stage_words(result.first_stage, view.names.comparator(estimand))
    if result.second_effect:
        yield second_effect_words(view, result, result.second_effect)
    if levels := view.plan.outcomes[estimand.outcome].levels:
        yield f"Levels run from 1 (“{levels[0]}”) to {len(levels)} (“{levels[-1]}”); a ratio above 1 means higher ones."
    yield from interaction_words(view, result)
    if result.fallback:
        yield fallback_words(view, name)
    yield f"Estimator: {view.names.method(view.estimator(name))}."
    if result.registration:
        yield _STANDINGS[result.registration]


def _over_periods(view: View, name: str, rows: AnalysisSetResult) -> Iterator[str]:
    result, arms = view.results.estimates[name], rows.arms.values()
    estimand, names = view.estimand(result), view.names
    treated, control = view.observed(name)
    if estimand.summary:
        first, second = view.arm_values(name)
        first = f"{first} {names.unit(estimand)}".rstrip()
        yield (
            f"The Kaplan–Meier {names.summary(estimand)} {names.when(result.estimand)} was {first} with "
            f"{names.arm(estimand.intervention)} and {second} with {names.comparator(estimand)}."
        )
    elif treated is not None and control is not None:
        how = ", taken in each period and then averaged as the estimand is," * (
            len(names.periods_of(result.estimand)) > 1
        )
        first = f"{view.mean(estimand, treated)} {names.unit(estimand)}".rstrip()
        yield (
            f"The observed {names.summary(estimand)} {names.when(result.estimand)}{how} was {first} with "
            f"{names.arm(estimand.intervention)} and {view.mean(estimand, control)} with "
            f"{names.comparator(estimand)}."
        )
    counts = _counts(result.clusters or 0, sum(arm.participants for arm in arms), sum(arm.people or 0 for arm in arms))
    yield f"The analysis is fitted to {names.periods(view.estimator(name).fitted_periods)} ({counts})."


def claim(view: View, result: EstimateResult) -> str:
    """Where a margin, a family or the direction makes it more than the p-value says."""
    conclusion, estimand, contrary = result.conclusion, view.estimand(result), view.contrary(result)
    if not conclusion or (estimand.hypothesis.margin is None and not conclusion.family and not contrary):
        return ""
    terms = hypothesis_terms(view.names, estimand)
    p = ("" if estimand.hypothesis.margin is None else "one-sided ") + p_clause(
        conclusion.p_value if conclusion.adjusted_p_value is None else conclusion.adjusted_p_value, conclusion.level
    )
    if estimand.hypothesis.margin is not None or not contrary:
        terms.append(p + ", adjusted for multiplicity" * bool(conclusion.family))
    words = f"{capital(hypothesis_kind(estimand))} was {'' if conclusion.shown else 'not '}shown ({'; '.join(terms)})."
    return words + (f" The interval favours {view.names.comparator(estimand)}." if contrary else "")


def _companion(view: View, name: str) -> str:
    companion = view.results.companions.get(view.used(name))
    if not companion or companion.status != "ok":
        return ""
    measure = view.names.measure(view.estimand(companion), companion.scale)
    which = "An aligned companion" if companion.alignment == "aligned" else "A companion that assumes less"
    return f" {which}, not pre-specified, puts the {measure} at {_effect(view, companion)}."


def _other(view: View, name: str) -> Row:
    result = view.results.estimates[name]
    estimand = view.estimand(result)
    unit = view.names.effect_unit(estimand, result.scale)
    what = capital(view.names.timed(result.estimand) if result.scale == estimand.scale else result.target)
    late = f"{capital(STANDINGS[result.registration])}." if result.registration in ("amended", "post_hoc") else ""
    remarks = [what + (f", in {unit}." if unit else "."), claim(view, result), view.names.caveat(estimand), late]
    remarks.append(caution_words(view, result))
    cells = [*view.effect_cells(result, view.precision_of(result)), verdict_cell(result.alignment)]
    return row(opening(estimand.label or view.names.scope(estimand)), *cells, remark=" ".join(filter(None, remarks)))
