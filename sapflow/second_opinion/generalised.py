"""Logistic and Poisson mixed models: likelihoods that are written out here, and that statsmodels maximises."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.numdiff import approx_hess

from sapflow.planner.specs import EstimatorSpec
from sapflow.second_opinion.regression import Regression, independence, require_converged, statsmodels_family
from sapflow.second_opinion.scope import NotChecked


def generalised(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    if not estimator.family.is_usual:
        raise NotChecked(f"statsmodels has no {estimator.family.title} mixed model")
    levels, columns = list(estimator.random), x.shape[1]
    # Orthogonal columns keep numerical derivatives accurate.
    back = np.linalg.inv(np.linalg.qr(x.to_numpy(), mode="r")) * np.sqrt(len(x))
    merged = _merged(rows, x, ["cluster", *levels])
    model = (_Quadrature if levels == ["cluster"] else _Laplace)(
        merged, x.loc[merged.index].to_numpy() @ back, estimator
    )
    start = [*np.linalg.solve(back, independence(rows, x, estimator.family).coefficients), *[0.5] * len(levels)]
    gtol = 1e-4 / len(merged)  # statsmodels holds the mean score to it, and not the total.
    fit = model.fit(np.array(start), "bfgs", 500, disp=False, gtol=gtol, skip_hessian=True)
    require_converged(bool(np.abs(model.score(fit.params)).max() < 1e-3))
    covariance = None
    if estimator.variance == "model":
        information = -approx_hess(fit.params, model.loglike, epsilon=1e-3)
        covariance = back @ np.linalg.pinv(information)[:columns, :columns] @ back.T
    coefficients, sds = pd.Series(back @ fit.params[:columns], x.columns), fit.params[columns:]
    return Regression(rows, x, coefficients, estimator.family, None, covariance, 1.0, float(sds @ sds))


def _merged(rows: pd.DataFrame, x: pd.DataFrame, levels: list[str]) -> pd.DataFrame:
    """The first of the rows that have the same terms and intercepts, with the size and the mean outcome of them all."""
    terms = [*(rows[level] for level in levels), *(x[name] for name in x)]
    size, total = (each.groupby(terms).transform("sum") for each in (rows["size"], rows["y"] * rows["size"]))
    return rows.assign(size=size, y=total / size).groupby(terms).head(1)


class _Integrated(GenericLikelihoodModel):  # type: ignore[misc]
    """The intercepts are standard normal, and the last parameters multiply those of each level."""

    def __init__(self, rows: pd.DataFrame, x: np.ndarray, estimator: EstimatorSpec) -> None:
        super().__init__(rows["y"].to_numpy(), x, extra_params_names=list(estimator.random))
        self._size, self._family = rows["size"].to_numpy(), statsmodels_family(estimator.family)
        self._cumulant = np.exp if estimator.link == "log" else lambda eta: np.logaddexp(0, eta)
        self._groups = [rows.groupby([rows["cluster"], rows[level]]).ngroup().to_numpy() for level in estimator.random]
        self._modes = np.zeros(sum(each.max() + 1 for each in self._groups))
        self._nodes, self._weights = np.polynomial.hermite_e.hermegauss(estimator.quadrature_points)


class _Laplace(_Integrated):
    """Laplace's approximation, over every intercept of the trial at once."""

    def loglike(self, params: np.ndarray) -> float:
        columns, rows = self.exog.shape[1], np.arange(len(self.endog))
        levels = zip(params[columns:], self._groups, strict=True)
        z = sparse.hstack([sparse.csr_array((np.full(len(rows), sd), (rows, group))) for sd, group in levels], "csr")
        fixed, mode = self.exog @ params[:columns], self._modes
        for _ in range(200):
            eta = fixed + z @ mode
            mean = self._family.link.inverse(eta)
            weighted = z.multiply((self._size * self._family.variance(mean))[:, None])
            curvature = splu(sparse.csc_array(z.T @ weighted + sparse.eye_array(len(mode))))
            step = curvature.solve(z.T @ (self._size * (self.endog - mean)) - mode)
            if np.abs(step).max() < 1e-11:
                self._modes = mode
                break
            mode = mode + step / max(1, np.abs(step).max())
        given = self._size @ (self.endog * eta - self._cumulant(eta))
        return float(given - mode @ mode / 2 - np.log(np.abs(curvature.U.diagonal())).sum() / 2)


class _Quadrature(_Integrated):
    """Adaptive Gauss-Hermite quadrature over each cluster's one intercept."""

    def loglike(self, params: np.ndarray) -> float:
        fixed, sd = self.exog @ params[:-1], params[-1]
        mode, spread = self._mode(fixed, sd)
        effect = mode + spread * self._nodes[:, None]
        eta = fixed + sd * effect[:, self._groups[0]]
        given = np.array([self._totals(each) for each in self.endog * eta - self._cumulant(eta)])
        terms = given - effect**2 / 2 + np.log(spread) + (self._nodes**2 / 2 + np.log(self._weights))[:, None]
        return float(np.logaddexp.reduce(terms).sum())

    def _mode(self, fixed: np.ndarray, sd: float) -> tuple[np.ndarray, np.ndarray]:
        mode = self._modes
        for _ in range(200):
            mean = self._family.link.inverse(fixed + sd * mode[self._groups[0]])
            curvature = 1 + sd**2 * self._totals(self._family.variance(mean))
            step = (sd * self._totals(self.endog - mean) - mode) / curvature
            if np.abs(step).max() < 1e-11:
                self._modes = mode
                break
            mode = mode + np.clip(step, -1, 1)
        return mode, 1 / np.sqrt(curvature)

    def _totals(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._groups[0], self._size * values)
