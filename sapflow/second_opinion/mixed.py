"""Mixed models. statsmodels has the linear one."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.regression.mixed_linear_model import VCSpec

from sapflow.planner.specs import EstimatorSpec
from sapflow.second_opinion.generalised import generalised
from sapflow.second_opinion.regression import Regression, alike, require_converged
from sapflow.second_opinion.scope import NotChecked

_MOST_INTERCEPTS = 300  # in a cluster: statsmodels inverts a matrix of them at each step
_ZERO = 1e-5  # of the residual variance: statsmodels only approaches the boundary


def mixed(rows: pd.DataFrame, x: pd.DataFrame, estimator: EstimatorSpec) -> Regression:
    if estimator.residuals != "independent":
        raise NotChecked("statsmodels has no mixed model with unstructured residuals")
    return (_linear if estimator.family.is_linear else generalised)(rows, x, estimator)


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
