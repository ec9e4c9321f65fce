"""A sample's rows made ready for fitting: in the working basis, and in slabs that fit the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.numerics.basis import Basis, basis_of
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import Family

_CALL_COST = 1500  # Elementwise products that take as long as one call of a matrix product.
_SHORT = 200  # rows in a cluster
_CACHED = 2**16  # Numbers that stay in the processor's cache, however long a cluster is.


class Summable(Protocol):
    """What a likelihood needs of the n rows of m clusters, for B fits. Every sum is weighted by the rows' weights."""

    @property
    def clusters(self) -> slice | Ints: ...

    @property
    def events(self) -> Floats:
        """(m, p) each cluster's sum of the outcome times z. As z begins with 1, entry 0 is that of the outcome."""

    def spread(self, values: Floats) -> Floats:
        """(..., n) each cluster's value on each of its rows."""

    def sums(self, values: Floats) -> Floats:
        """(B, [K,] m) each cluster's sums of (B, [K,] n) values."""

    def sums_z(self, values: Floats) -> Floats:
        """(B, m, K, p) each cluster's sums of (B, K, n) values times z."""

    def total_z(self, values: Floats) -> Floats:
        """(B, p) the sum over all rows of (B, n) values times z."""

    def total_zz(self, values: Floats) -> Floats:
        """(B, p, p) the sum over all rows of (B, n) values times z z'."""


class FitRows(Protocol):
    """`Slabs`, or what `condensed.py` makes of them."""

    def at(self, working: Floats) -> Iterator[tuple[Summable, Floats]]:
        """Each part of the rows, with its (B, n) linear predictor at (B, p) working coefficients."""


@dataclass(frozen=True, eq=False)
class Slab:
    """The n rows of m clusters, which are `Summable`. Rows run along the last axis of every array."""

    clusters: slice | Ints
    starts: Ints  # (m,)
    lengths: Ints  # (m,)
    z: Floats  # (p, n)
    outcome: Floats  # (n,) y / exposure, less the basis's origin
    count: Floats  # (n,) how many participants each row stands for
    exposure: Floats  # (n,)
    weight: Floats  # (n,) count times exposure

    def of_clusters(self, keep: Bools) -> "Slab":
        """Those of its clusters that are marked among the (M,) in the sample."""
        own = keep[self.clusters]
        if own.all():
            return self
        clusters, lengths, rows = np.arange(len(keep))[self.clusters][own], self.lengths[own], own.repeat(self.lengths)
        by_row = self.z[:, rows], self.outcome[rows], self.count[rows], self.exposure[rows], self.weight[rows]
        return Slab(clusters, np.cumsum(lengths) - lengths, lengths, *by_row)

    def totals(self, values: Floats) -> Floats:
        """(..., m) sums over each cluster's rows, without their weights."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        return values.repeat(self.lengths, axis=-1)

    @cached_property
    def events(self) -> Floats:
        return self.totals(self.z * (self.weight * self.outcome)).T

    def sums(self, values: Floats) -> Floats:
        return self.totals(self._weighted(values))

    def sums_z(self, values: Floats) -> Floats:
        return self.times_z(self._weighted(values))

    def total_z(self, values: Floats) -> Floats:
        return self._weighted(values) @ self.z.T

    def total_zz(self, values: Floats) -> Floats:
        return self.gram(self._weighted(values))

    def _weighted(self, values: Floats) -> Floats:
        return values if self._unweighted else values * self.weight

    @cached_property
    def _unweighted(self) -> bool:
        return bool((self.weight == 1).all())

    def products(self, left: Floats, right: Floats) -> Floats:
        """([B,] m, a, b) each cluster's cross-products of ([B,] a, n) with (b, n)."""
        if left.size * len(right) < _CALL_COST * len(self.starts):
            sums = self.totals(left[..., None, :] * right)
            return sums.swapaxes(-1, -2).swapaxes(-2, -3)
        flat = left.reshape(-1, left.shape[-1])
        sums = np.empty((len(self.starts), len(flat), len(right)))
        for cluster, (start, stop) in enumerate(pairwise([*self.starts.tolist(), None])):
            np.matmul(flat[:, start:stop], right[:, start:stop].T, out=sums[cluster])
        return sums.reshape(len(sums), *left.shape[:-1], len(right)).swapaxes(0, -3)

    def times_z(self, values: Floats) -> Floats:
        """(B, m, K, p) the `products` of (B, K, n) values with z. Many short clusters share one matrix product."""
        if self._padded is None:
            return self.products(values, self.z)
        rows, z = self._padded
        return np.asarray(values.take(rows, axis=-1).swapaxes(1, 2) @ z)

    @cached_property
    def _padded(self) -> tuple[Ints, Floats] | None:
        """Each cluster's (m, L) rows and (m, L, p) z, filled with zeros to the longest, unless that wastes too much."""
        places = np.arange(self.lengths.max())
        if len(places) > _SHORT or len(places) > 4 * self.lengths.mean():
            return None
        real = places < self.lengths[:, None]
        rows = np.where(real, self.starts[:, None] + places, self.starts[:, None])
        return rows, self.z.T[rows] * real[..., None]

    def gram(self, weights: Floats) -> Floats:
        """(B, p, p) Z' diag(weights) Z for (B, n) weights."""
        p, n = self.z.shape
        total, step = np.zeros((len(weights) * p, p)), max(256, _CACHED // (len(weights) * p))
        for rows in (slice(first, first + step) for first in range(0, n, step)):
            total += (weights[:, None, rows] * self.z[:, rows]).reshape(len(total), -1) @ self.z[:, rows].T
        return total.reshape(-1, p, p)


@dataclass(frozen=True, eq=False)
class Slabs:
    basis: Basis
    slabs: tuple[Slab, ...]

    @property
    def longest(self) -> int:
        return max(len(slab.outcome) for slab in self.slabs)

    def at(self, working: Floats) -> Iterator[tuple[Slab, Floats]]:
        return ((slab, working @ slab.z) for slab in self.slabs)

    def of_clusters(self, keep: Bools) -> "Slabs":
        """The rows of the clusters marked, which keep their numbers and the basis."""
        return Slabs(self.basis, tuple(slab.of_clusters(keep) for slab in self.slabs if keep[slab.clusters].any()))


def slabs_of(sample: Sample, family: Family) -> Slabs:
    """Linear fits pass over the rows once and centre the outcome. Others pass often, so equal rows are merged."""
    return _rows(sample, family.is_linear)


@per_sample
def _rows(sample: Sample, linear: bool) -> Slabs:
    if not linear:
        sample = _collapsed(sample)
    outcome, weight = sample.y / sample.exposure, sample.stands_for * sample.exposure
    origin = float(min(max(weight @ outcome / weight.sum(), outcome.min()), outcome.max())) if linear else 0.0
    outcome -= origin  # Kept within the range, so that a constant outcome becomes exactly zero.
    edges = np.concatenate((sample.starts, [len(outcome)]))
    blocks, centre, covariance = _centred_columns(sample)
    basis = basis_of(centre, covariance, origin, tuple(column.label for column in sample.design.columns[1:]))
    slabs = []
    for (group, span), block in zip(sample.spans, blocks, strict=True):
        block[1:] = basis.inverse_root[1:, 1:].T @ block[1:]
        starts, stops = edges[group], edges[1:][group]
        by_row = outcome[span], sample.stands_for[span], sample.exposure[span], weight[span]
        slabs.append(Slab(group, starts - starts[0], stops - starts, block, *by_row))
    return Slabs(basis, tuple(slabs))


def _centred_columns(sample: Sample) -> tuple[list[Floats], Floats, Floats]:
    """The transposed design matrix of each span, centred but for the intercept, with the means and covariances."""
    first = sample.design.values[0, 1:]
    spans, total = [rows for _, rows in sample.spans], sample.participants.sum()
    store = np.empty((len(sample.y), len(first) + 1))  # One large allocation takes far fewer page faults than many.
    blocks = [store[span].reshape(len(first) + 1, -1) for span in spans]
    shift, covariance = np.zeros(len(first)), np.zeros((len(first), len(first)))
    for span, block in zip(spans, blocks, strict=True):
        block[:] = sample.design.values[span].T
        block[1:] -= first[:, None]  # Exact for a constant, and for values that share a distant origin.
        shift += block[1:] @ sample.stands_for[span] / total
    centre = first + shift
    for span, block in zip(spans, blocks, strict=True):
        block[1:] -= (centre - first)[:, None]
        covariance += (block[1:] * sample.stands_for[span]) @ block[1:].T / total
    return blocks, centre, covariance


def _collapsed(sample: Sample) -> Sample:
    """The sample with equal rows of a cell merged, unless its first rows show that few are equal."""
    head = _fingerprints(sample, slice(2000))
    if len(np.unique(head + sample.cell[: len(head)])) > 0.8 * len(head):
        return sample
    order = np.lexsort((_fingerprints(sample, slice(None)), sample.cell))
    differs = np.zeros(len(order) - 1, dtype=bool)
    for column in (sample.cell, sample.y, sample.exposure, *sample.design.values.T[1:]):
        ordered = column[order]
        differs |= ordered[1:] != ordered[:-1]
    runs = np.flatnonzero(np.concatenate(([True], differs)))
    frequency, stands_for = (np.add.reduceat(each[order], runs) for each in (sample.frequency, sample.stands_for))
    return replace(sample.take(order[runs]), frequency=frequency, weight=stands_for / frequency)


def _fingerprints(sample: Sample, rows: slice) -> Floats:
    """A number for each row that equal rows share. It only orders the rows, so a clash merges nothing wrongly."""
    prints = np.zeros(len(sample.y[rows]))
    for position, column in enumerate((sample.y[rows], sample.exposure[rows], *sample.x[rows].T)):
        prints += (column - column[0]) * (np.sin(position + 1) / (np.ptp(column) or 1))
    return prints
