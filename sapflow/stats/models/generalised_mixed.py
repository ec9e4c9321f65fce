"""Logistic and Poisson models with a random intercept, by maximum likelihood.

The parameters are the working coefficients and the standard deviation s of the intercept. The likelihood is even in s,
so the search needs no constraint, and zero is an ordinary maximum.
"""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.models import iee
from sapflow.stats.models.estimability import INFINITE_VARIANCE, LARGE_VARIANCE, ZERO_VARIANCE, require_spare_cluster
from sapflow.stats.models.fitter import Batched, Fitter, Regression, batch_of_rows
from sapflow.stats.models.nearby import NearbyMixed
from sapflow.stats.models.quadrature import log_likelihood
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.newton import Expansion, NoMaximum, maximise
from sapflow.stats.numerics.omission import NOTHING, Omission
from sapflow.stats.numerics.slabs import FitRows, slabs_of
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import LINKS, Family
from sapflow.vocabulary.outcomes import OUTCOME_KINDS

_ZERO = 1e-6  # A standard deviation that the search cannot tell from zero.


def fit(sample: Sample, model: Model) -> Fit:
    _require_variance_estimable(sample, model.family, NOTHING)
    coefficients, variances = _solve(sample, model, NOTHING, None)
    variance = float(variances[0])
    return Fit(model, sample.design.names, coefficients[0], {"cluster": variance}, notes=_notes(variance))


def refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    _require_variance_estimable(sample, fit.model.family, omit)
    parameters = _nearby(sample, fit).refits(omit.kept(sample.clusters)) if fit.variances["cluster"] else None
    if parameters is None:
        coefficients, variances = _solve(sample, fit.model, omit, fit)
    else:
        working, s = parameters[:, :-1], parameters[:, -1]
        _require_finite_variance(s)
        coefficients, variances = slabs_of(sample, fit.model.family).basis.coefficients(working), s**2
    return Refits(fit.names, coefficients, {"cluster": variances})


def model_covariance(sample: Sample, fit: Fit) -> Floats:
    """From the observed information of all parameters. At s = 0 the coefficients' block stands alone."""
    rows, everyone = slabs_of(sample, fit.model.family), NOTHING.kept(sample.clusters)
    family, points, parameters = fit.model.family, fit.model.quadrature_points, _parameters(sample, fit)[None]
    _, _, (information,) = log_likelihood(rows, family, points, parameters, everyone, modes=np.zeros_like(everyone))
    p = len(fit.coefficients)
    if not fit.variances["cluster"]:
        information = information[:p, :p]
    return rows.basis.covariance(np.asarray(np.linalg.inv(information)[:p, :p], dtype=float))


def weights(sample: Sample, fit: Fit) -> Floats:
    informations = _informations(sample, fit.model.family)
    return informations / (1 + fit.variances["cluster"] * informations)


def _batch_size(sample: Sample, model: Model) -> int:
    return batch_of_rows(sample, slabs_of(sample, model.family).longest, model.quadrature_points)


FITTER = Fitter(
    fit,
    (families.POISSON, families.LOGISTIC),
    takes_weights=False,
    regression=Regression(),
    batched=Batched(refit, _batch_size),
    covariances={"model": model_covariance},
    cluster_weights=weights,
    serves=lambda model: model.has_one_level,
)


def _notes(variance: float) -> tuple[str, ...]:
    if variance > LARGE_VARIANCE:
        return (
            f"The cluster variance is very large ({variance:.3g} on the link scale), so the approximation to the "
            "likelihood may be poor. Check that the result holds with more `quadrature_points`.",
        )
    return () if variance else (ZERO_VARIANCE,)


def _informations(sample: Sample, family: Family) -> Floats:
    """(M,) the information on each cluster's intercept, were the mean of each cell that of its condition."""
    variances = families.variance_at(family.distribution, sample.arm_means)
    return sample.cells.totals(sample.cell_exposure * variances[sample.cells.condition])


def _parameters(sample: Sample, fit: Fit) -> Floats:
    return np.append(
        slabs_of(sample, fit.model.family).basis.working(fit.coefficients), np.sqrt(fit.variances["cluster"])
    )


@per_sample
def _nearby(sample: Sample, fit: Fit) -> NearbyMixed:
    family, points = fit.model.family, fit.model.quadrature_points
    near = iee.rows_for(sample, family, fit.coefficients)
    return NearbyMixed(iee.independence(sample, family), near, family, points, _parameters(sample, fit))


def _solve(sample: Sample, model: Model, omit: Omission, full: Fit | None) -> tuple[Floats, Floats]:
    """(B, p) coefficients and (B,) cluster variances, starting from the `full` fit if there is one.

    With few clusters the likelihood can peak both at s = 0 and beyond, and the higher peak is kept.
    """
    near, earlier = (full.coefficients, _parameters(sample, full)) if full else (None, None)
    rows, kept = iee.rows_for(sample, model.family, near), omit.kept(sample.clusters)
    independent = iee.solve(sample, model.family, np.ones(sample.clusters), omit, near)
    at_zero, moment_estimate = _without_clustering(rows, model.family, independent, kept)

    start = _start(independent, moment_estimate, earlier, _informations(sample, model.family))
    parameters, maximum = _maximise(rows, model, kept, start)
    working, s = parameters[:, :-1], parameters[:, -1]
    _require_finite_variance(s)

    zero_is_higher = (moment_estimate <= 0) & (maximum < at_zero)
    on_boundary = zero_is_higher | (np.abs(s) < _ZERO)
    working = np.where(on_boundary[:, None], independent, working)
    return slabs_of(sample, model.family).basis.coefficients(working), np.where(on_boundary, 0, s**2)


def _start(independent: Floats, moment_estimate: Floats, full: Floats | None, informations: Floats) -> Floats:
    """(B, p + 1) parameters with s clear of zero, where the slope always vanishes, and well clear if that is a peak."""
    if full is None:
        start = np.column_stack((independent, np.sqrt(np.log1p(np.maximum(moment_estimate, 0)))))
    else:
        start = np.tile(full, (len(independent), 1))
    least = min(1, 0.5 / np.sqrt(informations.mean()))  # half the standard error of a cluster's intercept
    start[:, -1] = np.maximum(start[:, -1], np.where(moment_estimate > 0, least, 1))
    return start


def _maximise(rows: FitRows, model: Model, kept: Floats, start: Floats) -> tuple[Floats, Floats]:
    modes = np.zeros_like(kept)

    def expand(parameters: Floats, fits: Ints) -> Expansion:
        latest = modes[fits]
        expansion = log_likelihood(rows, model.family, model.quadrature_points, parameters, kept[fits], latest)
        modes[fits] = latest
        return expansion

    try:
        return maximise(expand, start)
    except NoMaximum:
        raise FitError(
            "The mixed model did not converge: its likelihood has no clear maximum. Adjust for fewer covariates, or "
            "use `iee` or `gee`."
        ) from None


def _without_clustering(rows: FitRows, family: Family, working: Floats, kept: Floats) -> tuple[Floats, Floats]:
    """The log-likelihood at s = 0, and a moment estimate of s^2 that has the sign of its slope in s^2 there.

    A cluster's total residual has a variance of about I + s^2 I^2, where I is its information on the intercept.
    """
    value, excess, scale = np.zeros((3, len(kept)))
    for slab, eta in rows.at(working):
        mean, variance = families.mean_and_variance(family, eta)
        keep, cumulants = kept[:, slab.clusters], slab.sums(families.cumulant(family, eta, mean, variance))
        value += np.vecdot(keep, working @ slab.events.T - cumulants)
        residuals, informations = keep * (slab.events[:, 0] - slab.sums(mean)), keep * slab.sums(variance)
        excess += (residuals**2 - informations).sum(axis=1)
        scale += (informations**2).sum(axis=1)
    return value, excess / scale


def _require_finite_variance(s: Floats) -> None:
    if (s**2 > INFINITE_VARIANCE).any():
        raise FitError(
            f"The mixed model did not converge to a usable cluster variance: it exceeds {INFINITE_VARIANCE} on the "
            "link scale, as cluster and covariates all but decide the outcome. Use `iee` or `cluster_summary`."
        )


def _require_variance_estimable(sample: Sample, family: Family, omit: Omission) -> None:
    if not OUTCOME_KINDS[sample.outcome.kind].has_events:
        raise FitError(
            f"A mixed model with the {family.link} link needs a binary or count outcome. Use `iee` or `gee`."
        )
    require_spare_cluster(sample, omit)
    bounded = np.isfinite(LINKS[family.link].means).all()
    if bounded and not omit.total(links.in_range(family.link, sample.means).astype(float)).all():
        raise FitError(
            "Separation by cluster: every cluster has only events or none, so the cluster variance has no finite "
            "estimate. Use `iee` or `cluster_summary`."
        )
