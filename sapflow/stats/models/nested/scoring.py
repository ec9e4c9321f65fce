"""What Fisher scoring needs for any working correlation. Passes go a span of rows at a time, to stay in the cache.

Divide each row's gradient of the mean, and its residual, by its working standard deviation, and call them g and r.
"""

from itertools import pairwise

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models.nested.levels import Rows, spans
from sapflow.stats.numerics import families, links
from sapflow.vocabulary.families import Family

_LONG = 16  # rows in a cluster, from which a matrix product of its own is quicker


def standardised(rows: Rows, family: Family, working: Floats, span: slice, dispersion: float = 0.0) -> Floats:
    """(n, p + 1) g and r."""
    z, exposure = rows.z[span], rows.exposure[span]
    mean, slope = links.mean_and_slope(family.link, z @ working)
    variance = slope
    if family not in families.CANONICAL:
        variance = families.variance_at(family.distribution, mean, dispersion * exposure)
    precision = np.sqrt(exposure / variance)
    return np.column_stack((z * (slope * precision)[:, None], (rows.y[span] / exposure - mean) * precision))


def all_standardised(rows: Rows, family: Family, working: Floats, dispersion: float = 0.0) -> Floats:
    values = np.empty((len(rows.y), len(working) + 1))
    for span in spans(rows.cluster):
        values[span] = standardised(rows, family, working, span, dispersion)
    return values


def cluster_products(left: Floats, right: Floats, cluster: Ints) -> Floats:
    """(m, q, q) each cluster's cross-products of two (n, q) arrays, whose rows are sorted by cluster."""
    starts = np.flatnonzero(np.diff(cluster, prepend=-1))
    if len(cluster) >= _LONG * len(starts):
        return np.array([left[first:last].T @ right[first:last] for first, last in pairwise([*starts.tolist(), None])])
    return np.stack([np.add.reduceat(column[:, None] * right, starts) for column in left.T], axis=1)


def independent_cross(rows: Rows, values: Floats) -> Floats:
    """(M, q, q) each cluster's cross-products of (N, q) values, with its rows counted."""
    return np.concatenate(
        [
            cluster_products(values[span] * rows.count[span, None], values[span], rows.cluster[span])
            for span in spans(rows.cluster)
        ]
    )


def require_residuals(deviation: float, working: Floats) -> None:
    """Of a linear model, whose residuals have this standard deviation."""
    if deviation <= 1e-10 * np.linalg.norm(working[1:]) + 1e-14 * abs(working[0]):
        raise FitError("The model's terms fit the outcome exactly, so the standard error is zero.")


class Damping:
    """Aitken's rule, which calms steps that overshoot. No step of a model that is not linear is longer than 1."""

    def __init__(self, linear: bool, columns: int) -> None:
        self.linear, self.previous, self.share = linear, np.zeros(columns), 1.0

    def applied(self, step: Floats) -> Floats:
        change = self.previous - step
        if (reversal := self.previous @ change) > 0:
            self.share = float(np.clip(self.share * reversal / (change @ change), 0.1, 1))
        self.previous = step
        return step * (self.share if self.linear else self.share / max(1, np.abs(step).max()))
