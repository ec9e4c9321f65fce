"""Whether each interval of a simulated trial holds its true value."""

import numpy as np

from sapflow.data.analysis.variance_rows import levels_of, variance_rows
from sapflow.errors import FitError, NothingToCompute
from sapflow.runner.describing.periods import all_correlations
from sapflow.runner.execution import Execution
from sapflow.runner.headline import attempts
from sapflow.runner.values import Stopped
from sapflow.simulation.replicates import Experiment
from sapflow.stats.descriptions.correlations import within_period
from sapflow.stats.models.nested.linear import fit_linear
from validation.calibration.settings import SUBCLUSTER_SHARE

ICC = "ICC"
_NODES, _DENSITY = np.polynomial.hermite_e.hermegauss(60)


def true_value(tried: Experiment, name: str) -> float:
    if name == ICC:
        return _true_icc(tried)
    value = tried.model.truths[name].value
    assert value is not None
    return value


def _true_icc(tried: Experiment) -> float:
    """With events, the ICC changes with the risk, so the variances of the clustered arms are pooled."""
    model, shares = tried.model.outcomes["y"], _DENSITY / _DENSITY.sum()
    lower = SUBCLUSTER_SHARE if tried.plan.design.subcluster else 0.0
    if not tried.plan.outcomes["y"].kind.has_events:
        return model.spec.iccs[-1] * (1 - lower)
    arms = slice(0 if tried.plan.design.kind.control_is_clustered else 1, None)
    effects = np.sqrt(1 - lower) * _NODES[:, None] + np.sqrt(lower) * _NODES  # by cluster and subcluster
    means = model.mean(model.intercept[arms, None, None] + model.cluster_sd[arms, None, None] * effects)
    overall = means @ shares @ shares
    between = np.sum((means @ shares) ** 2 @ shares - overall**2)
    total = np.sum((means + means**2 if model.spec.kind == "count" else means) @ shares @ shares - overall**2)
    return float(between / total)


def interval(tried: Experiment, execution: Execution, name: str) -> tuple[float, float] | None:
    """None where a run would print none."""
    if name != ICC:
        result = attempts(execution, tried.graph, name)[name]
        low, high = result.ci_low, result.ci_high
    elif tried.plan.design.period:
        return _within_period(tried, execution)
    elif correlations := all_correlations(tried.plan, execution.setting.trial):
        within = correlations[0].estimates.get("within_period")
        low, high = (within.ci_low, within.ci_high) if within else (None, None)
    elif isinstance(icc := execution[tried.graph.descriptions[0]], Stopped):
        return None
    else:
        low, high = icc.by_precision.low, icc.by_precision.high
    return None if low is None or high is None else (low, high)


def _within_period(tried: Experiment, execution: Execution) -> tuple[float, float] | None:
    """As in a run, but without the refits that only the other correlations need."""
    plan, trial = tried.plan, execution.setting.trial
    try:
        rows = variance_rows(plan, trial, tried.graph.estimators["iee"].main.rows)
        variances = fit_linear(rows, levels_of(trial)).variances
        found = within_period(rows, variances, plan.outcomes["y"].kind.family.distribution, plan.alpha)
    except (FitError, NothingToCompute):
        return None
    return found.low, found.high
