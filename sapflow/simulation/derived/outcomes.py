"""The keys of each simulated outcome: as the calculation describes it, or with the same standardised effect."""

import math
from typing import assert_never

from sapflow.errors import PlanError
from sapflow.plan.schema.analyses import Estimand
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.variables import CLUSTER_SIZE
from sapflow.planner.sample_size import powered_estimands
from sapflow.planner.sample_size_specs import Means, Rates, Risks
from sapflow.sample_size.formulas import Proposal, arms
from sapflow.simulation.derived.planned import DECLARE, Keys, Planned
from sapflow.simulation.generating.links import linked, unlinked
from sapflow.vocabulary.families import LINKS
from sapflow.vocabulary.measures import MEASURES
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

RISK = 0.3  # of a binary outcome that the calculation does not describe
_LARGEST_LOG_RATIO = 5


def estimand_of(plan: Plan, outcome: str) -> Estimand | None:
    """The one that the trial is powered for, or else the outcome's first."""
    estimands = (plan.estimands[each] for each in (*powered_estimands(plan), *plan.estimands))
    return next((each for each in estimands if each.outcome == outcome), None)


def is_logged(plan: Plan, outcome: str) -> bool:
    estimand = estimand_of(plan, outcome)
    return estimand is not None and MEASURES[estimand.scale].of_logarithms


def log_normal(of_logarithm: Keys) -> Keys:
    if abs(of_logarithm["intervention"]) > _LARGEST_LOG_RATIO:
        reason = "For a geometric mean ratio, `effect` and `sd` are those of the logarithm, and these are too large."
        raise PlanError(f"No scenario can be derived from `sample_size`. {reason} {DECLARE}")
    means = {key: math.exp(of_logarithm[key]) for key in ("control", "intervention")}
    return of_logarithm | means | {"log_normal": True}


def at_margin(estimand: Estimand, control: float) -> tuple[float, int]:
    """The intervention's mean at the margin, and the side of it, 1 or -1, on which the hypothesis holds."""
    link, bounds = MEASURES[estimand.scale].contrast, estimand.hypothesis.bounds(estimand.scale)
    finite = [bound for bound in bounds if bound is not None]
    bound, side = (finite[-1], -1) if estimand.hypothesis.better == "lower" else (finite[0], 1)
    return float(unlinked(link, linked(link, control) + bound)), side


def planned_outcome(planned: Planned, name: str) -> Keys:
    estimand, standardised = estimand_of(planned.plan, name), _standardised_effect(planned.trial)
    if estimand and estimand.hypothesis.better:  # Power does not depend on the sign, so it is often left off.
        standardised = abs(standardised) * (1 if estimand.hypothesis.better == "higher" else -1)
    common = {
        "icc": planned.trial.icc,
        "average": estimand.average if estimand else "cluster",
        "missing": planned.case.participant_loss,
    }
    return common | (_as_calculated if planned.describes(name) else _as_assumed)(planned, name, standardised)


def _standardised_effect(trial: Proposal) -> float:
    """The difference on the scale that makes the variance 1: 2 asin(root p) for a risk, 2 root(mean) for a count."""
    match outcome := trial.outcome:
        case Means():
            return trial.effect / outcome.sd
        case Risks():
            return _arcsine(_plus(outcome.control, trial.effect)) - _arcsine(outcome.control)
        case Rates():
            roots = math.sqrt(outcome.control + trial.effect) - math.sqrt(outcome.control)
            return 2 * roots * math.sqrt(outcome.person_time)
        case _:
            assert_never(outcome)


def _as_calculated(planned: Planned, name: str, standardised: float) -> Keys:
    trial = planned.trial
    match outcome := trial.outcome:
        case Means():
            keys = _continuous(planned, name, standardised, outcome.sd)
            if baseline := planned.calculation.baseline:  # A scenario states what the covariate leaves unexplained.
                control, intervention = arms(outcome, trial.effect)
                keys |= {
                    "depends_on": {baseline: outcome.baseline_correlation * outcome.sd},
                    "sd": outcome.sd * math.sqrt(control.variance),
                    "variance_ratio": intervention.variance / control.variance,
                    "icc": intervention.icc,
                }
            return keys
        case Risks():
            return {"control": outcome.control, "intervention": _plus(outcome.control, trial.effect)}
        case Rates():
            return {
                "control": planned.mean_of(name, outcome.control),
                "intervention": planned.mean_of(name, _plus(outcome.control, trial.effect)),
                "exposure": outcome.person_time if planned.plan.outcomes[name].exposure else None,
            }
        case _:
            assert_never(outcome)


def _as_assumed(planned: Planned, name: str, standardised: float) -> Keys:
    """For an outcome that the calculation does not describe."""
    match kind := planned.plan.outcomes[name].type:
        case "continuous":
            return _continuous(planned, name, standardised, 1.0)
        case "binary" | "time_to_event":
            angle = min(max(_arcsine(RISK) + standardised, 0.2), math.pi - 0.2)
            horizons = (each.horizon or 0 for each in planned.plan.estimands.values() if each.outcome == name)
            followed = {"follow_up": max(horizons, default=0) or 1.0} if kind == "time_to_event" else {}
            return {"control": RISK, "intervention": math.sin(angle / 2) ** 2, **followed}
        case "ordinal":  # The levels are equally common under control.
            levels = len(planned.plan.outcomes[name].levels or ())
            shift = min(max(standardised, -1.5), 1.5) * math.sqrt((levels**2 - 1) / 12) * min(1, (levels - 1) / 2)
            return {"control": (levels + 1) / 2, "intervention": (levels + 1) / 2 + shift}
        case "count":
            return {"control": 1.0, "intervention": max(1 + standardised / 2, 0.1) ** 2}
        case _:
            assert_never(kind)


def _continuous(planned: Planned, name: str, standardised: float, sd: float) -> Keys:
    positive = _takes_logs(planned.plan, name) and not is_logged(planned.plan, name)
    control = 10 * sd * (1 + abs(standardised)) if positive else 0.0
    ratio = planned.case.outcome.variance_ratio if isinstance(planned.case.outcome, Means) else 1.0
    return {"control": control, "intervention": control + standardised * sd, "sd": sd, "variance_ratio": ratio}


def _plus(control: float, effect: float) -> float:
    """Without the error of floating point."""
    return float(f"{control + effect:.15g}")


def _arcsine(risk: float) -> float:
    return 2 * math.asin(math.sqrt(risk))


def _takes_logs(plan: Plan, outcome: str) -> bool:
    """Whether any analysis of a continuous outcome needs its means to be positive."""
    estimands = [name for name, each in plan.estimands.items() if each.outcome == outcome]
    scales = [plan.estimands[name].scale for name in estimands]
    links = [each.link for name in estimands for each in plan.estimators_of(name).values()]
    tests = [each for each in plan.diagnostics.values() if each.outcome == outcome]
    ratios = any(MEASURES[scale].is_ratio for scale in (*scales, *(each.scale for each in tests)) if scale)
    return ratios or any(not LINKS[link].linear for link in (*links, *(each.link for each in tests)) if link)


def with_ics(plan: Plan, name: str, outcome: Keys, null: Keys, score_sd: float) -> Keys:
    link, means = OUTCOME_KINDS[plan.outcomes[name].type].family.link, [outcome["intervention"], null["intervention"]]
    if levels := plan.outcomes[name].levels:  # A mean level, as a share of the way from the lowest to the highest.
        means = [(mean - 1) / (len(levels) - 1) for mean in means]
    effect = float(linked(link, means[0]) - linked(link, means[1]))
    slope = float(f"{effect / 2 / score_sd:.3g}") if score_sd > 1e-6 else 0.0
    return outcome | {"effect_depends_on": {CLUSTER_SIZE: slope}}
