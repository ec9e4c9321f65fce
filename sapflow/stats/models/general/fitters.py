"""The fits for any family, as entries in the table of models."""

from dataclasses import replace

import numpy as np

from sapflow.errors import NothingToCompute
from sapflow.stats.arrays import Bools, Floats
from sapflow.stats.averages import row_weights
from sapflow.stats.models.fitter import Fitter, Regression
from sapflow.stats.models.gee_correlation import holding_unusable, not_converged, shrinkage
from sapflow.stats.models.general import gee
from sapflow.stats.models.general.correlations import Exchangeable, Nested
from sapflow.stats.models.general.independence import NO_OVERDISPERSION, Independent, maximum_likelihood
from sapflow.stats.models.general.pseudo_likelihood import PseudoFit, fit_pseudo
from sapflow.stats.models.nested import fitters as nested
from sapflow.stats.models.nested.levels import Rows
from sapflow.stats.models.nested.scoring import all_standardised, independent_cross
from sapflow.stats.numerics import families, links
from sapflow.stats.numerics.moments import Equations
from sapflow.stats.records import Fit, Model
from sapflow.stats.remedies import Remedy
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import DISTRIBUTIONS

_OTHERS = (families.NEGATIVE_BINOMIAL, *families.BINOMIAL)


def _fit_of(sample: Sample, model: Model, rows: Rows, independent: Independent) -> Fit:
    dispersion = independent.dispersion if DISTRIBUTIONS[model.family.distribution].has_dispersion else None
    coefficients, notes = rows.basis.coefficients(independent.working), (NO_OVERDISPERSION,) * (dispersion == 0)
    return Fit(model, sample.design.names, coefficients, notes=notes, dispersion=dispersion)


def _informations(sample: Sample, fit: Fit) -> Floats:
    """(N,) that of one participant in each row, on the link scale, were their mean that of their condition."""
    if not fit.model.has_one_level:
        raise NothingToCompute("This method is not a weighted mean of clusters.")
    family, mean = fit.model.family, sample.arm_means[sample.condition]
    variance = families.variance_at(family.distribution, mean, (fit.dispersion or 0) * sample.exposure)
    return sample.exposure * links.slope_at(family.link, mean) ** 2 / variance


# Independence estimating equations.


@per_sample
def _independent(sample: Sample, model: Model) -> tuple[Rows, Independent]:
    rows = replace(nested.rows_of(sample), count=row_weights(sample, model.weights))
    return rows, maximum_likelihood(rows, model.family)


def _iee_equations(sample: Sample, fit: Fit) -> Equations:
    rows, found = _independent(sample, fit.model)
    values = all_standardised(rows, fit.model.family, found.working, found.dispersion)
    return gee.equations_of(rows, independent_cross(rows, values))


IEE = Fitter(
    lambda sample, model: _fit_of(sample, model, *_independent(sample, model)),
    _OTHERS,
    takes_weights=True,
    regression=Regression(),
    equations=_iee_equations,
    cluster_weights=lambda sample, fit: sample.totals(
        row_weights(sample, fit.model.weights) * _informations(sample, fit)
    ),
)


# Generalised estimating equations.


@per_sample
def _gee(sample: Sample, model: Model) -> tuple[Independent, gee.Solved, tuple[Remedy, ...]]:
    rows, corrected = nested.rows_of(sample), model.correlation_estimate == "bias_corrected"
    start = maximum_likelihood(rows, model.family)
    if model.correlation == "nested":
        return start, gee.solve(rows, model.family, start, Nested(rows), corrected), ()
    return start, *holding_unusable(lambda held: _exchangeable(sample, model, start, held))


def _exchangeable(sample: Sample, model: Model, start: Independent, held: Bools) -> gee.Solved:
    rows, common = nested.rows_of(sample), model.correlation == "exchangeable"
    arm = np.zeros(sample.clusters, dtype=np.intp) if common else sample.arm_index
    structure = Exchangeable(rows, arm, common, held)
    try:
        return gee.solve(rows, model.family, start, structure, model.correlation_estimate == "bias_corrected")
    except gee.NotConverged as failure:
        raise not_converged(failure.correlation < 0, common) from None


def _fit_gee(sample: Sample, model: Model) -> Fit:
    start, solved, remedies = _gee(sample, model)
    fit = _fit_of(sample, model, nested.rows_of(sample), replace(start, working=solved.working))
    correlation = solved.correlation
    return replace(fit, correlations=correlation.named, notes=fit.notes + correlation.notes, remedies=remedies)


def _gee_weights(sample: Sample, fit: Fit) -> Floats:
    informations = _informations(sample, fit)
    rho = np.array([fit.correlations["control"], fit.correlations["intervention"]])[sample.arm_index]
    roots = sample.totals(sample.frequency * np.sqrt(informations))
    return sample.totals(sample.frequency * informations) - shrinkage(rho, sample.participants) * roots**2


GEE = Fitter(
    _fit_gee,
    (*families.CANONICAL, *_OTHERS),
    takes_weights=False,
    regression=Regression(),
    equations=lambda sample, fit: _gee(sample, fit.model)[1].equations,
    cluster_weights=_gee_weights,
    even_within_clusters=False,
    serves=lambda model: model.family in _OTHERS or model.correlation_estimate is not None,
)


# Mixed models.


def _mixed_weights(sample: Sample, fit: Fit) -> Floats:
    informations = sample.totals(sample.frequency * _informations(sample, fit))
    return informations / (1 + fit.variances["cluster"] * informations)


@per_sample
def _pseudo(sample: Sample, model: Model) -> PseudoFit:
    nested.require_generalised(sample, model)
    return fit_pseudo(nested.rows_of(sample), model.family, model.random)


def _fit_pseudo(sample: Sample, model: Model) -> Fit:
    found = _pseudo(sample, model)
    variances = nested.components(model, found.variances, 0.0)
    return Fit(model, sample.design.names, found.coefficients, variances, notes=found.notes)


NEGATIVE_BINOMIAL_MIXED = replace(
    nested.GENERALISED,
    families=(families.NEGATIVE_BINOMIAL,),
    cluster_weights=_mixed_weights,
    serves=lambda model: model.estimation is None,
)
# Its refits are made from scratch, as the rows that one leaves out need not have possible risks.
BINOMIAL_MIXED = replace(NEGATIVE_BINOMIAL_MIXED, families=families.BINOMIAL, batched=None)
PSEUDO_LIKELIHOOD = Fitter(
    _fit_pseudo,
    (families.POISSON, families.LOGISTIC, *families.BINOMIAL),
    takes_weights=False,
    regression=Regression(),
    covariances={
        "model": lambda sample, fit: _pseudo(sample, fit.model).covariance(),
        "kenward_roger": lambda sample, fit: _pseudo(sample, fit.model).kenward_roger_covariance(),
    },
    freedom={"kenward_roger": lambda sample, fit, of: _pseudo(sample, fit.model).kenward_roger_df(of)},
    cluster_weights=_mixed_weights,
    serves=lambda model: model.estimation == "pseudo_likelihood",
)
