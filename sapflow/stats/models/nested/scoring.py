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

_QUICK = 0.1  # a step, as a share of the one before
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


class Steps:
    """Scoring converges only linearly, so each step that it proposes is adjusted in the light of the one before.

    While steps shrink quickly, Broyden's update learns what scoring leaves out. Otherwise Aitken's rule calms steps
    that overshoot. No step of a model that is not linear is longer than 1.
    """

    def __init__(self, linear: bool, columns: int) -> None:
        self.linear, self.share, self.slope = linear, 1.0, np.eye(columns)
        self.proposed: Floats = np.zeros(columns)
        self.taken: Floats = np.zeros(columns)

    def adjusted(self, proposed: Floats) -> Floats:
        change = self.proposed - proposed
        if np.abs(proposed).max() < _QUICK * np.abs(self.taken).max():
            self.slope += np.outer(change - self.slope @ self.taken, self.taken) / (self.taken @ self.taken)
            step = np.linalg.solve(self.slope, proposed)
        else:
            if (reversal := self.proposed @ change) > 0:
                self.share = float(np.clip(self.share * reversal / (change @ change), 0.1, 1))
            self.slope, step = np.eye(len(proposed)), self.share * proposed
        self.proposed = proposed
        self.taken = np.asarray(step if self.linear else step / max(1, np.abs(proposed).max()), dtype=float)
        return self.taken
