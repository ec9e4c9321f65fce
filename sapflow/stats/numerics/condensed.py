"""Large clusters condensed to a few dozen points each, so that a refit near the full fit needs no pass over the rows.

A fit needs only sums over each cluster's rows of weight times f(eta), and of that times z, for smooth functions f. Let
x be a row's k coordinates within its cluster. Then eta = a + t + x'd, where a is common to the cluster, t is the rest
of the full fit's eta, and d is how far the coefficients of x have moved from the full fit. In large clusters x'd is
tiny, however far a moves, because slopes within clusters are estimated precisely. So

    sum weight f(a + t + x'd) = sum_g W_g(d) f(a + t_g),    W_g(d) = sum weight L_g(t + x'd),

where the L_g interpolate f at the Chebyshev points t_g, to rounding error. Each W_g is replaced by its Taylor
polynomial in d, whose coefficients take one pass over the rows. Where that is not exact enough, the rows are used.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations_with_replacement, product
from math import comb, factorial, prod

import numpy as np
from numpy.polynomial import chebyshev

from sapflow.stats.arrays import Floats
from sapflow.stats.numerics import links
from sapflow.stats.numerics.slabs import FitRows, Slab, Slabs, Summable, slabs_of
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import Family

_DEGREE = 3  # of the Taylor polynomial
_REMAINDER = 1e-9  # The most that its next term may be in the worst case, relative to the information.
_INTERPOLATED = 1e-15  # The same for Chebyshev's series.
_MOST_POINTS = 80  # They serve odds or rates that differ a millionfold within clusters.
_LEAST_ROWS = 300  # for each cluster, on average
_CHUNK = 2048  # rows

Monomial = tuple[int, ...]  # the coordinates that are multiplied, in order: (0, 0, 2) is x0^2 x2


def rows_near(sample: Sample, family: Family, coefficients: Floats, fits: int) -> FitRows:
    """The rows for this many fits near these coefficients, condensed if that saves time."""
    rows, k = slabs_of(sample, family), np.count_nonzero(~sample.constant_within)
    per_cluster = sum(len(slab.weight) for slab in rows.slabs) / sample.clusters
    if family.is_linear or not k or per_cluster < _LEAST_ROWS or comb(k + _DEGREE + 1, k) > 10 * fits:
        return rows
    condensed = _condensed(sample, family, tuple(coefficients.tolist()))
    points, terms = len(condensed.grid.points), (k + 1) * comb(k + _DEGREE, k)
    return condensed if points <= _MOST_POINTS and points * terms <= 16 * per_cluster else rows


@dataclass(frozen=True, eq=False)
class Grid:
    """G Chebyshev points that span t."""

    middle: float
    half_range: float

    @cached_property
    def points(self) -> Floats:
        """The logistic function has poles at a distance of pi, which decide how fast its series converges."""
        count = int(-np.log(_INTERPOLATED) / np.arcsinh(np.pi / self.half_range)) + 1
        return self.middle + self.half_range * chebyshev.chebpts1(min(count, _MOST_POINTS + 1))

    def polynomials(self, t: Floats) -> Floats:
        """(n, G) Chebyshev's, at each t."""
        return np.asarray(chebyshev.chebvander((t - self.middle) / self.half_range, len(self.points) - 1), dtype=float)

    def interpolating(self, order: int) -> Floats:
        """(G, G) the matrix that turns `polynomials` into the L_g, or into their derivatives of this order."""
        derivatives = chebyshev.chebder(np.linalg.inv(self.polynomials(self.points)), order, 1 / self.half_range)
        return np.pad(derivatives, ((0, order), (0, 0)))


@dataclass(frozen=True, eq=False)
class Condensed:
    """The `FitRows` of M clusters, near the working coefficients `full`."""

    rows: Slabs
    full: Floats  # (p,)
    centres: Floats  # (M, p) each cluster's mean z
    axes: Floats  # (p, k) orthonormal, with z = centre + axes x
    grid: Grid
    reach: float  # the longest d for which the Taylor polynomial holds
    weigh: Callable[[Slab], Floats] = lambda slab: slab.weight
    with_z: bool = True  # whether sums times z are wanted

    def weighed_by(self, weigh: Callable[[Slab], Floats], with_z: bool = False) -> "Condensed":
        """With other weights of the rows, which only `points_at` heeds."""
        return replace(self, weigh=weigh, with_z=with_z)

    def holds_at(self, working: Floats) -> bool:
        return bool(np.linalg.norm((working - self.full) @ self.axes, axis=1).max() <= self.reach)

    def at(self, working: Floats) -> Iterator[tuple[Summable, Floats]]:
        if self.holds_at(working):
            yield self.points_at(working), self.eta_at(working)
        else:
            yield from self.rows.at(working)

    def eta_at(self, working: Floats) -> Floats:
        """(B, M G) a + t_g."""
        return ((working @ self.centres.T)[..., None] + self.grid.points).reshape(len(working), -1)

    def points_at(self, working: Floats) -> "Points":
        d = (working - self.full) @ self.axes
        powers = _products(d.T, _DEGREE).T
        return Points(self, np.tensordot(powers, self._taylor, 1))

    @cached_property
    def events(self) -> Floats:
        return np.concatenate([slab.events for slab in self.rows.slabs])

    @cached_property
    def frames(self) -> Floats:
        """(M, 1 + k, p) the matrices that turn (1, x) into z."""
        return np.concatenate((self.centres[:, None], np.tile(self.axes.T, (len(self.centres), 1, 1))), axis=1)

    @cached_property
    def squares(self) -> Floats:
        """(M, k, k, G) the weights for sums times x x', at d = 0."""
        k = self.axes.shape[1]
        weights = np.stack([self._sums(pair, 0) for pair in product(range(k), repeat=2)], axis=1)
        return weights.reshape(len(weights), k, k, -1)

    @cached_property
    def _taylor(self) -> Floats:
        """(terms, M, 1 + k, G) the coefficient of each monomial of d, in the weights for sums times 1 and times x."""
        k = self.axes.shape[1]
        factors = _monomials(k, 1 if self.with_z else 0)
        return np.array(
            [
                np.stack([self._sums(term + factor, len(term)) for factor in factors], axis=1) / _repeats(term)
                for term in _monomials(k, _DEGREE)
            ]
        )

    def _sums(self, monomial: Monomial, order: int) -> Floats:
        """(M, G) the sum of weight, times this monomial of x, times the derivative of this order of L_g(t)."""
        return self._moments[tuple(sorted(monomial))] @ self._interpolating[order]

    @cached_property
    def _interpolating(self) -> list[Floats]:
        return [self.grid.interpolating(order) for order in range(_DEGREE + 1)]

    @cached_property
    def _moments(self) -> dict[Monomial, Floats]:
        """(M, G) sums of weight times each monomial of x times each polynomial of t. This is the pass over the rows."""
        degree, slopes = _DEGREE + self.with_z, self.full @ self.axes
        monomials = _monomials(len(slopes), degree)
        moments = np.zeros((len(monomials), len(self.centres), len(self.grid.points)))
        for slab in self.rows.slabs:
            x, weight = _within(slab, self.centres, self.axes), self.weigh(slab)
            for cluster, rows in _chunks(slab, len(self.centres)):
                polynomials = self.grid.polynomials(slopes @ x[:, rows]) * weight[rows, None]
                moments[:, cluster] += _products(x[:, rows], degree) @ polynomials
        return dict(zip(monomials, moments, strict=True))


@dataclass(frozen=True, eq=False)
class Points:
    """A `Summable` that gives each cluster G points. Their weights differ between B fits, and can be negative."""

    condensed: Condensed
    weights: Floats  # (B, M, 1 + k, G) for sums times 1 and times x

    @property
    def clusters(self) -> slice:
        return slice(None)

    @property
    def events(self) -> Floats:
        return self.condensed.events

    def spread(self, values: Floats) -> Floats:
        return values.repeat(self.weights.shape[-1], axis=-1)

    def sums(self, values: Floats) -> Floats:
        sums = np.vecdot(self._by_cluster(values), self.weights[:, :, :1])
        return np.asarray(sums.swapaxes(1, 2).reshape(*values.shape[:-1], -1))

    def sums_z(self, values: Floats) -> Floats:
        return np.asarray(self._by_cluster(values) @ self.weights.mT @ self.condensed.frames)

    def total_z(self, values: Floats) -> Floats:
        return np.asarray(self.sums_z(values).sum(axis=(1, 2)))

    def total_zz(self, values: Floats) -> Floats:
        """Its part within clusters is that at d = 0, which is near enough for Newton's method."""
        values, frames = self._by_cluster(values), self.condensed.frames
        cross = np.empty((*self.weights.shape[:3], frames.shape[1]))
        cross[:, :, 0] = cross[:, :, :, 0] = np.vecdot(values, self.weights)
        cross[:, :, 1:, 1:] = np.vecdot(values[:, :, None], self.condensed.squares)
        return np.asarray((frames.mT @ cross @ frames).sum(axis=1))

    def _by_cluster(self, values: Floats) -> Floats:
        """(B, M, K, G) from (B, M G) or (B, K, M G)."""
        fits, clusters, _, points = self.weights.shape
        return values.reshape(fits, -1, clusters, points).swapaxes(1, 2)


@per_sample
def _condensed(sample: Sample, family: Family, coefficients: tuple[float, ...]) -> Condensed:
    rows = slabs_of(sample, family)
    full, axes = rows.basis.working(np.array(coefficients)), rows.basis.span_of(~sample.constant_within)
    centres = np.concatenate([(slab.totals(slab.z) / slab.lengths).T for slab in rows.slabs])
    low, high, next_term = -0.5, 0.5, np.finfo(float).tiny
    for slab in rows.slabs:
        x = _within(slab, centres, axes)
        t, information = full @ axes @ x, links.mean_and_slope(family.link, full @ slab.z)[1]
        low, high = min(low, t.min()), max(high, t.max())
        # As |x'd| <= |x| |d|, the next term of a sum times (1, x) is at most the mean of this, times a power of |d|.
        length = np.linalg.norm(x, axis=0)
        term = np.sqrt(1 + length**2) * length ** (_DEGREE + 1) / factorial(_DEGREE + 1)
        next_term = max(next_term, (slab.sums(information * term) / slab.sums(information)).max())
    reach = float(_REMAINDER / next_term) ** (1 / (_DEGREE + 1))
    return Condensed(rows, full, centres, axes, Grid((low + high) / 2, (high - low) / 2), reach)


def _within(slab: Slab, centres: Floats, axes: Floats) -> Floats:
    """(k, n) x."""
    return np.asarray(axes.T @ slab.z - slab.spread((centres[slab.clusters] @ axes).T))


def _chunks(slab: Slab, clusters: int) -> Iterator[tuple[int, slice]]:
    """Each cluster's number with some of its rows, few enough to stay in the processor's cache."""
    for cluster, start, length in zip(np.arange(clusters)[slab.clusters], slab.starts, slab.lengths, strict=True):
        for first in range(start, start + length, _CHUNK):
            yield cluster, slice(first, min(first + _CHUNK, start + length))


@cache
def _monomials(k: int, degree: int) -> list[Monomial]:
    """All of k coordinates up to this degree, the lower degrees first."""
    return [each for order in range(degree + 1) for each in combinations_with_replacement(range(k), order)]


def _products(x: Floats, degree: int) -> Floats:
    """(terms, n) the `_monomials` of (k, n) coordinates. Each is an earlier one times a coordinate."""
    places = {monomial: place for place, monomial in enumerate(_monomials(len(x), degree))}
    products = np.ones((len(places), x.shape[1]))
    for monomial, place in places.items():
        if monomial:
            np.multiply(products[places[monomial[:-1]]], x[monomial[-1]], out=products[place])
    return products


def _repeats(monomial: Monomial) -> int:
    """Its divisor in Taylor's series."""
    return prod(map(factorial, Counter(monomial).values()))
