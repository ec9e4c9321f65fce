"""Each option of the sample size calculation against the power of the plan's estimator in simulated trials."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sapflow.report.numbers import fixed
from sapflow.sample_size.solving import solve
from sapflow.simulation.derived.scenarios import derived_scenarios
from sapflow.simulation.study import Study
from validation.common import JOBS, estimand, plan, shown, table

REPLICATES = 2000

Keys = dict[str, Any]

DESIGN = {"cluster": "cluster", "arm": {"column": "arm", "control": "control", "intervention": "treated"}}
MEANS = {"effect": 0.3, "sd": 1, "icc": 0.05}
UNEQUAL = {"imbalance": {"cv": 0.6}}
MIXED, IEE = {"method": "mixed"}, {"method": "iee"}
ADJUSTED = {"adjust": ["x"]}
PAIRS = {"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}
MATCHED = MEANS | {"icc": 0.1, "matching": 0.6}
RATES = {"control_rate": 0.5, "intervention_rate": 0.35, "person_time": 1.5, "between_cv": 0.3}
RISKS = {"control_risk": 0.4, "icc": 0.05}
SOLVED = {"effect": None, "clusters": 15}


class Setting(NamedTuple):
    title: str
    block: Keys
    estimator: Keys
    design: Keys = {}
    level: str = "participant"  # of the baseline measure


def _baseline(**keys: float) -> Keys:
    return {"baseline": {"covariate": "x", **keys}}


SETTINGS = (
    Setting("None", MEANS, MIXED),
    Setting("20% of participants lost", MEANS | {"participant_loss": 0.2}, MIXED),
    Setting("The same, and 15% of clusters", MEANS | {"participant_loss": 0.2, "cluster_loss": 0.15}, MIXED),
    Setting("Baseline, correlation 0.6", MEANS | _baseline(correlation=0.6), MIXED | ADJUSTED),
    Setting("The same, with no ICC of its own", MEANS | _baseline(correlation=0.6, icc=0), IEE | ADJUSTED),
    Setting("Cluster-level baseline, 0.15", MEANS | _baseline(correlation=0.15), MIXED | ADJUSTED, level="cluster"),
    Setting(
        "One arm clustered, baseline 0.6, 20% lost",
        MEANS | _baseline(correlation=0.6) | {"allocation_ratio": 1, "cluster_size": 8, "participant_loss": 0.2},
        MIXED | ADJUSTED,
        {"type": "one_arm_clustered"},
    ),
    Setting(
        "Allocation 2:1, unequal sizes",
        MEANS | UNEQUAL | {"allocation_ratio": 2},
        MIXED,
        {"randomisation": {"ratio": {"control": 1, "treated": 2}}},
    ),
    Setting("Pairs, matching 0.6, `unit: block`", MATCHED, IEE | {"unit": "block"}, PAIRS),
    Setting("The same, unequal sizes", MATCHED | UNEQUAL, IEE | {"unit": "block"}, PAIRS),
    Setting("The same, a term for each pair", MATCHED | UNEQUAL, MIXED | {"adjust": ["pair"]}, PAIRS),
    Setting("Pairs, 10% of clusters lost", MATCHED | {"cluster_loss": 0.1}, IEE | {"unit": "block"}, PAIRS),
    Setting("Rates", RATES, IEE),
    Setting("Rates, pairs, matching 0.6", RATES | {"matching": 0.6}, IEE | {"unit": "block"}, PAIRS),
    Setting("Detectable difference in means", MEANS | SOLVED, MIXED),
    Setting("Detectable fall in risk", RISKS | SOLVED | {"direction": "decrease"}, IEE),
)


def _over_periods(design: str, clusters: int, *schedule: str, **estimator: str) -> Setting:
    """Cross-sections, with so many clusters in each sequence."""
    levels = [f"p{number}" for number in range(len(schedule[0]))]
    period = {"column": "period", "levels": levels, "sampling": "cross_sectional", "schedule": schedule}
    block = {
        "design": design,
        "schedule": schedule,
        "cluster_autocorrelation": 0.8,
        "clusters": clusters,
        "power": None,
    }
    title, keys = ", ".join([design, *estimator.values()]), MIXED | {"effect_by": "constant", **estimator}
    return Setting(title, MEANS | block, keys, {"type": design, "period": period})


OVER_PERIODS = (
    _over_periods("stepped_wedge", 6, "0111", "0011", "0001"),
    _over_periods("crossover", 6, "01", "10"),
    _over_periods("stepped_wedge", 6, "0111", "0011", "0001", df="between_within"),
)


def _blocks(setting: Setting) -> Keys:
    outcome, scale = {"type": "continuous"}, "difference"
    if "control_rate" in setting.block:
        outcome, scale = {"type": "count", "exposure": "years"}, "ratio"
    elif "control_risk" in setting.block:
        outcome = {"type": "binary"}
    block = {"estimator": "primary", "cluster_size": 20, "power": 0.8} | setting.block
    return {
        "design": DESIGN | setting.design,
        "outcomes": {"y": outcome},
        "covariates": {"x": {"type": "continuous", "level": setting.level}} if "baseline" in block else {},
        "estimands": {"main": estimand("participant", scale)},
        "estimators": {"primary": {"estimand": "main", **setting.estimator}},
        "sample_size": {key: value for key, value in block.items() if value is not None},
    }


def _rows(settings: tuple[Setting, ...], replicates: int) -> Iterator[list[object]]:
    for seed, setting in enumerate(settings):
        blocks = _blocks(setting) | {"seed": seed}
        calculated = plan(**blocks).plan
        row, scenario = solve(calculated).rows[0], derived_scenarios(calculated)[0]["no_ics"]
        only = {"scenarios": {"no_ics": scenario.spelt_out.model_dump(exclude_none=True)}}  # The others are not needed.
        found = Study(plan(**blocks, simulation=only), replicates).run(JOBS).scenarios["no_ics"].estimators["primary"]
        assert row.power is not None
        stated = [setting.title, f"`{setting.estimator['method']}`", scenario.total_clusters, fixed(100 * row.power, 1)]
        yield [*stated, shown(found.rejection)]


def main() -> None:
    headings = ["Option", "Estimator", "Clusters recruited", "Calculated", "Simulated"]
    table(
        f"Power, as a percentage of {REPLICATES:,} trials, with its Monte Carlo error.",
        headings,
        _rows(SETTINGS, REPLICATES),
    )
    table("The same, over periods.", headings, _rows(OVER_PERIODS, REPLICATES))
