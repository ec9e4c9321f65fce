"""The settings of the calibration map: designs, outcomes, numbers of clusters, and the estimators of each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sapflow.planner.scenarios import declared_scenarios
from sapflow.simulation.replicates import Experiment, experiment
from validation.common import estimand, plan

Keys = dict[str, Any]

CLUSTERS = (6, 12, 30, 100)
CV = 0.8  # of the clusters' sizes
SUBCLUSTER_SHARE = 0.4  # of the variance that is not the participants' own


class Outcome(NamedTuple):
    declared: Keys
    simulated: Keys
    scale: str


class Design(NamedTuple):
    keys: Keys
    size: int  # the mean, of a cluster in one period
    outcomes: tuple[str, ...]
    of_scenario: Keys = {}
    of_outcome: Keys = {}


_TIME = {"type": "time_to_event", "time": "years"}
OUTCOMES = {
    "continuous": Outcome(
        {"type": "continuous"}, {"control": 0, "intervention": 0.3, "sd": 1, "icc": 0.05}, "difference"
    ),
    "binary": Outcome({"type": "binary"}, {"control": 0.3, "intervention": 0.22, "icc": 0.05}, "odds_ratio"),
    "rare binary": Outcome({"type": "binary"}, {"control": 0.04, "intervention": 0.028, "icc": 0.05}, "odds_ratio"),
    "count": Outcome({"type": "count"}, {"control": 1, "intervention": 0.75, "icc": 0.05}, "ratio"),
    "rare count": Outcome({"type": "count"}, {"control": 0.05, "intervention": 0.035, "icc": 0.05}, "ratio"),
    "rare count, ICC 0.2": Outcome({"type": "count"}, {"control": 0.2, "intervention": 0.15, "icc": 0.2}, "ratio"),
    "time": Outcome(_TIME, {"control": 0.3, "intervention": 0.22, "icc": 0.05, "follow_up": 1}, "hazard_ratio"),
    "rare time": Outcome(_TIME, {"control": 0.04, "intervention": 0.028, "icc": 0.05, "follow_up": 1}, "hazard_ratio"),
    "ordinal": Outcome(
        {"type": "ordinal", "levels": list("abcd")}, {"control": 2.5, "intervention": 2.8, "icc": 0.05}, "odds_ratio"
    ),
}


def _periods(*schedule: str) -> Keys:
    levels = [f"p{number}" for number in range(len(schedule[0]))]
    return {"period": {"column": "period", "levels": levels, "sampling": "cross_sectional", "schedule": schedule}}


_NUMERIC = ("continuous", "binary", "rare binary", "count")
_DRIFTING = {"cluster_autocorrelation": 0.8}
_PAIRS = {"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}
_VISITS = {"period": {"column": "period", "levels": ["p0", "p1", "p2"], "baseline": ["p0"], "sampling": "cohort"}}
DESIGNS = {
    "parallel": Design({}, 30, tuple(OUTCOMES)),
    "matched pairs": Design(_PAIRS, 30, _NUMERIC, of_scenario={"matching": 0.5}),
    "one arm": Design({"type": "one_arm_clustered"}, 10, _NUMERIC),
    "subclusters": Design({"subcluster": "room"}, 30, _NUMERIC, of_outcome={"subcluster_share": SUBCLUSTER_SHARE}),
    "cohort": Design(_VISITS, 15, _NUMERIC, of_outcome=_DRIFTING | {"individual_autocorrelation": 0.4}),
    "stepped wedge": Design(
        {"type": "stepped_wedge"} | _periods("0111", "0011", "0001"), 15, _NUMERIC, of_outcome=_DRIFTING
    ),
    "crossover": Design({"type": "crossover"} | _periods("01", "10"), 20, _NUMERIC, of_outcome=_DRIFTING),
}


class Setting(NamedTuple):
    design: str
    outcome: str
    clusters: int


SETTINGS = [
    Setting(name, outcome, clusters)
    for name, design in DESIGNS.items()
    for outcome in design.outcomes
    for clusters in CLUSTERS
]


def _estimators(setting: Setting) -> Iterator[tuple[str, Keys, Keys]]:
    """Each one's name, its keys, and an estimand that it converges to. Each has its default variance."""
    outcome = OUTCOMES[setting.outcome]
    kind, scale = outcome.declared["type"], outcome.scale
    marginal = estimand("participant", scale)
    yield "iee", {"method": "iee"}, marginal
    if kind == "binary":
        yield "iee, difference", {"method": "iee"}, estimand("participant")
    if setting.design != "one arm" or kind == "continuous":
        yield "mixed", {"method": "mixed"}, estimand("participant", scale, "cluster_specific")
    if setting.design == "one arm":
        return
    if kind == "time_to_event":
        yield "kaplan_meier", {"method": "kaplan_meier"}, estimand("participant") | {"summary": "risk", "horizon": 0.9}
    elif kind == "ordinal":
        yield "pairwise", {"method": "pairwise"}, estimand("participant", "win_odds")
    else:
        yield "gee", {"method": "gee"}, marginal
        yield "standardised", {"method": "standardised", "model": "iee"}, marginal
        if setting.design in ("parallel", "matched pairs"):
            yield "cluster_summary", {"method": "cluster_summary"}, estimand("cluster", scale)


def experiment_of(setting: Setting) -> Experiment:
    design, outcome = DESIGNS[setting.design], OUTCOMES[setting.outcome]
    arm = {"column": "arm", "control": "control", "intervention": "treated"}
    scenario = {
        "total_clusters": setting.clusters,
        "sizes": {"distribution": "gamma", "mean": design.size, "cv": CV},
        "outcomes": {"y": outcome.simulated | design.of_outcome},
    } | design.of_scenario
    if setting.design == "one arm":
        scenario["unclustered"] = setting.clusters * design.size
    estimators = list(_estimators(setting))
    if setting.design == "matched pairs":  # A mixed model's own variance takes no blocks.
        estimators = [
            (name, keys | {"unit": "block"} if name != "mixed" else keys, to) for name, keys, to in estimators
        ]
    resolved = plan(
        design={"cluster": "cluster", "arm": arm} | design.keys,
        data={"id": "person"},
        outcomes={"y": outcome.declared},
        estimands={name: target for name, _, target in estimators},
        estimators={name: keys | {"estimand": name} for name, keys, _ in estimators},
        simulation={"scenarios": {"map": scenario}},
    )
    return experiment(resolved, " ".join(map(str, setting)), declared_scenarios(resolved.plan)["map"])
