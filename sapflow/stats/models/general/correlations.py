"""Working correlations, for the estimating equations of `general/gee.py`.

Each is a mean product of two Pearson residuals over its pairs of rows, divided by the mean of a row's own product. Of
the two residuals the first may be corrected for bias. Every pair is taken in both orders.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.models.gee_correlation import MomentEstimator, correlation_notes, shrinkage
from sapflow.stats.models.nested import gee as nested
from sapflow.stats.models.nested.levels import Rows, spans
from sapflow.stats.models.nested.scoring import independent_cross
from sapflow.stats.numerics.moments import outer
from sapflow.stats.numerics.omission import NOTHING
from sapflow.vocabulary.models import CorrelationName


@dataclass(frozen=True, eq=False)
class Estimated:
    values: Floats
    named: Mapping[CorrelationName, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


class Structure(Protocol):
    def estimate(self, first: Floats, second: Floats) -> Estimated:
        """From two (N,) residuals."""

    def cross(self, values: Floats, correlation: Floats) -> Floats:
        """(M, q, q) each cluster's products of (N, q) values through its inverse correlation matrix."""


class Exchangeable:
    """`arm` says which of two correlations each cluster has. They may be `common`, and each may be `held` at zero."""

    def __init__(self, rows: Rows, arm: Ints, common: bool, held: Bools) -> None:
        self.rows = rows
        self._spans = [(span, np.flatnonzero(np.diff(rows.cluster[span], prepend=-1))) for span in spans(rows.cluster)]
        self.estimator = MomentEstimator.of(arm, self._totals(np.ones(len(rows.y))), NOTHING, common, held)

    def _totals(self, values: Floats) -> Floats:
        """(M, ...) with the rows counted."""
        return np.concatenate(
            [np.add.reduceat(self.rows.count[span] * values[span].T, starts, axis=-1).T for span, starts in self._spans]
        )

    def estimate(self, first: Floats, second: Floats) -> Estimated:
        own, every = self._totals(first * second), self._totals(first) * self._totals(second)
        (rho,) = self.estimator.estimate(own[None] @ self.estimator.in_arm, every[None] @ self.estimator.in_arm)
        notes = correlation_notes(rho, self.estimator.n)
        return Estimated(rho, {"control": float(rho[0]), "intervention": float(rho[1])}, notes)

    def cross(self, values: Floats, correlation: Floats) -> Floats:
        rho = correlation[self.estimator.arm, None, None]
        taken = shrinkage(rho, self.estimator.n[:, None, None]) * outer(self._totals(values))
        return np.asarray((independent_cross(self.rows, values) - taken) / (1 - rho))


class Nested:
    """The three correlations of `nested/gee.py`, with its bounds."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.pairs = rows, nested.Pairs.of(rows)

    def estimate(self, first: Floats, second: Floats) -> Estimated:
        count, pairs = self.rows.count, self.pairs
        sums = [tuple(part.adder @ (count * each)[part.rows] for each in (first, second)) for part in pairs.parts]
        own = float(count @ (first * second))
        values, held = nested.correlations_from(pairs, sums, own, pairs.counts.sum(axis=0), float(count.sum()))
        named = {name: float(value) for name, value in pairs.named(values).items()}
        return Estimated(values, named, pairs.notes(values, held))

    def cross(self, values: Floats, correlation: Floats) -> Floats:
        return self.pairs.cross(self.rows, lambda span: values[span], correlation)
