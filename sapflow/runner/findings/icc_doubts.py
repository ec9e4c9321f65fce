"""Where the interval of an ICC covers too seldom. `python -m validation --only calibration` shows why these limits."""

from collections.abc import Iterator

from sapflow.checks.rule import Finding
from sapflow.checks.rules.run_rules import NARROW_ICC
from sapflow.planner.graph import nodes
from sapflow.planner.graph.recipes import rows_of
from sapflow.runner.execution import Execution
from sapflow.runner.values import Stopped
from sapflow.stats.sample import Sample
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

FEWEST_FOR_JACKKNIFE = 100  # clusters
RARE = 0.1  # events for each participant
FEWEST_FOR_SKEWNESS = 13  # clusters. With fewer, the F interval is wide enough in any case.
SKEWED_RATES, SKEWED_RISKS = 0.5, 1.0  # coefficients of variation of the clusters' true means
_CONCENTRATED = "where events may be concentrated in a few clusters, as here"


def icc_findings(execution: Execution) -> Iterator[Finding]:
    for wanted in dict.fromkeys(map(rows_of, execution.setting.plan.estimands.values())):
        doubts = {"the ICC": icc_doubt(execution, wanted)}
        if not isinstance(rows := execution[wanted], Stopped) and len(set(rows.sample.cells.period)) > 1:
            doubts["the correlation between periods"] = _jackknife_doubt(execution, wanted)
        for what, doubt in doubts.items():
            if doubt:
                message = f"The interval for {what} of '{wanted.outcome}' is often too narrow {doubt}."
                yield NARROW_ICC.finding(("outcomes", wanted.outcome), wanted.outcome, message)


def icc_doubt(execution: Execution, wanted: nodes.AnalysisSet) -> str | None:
    plan = execution.setting.plan
    if plan.design.subcluster:
        return _jackknife_doubt(execution, wanted)
    if isinstance(rows := execution[wanted], Stopped) or not plan.outcomes[wanted.outcome].kind.has_events:
        return None
    sample = rows.sample.described
    if sample.real_clusters < FEWEST_FOR_SKEWNESS:
        return None
    if plan.design.period:
        return _CONCENTRATED if _rarer_mean(sample) < RARE else None
    if isinstance(icc := execution[nodes.Icc(wanted)], Stopped):
        return None
    # An interval that misses is mostly too low, so the skewness is judged at its upper end.
    upper, mean = icc.by_precision.high, _rarer_mean(sample)
    if _is_risk(sample):
        skewed = upper * (1 - mean) >= SKEWED_RISKS**2 * mean
    else:
        skewed = upper >= SKEWED_RATES**2 * mean * (1 - upper)
    return _CONCENTRATED if skewed else None


def _jackknife_doubt(execution: Execution, wanted: nodes.AnalysisSet) -> str | None:
    if isinstance(rows := execution[wanted], Stopped):
        return None
    sample = rows.sample.described
    if sample.clusters < FEWEST_FOR_JACKKNIFE:
        return f"with fewer than {FEWEST_FOR_JACKKNIFE} clusters"
    has_events = execution.setting.plan.outcomes[wanted.outcome].kind.has_events
    return "with events as rare as these" if has_events and _rarer_mean(sample) < RARE else None


def _is_risk(sample: Sample) -> bool:
    return OUTCOME_KINDS[sample.outcome.kind].values[1] == 1


def _rarer_mean(sample: Sample) -> float:
    """Events for each participant; or those without, if they are the fewer."""
    mean = float(sample.frequency @ sample.y / sample.frequency.sum())
    return min(mean, 1 - mean) if _is_risk(sample) else mean
