"""R for each estimator."""

from collections.abc import Iterator

from sapflow.exporting.syntax import Code, NotExpressed, call, comment, literal
from sapflow.exporting.variables import numbers_in, variable
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.arms import Sides, planned_shares
from sapflow.planner.known_keys import unknown_keys
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.models import KNOT_PERCENTILES
from sapflow.vocabulary.variances import SANDWICHES

_FAMILIES = {"normal": "gaussian", "poisson": "poisson", "binomial": "binomial"}
_VARIANCES = {"jackknife": "jackknife", "model": "model_based", "kenward_roger": "kenward_roger"}


def estimator_lines(plan: TrialSpec, name: str) -> list[str]:
    estimator = plan.estimators[name]
    estimand = plan.estimands[estimator.estimand]
    title = comment(f"{name}: {estimator.method} for {estimator.estimand}, with the {estimator.variance} variance")
    try:
        if unknown := unknown_keys(plan, estimator):
            raise NotExpressed(f"the script lacks `{unknown[0]}`")
        if estimator.missing.method == "imputation":
            raise NotExpressed("imputation is random, and R would draw other values")
        steps = [*_rows(plan, estimator), f"effect <- {_effect(plan, estimator)}", _variance(estimator)]
    except NotExpressed as reason:
        return [title, comment(f"Not expressed, and left empty: {reason}.")]
    linear = estimator.link == "identity" and not estimand.measure.of_logarithms
    own_link = not estimator.working and estimator.method not in ("kaplan_meier", "pairwise")
    ratio = not linear if own_link else MEASURES[estimand.scale].is_ratio
    flags = ", ratio = TRUE" * ratio + ", has_fallback = TRUE" * bool(estimator.fallback)
    return [title, f"record({literal(name)}{flags}, local({{", *(f"  {step}" for step in steps), "}))"]


def _predictors(estimator: EstimatorSpec) -> tuple[str, ...]:
    weighting = estimator.missing.method == "weighting"
    return tuple(sorted({*estimator.adjust, *estimator.missing.predictors, CLUSTER_SIZE})) if weighting else ()


def _rows(plan: TrialSpec, estimator: EstimatorSpec) -> Iterator[str]:
    estimand = plan.estimands[estimator.estimand]
    outcome, sides = plan.outcomes[estimand.outcome], Sides.of(plan.arm, estimand)
    needed = {*estimator.adjust, *_predictors(estimator), estimator.received}
    used = needed | {estimator.periods_within, estimand.weight}
    levels = plan.design.period.levels if plan.design.period else ()
    splines = {
        name: call("spline_at", **({"percentiles": KNOT_PERCENTILES[at]} if isinstance(at, int) else {"knots": at}))
        for name, each in plan.covariates.items()
        if name in needed and (at := each.spline)
    }
    if splines and estimator.variance == "fay_graubard":
        raise NotExpressed("Fay and Graubard's variance depends on a spline's basis")
    yield "rows <- " + call(
        "choose_rows",
        call("log", variable(estimand.outcome)) if estimand.measure.of_logarithms else variable(estimand.outcome),
        intervention=[plan.arm.names.index(name) + 1 for name in sides.intervention],
        comparator=[plan.arm.names.index(name) + 1 for name in sides.comparator],
        population=Code(f"populations[[{literal(estimand.population)}]]") if estimand.population else None,
        covariates=tuple(name for name in plan.covariates if name in used),
        complete=tuple(
            name for name, each in plan.covariates.items() if name in needed and each.missing == "complete_case"
        ),
        exposure=numbers_in(plan, outcome.exposure),
        trials=numbers_in(plan, outcome.trials),
        time=numbers_in(plan, outcome.time),
        all_arms=estimator.all_arms or None,
        unit="stratum" if estimator.unit == "block" else None,
        covered=tuple(levels.index(each) + 1 for each in estimand.periods),
        fitted=tuple(levels.index(each) + 1 for each in estimator.fitted_periods),
        cohort=plan.design.is_cohort or None,
        keep_missing=bool(_predictors(estimator)) or None,
        splines=splines or None,
    )
    if estimator.working and not levels:
        yield f"rows$chance_treated <- {_chance_treated(plan, sides)}"


def _chance_treated(plan: TrialSpec, sides: Sides) -> Code:
    randomisation = plan.design.randomisation
    if randomisation.space:
        raise NotExpressed("the script takes no probabilities from an allocation space")
    if isinstance(stated := randomisation.probability, dict) and randomisation.varies_by_stratum:
        chances = {name: _chance(plan, sides, name) for name in stated}
        return call("by_stratum", Code("rows"), randomisation.strata, chances)
    if not (randomisation.ratio or randomisation.probability or randomisation.scheme == "matched_pairs"):
        return Code("share_treated(rows)")
    return literal(_chance(plan, sides))


def _chance(plan: TrialSpec, sides: Sides, stratum: str | None = None) -> float:
    """Of the intervention, for a cluster on one of the two sides."""
    shares = planned_shares(plan.design, stratum)
    comparator, intervention = (sum(shares[name] for name in side) for side in sides.both)
    return round(intervention / (comparator + intervention), 15)


def _effect(plan: TrialSpec, estimator: EstimatorSpec) -> Code:
    estimand = plan.estimands[estimator.estimand]
    average, link = estimator.weights or estimand.average, estimand.measure.contrast
    match estimator.method:
        case "kaplan_meier":
            return call("kaplan_meier", average, estimand.summary, estimand.horizon, link)
        case "pairwise":
            return call("win_odds", average)
        case "mantel_haenszel":
            return call("mantel_haenszel", list(estimator.adjust), estimator.link)
    parts = [Code(f"\n    {each}") for each in (_terms(plan, estimator), _model(plan, estimator))]
    predictors = _predictors(estimator)
    if estimator.working:
        rough = estimator.marginalise == "approximate" or None
        return call(
            "standardised", *parts, average, link, weight=estimand.weight, approximate=rough, predictors=predictors
        )
    effect = call(
        "coefficient",
        *parts,
        weights=estimator.weights,
        average=None if estimator.weights else average,
        by_period=None if estimator.effect_by == "period" else False,
        exposures=estimand.after_exposure if estimator.effect_by == "exposure" else None,
        predictors=predictors,
    )
    return call("instrumental", effect, estimator.received) if estimator.received else effect


def _terms(plan: TrialSpec, estimator: EstimatorSpec) -> Code:
    contextual = (estimator.contextual and estimator.model != "cluster_summary") or None
    keys = ("effect_by", "period_terms", "periods_within", "fixed") if plan.design.period else ()
    over_time = {key: getattr(estimator, key) for key in keys}
    return call("model_terms", adjust=estimator.adjust, contextual=contextual, **over_time)


def _model(plan: TrialSpec, estimator: EstimatorSpec) -> Code:
    family, random = estimator.family, tuple("cell" if each == "cluster_period" else each for each in estimator.random)
    usual = call(_FAMILIES.get(family.distribution, "stop"), family.link)
    match estimator.model, family.baseline or ("usual" if family.is_usual else family.distribution):
        case "iee", "usual" | "binomial":
            return call("independence", usual if family.is_linear else Code(f"quasi{usual}"))
        case "iee", "negative_binomial":
            return call("negative_binomial")
        case "iee", "hazard":
            return call("cox")
        case "iee", "thresholds":
            return call("proportional_odds")
        case "cluster_summary", _:
            specific = (estimator.effect == "cluster_specific" and not estimator.working) or None
            added, equally = estimator.continuity or None, estimator.working or None
            return call("summaries", family.link, cluster_specific=specific, continuity=added, equally=equally)
        case "gee", "usual":
            return call("gee", usual, estimator.correlation)
        case "mixed", _ if not plan.design.kind.control_is_clustered:
            return call("partially_nested")
        case "mixed", "usual" if estimator.residuals == "independent":
            points = estimator.quadrature_points
            return (
                call("linear_mixed", random) if family.is_linear else call("generalised_mixed", usual, random, points)
            )
        case "mixed", "usual" if random == ("cluster",) and estimator.variance in ("model", "jackknife"):
            return call("unstructured_mixed")
        case "mixed", "negative_binomial" if random != ("cluster",) or estimator.quadrature_points == 1:
            return call("generalised_mixed", call("glmmTMB::nbinom2"), random, 1)
        case "mixed", "hazard":
            return call("shared_frailty")
        case "mixed", "thresholds":
            return call("proportional_odds", estimator.quadrature_points)
    raise NotExpressed(f"R's usual packages lack this {family.title} {estimator.model} model, or its variance")


def _variance(estimator: EstimatorSpec) -> Code:
    effect, rows, kind = Code("effect"), Code("rows"), estimator.variance
    if kind in SANDWICHES:
        return call("sandwich_based", effect, rows, kind)
    if kind not in _VARIANCES or (kind == "model" and estimator.method == "mantel_haenszel"):
        raise NotExpressed(f"the script lacks the variance `{kind}` for this method")
    return call(_VARIANCES[kind], effect, rows)
