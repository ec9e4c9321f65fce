"""The orthonormal basis in which every model is fitted, so that no covariate's origin or unit matters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.remedies import listed

_ROUNDING = 1e-14  # A spread this small beside the mean is rounding error.
_COLLINEAR = 1e-12  # The smallest eigenvalue of a correlation matrix that is taken for more than zero.


@dataclass(frozen=True, eq=False)
class Basis:
    """X - centre = Z root, where X is the design matrix and Z has orthonormal columns, the first of them ones.

    "Working" coefficients are those of Z, for the outcome less `origin`.
    """

    centre: Floats  # (p,) zero for the intercept
    root: Floats  # (p, p) upper triangular
    inverse_root: Floats
    origin: float
    labels: tuple[str, ...]  # (p - 1,) every column but the intercept, for messages

    def coefficients(self, working: Floats) -> Floats:
        """(..., p) coefficients of the design matrix."""
        coefficients = working @ self.inverse_root.T
        coefficients[..., 0] += self.origin - coefficients @ self.centre
        return coefficients

    def working(self, coefficients: Floats) -> Floats:
        centred = coefficients.copy()
        centred[..., 0] += coefficients @ self.centre - self.origin
        return centred @ self.root.T

    @property
    def to_design(self) -> Floats:
        """T with Z = X T."""
        matrix = self.inverse_root.copy()
        matrix[0] -= self.centre @ self.inverse_root
        return matrix

    @property
    def from_design(self) -> Floats:
        """The inverse of `to_design`."""
        matrix = self.root.copy()
        matrix[0] += self.centre
        return matrix

    def contrast(self, weights: Floats) -> Floats:
        """The combination of working coefficients that varies as this (p,) combination of the coefficients does."""
        return weights @ self.to_design

    def covariance(self, working: Floats) -> Floats:
        """The covariance of the coefficients, from that of the working coefficients."""
        matrix = self.to_design
        return matrix @ working @ matrix.T

    def span_of(self, columns: Bools) -> Floats:
        """(p, k) orthonormal axes for the ways in which z can change with these k columns of the design matrix."""
        return np.asarray(np.linalg.qr(self.inverse_root[columns].T).Q, dtype=float)

    def moved_by(self, direction: Floats) -> str:
        return listed(self.moved(direction))

    def moved(self, direction: Floats, share: float = 0.2) -> list[str]:
        """The columns that account for a move of the working coefficients, down to this share of the largest."""
        moves = np.abs(self.inverse_root @ direction)[1:] * np.linalg.norm(self.root, axis=0)[1:]
        return [label for label, move in zip(self.labels, moves, strict=True) if move >= share * moves.max()]


def basis_of(centre: Floats, covariance: Floats, origin: float, labels: tuple[str, ...]) -> Basis:
    """The basis for an intercept and columns with these means and covariances. Fails if they are collinear."""
    spread = np.sqrt(covariance.diagonal())
    constant = spread <= _ROUNDING * np.abs(centre)
    if constant.any():
        raise FitError(
            f"The covariate {labels[constant.argmax()]} takes one value in this analysis, so it is collinear with "
            "the intercept. Remove it from `adjust`."
        )
    correlation = covariance / spread / spread[:, None]
    if is_collinear(correlation):
        raise FitError(
            f"The model cannot tell apart {listed(_collinear_set(correlation, labels))}: they are collinear. "
            "Remove a covariate from `adjust`, or merge sparse categories."
        )
    upper = np.linalg.cholesky(correlation).T
    root, inverse_root = np.eye(len(centre) + 1), np.eye(len(centre) + 1)
    root[1:, 1:], inverse_root[1:, 1:] = upper * spread, np.linalg.inv(upper) / spread[:, None]
    return Basis(np.concatenate(([0.0], centre)), root, inverse_root, origin, labels)


def is_collinear(correlation: Floats) -> bool:
    return bool(np.linalg.eigvalsh(correlation)[0] < _COLLINEAR)


def _collinear_set(correlation: Floats, labels: Sequence[str]) -> list[str]:
    """The first column that earlier ones determine, with those."""
    width = next(width for width in range(2, len(labels) + 1) if is_collinear(correlation[:width, :width]))
    loadings = np.abs(np.linalg.eigh(correlation[:width, :width])[1][:, 0])
    return [label for label, loading in zip(labels, loadings, strict=False) if loading > 1e-5]
