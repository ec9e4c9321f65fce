"""The models with several levels, against R and statsmodels, and from 100,000 rows to 1,000,000."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from benchmarks.growth import with_rows
from benchmarks.measure import Row, faster, run_r, timed
from benchmarks.trials import gap
from sapflow.stats.cells import Cells, Units
from sapflow.stats.design_matrix import Column, DesignMatrix
from sapflow.stats.effects.jackknife import jackknife
from sapflow.stats.models import fitting
from sapflow.stats.models.nested.gee import fit_gee
from sapflow.stats.models.nested.generalised import fit_generalised
from sapflow.stats.models.nested.levels import Rows
from sapflow.stats.models.nested.linear import fit_linear
from sapflow.stats.models.nested.small_sample import satterthwaite_df
from sapflow.stats.outcomes import Numeric
from sapflow.stats.periods.design import TimeModel, over_time
from sapflow.stats.periods.standardisation import standardise_over_periods
from sapflow.stats.periods.terms import Timing
from sapflow.stats.records import Estimate, Model
from sapflow.stats.sample import Sample
from sapflow.vocabulary.families import Family, Link
from sapflow.vocabulary.models import RandomEffect

if TYPE_CHECKING:
    import pandas as pd

CELLS: tuple[RandomEffect, ...] = ("cluster", "cluster_period")
GLMER_REFITS = 3  # A loop of all 30 takes minutes, so its time is scaled up from these.


def run() -> Iterator[Row]:
    shape = "wedge of 30 clusters, 6 periods, 10,000 rows"
    for name, link, function, target, refits in (
        ("linear", "identity", "lmer", 100, 30),
        ("logistic", "logit", "glmer", 50, GLMER_REFITS),
    ):
        rows = wedge(link, 30, 6, 10_000)
        seconds, ours = timed(partial(standardised, as_sample(rows, link), link))
        theirs = run_r("periods.R", {"trial": _as_frame(rows)}, function, str(refits))
        worst = np.abs(ours[: refits + 1] - theirs["estimates"]).max() / (ours[1:].std() * np.sqrt(29))
        rival = f"`{function}`" + f" (scaled from {refits + 1} of 31 fits)" * (refits < 30)
        loop = theirs["seconds"] * 31 / (refits + 1)
        yield faster(f"Standardisation, {name} mixed; {shape}", seconds, rival, loop, target, worst, 2e-3)

    rows = wedge("identity", 40, 4, 8000, cohort=True)
    seconds, estimate = timed(partial(linear, rows, ("cluster",), unstructured=True))
    theirs = run_r("periods.R", {"trial": _as_frame(rows)}, "lme")
    worst = gap(estimate, theirs["estimate"], theirs["se"])
    yield faster("MMRM; 40 clusters, 2,000 people, 4 visits", seconds, "`lme`", theirs["seconds"], 20, worst, 2e-3)

    yield _against_statsmodels(wedge("identity", 500, 6, 100_000))
    for name, (link, cohort, analyse) in METHODS.items():
        yield with_rows(f"One fit over 4 periods, {name}", partial(wedge, link, 100, 4, cohort=cohort), analyse)


def wedge(link: Link, clusters: int, periods: int, size: int, cohort: bool = False) -> Rows:
    """A simulated stepped wedge with two covariates. A cohort misses a tenth of its visits after the first."""
    rng = np.random.default_rng(1618)
    person = np.arange(size) // (periods if cohort else 1)
    period = np.arange(size) % periods if cohort else rng.integers(0, periods, size)
    shares = np.exp(0.3 * rng.standard_normal(clusters))
    cluster = np.sort(rng.choice(clusters, person[-1] + 1, p=shares / shares.sum()))[person]
    treated, x = period > cluster % (periods - 1), rng.standard_normal((size, 2))
    intercepts = ((0.5, cluster), (0.3, cluster * periods + period), (0.8 * cohort, person))
    eta = 0.4 * treated + 0.1 * period + 0.3 * x.sum(axis=1) - 1
    eta += sum(sd * rng.standard_normal(size)[group] for sd, group in intercepts)
    y = eta + rng.standard_normal(size) if link == "identity" else 1.0 * (rng.logistic(size=size) < eta)
    seen = (rng.random(size) > 0.1 * cohort) | (period == 0)
    design = np.column_stack((np.ones(size), treated, period[:, None] == np.arange(1, periods), x))[seen]
    columns, ones = tuple(map(str, range(1, design.shape[1]))), np.ones(len(design))
    return Rows(design, columns, y[seen], ones, ones, cluster[seen], period[seen], person[seen] if cohort else None)


def as_sample(rows: Rows, link: Link) -> Sample:
    """A cross-section as an analysis set: sorted by cell, with its covariates and no terms for time."""
    order = np.lexsort((rows.period, rows.cluster))
    cluster, period, treated = rows.cluster[order], rows.period[order], rows.design[order, 1].astype(np.intp)
    _, first, cell = np.unique(cluster * (period.max() + 1) + period, return_index=True, return_inverse=True)
    design = DesignMatrix.of_arm(treated, cluster_level=False)
    return Sample(
        outcome=Numeric("continuous" if link == "identity" else "binary", rows.y[order], rows.exposure),
        design=design.extended([Column("x1"), Column("x2")], rows.design[order, -2:]),
        cells=Cells(cluster[first], period[first], treated[first], np.bincount(cell).astype(float)),
        cell=cell,
        frequency=rows.count,
        weight=rows.count,
        names=tuple(map(str, range(rows.clusters))),
        clustered=np.ones(rows.clusters, dtype=bool),
    )


def standardised(rows: Sample, link: Link) -> np.ndarray:
    """The participant-average difference over the periods with both conditions: in all clusters, then without each.

    These are the steps of a run, from the design matrix to the means under all four averages.
    """
    cells, periods, clusters = rows.cells, rows.cells.period.max() + 1, np.arange(rows.clusters)
    one_batch, all_treated = np.zeros(len(cells), dtype=np.intp), np.ones(len(cells), dtype=bool)
    timing = Timing(tuple(map(str, range(periods))), tuple(range(1, periods - 1)), None, one_batch, all_treated)
    sample, _ = over_time(rows, timing, TimeModel("constant"))
    fit = fitting.fit(sample, Model("mixed", Family.usual(link), quadrature_points=1, random=CELLS))
    refitted = jackknife(sample, fit, Units(clusters, clusters, blocks=False))
    effect = standardise_over_periods(refitted, timing, "approximate").effect("participant", "identity")
    return np.append(effect.value, effect.replicates)


def linear_standardised(rows: Rows) -> np.ndarray:
    return standardised(as_sample(rows, "identity"), "identity")


def linear(rows: Rows, random: tuple[str, ...], unstructured: bool = False) -> Estimate:
    fit = fit_linear(replace(rows), random, unstructured)
    df = satterthwaite_df(fit, np.eye(rows.design.shape[1])[1])
    return Estimate(fit.coefficients[1], np.sqrt(fit.covariance()[1, 1]), df)


def logistic(rows: Rows, random: tuple[str, ...]) -> Estimate:
    fit = fit_generalised(replace(rows), Family.usual("logit"), random)
    return Estimate(fit.coefficients[1], np.sqrt(fit.covariance()[1, 1]), None)


def nested_gee(rows: Rows, link: Link) -> Estimate:
    """With Mancl and DeRouen's variance."""
    fit = fit_gee(replace(rows), link)
    parts = fit.equations()
    influence = np.linalg.solve(parts.informations.sum(axis=0) - parts.informations, parts.scores[..., None])[..., 0]
    return Estimate(fit.coefficients[1], np.linalg.norm(influence @ parts.basis.to_design[1]), None)


# Each method's link, whether its trial is a cohort, and the analysis.
METHODS: dict[str, tuple[Link, bool, Callable[[Rows], object]]] = {
    "linear mixed": ("identity", False, partial(linear, random=CELLS)),
    "linear mixed, cohort": ("identity", True, partial(linear, random=(*CELLS, "participant"))),
    "MMRM": ("identity", True, partial(linear, random=("cluster",), unstructured=True)),
    "logistic mixed": ("logit", False, partial(logistic, random=CELLS)),
    "logistic mixed, cohort": ("logit", True, partial(logistic, random=(*CELLS, "participant"))),
    "standardisation and its refits": ("identity", False, linear_standardised),
    "linear nested GEE": ("identity", False, partial(nested_gee, link="identity")),
    "logistic nested GEE, cohort": ("logit", True, partial(nested_gee, link="logit")),
}


def _against_statsmodels(rows: Rows) -> Row:
    """It forms each cluster's full matrix, so the clusters are small. Its correlations differ by their divisors."""
    import statsmodels.api as sm

    seconds, ours = timed(partial(nested_gee, rows, "identity"))
    data = rows.y, rows.design, rows.cluster
    theirs, fit = timed(
        lambda: sm.GEE(*data, cov_struct=sm.cov_struct.Nested(), dep_data=rows.period).fit(cov_type="bias_reduced")
    )
    work = "Nested GEE with Mancl-DeRouen; 500 clusters, 6 periods, 100,000 rows"
    return faster(work, seconds, "statsmodels", theirs, 10, gap(ours, fit.params[1], fit.bse[1]), 2e-3)


def _as_frame(rows: Rows) -> "pd.DataFrame":
    import pandas as pd

    columns = {"id": rows.cluster, "period": rows.period, "treated": rows.design[:, 1], "y": rows.y}
    person = {} if rows.participant is None else {"person": rows.participant}
    return pd.DataFrame(columns | person | {"x1": rows.design[:, -2], "x2": rows.design[:, -1]})
