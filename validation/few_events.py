"""How often non-inferiority is falsely shown with no warning of few events, for several thresholds."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from sapflow.planner.scenarios import declared_scenarios
from sapflow.runner.analyses.conclusions import conclusion
from sapflow.runner.execution import Execution
from sapflow.runner.headline import headline
from sapflow.runner.values import Setting
from sapflow.simulation.replicates import experiment
from sapflow.stats.descriptions.events import events_by_arm
from validation.common import JOBS, estimand, plan, table

TRIALS = 2000
THRESHOLDS = [(0, 0), (1, 1), (3, 2), (5, 3), (10, 5), (20, 8)]  # events, and clusters with events, in each arm
SETTINGS = list(product((8, 12, 30), (30, 100), (0.005, 0.02, 0.1), (0.02, 0.1)))  # clusters, size, risk, ICC
MARGIN = 0.03


def trials(setting: tuple[int, int, float, float]) -> np.ndarray:
    """For each trial at the margin: whether non-inferiority is shown, and the fewest events and clusters with any."""
    clusters, size, risk, icc = setting
    scenario = {
        "total_clusters": clusters,
        "sizes": {"distribution": "gamma", "mean": size, "cv": 0.5},
        "outcomes": {"y": {"control": risk, "intervention": risk + MARGIN, "icc": icc}},
    }
    hypothesis = {"type": "non_inferiority", "margin": MARGIN, "better": "lower"}
    resolved = plan(
        outcomes={"y": {"type": "binary"}},
        estimands={"main": estimand("participant") | {"hypothesis": hypothesis}},
        estimators={"iee": {"estimand": "main", "method": "iee"}},
        simulation={"scenarios": {"margin": scenario}},
    )
    tried, rows = experiment(resolved, "margin", declared_scenarios(resolved.plan)["margin"]), []
    for number in range(TRIALS):
        execution = Execution(Setting(tried.plan, *tried.draw(number)))
        drawn = conclusion(tried.plan.estimands["main"], headline(execution, tried.graph)[0]["iee"], 0.05)
        arms = events_by_arm(execution[tried.graph.estimators["iee"].main.rows].sample)
        with_events = min(arm.clusters_with if arm.clusters_with < arm.clusters else np.inf for arm in arms)
        rows.append((bool(drawn and drawn.shown), min(arm.count for arm in arms), with_events))
    return np.array(rows)


def main() -> None:
    with ProcessPoolExecutor(JOBS) as pool:
        shown, events, clusters = np.moveaxis(np.array(list(pool.map(trials, SETTINGS))), 2, 0)
    rows = []
    for least_events, least_clusters in THRESHOLDS:
        silent = (events >= least_events) & (clusters >= least_clusters)
        false = 100 * (silent * shown).mean(axis=1)
        figures = (*np.quantile(false, [0.9, 1]), 100 * (1 - silent.mean()))
        rows.append([least_events, least_clusters, *(f"{each:.1f}" for each in figures)])
    headings = ["Events", "Clusters with events", "False and unwarned, 90th centile", "Worst", "Trials warned"]
    table(f"Percentages, over {len(SETTINGS)} settings of {TRIALS:,} trials", headings, rows)
