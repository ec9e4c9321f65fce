"""Residuals, averaged in bins that each hold enough participants to tell nothing of any one of them."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.numerics import gauss_hermite, links
from sapflow.vocabulary.families import LINKS, Link

MOST_BINS = 20
_MOST_FOR_CLUSTERS = 40
_FEWEST_CLUSTERS = 3  # in a bin that is given a standard error
_QUADRATURE_POINTS = 20
_NOISE = 1e-7  # relative to the spread, below which a difference is the fit's rounding error


@dataclass(frozen=True, eq=False)
class Residuals:
    """N rows in M clusters."""

    fitted: Floats
    residual: Floats
    weight: Floats  # in the mean of a bin
    participants: Floats  # that the row holds
    cluster: Ints


@dataclass(frozen=True)
class Bin:
    participants: int
    fitted: float
    residual: float
    se: float | None
    sd: float


def marginal_means(link: Link, eta: Floats, variance: float) -> Floats:
    """The mean over a normal random intercept, so that residuals centre on zero across clusters."""
    if LINKS[link].linear or not variance:
        return links.mean_and_slope(link, eta)[0]
    points, weights = gauss_hermite.rule(_QUADRATURE_POINTS)
    mean = np.zeros_like(eta)
    for point, weight in zip(points, weights, strict=True):
        mean += weight * links.mean_and_slope(link, eta + np.sqrt(variance) * point)[0]
    return mean


def bins_of(values: Floats, participants: Floats, fewest: float, most: int) -> Ints | None:
    """Each row's bin, from 0 in order of value; None if there are too few participants for one bin.

    Equal values share a bin. A bin with too few is joined to its neighbour: left out, it could be found by subtraction.
    """
    total = participants.sum()
    if total < fewest:
        return None
    rounded = np.round((values - values.min()) / (_NOISE * (np.ptp(values) or 1)))
    distinct = np.unique(rounded, return_inverse=True)[1]
    held = np.bincount(distinct, participants)
    wanted = min(most, int(total // fewest))
    draft = ((held.cumsum() - held / 2) * wanted / total).astype(np.intp)
    joined, current, gathered = np.zeros(wanted, dtype=np.intp), 0, 0.0
    for position, count in enumerate(np.bincount(draft, held, wanted)):
        joined[position] = current
        gathered += count
        if gathered >= fewest:
            current, gathered = current + 1, 0.0
    return np.asarray(np.minimum(joined, current - 1)[draft[distinct]])


def by_fitted_value(rows: Residuals, fewest: float) -> list[Bin]:
    """About the square root of the number of rows in bins, as Gelman and Hill advise, and at most `MOST_BINS`."""
    most = min(MOST_BINS, int(np.sqrt(len(rows.fitted))))
    if (bins := bins_of(rows.fitted, rows.participants, fewest, most)) is None:
        return []
    weight, count, clusters = np.bincount(bins, rows.weight), bins.max() + 1, rows.cluster.max() + 1
    fitted, mean = (np.bincount(bins, rows.weight * each) / weight for each in (rows.fitted, rows.residual))
    centred = rows.residual - mean[bins]
    sd = np.sqrt(np.bincount(bins, rows.weight * centred**2) / weight)
    mean[np.abs(mean) <= _NOISE * sd.max()] = 0

    # The sandwich standard error of a mean: G / (G - 1) times the sum of squares of its G clusters' totals.
    cell = bins * clusters + rows.cluster
    totals = np.bincount(cell, rows.weight * centred, count * clusters).reshape(count, clusters)
    present = (np.bincount(cell, minlength=count * clusters).reshape(count, clusters) > 0).sum(axis=1)
    se = np.sqrt((totals**2).sum(axis=1) * present / np.maximum(present - 1, 1)) / weight
    held = np.bincount(bins, rows.participants)
    return [
        Bin(round(held[n]), fitted[n], mean[n], se[n] if present[n] >= _FEWEST_CLUSTERS else None, sd[n])
        for n in range(count)
    ]


def participants_against_normal(rows: Residuals, fewest: float) -> list[tuple[float, float]]:
    centred = rows.residual - np.average(rows.residual, weights=rows.participants)
    sd = np.sqrt(np.average(centred**2, weights=rows.participants))
    return _against_normal(centred / sd, rows.participants, rows.participants, fewest, MOST_BINS) if sd else []


def clusters_against_normal(rows: Residuals, fewest: float) -> list[tuple[float, float]]:
    """Each cluster's mean residual over sqrt(between + within / size), with both variances found by moments."""
    cluster = np.unique(rows.cluster, return_inverse=True)[1]
    size, participants = (np.bincount(cluster, each).astype(float) for each in (rows.weight, rows.participants))
    mean = np.bincount(cluster, rows.weight * rows.residual) / size
    within = 0.0
    if len(cluster) > len(size):
        within = rows.weight @ (rows.residual - mean[cluster]) ** 2 / (participants.sum() - len(size))
    variance = max(float(np.mean(mean**2 - within / size)), 0.0) + within / size
    if not variance.all():
        return []
    return _against_normal(mean / np.sqrt(variance), np.ones(len(size)), participants, fewest, _MOST_FOR_CLUSTERS)


def _against_normal(
    values: Floats, weight: Floats, participants: Floats, fewest: float, most: int
) -> list[tuple[float, float]]:
    """For each bin, the mean of a standard normal between the same quantiles, and the bin's own mean."""
    bins = bins_of(values, participants, fewest, most)
    if bins is None or bins.max() < 2:
        return []
    held = np.bincount(bins, weight)
    cuts = special.ndtri(held.cumsum()[:-1] / held.sum())
    density = np.concatenate([[0], np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi), [0]])
    expected = -np.diff(density) * held.sum() / held
    return list(zip(expected.tolist(), (np.bincount(bins, weight * values) / held).tolist(), strict=True))
