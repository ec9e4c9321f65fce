"""Who was enrolled in each arm, whatever became of their outcomes."""

from dataclasses import dataclass

import numpy as np

from sapflow.data.analysis.cohort import first_rows
from sapflow.data.analysis.selection import by_cluster, participants_by_row
from sapflow.data.trial import Trial
from sapflow.planner.specs import TrialSpec
from sapflow.stats.arrays import Bools, Floats, Ints


def is_clustered(plan: TrialSpec, arm: int) -> bool:
    return arm > 0 or plan.design.kind.control_is_clustered


@dataclass(frozen=True, eq=False)
class Enrolled:
    """In one arm."""

    participants: int
    clusters: int
    empty: Ints  # the clusters that enrolled nobody


def enrolled(trial: Trial, arm: int, members: Bools | None = None) -> Enrolled:
    """Of everyone; or of the rows marked in `members`, and the clusters that have any."""
    size = by_cluster(trial, participants_by_row(trial) * (1 if members is None else members))
    own = (trial.arm == arm) & (members is None or size > 0)
    return Enrolled(round(size[own].sum()), int(own.sum()), np.flatnonzero(own & (size == 0)))


@dataclass(frozen=True, eq=False)
class Frequencies:
    """How many times each row, and each cluster, counts in a description of one arm. A person counts once."""

    of_rows: Floats  # (N,)
    of_clusters: Floats  # (K,)

    @classmethod
    def of(cls, trial: Trial, arm: int, members: Bools | None = None) -> "Frequencies":
        """Of everyone; or of the rows marked in `members`, and the clusters that have any."""
        clusters = trial.arm == arm
        rows = clusters[trial.cluster]
        if members is not None:
            rows, clusters = rows & members, clusters & (by_cluster(trial, members) > 0)
        return cls(participants_by_row(trial) * first_rows(trial, rows), clusters.astype(float))
