"""Kaplan-Meier curves and pairwise comparisons, as `Fitter`s. Their fits hold named statistics, not coefficients."""

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.averages import row_weights
from sapflow.stats.cells import INTERVENTION
from sapflow.stats.models.fitter import Fitter
from sapflow.stats.models.ordinal import win_odds
from sapflow.stats.models.semiparametric.fitters import all_at_once, units_of
from sapflow.stats.models.semiparametric.inputs import Arms
from sapflow.stats.models.survival import kaplan_meier
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.outcomes import TimeToEvent
from sapflow.stats.records import Fit, Model, Refits
from sapflow.stats.sample import Sample
from sapflow.stats.times import Times

_OF_CURVES = ("effect", "control", "intervention")
_OF_PAIRS = ("effect", "higher", "tied", "lower")


def arms_of(sample: Sample, weight: Floats) -> Arms:
    """Rows of any other arm are not analysed."""
    return Arms(sample.condition == INTERVENTION, sample.cluster, weight * (sample.condition <= INTERVENTION))


def _arms(sample: Sample, model: Model) -> Arms:
    if sample.design.having("covariate").any() or not sample.cells.one_to_a_cluster:
        raise FitError(f"`{model.method}` compares two arms in one period, without adjustment.")
    return arms_of(sample, row_weights(sample, model.weights))


def _curves(sample: Sample, model: Model) -> tuple[Arms, Times, kaplan_meier.Target]:
    if not (isinstance(sample.outcome, TimeToEvent) and model.summary and model.horizon):
        raise FitError("`kaplan_meier` needs a time to an event, a summary and a horizon.")
    return _arms(sample, model), sample.outcome.times, kaplan_meier.Target(model.summary, model.horizon, model.link)


def _fit_curves(sample: Sample, model: Model) -> Fit:
    found = kaplan_meier.compare(*_curves(sample, model))
    return Fit(model, _OF_CURVES, np.append(found.effect, found.arms))


def _refit_curves(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    found = kaplan_meier.compare_without(*_curves(sample, fit.model), units_of(sample, omit))
    return Refits(fit.names, np.column_stack((found.effect, found.arms)))


def _ranked(sample: Sample) -> Floats:
    if isinstance(sample.outcome, TimeToEvent):
        raise FitError("`pairwise` cannot rank censored times.")
    return sample.outcome.as_numbers.y


def _fit_pairs(sample: Sample, model: Model) -> Fit:
    found = win_odds.compare(_arms(sample, model), _ranked(sample))
    return Fit(model, _OF_PAIRS, np.array([getattr(found, name) for name in _OF_PAIRS]))


def _refit_pairs(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    values = np.full((len(omit), len(fit.names)), np.nan)  # The shares of pairs are only described.
    values[:, 0] = win_odds.compare_without(_arms(sample, fit.model), _ranked(sample), units_of(sample, omit))
    return Refits(fit.names, values)


KAPLAN_MEIER = Fitter(_fit_curves, None, takes_weights=True, batched=all_at_once(_refit_curves), of_means=False)
PAIRWISE = Fitter(_fit_pairs, None, takes_weights=True, batched=all_at_once(_refit_pairs), of_means=False)
