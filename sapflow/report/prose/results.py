"""A short paragraph of results, to paste into a paper."""

from collections.abc import Iterator

from sapflow.report.content import Paragraph
from sapflow.report.numbers import ABSENT, counted, fixed, listed, p_clause
from sapflow.report.prose.estimands import hypothesis_words
from sapflow.report.prose.labelling import in_words
from sapflow.report.prose.mentions import alike_but_for_arm, grouped, listed_apart, outcome_and_population
from sapflow.report.prose.names import STANDINGS, capital
from sapflow.report.sections.results.estimates import caution_words
from sapflow.report.sections.results.observed import icc_of, observed_cell, shown_as
from sapflow.report.sections.summary import claim
from sapflow.report.view import View
from sapflow.results.analyses import EstimateResult, SecondEffect
from sapflow.vocabulary.averages import AVERAGES
from sapflow.vocabulary.measures import MEASURES, Scale


def results_paragraphs(view: View) -> Iterator[Paragraph]:
    """Of the primary estimands. What was observed, and its ICC, is said once for those that share it."""
    names = view.names
    questions = alike_but_for_arm(names, filter(view.plan.primaries_of, names.leading))
    if questions:
        told: set[str] = set()
        asked = ([view.plan.primaries_of(each)[0] for each in keys] for keys in questions)
        found = [" ".join(_question(view, estimators, told)) for estimators in asked]
        yield Paragraph(f"{_enrolled(view)} {found[0]}")
        yield from map(Paragraph, found[1:])


def _enrolled(view: View) -> str:
    arms = view.results.enrolment.values()
    clusters = counted(sum(each.clusters_randomised or 0 for each in arms), "cluster")
    participants = counted(sum(each.people or each.participants for each in arms), "participant")
    if view.names.one_arm_clustered:
        return f"The trial had {participants}, with {clusters} in the intervention arm."
    return f"The trial had {clusters} and {participants}."


def _question(view: View, estimators: list[str], told: set[str]) -> Iterator[str]:
    """One outcome, with each of the interventions."""
    names, results = view.names, {name: view.results.estimates[name] for name in estimators}
    first = results[estimators[0]]
    estimand = view.estimand(first)
    subject = f"{outcome_and_population(names, estimand)} {names.when(first.estimand)}".rstrip()
    arms = {name: names.arm(view.estimand(each).intervention) for name, each in results.items()}
    seen = [(observed_cell(view, name, treated=True).text, arm) for name, arm in arms.items()]
    seen.append((observed_cell(view, estimators[0], treated=False).text, names.comparator(estimand)))
    if all(text != ABSENT for text, _ in seen):
        what = shown_as(names, estimand).replace("n/N (%)", "number with the outcome")
        what += "," * ("," in what)
        words = f"For {subject}, the {what} was {listed_apart(f'{text} with {arm}' for text, arm in seen)}."
        if words not in told:
            yield words
            subject = ""
        told.add(words)
    briefly = len(results) > 2 and all(each.status == "ok" and each.scale == first.scale for each in results.values())
    if briefly and len({view.estimator(name).adjust for name in results}) == 1:
        yield from _in_a_list(view, arms, f"For {subject}, the" if subject else "The")
    else:
        yield from _one_by_one(view, arms, subject)
    reservations = [(name, text) for name, result in results.items() for text in _reservations(view, result)]
    for text, about in grouped(reservations, lambda each: each[1]):
        whose = f" with {listed(arms[name] for name, _ in about)}" * (len(about) < len(estimators))
        yield f"For {outcome_and_population(names, estimand)}{whose}, {text}."
    for words in _icc(view, list(results.values())):
        if words not in told:
            yield words
        told.add(words)


def _one_by_one(view: View, arms: dict[str, str], subject: str) -> Iterator[str]:
    for name in arms:
        result = view.results.estimates[name]
        start = f"For {subject}, the" if subject else "The"
        compared = view.names.against(view.estimand(result))
        start = f"For {subject + ' with ' if subject else ''}{compared}, the" if len(arms) > 1 else start
        if result.status != "ok":
            yield f"{start} main analysis could not be fitted."
            continue
        effects = [_effect(view, name, result, p_clause(result.p_value, view.plan.alpha))]
        if (second := result.second_effect) and second.status == "ok":
            effects.append(_effect(view, name, second))
        concluded = claim(view, result).removesuffix(".").replace(". The interval", ", and the interval")
        yield f"{start} {', and the '.join(effects)}{f'; {concluded[0].lower()}{concluded[1:]}' if concluded else ''}."


def _in_a_list(view: View, arms: dict[str, str], start: str) -> Iterator[str]:
    """For many interventions, with the tested effect alone. `arms` has the words for each estimator's."""
    values, claims = [], {}
    for name, arm in arms.items():
        result = view.results.estimates[name]
        measure, value = _parts(view, name, result, p_clause(result.p_value, view.plan.alpha))
        values.append(f"{value} with {arm}")
        if claim(view, result) and result.conclusion:
            claims[arm] = (hypothesis_words(view.names, view.estimand(result)), result.conclusion)
    yield f"{start} {measure} against {view.names.comparator(view.estimand(result))} was {listed_apart(values)}."
    for (hypothesis, adjusted), own in grouped(claims, lambda arm: (claims[arm][0], bool(claims[arm][1].family))):
        shown = listed_apart(arm for arm in own if claims[arm][1].shown)
        none = "any of them" if len(own) == len(arms) else listed(own, "or")
        found = f"shown for {shown}" if shown else f"not shown for {none}"
        subject = view.names.outcome(view.estimand(result).outcome)
        yield f"For {subject}{', allowing for multiplicity' * adjusted}, {hypothesis} was {found}."


def _effect(view: View, name: str, found: EstimateResult | SecondEffect, *more: str) -> str:
    return " was ".join(_parts(view, name, found, *more))


def _parts(view: View, name: str, found: EstimateResult | SecondEffect, *more: str) -> tuple[str, str]:
    """The measure, and its value."""
    result = view.results.estimates[name]
    estimand, names = view.estimand(result), view.names
    precision, unit = view.precision(estimand, found.scale), names.effect_unit(estimand, found.scale)
    estimator, measure = view.estimator(name), _measure(view, result, found.scale)
    if estimator.adjust:  # Readers take an "adjusted odds ratio" for a conditional one.
        is_mistaken = estimator.working and not MEASURES[found.scale].collapsible and "marginal" not in measure
        measure = f"adjusted {'marginal ' * bool(is_mistaken)}{measure}"
    interval = f"{view.ci} {precision.interval(found.ci_low, found.ci_high)}"
    value = f"{precision.number(found.estimate)} {unit}".rstrip()
    return f"{measure}{' in compliers' * bool(result.first_stage)}", f"{value} ({'; '.join([interval, *more])})"


def _measure(view: View, result: EstimateResult, scale: Scale) -> str:
    """With the estimand's kind, where another primary estimand of this outcome has another."""
    names, estimand = view.names, view.estimand(result)
    leading = (view.plan.estimands[each] for each in names.leading)
    kinds = {(each.effect, each.average) for each in leading if names.scope(each) == names.scope(estimand)}
    kind = f"{estimand.effect.replace('_', '-')}, {AVERAGES[estimand.average].title} "
    return kind * (len(kinds) > 1 and result.alignment != "misaligned") + names.measure(estimand, scale)


def _reservations(view: View, result: EstimateResult) -> Iterator[str]:
    """What a reader must be told beside the numbers, as clauses."""
    if result.status != "ok":
        return
    names = view.names
    effects: list[EstimateResult | SecondEffect | None] = [result, result.second_effect]
    for found in filter(None, effects):
        measure = _measure(view, result, found.scale)
        if found.status != "ok":
            yield f"the {measure} could not be estimated"
        elif found.alignment == "misaligned":
            yield f"the {measure} given is not the estimand, but the {in_words(names, found.target)}"
        elif found.assumptions:
            yield f"the {measure} given is the estimand only if {'; and if '.join(found.assumptions)}"
    if result.missing_data_assumption:
        yield (
            f"some data were missing, and the estimate holds only if {in_words(names, result.missing_data_assumption)}"
        )
    if result.fallback:
        yield "the planned estimator could not be fitted, and its declared fallback was used"
    if result.registration in ("amended", "post_hoc"):
        yield f"the analysis was {STANDINGS[result.registration]}"
    if (second := result.second_effect) and (standing := view.second_standing(result)):
        yield f"the {_measure(view, result, second.scale)} was {standing}"
    if cautions := caution_words(view, result).replace("▲\xa0", ""):
        yield f"the interval needs care. {cautions.removesuffix('.')}"


def _icc(view: View, results: list[EstimateResult]) -> Iterator[str]:
    estimand = view.estimand(results[0])
    values = [value for each in results if (value := icc_of(view, view.estimand(each))) is not None]
    if values:
        low, high = fixed(min(values), 3), fixed(max(values), 3)
        what = f"the {'within-period ' * bool(view.plan.design.period)}intracluster correlation"
        size = low if low == high else f"between {low} and {high} in these comparisons"
        yield f"{capital(what)} of {view.names.outcome(estimand.outcome)} was {size}."
