"""Model-robust standardisation over periods (Fang et al.), and its test of whether the four averages differ.

With m_c(a) the mean prediction for cell c in condition a, Y_c its mean outcome and w_c its weight, a period's mean is
mu_t(a) = sum w_c m_c(a) / sum w_c + sum 1{A_c = a} w_c (Y_c - m_c(a)) / sum 1{A_c = a} w_c, over that period's cells.
Periods are combined by their total weight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sapflow.errors import NothingToCompute
from sapflow.stats.arrays import Floats, Ints
from sapflow.stats.averages import average_weights
from sapflow.stats.cells import CONTROL, INTERVENTION
from sapflow.stats.effects.arm_means import Standardised
from sapflow.stats.effects.jackknife import Jackknife, Replicated, of_predictions
from sapflow.stats.effects.standardisation import ArmMeans, contrast, intercept_variances
from sapflow.stats.inference.freedom import degrees_of_freedom
from sapflow.stats.inference.intervals import jackknife_covariance, wald_test
from sapflow.stats.numerics.marginal import marginal_mean
from sapflow.stats.periods.comparisons import of_periods, require_spare_units
from sapflow.stats.periods.terms import Timing
from sapflow.stats.records import Model, Test
from sapflow.stats.sample import Sample
from sapflow.vocabulary.averages import AVERAGES, Average
from sapflow.vocabulary.families import Link
from sapflow.vocabulary.models import Marginalise
from sapflow.vocabulary.variances import DfRule

GAPS: tuple[tuple[Average, Average], ...] = (
    ("participant", "cluster"),
    ("period", "cluster_period"),
    ("participant", "period"),
)
_CELLS_AT_ONCE = 2**18  # fits times cells
Predictor = Callable[[Floats, Floats], Floats]  # from (B, p) coefficients and (B,) variances to (B, c, 2) means


@dataclass(frozen=True, eq=False)
class OverPeriods(Standardised):
    timing: Timing
    by_period: Floats  # (U + 1, W, T, 2) each covered period's means, in the full data and then without each unit

    def effect_in(self, place: int, average: Average, link: Link) -> Replicated:
        """In one of the covered periods."""
        effects = contrast(self.by_period[:, self.averages.index(average), place], link)
        return of_predictions(self.refitted, float(effects[0]), effects[1:], link)


def standardise_over_periods(refitted: Jackknife, timing: Timing, marginalise: Marginalise) -> OverPeriods:
    sample, fit, refits, averages = refitted.sample, refitted.fit, refitted.refits, tuple(AVERAGES)
    cells, units = sample.cells, refitted.units.of_cluster
    if len(refits.coefficients):
        require_spare_units(of_periods(timing), sample, replace(timing, batch=0 * timing.batch), units)
    covered = np.flatnonzero(np.isin(cells.period, timing.covered))
    # Leaving out a unit changes no weight within a period but by a common factor, so the full data's weights serve.
    of_cell = np.column_stack([average_weights(cells, each).of_cell[covered] for each in averages])
    weights = of_cell[:, :, None] * (cells.period[covered, None] == timing.covered)[:, None]  # (c, W, T)
    observed = sample.cell_events[covered] / sample.cell_exposure[covered]

    predict = _predictor(sample, covered, fit.model, marginalise)
    coefficients, variances = np.vstack((fit.coefficients, refits.coefficients)), intercept_variances(fit, refits)
    left_out, batch = np.arange(-1, len(coefficients) - 1), max(1, _CELLS_AT_ONCE // len(covered))
    parts = []
    for fits in (slice(first, first + batch) for first in range(0, len(coefficients), batch)):
        kept = 1.0 * (units[cells.cluster[covered]] != left_out[fits, None])
        predicted = predict(coefficients[fits], variances[fits])
        parts.append(_period_means(predicted, observed, cells.condition[covered], kept, weights))
    by_period, totals = (np.concatenate(part) for part in zip(*parts, strict=True))

    totals[:, [AVERAGES[each].by_period for each in averages]] = 1
    means = (by_period * totals[..., None]).sum(axis=2) / totals.sum(axis=2)[..., None]
    return OverPeriods(refitted, averages, ArmMeans(means[0], means[1:]), timing, by_period)


def _period_means(
    predicted: Floats, observed: Floats, condition: Ints, kept: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """(B, W, T, 2) means and (B, W, T) total weights, over the cells that each of B fits keeps."""

    def total(values: Floats) -> Floats:
        return np.tensordot(values, weights, axes=1)

    everyone, means = total(kept), []
    for each in (CONTROL, INTERVENTION):
        own, prediction = kept * (condition == each), predicted[..., each]
        means.append(total(kept * prediction) / everyone + total(own * (observed - prediction)) / total(own))
    return np.stack(means, axis=-1), everyone


def _predictor(sample: Sample, covered: Ints, model: Model, marginalise: Marginalise) -> Predictor:
    """Of the mean outcome in each of these cells, in control and in the intervention."""
    rows = np.flatnonzero(np.isin(sample.cell, covered))
    design, starts = sample.design.take(rows), np.searchsorted(sample.cell[rows], covered)
    share = ((sample.frequency * sample.exposure)[rows] / sample.cell_exposure[sample.cell[rows]])[:, None]
    if model.family.is_linear:
        under = [np.add.reduceat(share * design.under(each), starts) for each in (CONTROL, INTERVENTION)]
        return lambda coefficients, _: np.stack([coefficients @ means.T for means in under], axis=-1)

    def one(coefficients: Floats, variance: Floats) -> Floats:
        means = marginal_mean(model.link, design.predictors(coefficients), variance, marginalise)
        return np.add.reduceat(share * means, starts)

    return lambda coefficients, variances: np.stack(list(map(one, coefficients, variances[:, None])))


def averages_test(means: Standardised, link: Link, df: DfRule | float) -> Test:
    """The F test that the three gaps are zero, on as many degrees of freedom as they have independent directions."""
    effects = {each: means.effect(each, link) for each in means.averages}
    gaps = np.array([effects[first].value - effects[second].value for first, second in GAPS])
    without = np.column_stack([effects[first].replicates - effects[second].replicates for first, second in GAPS])
    variances, directions = np.linalg.eigh(jackknife_covariance(without))
    overall = effects["participant"]
    rounding = (1e-7 * np.ptp(overall.replicates) + 1e-12 * abs(overall.value)) ** 2
    free = variances > max(1e-10 * variances[-1], rounding)
    if not free.any():
        raise NothingToCompute("The four averages give the cells the same weights, so there is nothing to test.")
    return wald_test(gaps @ directions[:, free], np.diag(variances[free]), degrees_of_freedom(df, overall.replication))
