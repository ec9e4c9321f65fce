"""Mixed models. statsmodels has the linear one; for the others it maximises a likelihood that is written out here."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.regression.mixed_linear_model import VCSpec
from statsmodels.tools.numdiff import approx_hess

from sapflow.planner.specs import EstimatorSpec
from sapflow.second_opinion.regression import Regression, alike, independence, require_converged, statsmodels_family
from sapflow.second_opinion.scope import NotChecked

_MOST_INTERCEPTS = 300  # in a cluster: statsmodels inverts a matrix of them at each step
_ZERO = 1e-5  # of the residual variance: statsmodels only approaches the boundary


def mixed(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    if estimator.residuals != "independent":
        raise NotChecked("statsmodels has no mixed model with unstructured residuals")
    return (_linear if estimator.family.is_linear else _generalised)(rows, x, estimator)


def _linear(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    """Each row is multiplied by the root of its size, which makes the residual variances equal."""
    root, levels = np.sqrt(rows["size"]), list(estimator.random)
    clusters = [own for _, own in rows.groupby("cluster")]
    groups = [[pd.get_dummies(own[level]).mul(root[own.index], axis=0) for own in clusters] for level in levels]
    if max(each.shape[1] for level in groups for each in level) > _MOST_INTERCEPTS:
        raise NotChecked(f"a cluster has more than {_MOST_INTERCEPTS} random intercepts, too many for statsmodels")
    spec = VCSpec(
        levels,
        [[list(each.columns) for each in level] for level in groups],
        [[each.to_numpy(float) for each in level] for level in groups],
    )
    model = sm.MixedLM(rows["y"] * root, x.mul(root, axis=0), rows["cluster"].to_numpy(), exog_vc=spec)
    fit = _highest_peak(model)
    components = [*(0.0 if each < _ZERO * fit.scale else float(each) for each in fit.vcomp), float(fit.scale)]

    def patterns(own: pd.DataFrame) -> list[np.ndarray]:
        return [*(1.0 * alike(own, level) for level in levels), np.diag(1 / own["size"].to_numpy())]

    def working(own: pd.DataFrame, _: np.ndarray) -> np.ndarray:
        return np.tensordot(components, patterns(own), 1)

    total = sum(components[:-1])
    return Regression(rows, x, fit.fe_params, estimator.family, working, None, 1.0, total, components, patterns)


def _highest_peak(model: sm.MixedLM) -> Any:
    """A search without derivatives goes on where the first stops short, as it often does near a variance of zero."""
    with suppress(np.linalg.LinAlgError):
        fit = model.fit(method="bfgs", gtol=1e-7)
        if fit.converged:
            return fit
    fit = model.fit(method="nm", xtol=1e-6, ftol=1e-12, maxiter=2000)
    require_converged(fit.converged)
    return fit


def _generalised(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    if estimator.random != ("cluster",) or not estimator.family.is_usual:
        raise NotChecked("statsmodels has no such generalised mixed model")
    start = independence(rows, x, estimator.family).coefficients.to_numpy()
    triangle = np.linalg.qr(x.to_numpy(), mode="r")
    back = np.linalg.inv(triangle) * np.sqrt(len(x))  # Orthogonal columns keep numerical derivatives accurate.
    merged = _merged(rows, x)
    model = _RandomIntercept(merged, x.loc[merged.index].to_numpy() @ back, estimator)
    gtol = 1e-4 / len(merged)  # statsmodels holds the mean score to it, and not the total.
    fit = model.fit(np.append(np.linalg.solve(back, start), 0.5), "bfgs", 500, disp=False, gtol=gtol, skip_hessian=True)
    require_converged(bool(np.abs(model.score(fit.params)).max() < 1e-3))
    covariance = None
    if estimator.variance == "model":
        information = -approx_hess(fit.params, model.loglike, epsilon=1e-3)
        covariance = back @ np.linalg.pinv(information)[:-1, :-1] @ back.T
    coefficients = pd.Series(back @ fit.params[:-1], x.columns)
    return Regression(rows, x, coefficients, estimator.family, None, covariance, 1.0, float(fit.params[-1] ** 2))


def _merged(rows: pd.DataFrame, x: pd.DataFrame) -> pd.DataFrame:
    """The first of each cluster's rows that have the same terms, with the size and the mean outcome of them all."""
    terms = [rows["cluster"], *(x[name] for name in x)]
    size, total = (each.groupby(terms).transform("sum") for each in (rows["size"], rows["y"] * rows["size"]))
    return rows.assign(size=size, y=total / size).groupby(terms).head(1)


class _RandomIntercept(GenericLikelihoodModel):  # type: ignore[misc]
    """Adaptive Gauss-Hermite quadrature over a standard normal, which the last parameter multiplies."""

    def __init__(self, rows: pd.DataFrame, x: np.ndarray, estimator: EstimatorSpec) -> None:
        super().__init__(rows["y"].to_numpy(), x, extra_params_names=["sd"])
        self._cluster, self._size = pd.factorize(rows["cluster"])[0], rows["size"].to_numpy()
        self._family = statsmodels_family(estimator.family)
        self._cumulant = np.exp if estimator.link == "log" else lambda eta: np.logaddexp(0, eta)
        self._nodes, self._weights = np.polynomial.hermite_e.hermegauss(estimator.quadrature_points)
        self._modes = np.zeros(self._cluster.max() + 1)

    def loglike(self, params: np.ndarray) -> float:
        fixed, sd = self.exog @ params[:-1], params[-1]
        mode, spread = self._mode(fixed, sd)
        effect = mode + spread * self._nodes[:, None]
        eta = fixed + sd * effect[:, self._cluster]
        given = np.array([self._totals(each) for each in self.endog * eta - self._cumulant(eta)])
        terms = given - effect**2 / 2 + np.log(spread) + (self._nodes**2 / 2 + np.log(self._weights))[:, None]
        return float(np.logaddexp.reduce(terms).sum())

    def _mode(self, fixed: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
        mode = self._modes
        for _ in range(200):
            mean = self._family.link.inverse(fixed + sd * mode[self._cluster])
            curvature = 1 + sd**2 * self._totals(self._family.variance(mean))
            step = (sd * self._totals(self.endog - mean) - mode) / curvature
            if np.abs(step).max() < 1e-11:
                self._modes = mode
                break
            mode = mode + np.clip(step, -1, 1)
        return mode, 1 / np.sqrt(curvature)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._cluster, self._size * values)
