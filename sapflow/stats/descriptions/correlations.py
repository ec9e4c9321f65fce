"""Correlations within a cluster that has periods, people who are followed, or subclusters, on the outcome's own scale.

A linear mixed model gives the variances c (cluster), p (cluster-period), s (subcluster), i (participant) and e
(residual), whose sum is v. Two observations are correlated by the variances that they share:

    one period     (c + p) / v         one period and subcluster    (c + p + s) / v
    two periods    c / v               one person, two periods      (c + s + i) / v

The cluster autocorrelation is c / (c + p), and the individual autocorrelation i / (i + e).

Without subclusters, the ICC within a period has the F interval of `icc`, from the cells' means. The other intervals are
by the jackknife on Fisher's scale for groups of k, z = log((1 + (k - 1) r) / (1 - r)), on which the variance of an
estimate hardly depends on r.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError, NothingToCompute
from sapflow.stats.arrays import Floats
from sapflow.stats.descriptions.icc import Groups, icc_limits
from sapflow.stats.inference.intervals import interval, jackknife_estimate
from sapflow.stats.models.nested.levels import Rows, one_of_each
from sapflow.stats.models.nested.linear import fit_linear
from sapflow.stats.numerics.omission import Omission
from sapflow.vocabulary.families import Distribution

MOST_REFITS = 40  # With more clusters, each refit leaves out several.


@dataclass(frozen=True)
class Share:
    """The sum of some variances, over that of others; by default, of all."""

    shared: tuple[str, ...]
    needs: tuple[str, ...]  # the levels without which it has no meaning
    out_of: tuple[str, ...] = ()

    def of(self, variances: Mapping[str, Floats]) -> Floats:
        shared, whole = (
            np.sum([variances[name] for name in names if name in variances], axis=0)
            for names in (self.shared, self.out_of or variances)
        )
        return np.asarray(np.divide(shared, whole, out=np.full_like(whole, np.nan), where=whole > 0))


SHARES = {
    "within_period": Share(("cluster", "cluster_period"), needs=("cluster",)),
    "between_periods": Share(("cluster",), needs=("cluster_period",)),
    "within_subcluster": Share(("cluster", "cluster_period", "subcluster"), needs=("subcluster",)),
    "within_person": Share(("cluster", "subcluster", "participant"), needs=("participant",)),
    "cluster_autocorrelation": Share(("cluster",), ("cluster_period",), out_of=("cluster", "cluster_period")),
    "individual_autocorrelation": Share(("participant",), ("participant",), out_of=("participant", "residual")),
}


@dataclass(frozen=True)
class Estimated:
    estimate: float
    low: float | None = None
    high: float | None = None


def correlations(
    rows: Rows, levels: Sequence[str], distribution: Distribution, alpha: float
) -> tuple[dict[str, Estimated], list[str]]:
    """By the keys of SHARES, with notes. `levels` are the random intercepts that the design has."""
    fit = fit_linear(rows, levels)
    variances = {name: np.array([value]) for name, value in fit.variances.items()}
    notes = [note for note in fit.notes if "its boundary" not in note]
    try:
        refits = fit.refit(Omission.of_units(np.arange(rows.clusters) % MOST_REFITS)).components
    except FitError:
        refits = None
        notes.append("There are no jackknife intervals, because the model cannot be fitted without each cluster.")
    found = {}
    for name, share in SHARES.items():
        if set(share.needs) <= set(variances) and not np.isnan(estimate := share.of(variances).item()):
            found[name] = Estimated(estimate)
            if name == "within_period" and "subcluster" not in levels:
                try:
                    found[name] = within_period(rows, fit.variances, distribution, alpha)
                except NothingToCompute:
                    notes.append("The ICC has no interval, because too few cells are alike, or they vary too little.")
            elif refits and not share.out_of:
                size = _group_size(rows, name)
                found[name] = _with_interval(estimate, share.of(refits), size, alpha)
    return found, notes


def within_period(rows: Rows, variances: Mapping[str, float], distribution: Distribution, alpha: float) -> Estimated:
    """The interval does not rest on the mixed model, so it is widened to hold that model's estimate if need be."""
    estimate = SHARES["within_period"].of({name: np.array([value]) for name, value in variances.items()}).item()
    low, high = icc_limits(_cells(rows, distribution, variances), alpha)
    return Estimated(estimate, min(low, estimate), max(high, estimate))


def _cells(rows: Rows, distribution: Distribution, variances: Mapping[str, float]) -> Groups:
    cell = rows.groups("cluster_period")
    size, first = np.bincount(cell, rows.weight).astype(float), one_of_each(cell)
    means = np.bincount(cell, rows.count * rows.y) / size
    cluster, person = rows.cluster[first], variances.get("participant", 0.0)
    return Groups(
        size,
        means,
        arm=np.unique(rows.design[first], axis=0, return_inverse=True)[1].ravel(),
        observations=float(rows.count.sum()),
        squares_within=float(rows.weight @ (rows.y / rows.exposure - means[cell]) ** 2),
        distribution=distribution,
        others=np.bincount(cluster)[cluster] - 1,
        persistence=person and person / (person + variances["residual"]),
    )


def _group_size(rows: Rows, name: str) -> float:
    """The mean number of observations that the correlation is between; at least two."""
    level = {"within_person": "participant", "within_subcluster": "subcluster"}.get(name, "cluster_period")
    return max(2.0, float(rows.count.sum() / (rows.groups(level).max() + 1)))


def _with_interval(estimate: float, replicates: Floats, size: float, alpha: float) -> Estimated:
    """An estimate of zero that no refit moves has none: the jackknife cannot see how far from zero it might be."""
    both = np.r_[estimate, replicates]
    if not np.ptp(both):
        return Estimated(estimate)
    z = np.log((1 + (size - 1) * both) / (1 - both))
    ratios = np.exp(np.clip(interval(jackknife_estimate(z[0], z[1:]), alpha), 0, 50))
    low, high = ((ratios - 1) / (ratios + size - 1)).tolist()
    return Estimated(estimate, low, high)
