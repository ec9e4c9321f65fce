"""Reasons, found in the data, not to take an estimate and its interval at face value."""

import math
from collections.abc import Iterable, Iterator

from sapflow.plan.schema.variables import Outcome
from sapflow.planner.arms import Sides, arms_in_words
from sapflow.planner.graph.nodes import AnalysisSet
from sapflow.planner.quantities import Quantity, quantity_of
from sapflow.planner.specs import EstimatorSpec, TrialSpec
from sapflow.results.analyses import Caution
from sapflow.results.base import Numbers
from sapflow.stats.descriptions.events import Events, at_risk_by_arm, events_by_arm, has_few_events, mostly_corrected
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import LINKS
from sapflow.vocabulary.measures import MEASURES, Scale

_ROUNDING = 1e-9


def cautions(
    plan: TrialSpec, estimator: EstimatorSpec, rows: AnalysisSet, sample: Sample, result: Numbers, scale: Scale
) -> list[Caution]:
    """`sample` holds the rows before any weighting or imputation."""
    estimand = plan.estimands[estimator.estimand]
    return [
        *_few_events(plan, rows, sample, estimand.horizon),
        *_few_at_risk(plan, rows, sample, estimand.horizon),
        *_corrected_clusters(estimator, sample),
        *_impossible_interval(plan.outcomes[rows.outcome], quantity_of(plan, estimand), result, scale),
    ]


def _few_events(plan: TrialSpec, rows: AnalysisSet, sample: Sample, horizon: float | None) -> Iterator[Caution]:
    if has_few_events(sample, horizon):
        where = " by the horizon" * bool(horizon) + " in the estimand’s periods" * bool(plan.design.period)
        switches = plan.design.kind.switches
        arms = [f"condition '{each[0]}'" if switches else arms_in_words(each) for each in Sides.of(plan.arm, rows).both]
        found = (f"{arms[each.arm]} has {_counted(each)}" for each in events_by_arm(sample, horizon) if each.few)
        message = (
            f"Few events{where}: {'; '.join(found)}. With so few, the interval is often "
            "too narrow, and a conclusion drawn from it is false more often than its p-value says."
        )
        yield Caution(kind="few_events", message=message)


def _few_at_risk(plan: TrialSpec, rows: AnalysisSet, sample: Sample, horizon: float | None) -> Iterator[Caution]:
    if horizon and (few := [each for each in at_risk_by_arm(sample, horizon) if each.few]):
        arms = Sides.of(plan.arm, rows).both
        found = (
            f"{arms_in_words(arms[each.arm])} has {each.count:,.0f}, in {each.clusters_with} of its {each.clusters} "
            "clusters"
            for each in few
        )
        message = f"Few are at risk at the horizon: {'; '.join(found)}. The interval is often too narrow with so few."
        yield Caution(kind="few_at_risk", message=message)


def _counted(events: Events) -> str:
    plural = "s" * (events.count != 1)
    noun = {
        "events": f"event{plural}",
        "absence": f"participant{plural} without the event",
        "other_levels": f"participant{plural} outside its commonest level",
    }[events.of]
    if not events.count:
        return f"no {noun}"
    return f"{events.count:,.0f} {noun}, in {events.clusters_with} of its {events.clusters} clusters"


def _corrected_clusters(estimator: EstimatorSpec, sample: Sample) -> Iterator[Caution]:
    if estimator.continuity and (corrected := mostly_corrected(sample, estimator.link)):
        which = LINKS[estimator.link].extremes
        message = (
            f"{corrected} of {sample.clusters} clusters have {which}, so their summaries come from the continuity "
            "correction. The estimate depends on that choice, and is usually drawn towards 1."
        )
        yield Caution(kind="continuity", message=message)


def _impossible_interval(outcome: Outcome, quantity: Quantity, result: Numbers, scale: Scale) -> Iterator[Caution]:
    if MEASURES[scale].is_ratio or result.ci_low is None or result.ci_high is None:
        return
    low, high = outcome.range if outcome.range and not outcome.exposure else quantity.values
    if max(-result.ci_low, result.ci_high) > high - low:
        most = "100 percentage points" if quantity.as_percent else f"{high - low:g}"
        message = (
            f"The interval leaves the possible range: no difference can exceed {most} either way. The data are too "
            "few for this kind of interval."
        )
        yield Caution(kind="impossible_interval", message=message)


def impossible_means(outcome: Outcome, quantity: Quantity, means: Iterable[Numbers]) -> Iterator[Caution]:
    """Standardisation corrects predictions by residuals, which can take a small risk or rate below zero."""
    low, high = quantity.values
    if math.isinf(low) and outcome.range:
        low, high = outcome.range
    if any(each.estimate is not None and not low - _ROUNDING <= each.estimate <= high + _ROUNDING for each in means):
        message = "A standardised mean is outside the possible range: the data are too few for this working model."
        yield Caution(kind="impossible_interval", message=message)
