"""The weights of each average. Every estimator, test and description takes them from here."""

from dataclasses import dataclass
from typing import assert_never

import numpy as np

from sapflow.stats.arrays import Floats
from sapflow.stats.cells import Cells
from sapflow.stats.sample import Sample
from sapflow.vocabulary.averages import Average


@dataclass(frozen=True, eq=False)
class AverageWeights:
    cells: Cells
    of_cell: Floats  # (C,) the weight of all of a cell's participants together
    # A participant's weight is the same throughout a cluster, and no other cluster bears on it. Otherwise every refit
    # starts from scratch, with weights of its own.
    by_cluster: bool

    @property
    def of_participant(self) -> Floats:
        """(C,) the weight of one participant, or of one unit of person-time, in each cell."""
        return self.of_cell / self.cells.size

    @property
    def of_cluster(self) -> Floats:
        """(M,) the weight of all of a cluster's participants together."""
        return self.cells.totals(self.of_cell)


def average_weights(cells: Cells, average: Average) -> AverageWeights:
    match average:
        case "participant":
            return AverageWeights(cells, cells.size, by_cluster=True)
        case "cluster":
            return AverageWeights(cells, cells.size / _cluster_sizes(cells)[cells.cluster], by_cluster=True)
        case "period":
            in_period = np.bincount(cells.period, cells.size)[cells.period]
            return AverageWeights(cells, cells.size / in_period, by_cluster=False)
        case "cluster_period":
            return AverageWeights(cells, 1 / np.bincount(cells.period)[cells.period], by_cluster=False)
        case _:
            assert_never(average)


def row_weights(sample: Sample, average: Average) -> Floats:
    """(N,) the weight of all the participants that each row stands for."""
    return sample.stands_for * average_weights(sample.cells, average).of_participant[sample.cell]


def _cluster_sizes(cells: Cells) -> Floats:
    """(M,) over the estimand's periods. A cluster with no rows in those takes its whole size."""
    whole = cells.totals(cells.size)
    if cells.covered is None:
        return whole
    covered = cells.totals(cells.size * cells.covered)
    return np.where(covered > 0, covered, whole)
