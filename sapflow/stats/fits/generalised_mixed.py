"""Logistic and Poisson models with a random intercept, by maximum likelihood.

The parameters are the working coefficients and the standard deviation s of the intercept. The likelihood is even in s,
so the search needs no constraint, and zero is an ordinary maximum.
"""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.fits import iee, links
from sapflow.stats.fits.estimability import ZERO_VARIANCE, require_spare_cluster
from sapflow.stats.fits.newton import Expansion, NoMaximum, maximise
from sapflow.stats.fits.omission import NOTHING, Omission
from sapflow.stats.fits.quadrature import log_likelihood
from sapflow.stats.fits.rows import Rows, rows_of
from sapflow.stats.records import Fit, Link, Model, Refits
from sapflow.stats.sample import Sample

_ZERO = 1e-6  # A standard deviation that the search cannot tell from zero.


def fit(sample: Sample, model: Model) -> Fit:
    _require_variance_estimable(sample, model.link, NOTHING)
    rows = rows_of(sample, model.link)
    independent = iee.solve(sample, model.link, np.ones(sample.clusters))[0]
    at_zero, residuals, informations = _without_clustering(rows, model.link, independent)
    excess = (residuals**2 - informations).sum() / (informations**2).sum()
    deviation = min(np.sqrt(max(np.log1p(max(excess, 0)), 1 / informations.mean())), 2)
    parameters, maximum = _maximise(sample, model, NOTHING, np.append(independent, deviation))
    working, variance = parameters[0, :-1], float(parameters[0, -1] ** 2)
    if maximum[0] < at_zero and excess <= 0:  # The search found a lesser maximum than that on the boundary.
        working, variance = independent, 0.0
    ratio = variance * links.variance_at(model.link, sample.arm_means)
    control, intervention = (ratio / (1 + ratio)).tolist()
    notes = () if variance else (ZERO_VARIANCE,)
    return Fit(model, rows.basis.coefficients(working), variance, correlation=(control, intervention), notes=notes)


def refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    _require_variance_estimable(sample, fit.model.link, omit)
    start = _parameters(sample, fit)
    start[-1] = max(start[-1], 0.5 / np.sqrt(_informations(sample, fit.model.link).mean()))  # Zero is stationary.
    parameters, _ = _maximise(sample, fit.model, omit, start)
    return Refits(rows_of(sample, fit.model.link).basis.coefficients(parameters[:, :-1]), parameters[:, -1] ** 2)


def model_covariance(sample: Sample, fit: Fit) -> Floats:
    """From the observed information of all parameters. At s = 0 the coefficients' block stands alone."""
    rows, everyone = rows_of(sample, fit.model.link), NOTHING.kept(sample.clusters)
    information = log_likelihood(rows, fit.model, _parameters(sample, fit)[None], everyone, 0 * everyone)[2][0]
    p = len(fit.coefficients)
    if not fit.cluster_variance:
        information = information[:p, :p]
    return rows.basis.covariance(np.asarray(np.linalg.inv(information)[:p, :p], dtype=float))


def weights(sample: Sample, fit: Fit) -> Floats:
    informations = _informations(sample, fit.model.link)
    return informations / (1 + fit.cluster_variance * informations)


def _informations(sample: Sample, link: Link) -> Floats:
    """(M,) the information on each cluster's intercept, were its mean that of its arm."""
    return sample.totals(sample.count * sample.exposure) * links.variance_at(link, sample.arm_means)[sample.arm_index]


def _parameters(sample: Sample, fit: Fit) -> Floats:
    return np.append(rows_of(sample, fit.model.link).basis.working(fit.coefficients), np.sqrt(fit.cluster_variance))


def _maximise(sample: Sample, model: Model, omit: Omission, start: Floats) -> tuple[Floats, Floats]:
    rows, kept = rows_of(sample, model.link), omit.kept(sample.clusters)
    modes = np.zeros_like(kept)

    def expand(parameters: Floats, fits: Ints) -> Expansion:
        latest = modes[fits]
        expansion = log_likelihood(rows, model, parameters, kept[fits], latest)
        modes[fits] = latest
        return expansion

    try:
        parameters, maximum = maximise(expand, np.tile(start, (len(omit), 1)))
    except NoMaximum:
        raise FitError(
            "The mixed model did not converge: its likelihood has no clear maximum. Adjust for fewer covariates, or "
            "use `iee` or `gee`."
        ) from None
    parameters[np.abs(parameters[:, -1]) < _ZERO, -1] = 0
    return parameters, maximum


def _without_clustering(rows: Rows, link: Link, working: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood at s = 0, and each cluster's score and information for its intercept."""
    value, residuals, informations = 0.0, [], []
    for slab in rows.slabs:
        eta = working @ slab.z
        mean, variance = links.mean_and_variance(link, eta)
        value += slab.weight @ (slab.outcome * eta - links.cumulant(link, mean, variance))
        residuals.append(slab.totals(slab.weight * (slab.outcome - mean)))
        informations.append(slab.totals(slab.weight * variance))
    return value, np.concatenate(residuals), np.concatenate(informations)


def _require_variance_estimable(sample: Sample, link: Link, omit: Omission) -> None:
    if sample.kind == "continuous":
        raise FitError(f"A mixed model with the {link} link needs a binary or count outcome. Use `iee` or `gee`.")
    require_spare_cluster(sample, omit)
    if link == "logit" and not omit.total(links.in_range(link, sample.means).astype(float)).all():
        raise FitError(
            "Separation by cluster: every cluster has only events or none, so the cluster variance has no finite "
            "estimate. Use `iee` or `cluster_summary`."
        )
