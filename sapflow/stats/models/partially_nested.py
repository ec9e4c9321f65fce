"""Clustering in the intervention arm only: a linear mixed model with a residual variance for each arm, by REML.

The data fall into independent groups g: the control arm, the deviations within intervention clusters, and each
intervention cluster's mean. A group has d_g degrees of freedom, cross-products S_g of (X, y), and a variance v_g that
is linear in (cluster variance, intervention residual variance, control residual variance). With a_g = 1 / v_g,

    -2 log L = -sum d_g log a_g + log det sum a_g S_g[X, X] + min over b of sum a_g (residual sum of squares)_g.
"""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.models.fitter import Fitter, Regression
from sapflow.stats.numerics.families import LINEAR
from sapflow.stats.numerics.redundancy import informative_columns
from sapflow.stats.records import Fit, Model
from sapflow.stats.remedies import quoted
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.models import Component

# The cluster and residual variances are the intervention arm's.
_COMPONENTS: tuple[Component, ...] = ("cluster", "residual", "control_residual")


def fit(sample: Sample, model: Model) -> Fit:
    groups = _groups(sample)
    best = _maximise(groups)
    variances = dict(zip(_COMPONENTS, (best * groups.unit**2).tolist(), strict=True))
    notes = ("The variance between clusters is estimated as zero.",) if variances["cluster"] == 0 else ()
    coefficients = groups.to_design @ (groups.start + groups.unit * _Likelihood(groups, best).coefficients)
    return Fit(model, sample.design.names, coefficients, variances, notes=notes)


def model_covariance(sample: Sample, fit: Fit) -> Floats:
    groups = _groups(sample)
    return np.asarray(groups.unit**2 * groups.to_design @ _at_fit(groups, fit).covariance @ groups.to_design.T)


def satterthwaite_df(sample: Sample, fit: Fit, contrast: Floats) -> float:
    groups = _groups(sample)
    return _at_fit(groups, fit).satterthwaite(contrast @ groups.to_design)


FITTER = Fitter(
    fit,
    (LINEAR,),
    takes_weights=False,
    regression=Regression(),
    covariances={"model": model_covariance},
    freedom={"satterthwaite": satterthwaite_df},
)


@per_sample
def _groups(sample: Sample) -> "_Groups":
    return _Groups(sample)


def _at_fit(groups: "_Groups", fit: Fit) -> "_Likelihood":
    return _Likelihood(groups, np.array([fit.variances[name] for name in _COMPONENTS]) / groups.unit**2)


class _Groups:
    """The sufficient statistics, for standardised covariates and the residuals of least squares."""

    def __init__(self, sample: Sample) -> None:
        treated = sample.arm == 1
        rows = treated[sample.cluster]
        participants = sample.participants
        within = participants[treated].sum() - treated.sum()
        self.df = np.r_[participants[~treated].sum(), within, np.ones(treated.sum())]
        _require_estimable(sample, control=self.df[0], within=within)

        values, adjusted = sample.design.values, sample.design.adjusted
        centre, scale = np.where(adjusted, values.mean(axis=0), 0), np.where(adjusted, values.std(axis=0), 1)
        design = (values - centre) / scale
        self.to_design = np.diag(1 / scale)  # from these columns' coefficients to those of the uncentred ones
        self.to_design[0] -= centre / scale
        outcome = sample.y / sample.exposure
        self.start = np.linalg.lstsq(design, outcome)[0]
        residuals = outcome - design @ self.start
        self.unit = float(residuals.std()) or 1.0
        data = np.column_stack([design, residuals / self.unit])

        weight = sample.frequency * sample.exposure
        size = sample.totals(weight)
        means = sample.totals(weight[:, None] * data) / size[:, None]
        deviations = np.sqrt(weight)[:, None] * (data - rows[:, None] * means[sample.cluster])
        pooled = [part.T @ part for part in (deviations[~rows], deviations[rows])]
        self.products = np.concatenate(
            [pooled, np.einsum("j,ja,jb->jab", size[treated], means[treated], means[treated])]
        )
        self.loadings = np.vstack([[0, 0, 1], [0, 1, 0], np.outer(size[treated], [1, 0, 0]) + np.array([0, 1, 0])])
        self.mean_size = float(size[treated].mean())
        self.mean_squares = self.products[:2, -1, -1] / self.df[:2]
        flat = np.sqrt(self.mean_squares / weight.mean()) * self.unit <= 1e-10 * np.abs(outcome).max()
        if flat.any():
            place = "in the control arm" if flat[0] else "within the intervention arm's clusters"
            raise FitError(f"The outcome does not vary {place}, so its variance there cannot be estimated.")


class _Likelihood:
    """The restricted likelihood at given variances. Derivatives are of -2 log L with respect to those variances."""

    def __init__(self, groups: _Groups, variances: Floats) -> None:
        self.groups, self.variances = groups, variances
        self.precision = 1 / (groups.loadings @ variances)
        total = np.tensordot(self.precision, groups.products, 1)
        self.covariance = np.linalg.inv(total[:-1, :-1])
        self.coefficients = self.covariance @ total[:-1, -1]
        self.residual = np.r_[-self.coefficients, 1]
        squares = groups.products @ self.residual @ self.residual
        self.deviance = float(
            self.precision @ squares - groups.df @ np.log(self.precision) + np.linalg.slogdet(total[:-1, :-1])[1]
        )
        traces = np.tensordot(groups.products[:, :-1, :-1], self.covariance, 2)
        self.by_precision = traces + squares - groups.df / self.precision
        self.jacobian = -(self.precision**2)[:, None] * groups.loadings  # of the precisions
        self.gradient = self.by_precision @ self.jacobian

    def satterthwaite(self, contrast: Floats) -> float:
        """2 V^2 / var(V) for the contrast's variance V, from the observed information. A zero variance stays zero."""
        free = self.variances > 0
        jacobian, loadings = self.jacobian[:, free], self.groups.loadings[:, free]
        changes = np.tensordot(jacobian.T, self.groups.products, 1)
        spread = self.covariance @ changes[:, :-1, :-1]
        scores = changes[:, :-1] @ self.residual
        hessian = (
            jacobian.T * (self.groups.df / self.precision**2) @ jacobian
            + loadings.T * (2 * self.precision**3 * self.by_precision) @ loadings
            - np.einsum("kab,lba->kl", spread, spread)
            - 2 * scores @ self.covariance @ scores.T
        )
        slope = contrast @ spread @ self.covariance @ contrast
        uncertainty = slope @ np.linalg.lstsq(hessian, slope, rcond=0)[0]
        if not uncertainty > 0:
            raise FitError("The data say too little about the variances to give Satterthwaite's degrees of freedom.")
        return float((contrast @ self.covariance @ contrast) ** 2 / uncertainty)


def _maximise(groups: _Groups) -> Floats:
    """Search over the logs of the design effect, which is at least 1, and of the two residual variances."""
    from scipy.optimize import minimize

    scale = np.sqrt(np.r_[len(groups.df) - 2, groups.df[1], groups.df[0]])  # makes the curvature about 1 each way

    def variances_at(point: Floats) -> Floats:
        inflation, intervention, control = np.exp(point / scale)
        return np.array([intervention * (inflation - 1) / groups.mean_size, intervention, control])

    def objective(point: Floats) -> tuple[float, Floats]:
        variances = variances_at(point)
        likelihood = _Likelihood(groups, variances)
        parts = likelihood.gradient * variances
        by_inflation = parts[0] + likelihood.gradient[0] * variances[1] / groups.mean_size
        return likelihood.deviance, np.array([by_inflation, parts[0] + parts[1], parts[2]]) / scale

    control, intervention = np.log(groups.mean_squares)
    bounds = scale[:, None] * np.array([[0, 30], [intervention - 20, intervention + 20], [control - 20, control + 20]])
    # With unequal clusters there can be one maximum at zero and another above it.
    starts = [scale * np.array([inflation, intervention, control]) for inflation in (0, 1, 4)]
    options = {"ftol": 1e-15, "gtol": 1e-8}
    found = [
        minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for start in starts
    ]
    best = min(found, key=lambda result: result.fun)
    slope = np.where(best.x == 0, np.minimum(best.jac, [0, np.inf, np.inf]), best.jac)
    if not np.abs(slope).max() < 1e-3:
        raise FitError("The mixed model did not converge. The covariates may explain the outcome exactly in one arm.")
    return variances_at(best.x)


def _require_estimable(sample: Sample, control: float, within: float) -> None:
    treated = sample.arm == 1
    rows = treated[sample.cluster]
    if control < 2:
        raise FitError("The model needs at least two control participants.")
    if treated.sum() < 2:
        raise FitError("The model needs at least two clusters in the intervention arm.")
    if within < 1:
        raise FitError("Every intervention cluster has one participant, so there is no clustering to model.")
    informative = informative_columns(np.column_stack([rows, sample.x]))[1:]
    if not informative.all():
        raise FitError(
            f"{quoted(sample.columns, ~informative)} is constant, or follows from the arm and the other covariates. "
            "Do not adjust for it."
        )
    # Columns that vary only between intervention clusters can be estimated from nothing but those clusters' means.
    reference = np.where(treated[:, None], sample.covariate_means, sample.x[~rows].mean(axis=0))
    between = np.count_nonzero(~informative_columns(sample.x - reference[sample.cluster], sample.x))
    if treated.sum() < between + 2:
        raise FitError(
            f"The {treated.sum()} intervention clusters are too few to adjust for {between} columns that vary only "
            "between them. Adjust for fewer covariates."
        )
