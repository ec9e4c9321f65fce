"""Estimands, and the populations, outcomes and hypotheses that they are made of."""

import math
from dataclasses import replace

from sapflow.plan.schema.analyses import IntercurrentEvent
from sapflow.planner.alignment.words import is_of_compliers
from sapflow.planner.arms import Sides, other_factors
from sapflow.planner.quantities import quantity_of
from sapflow.planner.specs import EstimandSpec
from sapflow.report.numbers import brief, listed, stated
from sapflow.report.prose.conditions import conditions_words
from sapflow.report.prose.derivations import outcome_derivation
from sapflow.report.prose.mentions import interventions
from sapflow.report.prose.names import Names, spaced
from sapflow.report.prose.periods import exposure_words, weighting_words
from sapflow.vocabulary.averages import AVERAGES

COMPLIERS = "those who would have the intervention if, and only if, allocated to it"
EFFECTS = {
    "marginal": "outcomes are averaged over all clusters, then the {}s contrasted",
    "cluster_specific": "the {}s are contrasted in each cluster, then the contrasts averaged",
}


def estimand_sentence(names: Names, name: str, intervention: str | None = None) -> str:
    """`intervention` has words for its own, where the sentence stands for several estimands."""
    estimand = names.plan.estimands[name]
    who = "all participants"
    if estimand.population:
        population = names.plan.populations[estimand.population]
        who = f"the {names.population(estimand.population)}"
        if population.description and not population.label:
            who = f"the population “{population.description.rstrip('. ')}”"
    quantity = names.quantity(replace(estimand, conditional_on=(), intercurrent_events=None))
    if is_of_compliers(names.plan, estimand):
        who = f"the compliers ({COMPLIERS})" + (f" of {who}" if estimand.population else "")
    if estimand.conditional_on:
        who += f", between people who are alike in {names.covariate_list(estimand.conditional_on)}"
    if others := other_factors(names.plan.arm, Sides.of(names.plan.arm, estimand)):
        who += f", averaged over the allocation of {listed(names.plan.arm.columns[at] for at in others)}"
    compared = (
        f"The {quantity} for {names.outcome(estimand.outcome)}, comparing "
        f"{intervention or names.arm(estimand.intervention)} with {names.comparator(estimand)} in {who}"
    )
    when = f", {names.when(name)}" if names.plan.design.period else ""
    if estimand.after_exposure[1:]:
        counting = f"It is the plain mean of the effects at those times; at each, {weighting(names, name)}."
        return f"{compared}{when}. {counting}"
    return f"{compared}{when}, with {weighting(names, name, 'counting')}. {exposure_words(names, name)}".rstrip()


def question_sentence(names: Names, alike: list[str]) -> str:
    """The same for estimands that differ only in the intervention."""
    compared = interventions(names, [names.plan.estimands[each] for each in alike]) + " in turn" * (len(alike) > 1)
    return estimand_sentence(names, alike[0], compared)


def weighting(names: Names, name: str, verb: str = "counts") -> str:
    if names.plan.design.period:
        return weighting_words(names, name, verb)
    estimand = names.plan.estimands[name]
    unit = AVERAGES[estimand.average].unit
    if AVERAGES[estimand.average].by_size and names.plan.outcomes[estimand.outcome].exposure:
        unit = "unit of person-time"
    if is_of_compliers(names.plan, estimand) and not estimand.weight:
        by_size = AVERAGES[estimand.average].by_size
        return f"every complier {verb} equally" if by_size else f"every {unit} {verb} by its share of compliers"
    if estimand.weight:
        return f"every {unit} {verb} in proportion to the cluster’s {names.covariate(estimand.weight)}"
    return f"every {unit} {verb} equally"


def event_words(event: IntercurrentEvent) -> str:
    return f"{event.event.rstrip('. ')} ({spaced(event.strategy)} strategy)"


def hypothesis_words(names: Names, estimand: EstimandSpec) -> str:
    """Such as "non-inferiority (margin: difference in means below 2 points; lower is better)"."""
    terms = hypothesis_terms(names, estimand)
    return hypothesis_kind(estimand) + (f" ({'; '.join(terms)})" if terms else "")


def hypothesis_kind(estimand: EstimandSpec) -> str:
    return estimand.hypothesis.type.replace("_", "-")


def hypothesis_terms(names: Names, estimand: EstimandSpec) -> list[str]:
    hypothesis, terms = estimand.hypothesis, []
    if hypothesis.margin is not None:
        terms.append(_tested_bounds(names, estimand))
    return [*terms, f"{hypothesis.better} is better"] if hypothesis.better else terms


def _tested_bounds(names: Names, estimand: EstimandSpec) -> str:
    """Such as "margin: risk ratio below 1.25". It is the bound that is tested, however the plan wrote its margin."""
    return f"margin: {names.measure(estimand, estimand.scale)} {bounds_words(names, estimand)}"


def bounds_words(names: Names, estimand: EstimandSpec) -> str:
    """Such as "above −2 and below 2 points"."""
    factor = 100 if quantity_of(names.plan, estimand).as_percent else 1

    def shown(bound: float) -> str:
        return brief(math.exp(bound), 5) if estimand.measure.is_ratio else stated(bound * factor)

    sides = zip(("above", "below"), estimand.bounds, strict=True)
    words = " and ".join(f"{side} {shown(bound)}" for side, bound in sides if bound is not None)
    return f"{words} {names.effect_unit(estimand, estimand.scale)}".rstrip()


def conditions(names: Names, population: str, verb: str = "is") -> str:
    """What puts a participant in a population."""
    return conditions_words(names, names.plan.populations[population].where, verb=verb)


def outcome_definition(names: Names, name: str) -> str:
    """Such as "binary, with an event where pressure is at least 140"."""
    outcome = names.plan.outcomes[name]
    parts = [spaced(outcome.type)]
    if outcome.unit:
        parts.append(f"in {outcome.unit}")
    if outcome.derive:
        parts.append(outcome_derivation(names, outcome.derive))
    if outcome.event:
        parts.append(f"with “{outcome.event}” as the event")
    if outcome.time:
        time = names.column(outcome.time)
        parts.append(f"with {time} as the time to the event or to censoring")
    if outcome.levels:
        parts.append(f"with the levels {listed(f'“{level}”' for level in outcome.levels)}, from lowest to highest")
    if outcome.trials:
        parts.append(f"as events out of {names.column(outcome.trials)}")
    if outcome.exposure:
        parts.append(f"with {names.column(outcome.exposure)} as person-time")
    return ", ".join(parts)
