"""Whether the analysis respects the randomisation: what was balanced, and what came after it."""

from collections.abc import Iterator

from sapflow.checks.context import primary_estimators
from sapflow.checks.rule import Finding, Rule
from sapflow.checks.words import quoted
from sapflow.plan.base import given
from sapflow.plan.schema import Plan
from sapflow.planner.defaults import resolve_estimator
from sapflow.planner.resolve import Resolved
from sapflow.planner.targets import target_of


def _example(declarations: str, keys: str = "") -> str:
    return f"{declarations}\nestimators:\n  primary: {{estimand: main, method: iee{keys}}}"


_STRATIFIED = "design:\n  randomisation: {scheme: stratified, strata: [region]}"
_MATCHED = "design:\n  randomisation: {scheme: matched_pairs, strata: [pair]}"
_CONSTRAINED = "design:\n  randomisation: {scheme: constrained, space: allocations.csv}"
_ADHERENCE = "covariates:\n  used_gel: {type: binary, measured: after_randomisation}"
_FILTERED = (
    "populations:\n  chosen: {{where: {{{}}}}}\nestimands:\n"
    "  main: {{outcome: infection, effect: marginal, average: participant, scale: difference, population: chosen}}"
)
_CHANGE = (
    "outcomes:\n  change: {type: continuous, derive: {of: score, minus: baseline_score}}\nestimands:\n"
    "  main: {outcome: change, effect: marginal, average: participant, scale: difference}"
)

STRATA = Rule(
    "DES001",
    "strata-ignored",
    "warning",
    "Stratification makes the arms more alike than chance would. A primary estimator that ignores it has an interval "
    "that is too wide, and loses the power that the design bought.",
    "Add the strata to `adjust`.",
    _example(_STRATIFIED),
    _example(_STRATIFIED, ", adjust: [region]"),
)
PAIRS = Rule(
    "DES002",
    "pairs-ignored",
    "warning",
    "In a matched trial the pairs are what is independent. Breaking the matching is valid and gains degrees of "
    "freedom, which can pay with very few pairs, but otherwise gives up what the matching bought.",
    "Add `unit: block`, or waive the rule to say that the matching is broken on purpose.",
    _example(_MATCHED),
    _example(_MATCHED, ", unit: block"),
)
CONSTRAINT = Rule(
    "DES003",
    "constraint-ignored",
    "warning",
    "Constrained randomisation balances chosen covariates. A primary estimator that adjusts for none has an interval "
    "that is too wide.",
    "Adjust for the covariates that the allocation was balanced on.",
    _example(_CONSTRAINED),
    _example(_CONSTRAINED, ", adjust: [beds]"),
)
LATER_COVARIATE = Rule(
    "DES004",
    "conditions-on-later-covariate",
    "warning",
    "The intervention can change what is measured after randomisation. Adjusting, weighting or forming subgroups by "
    "it compares people who are no longer alike, and can remove part of the effect or invent one.",
    "Use covariates measured before randomisation. A later one may still be among the `predictors` under `missing`.",
    _example(_ADHERENCE, ", adjust: [used_gel]"),
    _example(_ADHERENCE, ", missing: {method: weighting, predictors: [used_gel]}"),
)
LATER_FILTER = Rule(
    "DES005",
    "population-chosen-later",
    "warning",
    "A filter on an outcome, or on anything else that follows randomisation, as in a per-protocol analysis, can keep "
    "different kinds of people in each arm. The contrast is then not a treatment effect in any one population. This "
    "is a warning for a primary estimand, and otherwise a note.",
    "Define the primary population by what was known before randomisation, and give this estimand `role: secondary`.",
    f"{_ADHERENCE}\n{_FILTERED.format('used_gel: yes')}",
    _FILTERED.format("age: {at_least: 65}"),
)
BASELINE = Rule(
    "DES006",
    "change-without-baseline",
    "note",
    "A change from baseline regresses to the mean. Unless the baseline is adjusted for, a chance imbalance in it "
    "moves the estimate, and precision is lost.",
    "Declare the baseline value as a covariate, and add it to `adjust`.",
    _example(_CHANGE),
    _example(_CHANGE, ", adjust: [baseline_score]"),
)
RULES = (STRATA, PAIRS, CONSTRAINT, LATER_COVARIATE, LATER_FILTER, BASELINE)


def check(resolved: Resolved) -> Iterator[Finding]:
    plan = resolved.plan
    for name in primary_estimators(plan):
        if "strata" not in resolved.targets[name].mismatches:  # That is the graver finding.
            yield from _balance(resolved, name)
        yield from _baseline(plan, name)
    yield from _later_covariates(plan)
    yield from _later_filters(plan)


def _balance(resolved: Resolved, name: str) -> Iterator[Finding]:
    plan, estimator = resolved.plan, resolved.plan.estimators[name]
    randomisation, where = given(plan.design).randomisation, ("estimators", name, "adjust")
    ignored = [each for each in randomisation.strata if each not in given(estimator.adjust)]
    loss = "Its interval is likely to be too wide."
    if ignored and estimator.unit != "block" and randomisation.scheme == "matched_pairs":
        message = f"The trial is matched by {quoted(ignored)}, but estimator '{name}' ignores the pairs. {loss}"
        model_based = estimator.variance in ("model", "kenward_roger")
        fix = PAIRS.fix.replace("`unit: block`", "`unit: block` and `variance: jackknife`") if model_based else None
        yield PAIRS.finding(where, name, message, fix)
    elif ignored and estimator.unit != "block":
        message = f"Randomisation is stratified by {quoted(ignored)}, which estimator '{name}' ignores. {loss}"
        yield STRATA.finding(where, name, message, _adjusting(resolved, name, ignored))
    elif randomisation.scheme == "constrained" and not estimator.adjust:
        message = f"Randomisation is constrained, but estimator '{name}' adjusts for nothing. {loss}"
        yield CONSTRAINT.finding(where, name, message)


def _adjusting(resolved: Resolved, name: str, strata: list[str]) -> str:
    """The edit, which must not cost the estimator its alignment."""
    written = resolved.written.estimators[name]
    adjusted = resolve_estimator(
        resolved.plan, written.model_copy(update={"adjust": (*(written.adjust or ()), *strata)})
    )
    fix = f"Add {quoted(strata)} to `adjust`"
    if target_of(resolved.plan, adjusted).verdict == resolved.targets[name].verdict:
        return f"{fix}."
    return f"{fix}, with `method: standardised, model: {written.method}`: an adjusted coefficient is not aligned."


def _baseline(plan: Plan, name: str) -> Iterator[Finding]:
    estimator = plan.estimators[name]
    derive = plan.outcomes[plan.estimands[estimator.estimand].outcome].derive
    if not (derive and derive.minus):
        return
    columns = [plan.covariates[each].column for each in given(estimator.adjust) if each in plan.covariates]
    if derive.minus not in (*given(estimator.adjust), *columns):
        message = (
            f"Estimator '{name}' analyses a change from '{derive.minus}' without adjusting for it. A chance imbalance "
            "at baseline will move the estimate."
        )
        yield BASELINE.finding(("estimators", name, "adjust"), name, message)


def _later_columns(plan: Plan) -> set[str]:
    """The names and columns of outcomes and of what they are made from, and the columns of later covariates."""
    later = [each.column for each in plan.covariates.values() if each.measured == "after_randomisation"]
    baselines = []
    for name, outcome in plan.outcomes.items():
        later += [name, outcome.column, outcome.exposure, *(outcome.derive.inputs if outcome.derive else ())]
        baselines.append(outcome.derive and outcome.derive.minus)
    return {name.casefold() for name in later if name and name not in baselines}


def _follows_randomisation(plan: Plan, name: str) -> bool:
    """Of a covariate, an outcome or a column. A covariate is as it is declared, unless it is an outcome's column."""
    if covariate := plan.covariates.get(name):
        is_outcome = any(covariate.column == outcome.column for outcome in plan.outcomes.values())
        return covariate.measured == "after_randomisation" or is_outcome
    return name.casefold() in _later_columns(plan)


def _later_covariates(plan: Plan) -> Iterator[Finding]:
    uses = [("estimands", name, "weight", "weights by", each.weight) for name, each in plan.estimands.items()]
    for name, estimator in plan.estimators.items():
        uses += [("estimators", name, "adjust", "adjusts for", each) for each in given(estimator.adjust)]
        uses += [("estimators", name, "subgroups", "forms subgroups by", each) for each in estimator.subgroups]
    for name, diagnostic in plan.diagnostics.items():
        uses += [("diagnostics", name, "adjust", "adjusts for", each) for each in given(diagnostic.adjust)]
    for section, name, key, verb, covariate in uses:
        if covariate in plan.covariates and _follows_randomisation(plan, covariate):
            message = (
                f"{section[:-1].capitalize()} '{name}' {verb} '{covariate}', which is measured after randomisation. "
                "If the intervention affects it, the arms are no longer comparable, whatever the verdict says."
            )
            yield LATER_COVARIATE.finding((section, name, key), name, message)


def _later_filters(plan: Plan) -> Iterator[Finding]:
    for name, estimand in plan.estimands.items():
        conditions = plan.populations[estimand.population].where if estimand.population else {}
        if later := [key for key in conditions if _follows_randomisation(plan, key)]:
            message = (
                f"Estimand '{name}' is in population '{estimand.population}', which is chosen by {quoted(later)}, "
                "measured after randomisation. If the intervention affects who is chosen, the arms hold different "
                "kinds of people, and the contrast is not the effect in any one population."
            )
            where = ("populations", given(estimand.population), "where", later[0])
            if estimand.role == "primary":
                yield LATER_FILTER.finding(where, name, message)
            else:
                yield LATER_FILTER.finding(where, name, message, "Report it as a non-randomised comparison.", "note")
