"""The exchangeable working correlation: its inverse, and its moment estimator for a batch of B fits.

With Pearson residuals r, rho is the mean of r_k r_l over the pairs within clusters, over the mean of r^2 in the whole
sample. A cluster's sum over ordered pairs is (sum r)^2 - sum r^2, so no pair is ever formed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats, Ints
from sapflow.stats.cells import ARM_NAMES
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.remedies import Remedy

T = TypeVar("T")

_SINGULAR = 1e-8  # for an eigenvalue of the correlation matrix: 1 + (n - 1) rho, or 1 - rho


class UnusableCorrelation(FitError):
    """A negative correlation with which there is no fit."""

    def __init__(self, arms: Bools, common: bool, trouble: str) -> None:
        self.arms = np.ones(2, dtype=bool) if common else arms
        where = "" if self.arms.all() else f" in the {ARM_NAMES[arms.argmax()]} arm"
        super().__init__(f"The working correlation{where} {trouble}.")


def not_converged(negative: Bools | None = None, common: bool = True) -> FitError:
    """Where the correlation of any of (2,) arms is `negative`, that is taken for the cause."""
    if negative is not None and negative.any():
        return UnusableCorrelation(negative, common, "is negative, and the fit does not converge with it")
    return FitError("The estimating equations did not converge. Adjust for fewer covariates, or use `iee`.")


def holding_unusable(solve: Callable[[Bools], T]) -> tuple[T, tuple[Remedy, ...]]:
    """`solve` takes the (2,) arms whose correlation is held at 0, which are those where it has proved unusable."""
    held, remedies = np.zeros(2, dtype=bool), list[Remedy]()
    while True:  # A correlation that is held is not negative, so there are at most three rounds.
        try:
            return solve(held), tuple(remedies)
        except UnusableCorrelation as unusable:
            held |= unusable.arms
            remedies.append(Remedy("correlation", str(unusable), "It is held at 0, which is independence."))


def correlation_notes(rho: Floats, n: Floats) -> tuple[str, ...]:
    if n.max() <= 1:
        return ("No cluster has two participants, so there is no correlation to estimate.",)
    if rho.min() < 0:
        return (f"The estimated working correlation is negative ({rho.min():.2g}), and is used as it is.",)
    return ()


def shrinkage(rho: Floats, n: Floats) -> Floats:
    """c, such that the inverse of the correlation matrix of n participants is (I - c 11') / (1 - rho)."""
    return rho / (1 + (n - 1) * rho)


@dataclass(frozen=True, eq=False)
class MomentEstimator:
    """It knows the clusters, and which of them each fit keeps."""

    arm: Ints  # (M,)
    n: Floats  # (M,) participants
    omit: Omission
    common: bool  # to both arms
    held: Bools  # (2,) the arms whose correlation is held at zero
    participants: Floats  # (B, 2) by arm, in the clusters kept
    pairs: Floats  # (B, 2) ordered pairs within those clusters
    largest: Floats  # (B, 2) of their sizes

    @classmethod
    def of(cls, arm: Ints, n: Floats, omit: Omission, common: bool, held: Bools) -> "MomentEstimator":
        by_arm = np.eye(2)[arm] * n[:, None]
        largest = np.stack([omit.largest(sizes) for sizes in by_arm.T], axis=1)
        return cls(arm, n, omit, common, held, omit.total(by_arm), omit.total(by_arm * (by_arm - 1)), largest)

    @property
    def in_arm(self) -> Floats:
        """(M, 2) one in the column of each cluster's arm."""
        return np.eye(2)[self.arm]

    def estimate(self, squares: Floats, squared_totals: Floats) -> Floats:
        """(B, 2) rho, from each arm's sum of r^2, and its sum over clusters of (sum r)^2."""
        products, pairs = squared_totals - squares, self.pairs
        if self.common:
            products, pairs = products.sum(axis=1, keepdims=True), pairs.sum(axis=1, keepdims=True)
        dispersion = (squares.sum(axis=1) / self.participants.sum(axis=1))[:, None]
        rho: Floats = np.divide(products, pairs * dispersion, out=np.zeros_like(squares), where=pairs * dispersion > 0)
        rho[:, self.held] = 0
        self._require_positive_definite(rho)
        return rho

    def reweighting(self, previous: Floats, rho: Floats) -> float:
        """The relative change in the weight of the largest cluster, which a change in rho affects most."""
        return float((np.abs(rho - previous) * self.largest / (1 + (self.largest - 1) * rho)).max())

    def _require_positive_definite(self, rho: Floats) -> None:
        if (impossible := 1 + (self.largest - 1) * rho < _SINGULAR).any():
            trouble = (
                f"is estimated as {rho[impossible][0]:.3g}, which is impossible in a cluster of "
                f"{self.largest[impossible].max():.0f}"
            )
            raise UnusableCorrelation(np.asarray(impossible.any(axis=0)), self.common, trouble)
        if (1 - rho < _SINGULAR).any():
            raise FitError(
                f"The working correlation is not positive definite: its estimate is {rho.max():.3g}. Use `iee` or "
                "`mixed`."
            )
