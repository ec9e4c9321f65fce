"""Baseline characteristics, and each outcome against cluster size."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sapflow.data.analysis.enrolment import Frequencies, is_clustered
from sapflow.data.trial import CovariateValues, Trial, group_names
from sapflow.planner.alignment.timing import is_characteristic
from sapflow.planner.graph import nodes
from sapflow.planner.specs import TrialSpec
from sapflow.results.trial import (
    Characteristic,
    Curve,
    IccInterval,
    IccResult,
    OutcomeDescription,
    PopulationDescription,
    Summary,
)
from sapflow.runner.describing.flow import AnalysisSets, cluster_sizes, enrolment, sizes_of
from sapflow.runner.describing.ordered import distributions
from sapflow.runner.execution import Execution
from sapflow.runner.numbers import stopped
from sapflow.runner.values import Stopped
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.descriptions.distributions import level_counts, spread
from sapflow.stats.descriptions.icc import Icc
from sapflow.stats.descriptions.sizes import smoother


def description(execution: Execution, sets: AnalysisSets, node: nodes.Icc) -> OutcomeDescription:
    key = sets.key(node.rows)
    points = sets.records[key].clusters
    sizes_by_arm, smoothers = {}, {}
    for arm in sets.records[key].arms:
        own = [point for point in points if point.arm == arm]
        if sizes := sizes_of(np.array([point.size for point in own])):
            sizes_by_arm[arm] = sizes
        shown = np.array([(point.size, point.mean) for point in own if point.mean is not None]).reshape(-1, 2)
        x, y = smoother(shown[:, 0], shown[:, 1])
        if len(x):
            smoothers[arm] = Curve(x=x.tolist(), y=y.tolist())
    if isinstance(icc := execution[node], Stopped):
        correlation = IccResult(**stopped(icc))
    else:
        correlation = IccResult(**_icc_fields(icc.by_size), weighted=IccInterval(**_icc_fields(icc.by_precision)))
    return OutcomeDescription(
        outcome=node.rows.outcome,
        population=node.rows.population,
        intervention=node.rows.intervention,
        comparator=node.rows.comparator,
        analysis_set=key,
        sizes=sizes_of(np.array([point.size for point in points])),
        sizes_by_arm=sizes_by_arm,
        icc=correlation,
        smoothers=smoothers,
        **distributions(execution, node.rows),
    )


def _icc_fields(icc: Icc) -> dict[str, Any]:
    return {"estimate": icc.estimate, "ci_low": icc.low, "ci_high": icc.high, "method": icc.method}


def primary_population(plan: TrialSpec, trial: Trial) -> PopulationDescription | None:
    """That of the first primary estimand, unless it is everyone."""
    name = next((plan.estimands[each].population for each in plan.leading_estimands), None)
    if name is None or (members := trial.populations[name].inside).all():
        return None
    return PopulationDescription(
        population=name,
        enrolment=enrolment(plan, trial, members),
        baseline=baseline(plan, trial, members),
        cluster_sizes=cluster_sizes(plan, trial, members),
    )


def baseline(plan: TrialSpec, trial: Trial, members: Bools | None = None) -> list[Characteristic]:
    """Of everyone; or of the rows marked in `members`, and the clusters that have any."""
    return describe(plan, trial, [name for name in plan.covariates if is_characteristic(plan, name)], members)


def describe(plan: TrialSpec, trial: Trial, names: Sequence[str], members: Bools | None = None) -> list[Characteristic]:
    """These covariates in each arm, and overall."""
    groups = group_names(plan, trial)
    frequencies, characteristics = [Frequencies.of(trial, arm, members) for arm in range(len(groups))], []
    for name in names:
        covariate = plan.covariates[name]
        by_cluster, values = covariate.level == "cluster", trial.covariates[name]
        counts = [each.of_clusters if by_cluster else each.of_rows for each in frequencies]
        arms = {
            label: _summary(values, counts[arm], covariate.type == "continuous")
            for arm, label in enumerate(groups)
            if is_clustered(plan, arm) or not by_cluster
        }
        together = np.sum([counts[groups.index(label)] for label in arms], axis=0)
        overall = _summary(values, together, covariate.type == "continuous")
        characteristics.append(Characteristic(covariate=name, level=covariate.level, arms=arms, overall=overall))
    return characteristics


def _summary(covariate: CovariateValues, count: Floats, continuous: bool) -> Summary:
    seen = ~np.isnan(covariate.values) & (count > 0)
    values, missing, count = covariate.values[seen], round(count[~seen].sum()), count[seen]
    observed = round(count.sum())
    if not continuous:
        levels = covariate.levels or ("0", "1")
        counts = dict(zip(levels, level_counts(values, count, len(levels)), strict=True))
        return Summary(observed=observed, missing=missing, counts=counts)
    return Summary(observed=observed, missing=missing, **(asdict(spread(values, count)) if observed > 1 else {}))
