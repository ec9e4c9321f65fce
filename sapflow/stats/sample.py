"""The rows of one comparison, as arrays: their cells, their outcome and their design matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from itertools import pairwise, starmap
from typing import Any, Concatenate, ParamSpec, TypeVar, assert_never
from weakref import WeakKeyDictionary

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.cells import CONTROL, INTERVENTION, Cells, runs
from sapflow.stats.design_matrix import DesignMatrix
from sapflow.stats.outcomes import Numeric, Ordinal, Outcome, TimeToEvent
from sapflow.stats.pairs import PairTerms

P = ParamSpec("P")
T = TypeVar("T")

SPAN_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Sample:
    """N rows sorted by cell, in M clusters that each have a row. A cell may have lost all of its rows."""

    outcome: Outcome
    design: DesignMatrix
    cells: Cells
    cell: Ints  # (N,) never decreasing
    frequency: Floats  # (N,) whole: how many participants, alike in every column, the row holds
    weight: Floats  # (N,) of each of them: the inverse of the chance of being observed, or a summary's weight
    names: tuple[str, ...]  # (M,) for messages
    clustered: Bools  # (M,) false for a participant who has no cluster, and so stands as one
    # (N,) numbered from 0, and read within the cluster. A participant who is followed has one row in a period.
    participant: Ints | None = None
    subcluster: Ints | None = None
    pairs: PairTerms | None = None  # terms that `design` lacks, and that only `models/within_pairs.py` fits

    # Clusters and cells.

    @property
    def clusters(self) -> int:
        return len(self.names)

    @cached_property
    def cluster(self) -> Ints:
        """(N,) 0 to M - 1, never decreasing."""
        return self.cell if self.cells.one_to_a_cluster else self.cells.cluster[self.cell]

    @cached_property
    def size(self) -> Floats:
        """(M,) the total size of each cluster's cells."""
        return self.cells.totals(self.cells.size)

    @cached_property
    def starts(self) -> Ints:
        """The first row of each cluster."""
        return np.searchsorted(self.cluster, np.arange(self.clusters))

    @cached_property
    def spans(self) -> list[tuple[slice, slice]]:
        """Runs of whole clusters, each with its rows, that are short enough to stay in the processor's cache."""
        firsts = sorted(set(self.cluster[::SPAN_ROWS].tolist()))
        clusters, rows = [*firsts, self.clusters], [*self.starts[firsts].tolist(), len(self.cell)]
        return list(zip(starmap(slice, pairwise(clusters)), starmap(slice, pairwise(rows)), strict=True))

    def totals(self, values: Floats) -> Floats:
        """Sums over each cluster's rows, along the first axis."""
        return np.add.reduceat(values, self.starts, axis=0)

    def cell_totals(self, values: Floats) -> Floats:
        """(C,) sums over each cell's rows."""
        if self.cells.one_to_a_cluster:
            return self.totals(values)
        return np.asarray(np.bincount(self.cell, values, len(self.cells)), dtype=float)

    @cached_property
    def stands_for(self) -> Floats:
        """(N,) each row's frequency times its weight."""
        return self.frequency * self.weight if self.is_weighted else self.frequency

    @cached_property
    def _one_to_a_row(self) -> bool:
        return bool((self.stands_for == 1).all())

    @cached_property
    def is_weighted(self) -> bool:
        return bool((self.weight != 1).any())

    @cached_property
    def participants(self) -> Floats:
        """(M,) the participants that each cluster's rows stand for."""
        return self.totals(self.stands_for)

    @cached_property
    def people(self) -> Floats:
        """(M,) each cluster's participants, with one who is followed over periods counted once."""
        if self.participant is None:
            return self.totals(self.frequency)
        span = self.participant.max() + 1
        return np.bincount(np.unique(self.cluster * span + self.participant) // span).astype(float)

    def quoted(self, clusters: Ints) -> str:
        """Clusters by name, for a message: "cluster 'A'" or "clusters 'A', 'B'"."""
        names = ", ".join(f"'{self.names[cluster]}'" for cluster in clusters)
        return f"cluster {names}" if len(clusters) == 1 else f"clusters {names}"

    # Conditions.

    @property
    def condition(self) -> Ints:
        """(N,) that of each row's cell."""
        return self.cells.condition[self.cell]

    def clusters_in(self, condition: int) -> Ints:
        """Those that have a row in this condition."""
        if self.cells.one_to_a_cluster:
            return np.nonzero(self.cells.condition == condition)[0]
        return np.unique(self.cluster[self.condition == condition])

    @property
    def real_clusters(self) -> int:
        """How many there are, without the participants who have none."""
        return int(self.clustered.sum())

    @property
    def compares(self) -> bool:
        """Whether both control and the intervention have a row."""
        return all(len(self.clusters_in(condition)) for condition in (CONTROL, INTERVENTION))

    @cached_property
    def arm_index(self) -> Ints:
        """(M,) each cluster's condition. A method that asks for it is for two arms measured once."""
        if not self.cells.one_to_a_cluster or (self.cells.condition > INTERVENTION).any():
            raise FitError("This analysis is for two arms that are measured in one period.")
        return self.cells.condition

    @cached_property
    def arm(self) -> Floats:
        """(M,) `arm_index` as numbers to compute with."""
        return self.arm_index.astype(float)

    # An outcome that is one number for each row.

    @property
    def numeric(self) -> Numeric:
        match self.outcome:
            case Numeric():
                return self.outcome
            case TimeToEvent() | Ordinal():
                raise FitError(f"This analysis is of means, and an outcome of type {self.outcome.kind} has none.")
            case _:
                assert_never(self.outcome)

    @property
    def described(self) -> "Sample":
        """With its outcome as numbers, for a description."""
        return self if isinstance(self.outcome, Numeric) else replace(self, outcome=self.outcome.as_numbers)

    @property
    def y(self) -> Floats:
        return self.numeric.y

    @property
    def exposure(self) -> Floats:
        return self.numeric.exposure

    @cached_property
    def cell_events(self) -> Floats:
        """(C,) the total outcome that each cell's rows stand for."""
        return self.cell_totals(self.stands_for * self.y)

    @cached_property
    def cell_exposure(self) -> Floats:
        """(C,) the participants, or the person-time, that each cell's rows stand for."""
        return self.cell_totals(self.stands_for * self.exposure)

    @cached_property
    def means(self) -> Floats:
        """(M,) each cluster's mean outcome, or its events over its person-time."""
        return self.cells.totals(self.cell_events) / self.cells.totals(self.cell_exposure)

    @cached_property
    def arm_means(self) -> Floats:
        """The mean outcome, or events over person-time, in each condition; NaN for a number that no arm has."""
        events, size = (np.bincount(self.cells.condition, each, 2) for each in (self.cell_events, self.cell_exposure))
        return np.asarray(events / np.where(size > 0, size, np.nan), dtype=float)

    # The k columns that are adjusted for.

    @cached_property
    def x(self) -> Floats:
        """(N, k) their values, which are not copied where they come last."""
        adjusted = self.design.adjusted
        first = len(adjusted) - adjusted.sum()
        return self.design.values[:, first:] if adjusted[first:].all() else self.design.values[:, adjusted]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name, adjusted in zip(self.design.names, self.design.adjusted, strict=True) if adjusted)

    @cached_property
    def covariate_means(self) -> Floats:
        """(M, k) means over each cluster's participants."""
        values, adjusted = self.design.values, self.design.adjusted
        first = values[self.starts]  # Sums of differences keep their digits, and are exact for a constant.
        sums, squares = np.empty_like(first), np.zeros(len(adjusted))
        for clusters, rows in self.spans:
            differences = values[rows] - first.take(self.cluster[rows], axis=0)
            if not self._one_to_a_row:
                differences *= self.stands_for[rows, None]
            sums[clusters] = np.add.reduceat(differences, self.starts[clusters] - rows.start)
            squares += np.einsum("nk,nk->k", differences, differences)
        first, sums, squares = first[:, adjusted], sums[:, adjusted], squares[adjusted]
        means = first + sums / self.participants[:, None]
        # Means that differ only by the rounding of their terms, as for a covariate centred by cluster, are equal.
        spread = np.sqrt(squares / (self.stands_for @ self.stands_for))
        return np.where(np.ptp(means, axis=0) <= 1e-10 * spread + 1e-14 * np.abs(means[0]), means[0], means)

    # The whole design matrix, cluster by cluster.

    @cached_property
    def constant_within(self) -> Bools:
        """(p,) the columns that take one value in each cluster, whether declared so or not."""
        values, declared = self.design.values, np.array([column.cluster_level for column in self.design.columns])
        constant = np.ones(len(declared), dtype=bool)
        for rows in (slice(1000), slice(None)):  # The first rows settle most columns.
            for column in (constant & ~declared).nonzero()[0]:
                constant[column] = np.array_equal(values[rows, column], values[self.starts[self.cluster[rows]], column])
        return constant

    @cached_property
    def cluster_columns(self) -> int:
        return int(self.constant_within.sum())

    @property
    def pair_columns(self) -> int:
        """How many columns `pairs` stands for."""
        return len(self.pairs.present) - 1 if self.pairs else 0

    @property
    def first_rows(self) -> DesignMatrix:
        """(M, p) the first row of each cluster, for a method in which treatment changes all of its rows alike."""
        if not all(column.cluster_level for column in self.design.columns if column.name in self.design.switched):
            raise FitError("This analysis needs treatment terms that are the same throughout each cluster.")
        return self.design.take(self.starts)

    # Other samples.

    def take(self, rows: Ints) -> "Sample":
        """These rows, which may repeat. They must stay sorted by cell, and leave a row in every cluster."""
        return replace(
            self,
            outcome=self.outcome.take(rows),
            design=self.design.take(rows),
            cell=self.cell[rows],
            frequency=self.frequency[rows],
            weight=self.weight[rows],
            participant=None if self.participant is None else self.participant[rows],
            subcluster=None if self.subcluster is None else self.subcluster[rows],
            pairs=self.pairs and self.pairs.take(rows),
        )

    def of_rows(self, rows: Bools) -> "Sample":
        """The rows marked, in the clusters that have any. Those keep all their cells, and each cell keeps its size."""
        taken, keep = self.take(np.flatnonzero(rows)), np.logical_or.reduceat(rows, self.starts)
        return replace(
            taken,
            cells=self.cells.of_clusters(keep),
            cell=(np.cumsum(keep[self.cells.cluster]) - 1)[taken.cell],
            names=tuple(name for name, kept in zip(self.names, keep, strict=True) if kept),
            clustered=self.clustered[keep],
        )

    def of_clusters(self, keep: Bools) -> "Sample":
        return self.of_rows(keep[self.cluster])

    def drawn(self, clusters: Ints) -> "Sample":
        """A resample: these clusters, each of which counts as a new one whenever it is named."""
        (rows, cluster), cells = runs(self.starts, len(self.cell), clusters), self.cells.drawn(clusters)
        return replace(
            self.take(rows),
            cells=cells,
            cell=self.cell[rows] + (cells.starts - self.cells.starts[clusters])[cluster],
            names=tuple(self.names[each] for each in clusters.tolist()),
            clustered=self.clustered[clusters],
        )

    def of_columns(self, keep: Bools) -> "Sample":
        """With the (p,) columns marked."""
        return replace(self, design=self.design.of_columns(keep))

    def with_pair_columns(self) -> "Sample":
        return replace(self, design=self.pairs.added_to(self.design), pairs=None) if self.pairs else self

    def with_y(self, y: Floats) -> "Sample":
        return replace(self, outcome=replace(self.numeric, y=y))

    def with_sizes(self, size: Floats) -> "Sample":
        """With other (C,) sizes of the cells."""
        return replace(self, cells=replace(self.cells, size=size))

    def allocated(self, condition: Ints) -> "Sample":
        """As it would be had the (C,) cells been given these conditions, and their outcomes been the same."""
        if (self.cells.condition > INTERVENTION).any():
            raise FitError("Only control and one intervention can be allocated afresh.")
        design = replace(self.design, values=self.design.under(condition[self.cell]))
        return replace(self, design=design, cells=replace(self.cells, condition=condition))


def per_sample(function: Callable[Concatenate[Sample, P], T]) -> Callable[Concatenate[Sample, P], T]:
    """Remember results for as long as their sample lives. A result must not refer to the sample itself."""
    remembered: WeakKeyDictionary[Sample, dict[Any, T]] = WeakKeyDictionary()

    @wraps(function)
    def recall(sample: Sample, /, *args: P.args, **kwargs: P.kwargs) -> T:
        results = remembered.setdefault(sample, {})
        key = (args, *kwargs.items())
        if key not in results:
            results[key] = function(sample, *args, **kwargs)
        return results[key]

    return recall
