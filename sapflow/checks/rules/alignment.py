"""Whether each estimator targets its estimand."""

from collections.abc import Iterator, Mapping

from sapflow.checks.rule import Finding, Rule, Severity
from sapflow.checks.rules import factorial, other_estimands
from sapflow.checks.rules.allocation import LATER_COVARIATE
from sapflow.checks.rules.context import has_aligned_estimator
from sapflow.checks.rules.edits import aligning_edit
from sapflow.checks.rules.ordered import PROPORTIONAL_HAZARDS, PROPORTIONAL_ODDS
from sapflow.checks.rules.over_time import wedge
from sapflow.planner.alignment.targets import Mismatch, events_with, uneven_factors
from sapflow.planner.alignment.words import estimand_words, need_words, target_words
from sapflow.planner.arms import Sides
from sapflow.planner.quantities import measure
from sapflow.planner.resolve import Resolved
from sapflow.vocabulary.assumptions import ASSUMPTION_OF, OF_THE_ESTIMAND, Need
from sapflow.vocabulary.measures import MEASURES
from sapflow.words import quoted


def _example(effect: str, average: str, scale: str, estimator: str) -> str:
    return (
        f"estimands:\n  main: {{outcome: infection, effect: {effect}, average: {average}, scale: {scale}}}\n"
        f"estimators:\n  primary: {{estimand: main, {estimator}}}"
    )


_UNEQUAL = "design:\n  randomisation: {scheme: stratified, strata: [region], probability: {north: 0.5, south: 0.25}}\n"
_MATCHED = "design:\n  randomisation: {scheme: matched_pairs, strata: [pair]}\n"

SCALE = Rule(
    "EST001",
    "scale-mismatch",
    "error",
    "A coefficient is on the scale of its link: a difference for identity, a ratio for log, an odds ratio for logit. "
    "With another link than the estimand's, it is another summary measure.",
    "Remove `link`. To keep a model with that link, use it as the working model of `method: standardised`.",
    _example("marginal", "participant", "ratio", "method: iee, link: logit"),
    _example("marginal", "participant", "ratio", "method: iee"),
)
EFFECT = Rule(
    "EST002",
    "effect-mismatch",
    "error",
    "A marginal ratio contrasts the arms' averages; a cluster-specific one averages each cluster's own contrast. "
    "`iee`, `gee` and `standardised` are marginal, and `mixed` is cluster-specific. For differences the two coincide.",
    "For a marginal estimand use `iee` or `standardised`; for a cluster-specific one, `cluster_summary`.",
    _example("marginal", "participant", "odds_ratio", "method: mixed"),
    _example("marginal", "participant", "odds_ratio", "method: standardised, model: mixed"),
)
WEIGHTS = Rule(
    "EST003",
    "weights-mismatch",
    "error",
    "A participant average gives large clusters more say than a cluster average does. The two differ when cluster "
    "size is informative, and no sample size closes the gap.",
    "Remove `weights`, so that it follows the estimand. An estimand with a `weight` needs `method: standardised`.",
    _example("marginal", "cluster", "difference", "method: iee, weights: participant"),
    _example("marginal", "cluster", "difference", "method: iee"),
)
CONDITIONAL = Rule(
    "EST004",
    "conditional-odds-ratio",
    "error",
    "Odds ratios do not collapse: an adjusted logistic coefficient compares people who share the covariates, and is "
    "further from 1 than the estimand even when the arms are perfectly balanced. The covariates that it holds fixed "
    "must be those of the estimand's `conditional_on`, which by default are none.",
    "Keep the covariates in a working model and average over them, with `method: standardised`; or, if the "
    "conditional ratio is what is wanted, list them under the estimand's `conditional_on`.",
    _example("marginal", "participant", "odds_ratio", "method: iee, adjust: [age]"),
    _example("marginal", "participant", "odds_ratio", "method: standardised, model: iee, adjust: [age]"),
)
STRATA = Rule(
    "EST005",
    "confounded-by-strata",
    "error",
    "Where the probability of the intervention differs by stratum, the arms hold different mixes of strata, and a "
    "comparison that ignores them is confounded. The plan may say that it differs, or the data may show it.",
    "Use `method: standardised`, which weights each cluster by its probability.",
    _UNEQUAL + _example("marginal", "participant", "difference", "method: iee"),
    _UNEQUAL + _example("marginal", "participant", "difference", "method: standardised, model: iee, adjust: [region]"),
)
ONE_EFFECT = Rule(
    "EST006",
    "assumes-one-effect",
    "warning",
    "Where the probability of the intervention differs by stratum, a coefficient that adjusts for the strata gives "
    "most weight to those nearest to 1:1. That is the estimand only if the effect is the same in all of them.",
    "Use `method: standardised`; or state `assumes: [one_effect_in_all_strata]` and add an aligned estimator.",
    _UNEQUAL + _example("marginal", "participant", "difference", "method: iee, adjust: [region]"),
    STRATA.good,
)
NO_ICS = Rule(
    "EST007",
    "assumes-non-informative-size",
    "warning",
    "GEE and mixed models weight a cluster of n by about n / (1 + (n - 1) ICC), which is neither the participant nor "
    "the cluster average. They reach the estimand only if cluster size is unrelated to the effect and, for a ratio, "
    "to the outcome as well.",
    "Use `iee`, or make the model the working model of `method: standardised`; or state "
    "`assumes: [non_informative_cluster_size]` and add an aligned estimator.",
    _example("marginal", "participant", "difference", "method: gee"),
    _example("marginal", "participant", "difference", "method: standardised, model: gee"),
)
MEAN_MODEL = Rule(
    "EST008",
    "assumes-mean-model",
    "warning",
    "Some coefficients are the estimand only if the model for the mean is right: an adjusted ratio of cluster "
    "summaries, a negative binomial or `binomial` fit with covariates or person-time, or an effect beside a straight "
    "line over the periods.",
    "Use `method: standardised`; or state `assumes: [correct_mean_model]` and add an aligned estimator.",
    _example("marginal", "cluster", "ratio", "method: cluster_summary, adjust: [age]"),
    _example("marginal", "cluster", "ratio", "method: standardised, model: cluster_summary, adjust: [age]"),
)
PAIR_TERMS = Rule(
    "EST009",
    "pair-terms-reweight",
    "warning",
    "With a term for each matched pair, a pair counts by the harmonic mean of its two sizes, and so by little more "
    "than its smaller cluster. That is the participant average only if cluster size is non-informative. "
    "Standardisation does not repair it, because each term is estimated from just two clusters.",
    "Take the pair out of `adjust`, and set `unit: block`.",
    _MATCHED + _example("marginal", "participant", "difference", "method: iee, adjust: [pair]"),
    _MATCHED + _example("marginal", "participant", "difference", "method: iee, unit: block"),
)
PRINCIPAL_STRATUM = Rule(
    "EST010",
    "principal-stratum-not-estimated",
    "error",
    "A principal stratum holds the participants who would, say, take up the intervention if it were offered. A "
    "comparison of the arms as randomised gives the effect in everyone, which is usually smaller.",
    "For a difference in those who would comply, use `method: instrumental`, and name who had the intervention in "
    "`received`. No other principal stratum is estimated. A comparison of the arms has `strategy: treatment_policy`.",
    other_estimands.compliers(estimator="method: iee"),
    other_estimands.compliers(),
)
CONSTANT_EFFECT = Rule(
    "EST011",
    "assumes-constant-effect",
    "warning",
    "One treatment coefficient for several periods is a weighted sum of the effects in each cell, and in a stepped "
    "wedge some of the weights are negative. If the effect grows with exposure, the estimate can have the wrong sign "
    "(Kenny et al. 2022). A mean of several periods' log ratios, and terms for clusters, need a constant effect too.",
    "Use `iee` with `effect_by: period` for a difference, or `method: standardised`; or state "
    "`assumes: [constant_effect]` and add an aligned estimator.",
    wedge(estimator="method: iee, effect_by: constant"),
    wedge(),
)
BY_EXPOSURE = Rule(
    "EST012",
    "assumes-effect-by-exposure",
    "warning",
    "Long exposures are seen only in late periods, and in the clusters that switched first. An effect at a given time "
    "since switching can be estimated only if it does not also depend on those. No estimator avoids this, so it is a "
    "note once it is stated.",
    "State `assumes: [effect_by_exposure_only]`, or ask for an average over `periods`.",
    wedge(estimand=", after_exposure: [1, 2]"),
    wedge(),
)
NOT_BY_EXPOSURE = Rule(
    "EST013",
    "exposure-mismatch",
    "error",
    "An effect by period mixes the times since switching that the schedule gives that period. Where the effect grows "
    "as 1, 2, 3, 4, the average over periods is about 1.5, and that over exposures 2.5.",
    "Use a coefficient with `effect_by: exposure`, which is the default for this estimand.",
    wedge(estimand=", after_exposure: [1, 2]", estimator="method: iee, effect_by: period"),
    wedge(estimand=", after_exposure: [1, 2]"),
)
_ROOMS = "design:\n  subcluster: room\n"
INNER_INTERCEPTS = Rule(
    "EST014",
    "conditional-on-the-person",
    "warning",
    "A random intercept for each participant, or each subcluster, holds that person's or subcluster's own risk fixed, "
    "as a covariate would. The odds ratio is then further from 1 than the cluster-specific one. Where a person's "
    "outcomes are strongly alike, its logarithm can be half as large again.",
    "Leave `participant` and `subcluster` out of `random`, and set `variance: jackknife`; or state "
    "`assumes: [one_risk_within_cluster]` and report the odds ratio as conditional on them.",
    _ROOMS + _example("cluster_specific", "cluster", "odds_ratio", "method: mixed"),
    _ROOMS
    + _example("cluster_specific", "cluster", "odds_ratio", "method: mixed, random: [cluster], variance: jackknife"),
)
RULES = (
    *(SCALE, EFFECT, WEIGHTS, CONDITIONAL, STRATA, ONE_EFFECT, NO_ICS, MEAN_MODEL, PAIR_TERMS, PRINCIPAL_STRATUM),
    *(CONSTANT_EFFECT, BY_EXPOSURE, NOT_BY_EXPOSURE, INNER_INTERCEPTS),
)

# Each rule, and the key that it points at.
_MISMATCHES: dict[Mismatch, tuple[Rule, str]] = {
    "scale": (SCALE, "link"),
    "effect": (EFFECT, "effect"),
    "weights": (WEIGHTS, "weights"),
    "conditional": (CONDITIONAL, "adjust"),
    "strata": (STRATA, "adjust"),
    "principal_stratum": (PRINCIPAL_STRATUM, "method"),
    "factors": (factorial.UNEVEN_FACTORS, "adjust"),
    "compliers": (other_estimands.NOT_COMPLIERS, "method"),
    "exposure": (NOT_BY_EXPOSURE, "effect_by"),
}
# Each rule, and what the estimator does in place of what it should. The estimand's own needs have rules elsewhere.
_NEEDS: Mapping[Need, tuple[Rule, str]] = {
    "stratum_terms": (ONE_EFFECT, "It averages the strata's effects with most weight on those nearest to 1:1."),
    "strata_of_these_arms": (
        ONE_EFFECT,
        "The other arms take a larger share of some strata, so those strata count for less in this comparison.",
    ),
    "precision_weights": (
        NO_ICS,
        "It weights clusters by their precision, which gives neither the participant nor the cluster average.",
    ),
    "pair_terms": (PAIR_TERMS, "Its term for each pair weights that pair by the harmonic mean of its two sizes."),
    "mean_model": (MEAN_MODEL, "It gives the ratio in the log-linear model that fits the cluster means best."),
    "conditional_model": (
        other_estimands.CONDITIONAL_MODEL,
        "Otherwise it gives the ratio of the model that fits best.",
    ),
    "factor_terms": (factorial.NO_INTERACTION, "Its two sides hold the other factors in different shares."),
    "pooled_strata": (other_estimands.POOLED_STRATA, "It gives most weight to strata whose arms are near in size."),
    "exclusion_restriction": (other_estimands.EXCLUSION, "It credits the whole effect of the arm to the compliers."),
    "monotonicity": (other_estimands.MONOTONICITY, "Otherwise those people's effects are counted with the wrong sign."),
    "variance_weights": (MEAN_MODEL, "Its distribution weights participants by their fitted means, and so unequally."),
    "later_covariate": (LATER_COVARIATE, "Otherwise it compares people who are no longer alike."),
    "one_effect_over_time": (
        CONSTANT_EFFECT,
        "Otherwise it weights the cells' effects unevenly, and can weight some negatively.",
    ),
    "mean_of_ratios": (
        CONSTANT_EFFECT,
        "It averages the periods' log ratios, which is not the ratio of their averages.",
    ),
    "within_clusters": (
        CONSTANT_EFFECT,
        "Its terms for clusters leave it comparisons within clusters, across periods.",
    ),
    "exposure_terms": (
        BY_EXPOSURE,
        "Long exposures are seen only in late periods, and in clusters that switched early.",
    ),
    "proportional_hazards": (PROPORTIONAL_HAZARDS, "Otherwise it gives an average that depends on the follow-up."),
    "proportional_odds": (PROPORTIONAL_ODDS, "Otherwise it gives an average of the cuts' odds ratios."),
    "batch_terms": (ONE_EFFECT, "In each period it gives most weight to levels that are nearest to half treated."),
    "inner_intercepts": (INNER_INTERCEPTS, "Otherwise its intercepts for them move the odds ratio further from 1."),
    "linear_trend": (MEAN_MODEL, "Any other change over time is taken for an effect of the intervention."),
}
_NO_EDIT = "sapflow has no aligned estimator for this estimand and design. Change the estimand, or waive the rule."
_STATE = "No estimator of this estimand avoids it. State `assumes: [{}]`."
_STATED = "None is needed. Give this assumption wherever the result is reported."


def check(resolved: Resolved) -> Iterator[Finding]:
    for name, target in resolved.targets.items():
        edit = None if target.is_best else aligning_edit(resolved, name)
        fix = str(edit) if edit else _NO_EDIT
        if _uneven_in_the_data(resolved, name) and resolved.spec.design.kind.switches:
            fix = _TERMS_WITHIN_STRATA if "strata" in target.mismatches else _NO_EDIT
        elif _uneven_in_the_data(resolved, name):
            fix = f"{_STATE_PROBABILITIES} {fix}" if edit else f"{_STATE_PROBABILITIES} {STRATA.fix}"
        yield from (_mismatch(resolved, name, mismatch, fix) for mismatch in target.mismatches)
        yield from (_need(resolved, name, need, fix) for need in target.needs if need in _NEEDS)


_TERMS_WITHIN_STRATA = "Give each stratum its own terms for periods, with `period_terms: {by: ...}`."
_STATE_PROBABILITIES = "If the allocation ratio differed by stratum, state each stratum's `probability`."


def _uneven_in_the_data(resolved: Resolved, name: str) -> str:
    """A sentence, where it is the data and not the plan that show the estimator to be confounded by stratum."""
    plan, target = resolved.spec, resolved.targets[name]
    allocation = resolved.seen.uneven_strata.get(Sides.of(plan.arm, plan.estimands[plan.estimators[name].estimand]))
    concerned = "strata" in target.mismatches or "stratum_terms" in target.needs
    if not (allocation and concerned) or plan.design.randomisation.varies_by_stratum:
        return ""
    return f"In the data, clusters are allocated {allocation} (intervention to control), which is not one ratio."


def _mismatch(resolved: Resolved, name: str, mismatch: Mismatch, fix: str) -> Finding:
    plan, estimator = resolved.spec, resolved.spec.estimators[name]
    rule, key = _MISMATCHES[mismatch]
    message = (
        f"Estimator '{name}' targets the {target_words(plan, estimator, resolved.targets[name])}, but estimand "
        f"'{estimator.estimand}' is the {estimand_words(plan, plan.estimands[estimator.estimand])}. "
        f"{_when_it_matters(resolved, name, mismatch)}"
    )
    written = getattr(resolved.written.estimators[name], key) is not None
    severity: Severity = "error" if name in plan.primaries_of(estimator.estimand) else "warning"
    fix = rule.fix if mismatch in ("principal_stratum", "compliers", "factors") else fix
    if mismatch == "conditional":
        fix = _or_declare_it(resolved, name, fix)
    return rule.finding(("estimators", name, key if written else "method"), name, message, fix, severity)


def _or_declare_it(resolved: Resolved, name: str, fix: str) -> str:
    """The estimand can follow the estimator, where all that it holds fixed are covariates that it adjusts for."""
    estimator, held = resolved.spec.estimators[name], resolved.targets[name].aim.given
    estimand = resolved.spec.estimands[estimator.estimand]
    if estimand.conditional_on and fix == _NO_EDIT and not estimator.working:
        return f"Adjust a model of participants for {quoted(estimand.conditional_on)}, or change `conditional_on`."
    if not held or not set(held) <= set(estimator.adjust) or estimand.measure.collapsible:
        return fix
    declare = f"write `conditional_on: [{', '.join(held)}]` on the estimand."
    return f"If the conditional ratio is what is wanted, {declare}" if fix == _NO_EDIT else f"{fix} Or {declare}"


def _when_it_matters(resolved: Resolved, name: str, mismatch: Mismatch) -> str:
    plan, estimator, target = resolved.spec, resolved.spec.estimators[name], resolved.targets[name]
    estimand = plan.estimands[estimator.estimand]
    if mismatch == "scale":
        found, wanted = (measure(plan, estimand, scale) for scale in (target.scale, estimand.scale))
        return f"The {estimator.link} link gives the {found}, which is not the {wanted} if there is any effect."
    if mismatch == "effect":
        varies = "the effect" if estimand.measure.collapsible else "the outcome or the effect"
        return f"Marginal and cluster-specific effects differ when {varies} varies between clusters."
    if mismatch == "weights" and estimator.weights in (None, estimand.average):
        return f"It ignores the weight '{estimand.weight}', which matters when the effect depends on that."
    if mismatch == "weights":
        depends = "the effect" if estimand.measure.additive else "the outcome or the effect"
        return f"It weights every {estimator.weights} equally: the two differ when {depends} depends on cluster size."
    if mismatch == "factors":
        factors = quoted(uneven_factors(plan, estimator, resolved.seen))
        return f"Its two sides hold {factors} in different shares, so they differ if that has any effect."
    if mismatch == "compliers":
        return "The two differ unless everyone has the treatment of their arm."
    if mismatch == "conditional" and estimand.conditional_on:
        return "Each covariate that is held fixed, and that the outcome depends on, moves the ratio further from 1."
    if mismatch == "conditional":
        covariates = quoted(target.aim.given)
        return (
            f"The conditional {MEASURES[target.scale].title} is further from 1 whenever the outcome depends on "
            f"{covariates}."
        )
    if mismatch == "principal_stratum":
        events = quoted(each.event for each in events_with(estimand, "principal_stratum"))
        return f"The estimand is the effect in a principal stratum of {events}, which the arms alone do not single out."
    if mismatch == "exposure":
        return "The two differ whenever the effect changes with the time since switching."
    if observed := _uneven_in_the_data(resolved, name):
        return f"{observed} The arms hold different mixes of strata, so they differ if the strata's outcomes do."
    strata = quoted(plan.design.randomisation.strata)
    return f"The probability of the intervention differs by {strata}, so the arms differ if the strata's outcomes do."


def _need(resolved: Resolved, name: str, need: Need, fix: str) -> Finding:
    plan, estimator, target = resolved.spec, resolved.spec.estimators[name], resolved.targets[name]
    estimand, assumption, (rule, instead) = plan.estimands[estimator.estimand], ASSUMPTION_OF[need], _NEEDS[need]
    condition = need_words(plan, estimator, need, target.scale)
    if target.mismatches:
        message = f"Estimator '{name}' also needs the assumption that {condition}. {instead}"
    else:
        message = (
            f"Estimator '{name}' targets estimand '{estimator.estimand}', the {estimand_words(plan, estimand)}, "
            f"only if {condition}. {instead}"
        )
    if need == "stratum_terms":
        message = f"{message} {_uneven_in_the_data(resolved, name)}".rstrip()
    lacking = []
    if assumption not in estimator.assumes:
        lacking.append(f"state `assumes: [{assumption}]`")
    # A conditional ratio within clusters has no estimator that assumes less, so the plan cannot be asked for one.
    unavoidable = need in OF_THE_ESTIMAND or bool(estimand.conditional_on and fix == _NO_EDIT)
    if not unavoidable and not has_aligned_estimator(resolved, estimator.estimand):
        lacking.append("add an aligned estimator with `role: sensitivity`")
    if not lacking:
        message += " The plan states this" + ("." if unavoidable else ", and has an aligned estimator to compare with.")
    if need in OF_THE_ESTIMAND or (unavoidable and not target.mismatches):
        # A rule that also serves avoidable needs offers an edit, which would not help here.
        fix = rule.fix if need in OF_THE_ESTIMAND and rule is not ONE_EFFECT else _STATE.format(assumption)
        fix = fix if lacking else _STATED
    elif rule is INNER_INTERCEPTS:
        fix = rule.fix
    elif not target.mismatches and fix != _NO_EDIT:
        fix += f" Or keep it, and {' and '.join(lacking) or 'report the two together'}."
    where = ("estimators", name, "adjust" if need in ("pair_terms", "later_covariate") else "method")
    return rule.finding(where, name, message, fix, "warning" if lacking else "note")
