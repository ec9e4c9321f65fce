"""Estimands, targets and assumptions in words."""

from typing import assert_never

from sapflow.plan.schema.base import given
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.alignment.targets import Target, events_with, strategies_left_to_the_data
from sapflow.planner.alignment.timing import later_conditions, later_covariates
from sapflow.planner.quantities import measure
from sapflow.planner.specs import EstimandSpec, EstimatorSpec, TrialSpec
from sapflow.vocabulary.assumptions import Need
from sapflow.vocabulary.averages import AVERAGES
from sapflow.vocabulary.measures import MEASURES, Scale
from sapflow.words import listed


def is_of_compliers(plan: TrialSpec, estimand: EstimandSpec) -> bool:
    """An estimand's principal stratum is stated in words. It is the compliers where an estimator says who complied."""
    own = (
        each
        for each in plan.estimators.values()
        if plan.estimands[each.estimand].intercurrent_events == estimand.intercurrent_events
    )
    return len(events_with(estimand, "principal_stratum")) == 1 and any(each.received for each in own)


def estimand_words(plan: TrialSpec, estimand: EstimandSpec) -> str:
    """Such as "marginal, participant-average odds ratio"."""
    weight = f", weighted by {estimand.weight}" if estimand.weight else ""
    name = measure(plan, estimand, estimand.scale)
    if estimand.conditional_on:
        name += f", conditional on {_labels(plan, list(estimand.conditional_on))}"
    if is_of_compliers(plan, estimand):
        name += " in compliers"
    return f"{estimand.effect.replace('_', '-')}, {AVERAGES[estimand.average].title} {name}{weight}"


def target_words(plan: TrialSpec, estimator: EstimatorSpec, target: Target) -> str:
    """The same for what an estimator targets, with whatever qualifies it."""
    estimand = plan.estimands[estimator.estimand]
    effect = (estimand.effect if MEASURES[target.scale].additive else target.aim.effect).replace("_", "-")
    name = measure(plan, estimand, target.scale)
    if target.aim.among_compliers:
        name += " in compliers"
    if "pair_terms" in target.needs:
        words = f"{effect} {name}, with pairs weighted by their precision"
    elif target.aim.average:
        words = f"{effect}, {AVERAGES[target.aim.average].title} {name}"
    else:
        words = f"{effect} {name}, with clusters weighted by their precision"
    if estimand.weight and target.aim.weights_by_design:
        words += f", weighted by {estimand.weight}"
    if target.aim.among_compliers and target.aim.average == "cluster":
        words += ", with each cluster counting by its share of compliers"
    if estimand.conditional_on and not MEASURES[target.scale].collapsible:
        held = target.aim.given if "conditional" in target.mismatches else estimand.conditional_on
        words += f", conditional on {_labels(plan, list(held)) or 'no covariate'}"
    elif "conditional" in target.mismatches:
        words += f", conditional on {', '.join(target.aim.given)}"
    if "factors" in target.mismatches:
        words += ", mixed with the effects of the other factors"
    if "exposure" in target.mismatches:
        words += ", over periods and not at the chosen times since switching"
    if "principal_stratum" in target.mismatches and not target.aim.among_compliers:
        words += ", in everyone and not in the principal stratum"
    return words + (", confounded by stratum" if "strata" in target.mismatches else "")


def assumptions_in_words(plan: TrialSpec, estimator: EstimatorSpec, target: Target) -> list[str]:
    return [need_words(plan, estimator, need, target.scale) for need in target.needs]


def need_words(plan: TrialSpec, estimator: EstimatorSpec, need: Need, scale: Scale) -> str:
    """What must hold, to follow "only if"."""
    estimand = plan.estimands[estimator.estimand]
    match need:
        case "precision_weights" | "pair_terms":
            what = "cluster size" if not estimand.weight or need != "pair_terms" else "a cluster’s weight"
            return (
                f"{what} is unrelated to "
                f"{'the effect' if MEASURES[scale].additive else 'both the outcome and the effect'}"
            )
        case "conditional_model":
            held = _labels(plan, list(estimand.conditional_on))
            return f"the model is right, with one ratio at all values of {held}"
        case "factor_terms":
            return "the factors do not interact on the model’s scale"
        case "exclusion_restriction":
            return "allocation has no effect on the outcome of anyone whose own treatment it does not change"
        case "monotonicity":
            return "nobody would always do the opposite of their allocation"
        case "batch_terms":
            return f"the effect is the same at every level of {_labels(plan, [given(estimator.periods_within)])}"
        case "stratum_terms" if len(estimator.fitted_periods) > 1 and not estimator.periods_within:
            return "the effect, and the change over time, are the same in all strata"
        case "stratum_terms" | "pooled_strata" | "strata_of_these_arms":
            return "the effect is the same in all strata"
        case "mean_model":
            return "the model for the cluster means is right"
        case "variance_weights":
            return _mean_model_words(plan, estimator)
        case "later_covariate":
            return _unaffected(plan, later_covariates(plan, estimator.adjust), "adjusted for")
        case "later_weight":
            return _unaffected(plan, [given(estimand.weight)], "used as a weight")
        case "later_population":
            return _unaffected(plan, later_conditions(plan, estimand.population), "used to choose the population")
        case "one_effect_over_time":
            since = ", however long ago a cluster switched" * (plan.design.kind.switches == "once")
            return f"the effect is the same in every period{since}"
        case "mean_of_ratios":
            return "the ratio is the same in every period"
        case "within_clusters":
            return "the effect is the same in every cluster and period"
        case "exposure_terms":
            return "the effect depends on the time since switching, and not on the period or the cluster’s sequence"
        case "linear_trend":
            return "the outcome follows a straight line over the periods"
        case "proportional_hazards":
            return "the hazard ratio is the same throughout follow-up"
        case "proportional_odds":
            return "the odds ratio is the same wherever the scale is cut"
        case "inner_intercepts":
            return (
                f"a cluster’s {listed(f'{each}s' for each in estimator.inner_intercepts)} all have one underlying risk"
            )
        case "strategy":
            return listed(_followed(plan, estimator))
        case _:
            assert_never(need)


def _mean_model_words(plan: TrialSpec, estimator: EstimatorSpec) -> str:
    outcome = plan.outcome_of(estimator)
    parts = ["unrelated to a participant’s person-time"] * bool(outcome.exposure)
    if estimator.adjust or estimator.periods_within:
        parts.append("related to the covariates as the model says, with one effect at all their values")
    return f"the {outcome.summary} is {', and '.join(parts)}"


def _unaffected(plan: TrialSpec, names: list[str], use: str) -> str:
    verb = "is" if len(names) == 1 else "are"
    return (
        f"the intervention does not affect {_labels(plan, names)}, which {verb} measured after randomisation and {use}"
    )


def _followed(plan: TrialSpec, estimator: EstimatorSpec) -> list[str]:
    """sapflow sees no intercurrent event, so only the data can carry out a strategy for one."""
    conditions = []
    for each in strategies_left_to_the_data(plan, plan.estimands[estimator.estimand]):
        event = f"“{each.event.rstrip('. ')}”"
        if each.strategy == "while_on_treatment":
            conditions.append(f"each outcome in the data covers only the time before the event {event}")
        elif estimator.missing.method == "complete_case":
            conditions.append(f"the outcomes analysed are those that would have been seen without the event {event}")
        else:
            conditions.append(f"outcomes that follow the event {event} are missing in the data, and missing at random")
    return conditions


def censoring_words(plan: TrialSpec, estimator: EstimatorSpec) -> str | None:
    """What must hold of a time to an event, to follow "only if"."""
    if not plan.outcome_of(estimator).time:
        return None
    among = ["arm", *(_labels(plan, [name]) for name in estimator.adjust)]
    if estimator.random:
        return f"censoring is unrelated to a participant’s risk, given {listed(['the cluster', *among[1:]])}"
    return (
        f"censoring is unrelated to a participant’s risk and to a cluster’s, given the {listed(among)} (staggered "
        "entry of clusters can break this)"
    )


def missing_data_words(plan: TrialSpec, estimator: EstimatorSpec, left_out: bool = False) -> str:
    """What must hold where data are missing, to follow "only if". `left_out`: some lack more than the outcome."""
    missing = estimator.missing
    if estimator.models_dropout:
        seen = listed(["the condition", *(_labels(plan, [name]) for name in estimator.adjust), "earlier outcomes"])
        return f"dropping out is unrelated to the unseen outcomes, given {seen}, and the mixed model is right"
    if missing.method == "complete_case":
        return _complete_case_words(plan, estimator)
    predictors = list(dict.fromkeys([*estimator.adjust, *missing.predictors, CLUSTER_SIZE]))
    given_what = listed(["the arm", *(_labels(plan, [name]) for name in predictors)])
    model = "being observed" if missing.method == "weighting" else "the outcome"
    words = f"being missing is unrelated to the outcome, given {given_what}, and the model for {model} is right"
    if missing.is_chained:
        others = [plan.outcomes[name].label or name for name in missing.other_outcomes]
        seen = listed([*(_labels(plan, [name]) for name in predictors), *others, "the outcome"])
        words = (
            f"being missing is unrelated to the missing values, given the arm and what is recorded of {seen}, and the "
            "imputation models are right"
        )
    return words + ", and those left out for lack of a covariate are like the rest" * left_out


def _complete_case_words(plan: TrialSpec, estimator: EstimatorSpec) -> str:
    """Adjustment makes the arms' complete cases alike. It does not make them like the participants who are missing."""
    estimand = plan.estimands[estimator.estimand]
    if estimator.received:
        return "being missing is unrelated both to the outcome and to who would comply, within each arm"
    within = plan.design.randomised_to if AVERAGES[estimand.average].by_size else "cluster"
    words = f"being missing is unrelated to the outcome within each {within}" + " and period" * bool(plan.design.period)
    if not estimator.adjust:
        return words
    if not estimand.measure.collapsible:  # It changes with the mix of participants even where the effect is constant.
        return f"{words}, which adjustment does not relax"
    return f"{words} (it may depend on a covariate only if the model is right and that does not modify the effect)"


def _labels(plan: TrialSpec, names: list[str]) -> str:
    def label(name: str) -> str:
        declared = plan.covariates.get(name) or plan.outcomes.get(name)
        return "cluster size" if name == CLUSTER_SIZE else (declared and declared.label) or name

    return listed(map(label, names))
