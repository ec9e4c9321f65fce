"""The regressions for times and for levels, as `Fitter`s. Their fits have every column but the intercept."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import assert_never

import numpy as np

from sapflow.errors import FitError
from sapflow.stats.arrays import Floats
from sapflow.stats.averages import row_weights
from sapflow.stats.models.estimability import ZERO_VARIANCE
from sapflow.stats.models.fitter import Batched, Fitter
from sapflow.stats.models.ordinal import proportional_odds, random_intercept
from sapflow.stats.models.semiparametric import records
from sapflow.stats.models.semiparametric.inputs import Design, Units
from sapflow.stats.models.survival import cox, frailty
from sapflow.stats.numerics.basis import Basis
from sapflow.stats.numerics.moments import Equations
from sapflow.stats.numerics.omission import Omission
from sapflow.stats.outcomes import Numeric, Ordinal, TimeToEvent
from sapflow.stats.records import Fit, Model, Reduction, Refits
from sapflow.stats.sample import Sample, per_sample
from sapflow.vocabulary.families import HAZARDS, THRESHOLDS
from sapflow.vocabulary.models import Component


def units_of(sample: Sample, omit: Omission) -> Units:
    of_cluster = np.full(sample.clusters + 1, len(omit))  # The last takes the padding.
    of_cluster[omit.members] = np.arange(len(omit))[:, None]
    return Units(of_cluster[:-1], tuple(sample.quoted(members[members >= 0]) for members in omit.members))


def all_at_once(refit: Callable[[Sample, Fit, Omission], Refits]) -> Batched:
    return Batched(refit, size=lambda sample, _: sample.clusters)


@dataclass(frozen=True, eq=False)
class Independent:
    """A sample's regression with its rows taken as independent, and what can be made from it."""

    design: Design
    fit: records.Fit
    refits: Callable[[Units], records.Refits]
    equations: Callable[[], records.Equations]
    mixed: Callable[[], records.MixedFit]
    mixed_refits: Callable[[records.MixedFit, Units], records.Refits]


@per_sample
def independent(sample: Sample, model: Model) -> Independent:
    design, points = _design(sample, model), model.quadrature_points
    match sample.outcome:
        case TimeToEvent(times=times):
            fit = cox.fit(design, times)
            return Independent(
                design,
                fit,
                lambda units: cox.refits(design, times, fit, units),
                lambda: cox.equations(design, times, fit),
                lambda: frailty.fit(design, times),
                lambda mixed, units: frailty.refits(design, times, mixed, units),
            )
        case Ordinal(level=level):
            fit = proportional_odds.fit(design, level)
            return Independent(
                design,
                fit,
                lambda units: proportional_odds.refits(design, level, fit, units),
                lambda: proportional_odds.equations(design, level, fit),
                lambda: random_intercept.fit(design, level, points),
                lambda mixed, units: random_intercept.refits(design, level, mixed, units, points),
            )
        case Numeric():
            raise FitError("This model is for a time to an event, or an ordinal outcome.")
        case _:
            assert_never(sample.outcome)


@per_sample
def _mixed(sample: Sample, model: Model) -> records.MixedFit:
    return independent(sample, model).mixed()


def _design(sample: Sample, model: Model) -> Design:
    columns = sample.design.columns
    effects = np.eye(len(columns))[model.wanted(sample.design), 1:]
    labels = tuple(column.label for column in columns[1:])
    return Design(sample.design.values[:, 1:], labels, sample.cluster, row_weights(sample, model.weights), effects)


def _with_remedies(fit_whole: Callable[[Sample, Model], Fit]) -> Callable[[Sample, Model], Fit]:
    """Where rows or columns must be left out, variances and degrees of freedom rest on what remains."""

    def fit(sample: Sample, model: Model) -> Fit:
        found = independent(sample, model).fit
        if not found.remedies:
            return fit_whole(sample, model)
        columns, rows = np.append(True, found.working.kept), ~found.left_out
        reduction = Reduction(
            sample.of_rows(rows).of_columns(columns),
            np.logical_or.reduceat(rows, sample.starts),
            sample.design.columns,
            spanning=columns,
            separated=np.empty((0, len(columns))),  # Nothing is predicted from these models.
            direction=np.zeros(len(columns)),
            remedies=found.remedies,
        )
        return reduction.whole_fit(fit_whole(reduction.sample, model))

    return fit


def _fit_independent(sample: Sample, model: Model) -> Fit:
    return Fit(model, sample.design.names[1:], independent(sample, model).fit.coefficients)


def _fit_mixed(sample: Sample, model: Model) -> Fit:
    if not model.has_one_level:
        raise FitError("For this kind of outcome, `mixed` has one random effect, for the cluster.")
    found = _mixed(sample, model)
    variance, notes = found.cluster_variance, () if found.cluster_variance else (ZERO_VARIANCE,)
    return Fit(model, sample.design.names[1:], found.coefficients, {"cluster": variance}, notes=notes)


def _refit(sample: Sample, fit: Fit, omit: Omission) -> Refits:
    regression, units = independent(sample, fit.model), units_of(sample, omit)
    found = regression.mixed_refits(_mixed(sample, fit.model), units) if fit.variances else regression.refits(units)
    if found.remedies:  # Those refits are then made one at a time, so that each says what it needed.
        raise FitError(found.remedies[0].found)
    variances: dict[Component, Floats] = dict.fromkeys(fit.variances, found.cluster_variance)
    return Refits(fit.names, found.coefficients, variances)


def _equations(sample: Sample, fit: Fit) -> Equations:
    """Those of the coefficients, less what any thresholds account for."""
    regression = independent(sample, fit.model)
    parts, working = regression.equations(), regression.fit.working
    total, rank = parts.informations.sum(axis=0), working.rank
    efficient = np.vstack((np.eye(rank), -np.linalg.solve(total[rank:, rank:], total[rank:, :rank])))
    to_design, labels = working.to_coefficients, tuple(compress(regression.design.labels, working.kept))
    basis = Basis(np.zeros(rank), np.asarray(np.linalg.inv(to_design), dtype=float), to_design, 0.0, labels[1:])
    return Equations(basis, parts.scores @ efficient, efficient.T @ parts.informations @ efficient)


INDEPENDENT = Fitter(
    _with_remedies(_fit_independent),
    families=(HAZARDS, THRESHOLDS),
    takes_weights=True,
    batched=all_at_once(_refit),
    equations=_equations,
)
MIXED = Fitter(
    _with_remedies(_fit_mixed),
    families=(HAZARDS, THRESHOLDS),
    takes_weights=False,
    batched=all_at_once(_refit),
    covariances={"model": lambda sample, fit: _mixed(sample, fit.model).covariance},
)
