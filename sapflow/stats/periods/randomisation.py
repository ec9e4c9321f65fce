"""A randomisation test of the effect over periods, in which whole sequences change places.

The statistic is the difference between the conditions' weighted means of cell summaries within each of the estimand's
periods, averaged over those. Its standard error sums each cluster's scores over its cells. The interval inverts the
test, as in `inference/inversion.py`.
"""

from dataclasses import dataclass, replace

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import Cells
from sapflow.stats.inference.inversion import EffectTest, Null, inverted
from sapflow.stats.inference.randomisation_effect import covariate_adjustment, residuals
from sapflow.stats.numerics import links
from sapflow.stats.periods.sequences import Rerandomised, Sequences
from sapflow.stats.periods.terms import Timing, period_shares
from sapflow.stats.sample import Sample
from sapflow.vocabulary.averages import AVERAGES, Average
from sapflow.vocabulary.families import LINKS, Link
from sapflow.vocabulary.measures import Effect


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Of the c cells in the estimand's T periods."""

    place: Ints  # (c,) each one's period among those
    starts: Ints  # the first cell of each cluster
    weights: Floats  # (2, c) in control and in the intervention
    shares: Floats  # (T,)

    def leverages(self, treated: Floats | Bools, condition: int) -> Floats:
        """(B, c) each cell's share of this condition in its period, under B allocations. NaN if a period has none."""
        weights = (treated == condition) * self.weights[condition]
        totals = weights @ np.eye(len(self.shares))[self.place]
        return np.asarray(weights / np.where(totals > 0, totals, np.nan)[:, self.place])

    def means(self, values: Floats, treated: Floats) -> Floats:
        """In the two conditions, under one allocation."""
        return np.array([self.leverages(treated[None], each)[0] * self.shares[self.place] @ values for each in (0, 1)])

    def contrasts(self, basis: Floats, treated: Floats | Bools) -> tuple[Floats, Floats]:
        """(B, 3) differences and their HC2 covariances, under the allocations that leave each period a comparison."""
        in_period, share = np.eye(len(self.shares))[self.place], self.shares[self.place]
        differences, scores = np.zeros((len(treated), 3)), np.zeros((len(treated), 3, len(basis)))
        for condition, sign in enumerate((-1, 1)):
            leverage = self.leverages(treated, condition)[:, None]
            means = (leverage * basis.T) @ in_period
            differences += sign * means @ self.shares
            room = np.where(leverage < 1 - 1e-12, 1 - leverage, np.inf)  # A cell that is alone has no residual.
            scores += sign * share * leverage / np.sqrt(room) * (basis.T - means[..., self.place])
        by_cluster, possible = np.add.reduceat(scores, self.starts, axis=2), ~np.isnan(differences[:, 0])
        return differences[possible], (by_cluster @ by_cluster.transpose(0, 2, 1))[possible]


def effect_test(
    sample: Sample,
    timing: Timing,
    link: Link,
    average: Average,
    effect: Effect,
    design: Rerandomised,
    permutations: int,
    alpha: float,
    rng: np.random.Generator,
) -> EffectTest:
    """`sample` has the covariates as its columns, and no terms for time."""
    cells = replace(sample.cells, covered=np.isin(sample.cells.period, timing.covered))
    own, shares = np.flatnonzero(np.isin(cells.period, timing.covered)), period_shares(cells, average, timing.covered)
    cluster, period, treated = cells.cluster[own], cells.period[own], cells.condition[own].astype(float)
    weight, place = average_weights(cells, average).of_cell[own], np.searchsorted(timing.covered, period)
    starts = np.flatnonzero(np.diff(cluster, prepend=-1))
    comparison = _Comparison(place, starts, weight * _inverse_chances(design, sample.clusters)[:, cluster], shares)

    by_cell, transformed = _cells_as_clusters(sample, own), effect == "cluster_specific" and not LINKS[link].linear
    shift, covariates = covariate_adjustment(by_cell, weight)
    summaries = by_cell.means - shift
    if transformed:
        summaries = _transformed(by_cell, link, [timing.levels[each] for each in period])
        summaries -= shift / links.mean_and_slope(link, np.average(summaries, weights=weight, keepdims=True))[1]
    # Taking out each period's mean changes no difference between the conditions, nor their means over the periods.
    level = np.bincount(place, weight * summaries) / np.bincount(place, weight)
    summaries = summaries - level[place] + shares @ level

    means = comparison.means(summaries, treated)
    tested_link: Link = "identity" if transformed else link
    if not links.in_range(tested_link, np.round(means, 12)).all():
        raise FitError("The ratio is zero or infinite: a condition has no events or only events. Use a difference.")
    in_condition, group = np.array([1 - treated, treated]), design.apart[cluster] * len(shares) + place
    basis = np.column_stack([*(in_condition * (summaries - means[:, None])), treated])
    basis = residuals(basis, np.column_stack([covariates, group[:, None] == np.unique(group)[1:]]), weight)
    null = Null(
        tested_link,
        means,
        shares=in_condition @ weight / weight.sum(),
        basis=basis,
        observed=comparison.contrasts(basis, treated[None]),
        rounding=1e-10 * np.abs(summaries).max(),
    )

    data = np.column_stack([sample.size, sample.means, sample.covariate_means])
    batches = design.allocations.batches(data, permutations, rng)
    parts = [comparison.contrasts(basis, design.treated[each.astype(np.intp)[:, cluster], period]) for each in batches]
    words = _describe(average, transformed, adjusted=bool(sample.columns))
    return inverted(null, parts, design.allocations.exact(permutations), alpha, words)


def _inverse_chances(design: Rerandomised, clusters: int) -> Floats:
    """(2, M) of each arm in a parallel trial. Sequences are not weighted."""
    if isinstance(design.allocations, Sequences):
        return np.ones((2, clusters))
    chances = np.array([1 - design.allocations.probabilities, design.allocations.probabilities])
    return np.asarray(np.divide(1, chances, out=np.zeros_like(chances), where=chances > 0))


def _cells_as_clusters(sample: Sample, own: Ints) -> Sample:
    """The rows of these cells, each of which then stands as a cluster that is measured once."""
    cells, rows = sample.cells, sample.take(np.flatnonzero(np.isin(sample.cell, own)))
    return replace(
        rows,
        cells=Cells.of_one_period(cells.condition[own], cells.size[own]),
        cell=np.searchsorted(own, rows.cell),
        names=tuple(sample.names[cluster] for cluster in cells.cluster[own]),
        clustered=np.ones(len(own), dtype=bool),
    )


def _transformed(by_cell: Sample, link: Link, periods: list[str]) -> Floats:
    if (infinite := np.flatnonzero(~links.in_range(link, by_cell.means))).size:
        raise FitError(
            f"The {link} of the mean outcome is not finite in {by_cell.quoted(infinite[:1])} in period "
            f"{periods[infinite[0]]}. Ask for the test on a marginal estimand."
        )
    return links.apply(link, by_cell.means)


def _describe(average: Average, transformed: bool, adjusted: bool) -> str:
    return (
        f"the difference between conditions in the clusters’ {'transformed ' * transformed}means within each period, "
        f"with {AVERAGES[average].title} weights{' and adjusted for covariates' * adjusted}, divided by its robust "
        "standard error"
    )
