"""Bias and coverage of the correlations that describe a trial over time, in simulated cohorts.

    python -m validation.correlations [TRIALS]

Each trial has 24 clusters of 5 to 25 people, who are seen in 3 periods.
"""

import sys

import numpy as np

from sapflow.stats.descriptions.correlations import correlations
from sapflow.stats.models.nested.levels import Rows

CLUSTERS, PERIODS = 24, 3
CLUSTER, CELL, PERSON = 0.04, 0.02, 0.4  # variances, of a total of 1
TRUTH = {"within_period": CLUSTER + CELL, "between_periods": CLUSTER, "within_person": CLUSTER + PERSON}


def simulated(rng: np.random.Generator) -> Rows:
    of_person = np.repeat(np.arange(CLUSTERS), rng.integers(5, 26, CLUSTERS))
    person, period = np.divmod(np.arange(len(of_person) * PERIODS), PERIODS)
    cluster, ones = of_person[person], np.ones(len(person))
    levels = ((CLUSTER, cluster), (CELL, cluster * PERIODS + period), (PERSON, person))
    y = rng.normal(0, np.sqrt(1 - CLUSTER - CELL - PERSON), len(person))
    y += sum(rng.normal(0, np.sqrt(variance), group.max() + 1)[group] for variance, group in levels)
    design = np.column_stack([ones, period == 1, period == 2, *((period == at) * (cluster % 2) for at in (1, 2))])
    return Rows(design, ("a", "b", "c", "d"), y, ones, ones, cluster, period, person)


if __name__ == "__main__":
    rng, trials = np.random.default_rng(1), int(sys.argv[1]) if sys.argv[1:] else 400
    levels = ["cluster", "cluster_period", "participant"]
    found = [correlations(simulated(rng), levels, "normal", 0.05)[0] for _ in range(trials)]
    for name, truth in TRUTH.items():
        covered = [each[name].low <= truth <= each[name].high for each in found if each[name].low is not None]
        mean = np.mean([each[name].estimate for each in found])
        print(f"{name}: truth {truth:.3f}, mean {mean:.3f}; {np.mean(covered):.1%} of {len(covered)} intervals cover")
