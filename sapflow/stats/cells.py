"""Cells and units. A cell is a cluster in a period, and treatment belongs to the cell."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints

CONTROL, INTERVENTION = 0, 1  # The conditions that are compared. Any other arm has a higher number.
ARM_NAMES = ("control", "intervention")


@dataclass(frozen=True, eq=False)
class Cells:
    """C cells in M clusters, sorted by cluster and then by period."""

    cluster: Ints  # (C,) 0 to M - 1
    period: Ints  # (C,) from 0, in time order
    condition: Ints  # (C,)
    size: Floats  # (C,) participants or person-time; those enrolled, where missing outcomes are weighted for
    covered: Bools | None = None  # (C,) those in the estimand's periods, where that is not all of them

    @classmethod
    def of_one_period(cls, condition: Ints, size: Floats) -> "Cells":
        return cls(np.arange(len(size)), np.zeros(len(size), dtype=np.intp), condition, size)

    def __len__(self) -> int:
        return len(self.cluster)

    @cached_property
    def starts(self) -> Ints:
        """(M,) the first cell of each cluster."""
        return np.searchsorted(self.cluster, np.arange(self.cluster[-1] + 1 if len(self) else 0))

    @cached_property
    def one_to_a_cluster(self) -> bool:
        return len(self) == len(self.starts)

    def totals(self, values: Floats) -> Floats:
        """(M,) sums over each cluster's cells."""
        return values if self.one_to_a_cluster else np.add.reduceat(values, self.starts)

    def drawn(self, clusters: Ints) -> "Cells":
        """The cells of these clusters, each of which counts as a new one whenever it is named."""
        own, cluster = runs(self.starts, len(self), clusters)
        covered = None if self.covered is None else self.covered[own]
        return Cells(cluster, self.period[own], self.condition[own], self.size[own], covered)

    def of_clusters(self, keep: Bools) -> "Cells":
        """The cells of the clusters marked, which are numbered from 0 again."""
        kept = keep[self.cluster]
        cluster = (np.cumsum(keep) - 1)[self.cluster[kept]]
        covered = None if self.covered is None else self.covered[kept]
        return Cells(cluster, self.period[kept], self.condition[kept], self.size[kept], covered)


@dataclass(frozen=True, eq=False)
class Units:
    """The U independent units of a sample: its clusters, or their blocks."""

    of_cluster: Ints  # (M,) 0 to U - 1
    ids: Ints  # (U,) their positions among the trial's clusters or strata, by which two samples' units are matched
    blocks: bool

    def holding(self, clusters: Bools) -> Bools:
        """(U,) the units that hold any of the clusters marked."""
        return np.bincount(self.of_cluster[clusters], minlength=len(self.ids)) > 0

    def among(self, ids: Ints) -> "Units":
        """The same clusters, as part of a larger and sorted set of units."""
        return replace(self, of_cluster=np.searchsorted(ids, self.ids)[self.of_cluster], ids=ids)


def runs(starts: Ints, total: int, chosen: Ints) -> tuple[Ints, Ints]:
    """Of runs that begin at `starts`: the positions in those chosen, and for each the place of its run in `chosen`."""
    lengths = np.diff(starts, append=total)[chosen]
    place = np.repeat(np.arange(len(chosen)), lengths)
    return np.arange(len(place)) + (starts[chosen] - (np.cumsum(lengths) - lengths))[place], place
