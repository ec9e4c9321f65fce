"""Generalised estimating equations for any family and working correlation, by Fisher scoring.

With g and r as in `nested/scoring.py`, a cluster with the correlation matrix R has the score U_j = g' R^-1 r and the
information O_j = g' R^-1 g.

Preisser's correction multiplies a cluster's residuals by (I - H_j)^-1, where H_j is its leverage. By Woodbury's
identity that gives r + g (sum of O over the other clusters)^-1 U_j, so no matrix of rows by rows is needed.
"""

from dataclasses import dataclass

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.models.gee_correlation import not_converged
from sapflow.stats.models.general.correlations import Estimated, Structure
from sapflow.stats.models.general.independence import Independent, impossible_risk, require_possible_risks
from sapflow.stats.models.nested.levels import Rows
from sapflow.stats.models.nested.scoring import Steps, all_standardised, independent_cross, require_residuals
from sapflow.stats.numerics.moments import Equations, any_singular, least_squares
from sapflow.vocabulary.families import Family

_TOLERANCE = 1e-10  # of the correlations, and of the coefficients in standard deviations of a residual
_ITERATIONS = 300
_HALVINGS = 30
_NO_ROOM = 1e-9  # An eigenvalue of I - H_j this small is zero.


class NotConverged(FitError):
    def __init__(self, correlation: Floats) -> None:
        super().__init__(str(not_converged()))
        self.correlation = correlation


@dataclass(frozen=True, eq=False)
class Solved:
    working: Floats
    correlation: Estimated
    equations: Equations


def equations_of(rows: Rows, cross: Floats) -> Equations:
    return Equations(rows.basis, cross[:, :-1, -1], cross[:, :-1, :-1])


def solve(rows: Rows, family: Family, start: Independent, structure: Structure, bias_corrected: bool) -> Solved:
    """Updates the correlation and the coefficients in turn. A dispersion stays as it is at the `start`."""
    working, correlation = start.working, None
    steps, held_back = Steps(family.is_linear, len(working)), False
    for _ in range(_ITERATIONS):
        values = all_standardised(rows, family, working, start.dispersion)
        first = residuals = values[:, -1].copy()
        deviation = np.sqrt(rows.count @ residuals**2 / rows.count.sum())
        if family.is_linear:
            require_residuals(deviation, working)
        if bias_corrected:
            last = independent_cross(rows, values) if correlation is None else structure.cross(values, correlation)
            first = residuals + np.vecdot(values[:, :-1], _pulls(equations_of(rows, last))[rows.cluster])
        estimated = structure.estimate(first, residuals)
        change = np.inf if correlation is None else np.abs(estimated.values - correlation).max()
        correlation = estimated.values

        cross = structure.cross(values, correlation)
        total = cross.sum(axis=0)[None]
        if any_singular(total[:, :-1, :-1]):
            break
        (step,) = least_squares(total)
        length = np.abs(step).max() / (deviation if family.is_linear else 1)
        if max(length, change) < _TOLERANCE + 1e-15 * abs(working[0]) / deviation:
            return Solved(working, estimated, equations_of(rows, cross))
        working, held_back = _within_range(rows, family, working, steps.adjusted(step))
    if held_back:
        raise impossible_risk(family)
    raise NotConverged(estimated.values)


def _within_range(rows: Rows, family: Family, working: Floats, step: Floats) -> tuple[Floats, bool]:
    """The coefficients after as much of the step as keeps every risk possible, and whether that is less than all."""
    if not family.can_leave_range:
        return working + step, False
    for halvings in range(_HALVINGS):
        moved = working + step / 2**halvings
        try:
            require_possible_risks(family, rows.z @ moved)
        except FitError:
            continue
        return moved, halvings > 0
    raise impossible_risk(family)


def _pulls(equations: Equations) -> Floats:
    """(M, p) (sum of O over the other clusters)^-1 U_j, and 0 along a direction in which the leverage is 1."""
    root = np.linalg.cholesky(np.linalg.inv(equations.informations.sum(axis=0)))
    leverages, axes = np.linalg.eigh(root.T @ equations.informations @ root)
    along_axes = ((equations.scores @ root)[:, None] @ axes)[:, 0]
    along_axes /= np.where(1 - leverages > _NO_ROOM, 1 - leverages, np.inf)
    return np.asarray((axes @ along_axes[..., None])[..., 0] @ root.T)
