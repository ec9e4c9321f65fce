"""Simulated trials over periods, or with subclusters.

In period p, with m the multiple of the effect at a cell's time since switching (0 in control), the linear predictor is
that of `outcomes.py`, with trend[p] added and everything that the intervention does multiplied by m. A cluster's random
intercept has the cluster autocorrelation between two periods. A person's outcomes are tied by a normal copula with the
individual autocorrelation, which leaves each period's distribution as it is.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sapflow.data.trial import CovariateValues, OutcomeValues, Trial
from sapflow.plan.schema.design import Design
from sapflow.plan.schema.plan import Plan
from sapflow.planner.timetable import Course, Timetable
from sapflow.simulation.generating.covariates import Parts, category
from sapflow.simulation.generating.outcomes import OutcomeModel
from sapflow.simulation.generating.randomising import places_in_strata
from sapflow.stats.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """A sequences over P periods."""

    conditions: Ints  # (A, P) positions among the arms
    observed: Bools  # (A, P)

    @classmethod
    def of(cls, design: Design, timetable: Timetable) -> "Schedule":
        written = np.array([list(each) for each in timetable.sequences])
        once = design.kind.switches == "once"
        treated = np.maximum.accumulate(written == "1", axis=1) if once else written == "1"
        arms = 1 if timetable.shares else np.arange(len(written))[:, None]
        return cls(np.asarray(treated * arms, dtype=np.intp), written != ".")

    @property
    def exposure(self) -> Ints:
        """(A, P) periods since switching, from 1; 0 in control."""
        exposure = (self.conditions > 0).astype(np.intp)
        for period in range(1, exposure.shape[1]):
            exposure[:, period] *= exposure[:, period - 1] + 1
        return exposure


@dataclass(frozen=True, eq=False)
class Observations:
    """N rows."""

    cluster: Ints
    period: Ints
    person: Ints  # In a cross-section each row is another person.
    subcluster: Ints
    people: int


def deal_sequences(rng: np.random.Generator, timetable: Timetable, stratum: Ints) -> Ints:
    """Each sequence gets its share of each stratum, as nearly as whole numbers allow."""
    return category(np.array(timetable.shares), places_in_strata(rng, stratum))


def observations(timetable: Timetable, observed: Bools, size: Ints, own: Ints | None = None) -> Observations:
    """`observed` is (K, P), and `size` is that of each of a cluster's cells, unless they have their `own` (K, P)."""
    by_cell = np.rint(size[:, None] * np.array(timetable.size_by_period)) if own is None else own
    sizes = (by_cell * observed).astype(np.intp).ravel()
    cell = np.repeat(np.arange(len(sizes)), sizes)
    cluster, period = np.divmod(cell, observed.shape[1])
    place = np.arange(len(cell)) - (np.cumsum(sizes) - sizes)[cell]
    person = (np.cumsum(size) - size)[cluster] + place if timetable.cohort else np.arange(len(cell))
    groups = max(timetable.subclusters, 1)
    people = int(size.sum()) if timetable.cohort else len(cell)
    return Observations(cluster, period, person, cluster * groups + place % groups, people)


def draw_outcome(
    rng: np.random.Generator,
    model: OutcomeModel,
    course: Course,
    rows: Observations,
    cells: tuple[Ints, Ints],
    parts: Parts,
    lasting: Floats,
) -> OutcomeValues:
    """`cells` holds each row's condition and exposure, and `lasting` each cluster's standard normal intercept."""
    (condition, exposure), count = cells, len(rows.cluster)
    by_cell = _cluster_intercepts(rng, course, lasting)[rows.cluster, rows.period]
    by_subcluster = rng.standard_normal(rows.subcluster.max() + 1)[rows.subcluster]
    u = math.sqrt(1 - course.subcluster_share) * by_cell + math.sqrt(course.subcluster_share) * by_subcluster
    v = rng.standard_normal(len(lasting))[rows.cluster]
    control, own = (model.of_clusters(parts, arm, u, v) for arm in (np.zeros_like(condition), condition))
    multiple = np.array([0.0, *course.effect_by_exposure])[exposure]
    predictor = control + multiple * (own - control) + np.array(course.trend)[rows.period]
    time = model.draw_exposure(rng, count)
    if tie := course.individual_autocorrelation:
        own_part = math.sqrt(tie) * rng.standard_normal(rows.people)[rows.person]
        values = _at_normal_scores(
            model, predictor, condition, time, own_part + math.sqrt(1 - tie) * rng.standard_normal(count)
        )
    else:
        values = model.draw(rng, predictor, condition, time)
    if course.dropout:  # It can happen after each period, and is for good.
        values[rows.period >= rng.geometric(course.dropout, rows.people)[rows.person]] = np.nan
    return OutcomeValues(values, time, np.ones(count) if model.spec.has_trials else None)


def _cluster_intercepts(rng: np.random.Generator, course: Course, lasting: Floats) -> Floats:
    """(K, P) standard normal."""
    kept, fresh = course.cluster_autocorrelation, rng.standard_normal((len(lasting), len(course.trend)))
    if not course.decay:
        return math.sqrt(kept) * lasting[:, None] + math.sqrt(1 - kept) * fresh
    fresh[:, 0] = lasting
    for period in range(1, fresh.shape[1]):
        fresh[:, period] = kept * fresh[:, period - 1] + math.sqrt(1 - kept**2) * fresh[:, period]
    return fresh


def _at_normal_scores(model: OutcomeModel, predictor: Floats, arm: Ints, time: Floats | None, z: Floats) -> Floats:
    """The quantile of each row's distribution at its standard normal score."""
    mean = model.mean(predictor)
    if model.spec.kind == "continuous":
        return model.at_normal_scores(mean, arm, z)
    if model.spec.kind == "binary":
        return np.asarray(special.ndtr(z) < mean, dtype=float)
    assert model.spec.kind == "count"  # The planner refuses any other.
    chance, mean, theta = special.ndtr(z), mean if time is None else mean * time, model.spec.theta
    quantile = special.nbdtrik(chance, theta, theta / (theta + mean)) if theta else special.pdtrik(chance, mean)
    return np.asarray(np.ceil(quantile - 1e-9).clip(0))


def with_earlier_values(plan: Plan, trial: Trial) -> Trial:
    """A covariate that is taken from a simulated outcome is that outcome then, or the cluster's mean of it."""
    covariates, levels = dict(trial.covariates), plan.design.period.levels if plan.design and plan.design.period else ()
    for name, covariate in plan.covariates.items():
        if not (covariate.derive and covariate.taken_at and (source := trial.outcomes.get(covariate.derive.of or ""))):
            continue
        then = (trial.period == levels.index(covariate.taken_at)) & ~np.isnan(source.values)
        by_cluster = covariate.level == "cluster"
        group = trial.cluster if by_cluster or trial.person is None else trial.person
        time = source.exposure if by_cluster and source.exposure is not None else np.ones(len(group))
        length = len(trial.names) if by_cluster else group.max() + 1
        total, size = (np.bincount(group[then], each[then], length) for each in (source.values, time))
        means = np.divide(total, size, out=np.full(length, np.nan), where=size > 0)
        covariates[name] = CovariateValues(means if by_cluster else means[group], covariates[name].levels)
    return replace(trial, covariates=covariates)
