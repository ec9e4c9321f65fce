"""Samples and models for tests, validation and benchmarks. Only this module knows how they are put together."""

from dataclasses import replace

import numpy as np

from sapflow.stats.cells import Cells
from sapflow.stats.design_matrix import Column, DesignMatrix
from sapflow.stats.effects.contrasts import ARM_EFFECT
from sapflow.stats.inference import variance
from sapflow.stats.outcomes import Numeric
from sapflow.stats.records import Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Family


def model_of(method, link, *settings, **named):
    """With the link's usual distribution."""
    return Model(method, Family.usual(link), *settings, **named)


def parallel_sample(outcome, cluster, arm, covariates):
    """A parallel trial with one participant in each row, whose clusters are called c1, c2 and so on."""
    cells = Cells.of_one_period(arm.astype(np.intp), np.bincount(cluster, outcome.exposure).astype(float))
    x = np.column_stack([np.empty((len(cluster), 0)), *covariates.values()])
    design = DesignMatrix.of_arm(cells.condition[cluster]).extended([Column(name) for name in covariates], x)
    ones, names = np.ones(len(cluster)), tuple(f"c{number + 1}" for number in range(len(arm)))
    return Sample(outcome, design, cells, cluster, ones, ones, names, np.ones(len(arm), dtype=bool))


def build(cluster, y, kind="continuous", exposure=None, arm=None, **covariates):
    """A parallel trial. Unless `arm` says otherwise, clusters alternate between control and intervention."""
    outcome = Numeric(kind, np.asarray(y, dtype=float), np.ones(len(y)) if exposure is None else exposure)
    arm = np.arange(cluster[-1] + 1) % 2 if arm is None else np.asarray(arm)
    return parallel_sample(outcome, cluster, arm, covariates)


def over_time(cell, y, conditions, kind="continuous"):
    """A trial whose clusters have these (M, P) conditions, with an intercept alone. Cells are numbered row by row."""
    clusters, periods = conditions.shape
    cells = Cells(*np.divmod(np.arange(clusters * periods), periods), conditions.ravel(), 1.0 * np.bincount(cell))
    sample = build(cell // periods, y, kind)
    return replace(sample, cells=cells, cell=cell, design=DesignMatrix.intercept(len(cell)))


def changed(sample, *, x=None, arm=None, size=None, cluster_level=None, frequency=None, weight=None, **outcome):
    """The sample with other covariate values, arms, sizes and so on; or another `kind`, `y` or `exposure`."""
    columns, values = np.array(sample.design.columns), sample.design.values.copy()
    if x is not None:
        values[:, sample.design.adjusted] = x
    if cluster_level is not None:
        declared = zip(columns[sample.design.adjusted], cluster_level, strict=True)
        columns[sample.design.adjusted] = [replace(column, cluster_level=bool(level)) for column, level in declared]
    sample = replace(
        sample,
        outcome=replace(sample.outcome, **outcome),
        design=replace(sample.design, values=values, columns=tuple(columns)),
        frequency=sample.frequency if frequency is None else frequency,
        weight=sample.weight if weight is None else weight,
    )
    sample = sample if size is None else sample.with_sizes(size)
    return sample if arm is None else sample.allocated(arm.astype(np.intp))


def take(sample, rows):
    """The sample of these rows, in this order, with the sizes that they add up to."""
    taken = sample.take(rows)
    return taken.with_sizes(np.bincount(taken.cell, taken.frequency * taken.exposure))


def shuffled(sample, rng):
    """The sample with its clusters and rows reordered, and the old position of each cluster and of each row."""
    clusters = rng.permutation(sample.clusters)
    cluster = np.argsort(clusters)[sample.cluster]
    rows = np.lexsort((rng.random(len(cluster)), cluster))
    cells = Cells.of_one_period(sample.arm_index[clusters], sample.size[clusters])
    return replace(sample.take(rows), cells=cells, cell=cluster[rows]), clusters, rows


def collapsed(sample):
    """The sample with equal rows counted, and the first row of each kind."""
    table = np.column_stack([sample.cluster, np.nan_to_num(sample.y, nan=-1), sample.exposure, sample.x])
    _, rows, count = np.unique(table, axis=0, return_index=True, return_counts=True)
    return changed(sample.take(rows), frequency=count.astype(float)), rows


def without_column(sample, name):
    return sample.of_columns(np.array(sample.design.names) != name)


def design(sample):
    return sample.design.values


def correlations(fit):
    """Within the clusters of control and of the intervention, as the fit assumes them."""
    if "residual" in fit.variances:
        return (fit.variances["cluster"] / (fit.variances["cluster"] + fit.variances["residual"]),) * 2
    return fit.correlations.get("control", 0), fit.correlations.get("intervention", 0)


def arm_estimate(sample, fit, choice, df, units=None):
    return variance.estimate(
        sample, fit, ARM_EFFECT, choice, df, np.arange(sample.clusters) if units is None else units
    )
