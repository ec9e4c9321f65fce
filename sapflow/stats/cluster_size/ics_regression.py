"""Tests for informative cluster size that put a function of size, f(size), in a regression."""

from dataclasses import replace
from typing import assert_never

import numpy as np

from sapflow.errors import FitError, NothingToCompute
from sapflow.stats.arrays import Floats
from sapflow.stats.cluster_size.ics_assisted import require_unequal_sizes
from sapflow.stats.design_matrix import Column, positions
from sapflow.stats.inference.freedom import degrees_of_freedom
from sapflow.stats.inference.intervals import t_test, wald_test
from sapflow.stats.inference.variance import covariance, replication
from sapflow.stats.models import fitting
from sapflow.stats.numerics.redundancy import informative_columns
from sapflow.stats.numerics.splines import curved_terms
from sapflow.stats.records import Estimate, Model, Test
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Family
from sapflow.vocabulary.models import SizeForm
from sapflow.vocabulary.variances import DfRule, VarianceName

KNOTS = (0.1, 0.5, 0.9)  # quantiles of the clusters' sizes


def interaction(
    sample: Sample, family: Family, size: SizeForm, threshold: float | None, variance: VarianceName, df: DfRule | float
) -> Test:
    """Whether the effect depends on size: the product of arm and f(size), in an independence fit with every product."""
    centre = sample.design.adjusted * np.average(sample.design.values, weights=sample.stands_for, axis=0)
    centred = replace(sample, design=replace(sample.design, values=sample.design.values - centre))
    main, terms = _with_size(centred, size, threshold)
    factors = [column for column, adjusted in zip(main.design.columns, main.design.adjusted, strict=True) if adjusted]
    products = [replace(column, name=f"arm × {column.name}") for column in factors]
    design = main.design.with_products(products, main.x, main.arm_index[main.cluster])
    return _test_last(replace(main, design=design), Model("iee", family), terms, variance, df)


def size_outcome(
    sample: Sample, model: Model, size: SizeForm, threshold: float | None, variance: VarianceName, df: DfRule | float
) -> Test:
    """Whether the outcome depends on size, given the arm and the covariates."""
    main, terms = _with_size(sample, size, threshold)
    return _test_last(main, model, terms, variance, df)


def _test_last(sample: Sample, model: Model, terms: int, variance: VarianceName, df: DfRule | float) -> Test:
    """The test that the coefficients of the last `terms` columns are zero."""
    if variance == "kenward_roger" or df in ("satterthwaite", "kenward_roger"):
        raise FitError("Satterthwaite's and Kenward and Roger's corrections are for the treatment effect only.")
    names = sample.design.names[-terms:]
    fit = fitting.fit(sample, replace(model, tested=names))
    fitted, part, units = fitting.as_fitted(sample, fit, np.arange(sample.clusters))
    spread, tested = covariance(fitted, part, variance, units), positions(names, part.names)
    values, matrix = part.coefficients[tested], spread.matrix[np.ix_(tested, tested)]
    denominator = degrees_of_freedom(df, replication(fitted, model, units))
    if terms > 1:
        test = wald_test(values, matrix, denominator)
    else:
        test = t_test(Estimate(float(values[0]), float(np.sqrt(matrix[0, 0])), denominator))
    return replace(test, remedies=fit.remedies + spread.remedies)


def _with_size(sample: Sample, size: SizeForm, threshold: float | None) -> tuple[Sample, int]:
    """The sample with f(size) as its last columns, and how many those are. They replace a redundant `cluster_size`."""
    require_unequal_sizes(sample)
    terms, design = _size_terms(sample.size, size, threshold), sample.design
    by_cluster = np.column_stack(list(terms.values()))
    if not informative_columns(np.column_stack([by_cluster, sample.size]))[-1]:
        design = design.of_columns(np.array(design.names) != "cluster_size")
    design = design.extended([Column(name, cluster_level=True) for name in terms], by_cluster[sample.cluster])
    return replace(sample, design=design), len(terms)


def _size_terms(sizes: Floats, size: SizeForm, threshold: float | None) -> dict[str, Floats]:
    match size:
        case "linear":
            return {"cluster_size": sizes}
        case "log":
            return {"log(cluster_size)": np.log(sizes)}
        case "spline":
            return {"cluster_size": sizes, "spline(cluster_size)": _spline_term(sizes)}
        case "threshold":
            return _threshold_term(sizes, threshold)
        case _:
            assert_never(size)


def _threshold_term(sizes: Floats, threshold: float | None) -> dict[str, Floats]:
    if threshold is None:
        raise FitError("`size: threshold` needs a `threshold`.")
    above = sizes > threshold
    if above.all() or not above.any():
        raise NothingToCompute(
            f"The threshold of {threshold:g} does not divide the clusters, "
            f"whose sizes run from {sizes.min():g} to {sizes.max():g}."
        )
    return {f"cluster_size > {threshold:g}": above.astype(float)}


def _spline_term(sizes: Floats) -> Floats:
    """The non-linear term of a restricted cubic spline with three knots, in units of size."""
    distinct = np.unique(sizes)
    if len(distinct) < 3:
        raise FitError("A spline needs at least three different cluster sizes. Use `size: linear`.")
    knots = np.quantile(sizes, KNOTS)
    if len(np.unique(knots)) < 3:
        knots = np.quantile(distinct, KNOTS)
    return curved_terms(sizes, knots)[:, 0]
