"""The complete rows of a two-arm comparison, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """N rows sorted by cluster, in M clusters that each have a row, with k covariate columns.

    A row stands for `count` participants who are alike in every column. Its outcome is y / exposure, with prior
    weight `exposure`.
    """

    kind: Literal["continuous", "binary", "count"]
    cluster: Ints  # (N,) 0 to M - 1, never decreasing
    y: Floats  # (N,)
    exposure: Floats  # (N,) person-time, or ones
    count: Floats  # (N,) whole, except under inverse probability weighting
    x: Floats  # (N, k) uncentred, without intercept and arm
    columns: tuple[str, ...]  # (k,) for messages
    cluster_level: Bools  # (k,) declared constant within clusters
    arm: Floats  # (M,) 0 for control, 1 for intervention
    size: Floats  # (M,) participants or person-time; those enrolled, where missing outcomes are weighted for
    names: tuple[str, ...]  # (M,) for messages

    @property
    def clusters(self) -> int:
        return len(self.arm)

    @cached_property
    def starts(self) -> Ints:
        """The first row of each cluster."""
        return np.searchsorted(self.cluster, np.arange(self.clusters))

    def totals(self, values: Floats) -> Floats:
        """Sums over each cluster's rows, along the first axis."""
        return np.add.reduceat(values, self.starts, axis=0)

    @cached_property
    def means(self) -> Floats:
        """Each cluster's mean outcome, or its events over its person-time."""
        return self.totals(self.count * self.y) / self.totals(self.count * self.exposure)

    @cached_property
    def covariate_means(self) -> Floats:
        """(M, k) means over each cluster's participants."""
        return self.totals(self.count[:, None] * self.x) / self.totals(self.count)[:, None]

    def of_clusters(self, keep: Bools) -> "Sample":
        """The sample of the clusters marked in `keep`."""
        rows = keep[self.cluster]
        return replace(
            self,
            cluster=(np.cumsum(keep) - 1)[self.cluster[rows]],
            y=self.y[rows],
            exposure=self.exposure[rows],
            count=self.count[rows],
            x=self.x[rows],
            arm=self.arm[keep],
            size=self.size[keep],
            names=tuple(name for name, kept in zip(self.names, keep, strict=True) if kept),
        )
