"""Scenarios of the planned trial: with no effect, at a margin, and with the planned effect."""

import math
from collections.abc import Iterator
from typing import assert_never

import numpy as np
from pydantic import ValidationError

from sapflow.errors import PlanError
from sapflow.plan.schema.plan import Plan
from sapflow.plan.schema.simulation import Scenario
from sapflow.planner.sample_size import is_allocated_as, powered_sides
from sapflow.planner.sample_size_specs import ByCv, KnownSizes, Matched, Means, OneArm, OverPeriods, TwoStrata
from sapflow.planner.scenario_specs import ScenarioSpec
from sapflow.planner.scenarios import block_size, pair_covariate, scenario_spec
from sapflow.planner.validation.scenario_faults import scenario_faults
from sapflow.simulation.derived.outcomes import (
    RISK,
    at_margin,
    estimand_of,
    is_logged,
    log_normal,
    planned_outcome,
    with_ics,
)
from sapflow.simulation.derived.planned import DECLARE, Keys, Planned, planned_trial
from sapflow.simulation.generating.clusters import size_score
from sapflow.simulation.generating.sizes import SizeDistribution

_CV = 0.6  # for informative cluster size, where the calculation has equal clusters


def derived_scenarios(plan: Plan) -> tuple[dict[str, ScenarioSpec], list[str]]:
    """No effect, the planned effect, and the same with informative cluster size; and what had to be assumed."""
    planned = planned_trial(plan)
    notes, trial = list(_notes(planned)), planned.trial
    analysed = [each.outcome for each in plan.estimands.values()] + [each.outcome for each in plan.diagnostics.values()]
    outcomes = {name: planned_outcome(planned, name) for name in dict.fromkeys(analysed)}
    if others := [name for name in outcomes if not planned.describes(name)]:
        notes.append(
            f"The calculation does not describe {', '.join(others)}. Each is given the same ICC and standardised "
            f"effect, with a standard deviation of 1, a risk of {RISK} or a rate of 1."
        )
    if logged := [name for name in outcomes if is_logged(plan, name)]:
        notes.append(f"The effect and standard deviation of {', '.join(logged)} are taken as those of the logarithm.")
    null = {name: each | {"intervention": each["control"]} for name, each in outcomes.items()}
    sizes = _sizes(planned)
    scenarios = {"no_effect": _scenario(planned, "No effect", sizes, null)}
    described = {name: estimand_of(plan, name) for name in outcomes if name not in others}
    if margins := {name: each for name, each in described.items() if each and each.hypothesis.margin}:
        for name, estimand in margins.items():
            bound, side = at_margin(estimand, outcomes[name]["control"])
            null[name] = outcomes[name] | {"intervention": bound}
            outcomes[name] = outcomes[name] | {"intervention": bound + side * planned.mean_of(name, abs(trial.effect))}
        scenarios["at_margin"] = _scenario(planned, "An effect at the margin", sizes, null)
        notes.append(
            f"For {', '.join(margins)}, the calculation's effect is taken as the distance from the margin. How often "
            "the hypothesis is shown is its type I error in `at_margin`, and its power in `no_ics`."
        )
    unequal = sizes if trial.spread.cv else {"distribution": "gamma", "mean": planned.recruited.size, "cv": _CV}
    if not trial.spread.cv:
        notes.append(f"Equal sizes cannot be informative, so in `ics` they have a coefficient of variation of {_CV}.")
    spread = _score_sd(_scenario(planned, "", unequal, outcomes))
    varying = {name: with_ics(plan, name, each, null[name], spread) for name, each in outcomes.items()}
    notes.append("In `ics` the effect grows by half of itself for each standard deviation of log cluster size.")
    return scenarios | {
        "no_ics": _scenario(planned, "The planned effect, whatever the cluster's size", sizes, outcomes),
        "ics": _scenario(planned, "The planned effect on average, but more in larger clusters", unequal, varying),
    }, notes


def _notes(planned: Planned) -> Iterator[str]:
    case = planned.case
    yield "The plan declares no scenarios, so these are derived from its sample size calculation."
    if len(planned.calculation.cases) > 1:
        yield "They follow the first reachable row of its grid."
    if (total := planned.total_clusters) < planned.calculated_clusters:
        yield f"They have the {total} clusters of the design, which are fewer than the calculation has."
    if case.participant_loss or case.cluster_loss:
        yield "They start from the numbers to recruit, and lose the planned shares of them at random."
    if isinstance(case.layout, OverPeriods):
        yield (
            "Over the periods they have no trend, and the effect is the same from the first period of the intervention."
        )
    if not is_allocated_as(planned.plan, case.layout):
        yield "They share the clusters among the arms as the design does, which is not as the calculation does."
    if (sides := powered_sides(planned.plan)).comparator != (planned.plan.arm.control,):
        yield f"The effect is given to {', '.join(sides.intervention)}, and every other arm has control's mean."
    if any(each.received for each in planned.plan.estimators.values()):
        yield "The calculation's effect is taken to be that of the arms as randomised, with half of them complying."
    if isinstance(case.layout, Matched) and not pair_covariate(planned.design):
        yield "They leave out the calculation's matching, since the design is not one of matched pairs."


def _scenario(planned: Planned, label: str, sizes: Keys, outcomes: dict[str, Keys]) -> ScenarioSpec:
    plan, design, case = planned.plan, planned.design, planned.case
    outcomes = {name: log_normal(each) if is_logged(plan, name) else each for name, each in outcomes.items()}
    block = (pair_covariate(design) and block_size(design)) or 1
    outcomes = {name: _by_arm(plan, each) for name, each in outcomes.items()}
    keys: Keys = {"label": label, "sizes": sizes, "outcomes": outcomes, "cluster_loss": case.cluster_loss}
    keys["total_clusters"] = math.ceil(planned.total_clusters / block) * block
    if isinstance(case.layout, OneArm):
        keys["unclustered"] = planned.recruited.participants[0]
    if isinstance(case.layout, Matched) and pair_covariate(design):
        keys["matching"] = case.layout.matching
    if isinstance(layout := case.layout, OverPeriods):
        course = {"cluster_autocorrelation": layout.cluster_autocorrelation, "decay": layout.decay}
        course |= {"individual_autocorrelation": layout.individual_autocorrelation} if layout.is_cohort else {}
        keys["outcomes"] = {name: each | course for name, each in outcomes.items()}
        keys["schedule"] = (
            layout.schedule if design.kind.switches and not (design.period and design.period.schedule) else None
        )
    baseline = planned.calculation.baseline
    if baseline and isinstance(case.outcome, Means) and plan.covariates[baseline].level == "participant":
        keys["covariates"] = {baseline: {"icc": case.outcome.baseline_icc}}
    try:
        scenario = Scenario.model_validate(keys)
        faults = [message for _, message in scenario_faults(plan, design, scenario)]
    except ValidationError as error:
        faults = [f"`{each['loc'][-1]}` is past its limit: {each['msg']}." for each in error.errors()]
    if faults:
        raise PlanError(f"No scenario can be derived from `sample_size`. {faults[0]} {DECLARE}")
    return scenario_spec(plan, design, scenario)


def _by_arm(plan: Plan, outcome: Keys) -> Keys:
    """Where the calculation compares other arms than one with control, only its intervention's side has the effect."""
    sides = powered_sides(plan)
    if sides.comparator == (plan.arm.control,):
        return outcome
    means = {arm: outcome["intervention" if arm in sides.intervention else "control"] for arm in plan.arm.intervention}
    return outcome | {"intervention": means}


def _sizes(planned: Planned) -> Keys:
    mean, cv = planned.recruited.size, planned.trial.spread.cv
    match sizes := planned.case.sizes:
        case KnownSizes():
            factor = mean / float(np.mean(sizes.sizes))
            return {"distribution": "given", "values": [max(1, round(size * factor)) for size in sizes.sizes]}
        case TwoStrata() if cv:
            return {"distribution": "two_stratum", "mean": mean, **vars(sizes)}
        case TwoStrata():
            return {"distribution": "gamma", "mean": mean, "cv": 0}
        case ByCv():
            return {"distribution": "gamma", "mean": mean, "cv": sizes.cv}
        case _:
            assert_never(sizes)


def _score_sd(scenario: ScenarioSpec) -> float:
    return float(size_score(scenario, SizeDistribution(scenario.sizes, 0).evenly_spaced(1000)).std())
