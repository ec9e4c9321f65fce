"""Satterthwaite's degrees of freedom as lmerTest computes them, and Kenward and Roger's method as pbkrtest does.

For one contrast with the model variance v, both have 2 v^2 / g'Wg degrees of freedom, where g is the slope of v in the
parameters of the outcome's covariance, and W is their covariance.
"""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.models.nested.linear import LinearFit
from sapflow.stats.models.nested.reml import STEP
from sapflow.stats.numerics.bounded import least_eigenvalue

_DIFFERENCE = 1e-4  # in standard errors of the parameters


def satterthwaite_df(fit: LinearFit, contrast: Floats) -> float:
    """W is from the observed information, and a variance of zero is treated as known."""
    return _freedom(fit, contrast, fit.derivatives.observed[0], fit.free)


def kenward_roger_df(fit: LinearFit, contrast: Floats) -> float:
    """W is from the expected information of all the parameters."""
    return _freedom(fit, contrast, fit.derivatives.expected[0], np.ones_like(fit.free))


def kenward_roger_covariance(fit: LinearFit) -> Floats:
    """Phi + 2 Phi sum_ik W_ik (Q_ik - P_i Phi P_k) Phi, where Phi is the model's covariance of the coefficients.

    As V is linear in its parameters, that is Phi less sum_ik W_ik times the second derivative of Phi in i and k. With
    W = L L', the sum is of second derivatives along the columns of L, each a difference of two exact slopes.
    """
    axes = _root_of_covariance(fit.derivatives.expected[0]).T
    shifts = np.concatenate((axes * (STEP + _DIFFERENCE), axes * (STEP - _DIFFERENCE)))
    slopes = np.linalg.inv(fit.likelihood.at_each(fit.theta + shifts).information).imag / STEP.imag
    second = (slopes[: len(axes)] - slopes[len(axes) :]).sum(axis=0) / (2 * _DIFFERENCE)
    return fit.covariance() - fit.rows.basis.covariance(fit.scale**2 * (second + second.T) / 2)


def _freedom(fit: LinearFit, contrast: Floats, curvature: Floats, free: Bools) -> float:
    working = fit.rows.basis.contrast(contrast)
    pull = np.linalg.solve(fit.point.information[0], working)
    slope = pull @ fit.derivatives.information_slopes[0, free] @ pull
    spread = slope @ _root_of_covariance(curvature[np.ix_(free, free)])
    return float(2 * (working @ pull) ** 2 / (spread @ spread))


def _root_of_covariance(curvature: Floats) -> Floats:
    """L, where L L' is twice the inverse of the deviance's curvature."""
    if least_eigenvalue(curvature) < 1e-12:
        raise FitError(
            "The likelihood is flat in some of the mixed model's variances, so they give no degrees of freedom. Use "
            "fewer intercepts in `random`, or `df: between_within`."
        )
    return np.asarray(np.linalg.inv(np.linalg.cholesky(curvature / 2)).T, dtype=float)
