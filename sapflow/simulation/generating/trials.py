"""Simulated trials of a scenario, as the runner takes real ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from sapflow.data.assembly.factors import with_factors
from sapflow.data.trial import CovariateValues, Membership, OutcomeValues, Trial
from sapflow.errors import PlanError
from sapflow.plan.schema.base import given
from sapflow.plan.schema.plan import Plan
from sapflow.planner.scenario_specs import ScenarioSpec
from sapflow.planner.timetable import Course, Timetable
from sapflow.simulation.generating import over_time
from sapflow.simulation.generating.clusters import ClusterModel, cluster_model
from sapflow.simulation.generating.covariates import Parts, weighted_sum
from sapflow.simulation.generating.ordered import draw_times
from sapflow.simulation.generating.outcomes import OutcomeModel, outcome_model
from sapflow.simulation.generating.randomising import deal_own_clusters
from sapflow.simulation.generating.truth.estimands import true_value
from sapflow.simulation.generating.truth.means import Truth
from sapflow.simulation.generating.uptake import Uptake, uptake_of
from sapflow.stats.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class _Enrolled:
    arm: Ints  # (K,)
    stratum: Ints  # (K,)
    cluster: Ints  # (N,)
    between: Parts
    within: Parts


@dataclass(frozen=True, eq=False)
class TrialModel:
    clusters: ClusterModel
    outcomes: dict[str, OutcomeModel]
    names: tuple[str, ...]
    truths: dict[str, Truth]  # by estimand
    mean_size: float  # of the clusters that have a participant
    size_cv: float
    plan: Plan
    uptake: Uptake | None

    def draw(self, rng: np.random.Generator) -> Trial:
        if timetable := self.clusters.scenario.timetable:
            return self._draw_over_time(rng, timetable)
        enrolled = self._enrol(rng)
        return self._trial(rng, enrolled, lambda name: self._outcome(rng, name, enrolled))

    def _draw_over_time(self, rng: np.random.Generator, timetable: Timetable) -> Trial:
        schedule = over_time.Schedule.of(given(self.plan.design), timetable)
        enrolled, rows = self._enrol_over_time(rng, timetable, schedule)
        cells = enrolled.arm[rows.cluster], rows.period
        condition, exposure = schedule.conditions[cells], schedule.exposure[cells]

        def outcome(name: str) -> OutcomeValues:
            return self._outcome_over_time(rng, name, timetable.courses[name], enrolled, rows, condition, exposure)

        over_periods = len(timetable.size_by_period) > 1
        trial = replace(
            self._trial(rng, enrolled, outcome, rows.person),
            period=rows.period if over_periods else None,
            sequences=schedule.conditions if over_periods else None,
            person=rows.person if timetable.cohort else None,
            subcluster=rows.subcluster if timetable.subclusters else None,
        )
        return over_time.with_earlier_values(self.plan, trial)

    def _enrol_over_time(
        self, rng: np.random.Generator, timetable: Timetable, schedule: over_time.Schedule
    ) -> tuple[_Enrolled, over_time.Observations]:
        model = self.clusters
        cells = model.randomiser.cells(rng, model.scenario.total_clusters)
        stratum = model.randomiser.strata(cells)
        if timetable.shares:
            arm = over_time.deal_sequences(rng, timetable, stratum)
        else:
            arm = model.randomiser.allocate(rng, cells)
        arm, size, own = self._sized(rng, arm)
        rows = over_time.observations(timetable, schedule.observed[arm], size, own)
        within = {name: each[rows.person] for name, each in model.within(rows.people, rng.random).items()}
        return _Enrolled(arm, stratum, rows.cluster, model.between(size, cells, rng.random), within), rows

    def _outcome_over_time(
        self,
        rng: np.random.Generator,
        name: str,
        course: Course,
        enrolled: _Enrolled,
        rows: over_time.Observations,
        condition: Ints,
        exposure: Ints,
    ) -> OutcomeValues:
        """`condition` and `exposure`, the periods since switching, are those of each row."""
        model = self.outcomes[name]
        parts = {key: each[rows.cluster] + enrolled.within.get(key, 0) for key, each in enrolled.between.items()}
        if self.uptake and name in self.uptake.outcomes:
            exposure = exposure * self.uptake.complies(enrolled.between, enrolled.within, rows.cluster)
        own, shared = rng.standard_normal((2, len(enrolled.arm)))
        lasting = self._intercepts(own, shared, enrolled.stratum)
        found = over_time.draw_outcome(rng, model, course, rows, (condition, exposure), parts, lasting)
        log_odds = special.logit(model.missing)[condition]
        log_odds += weighted_sum(model.spec.missing_depends_on, parts, len(condition))
        found.values[rng.random(len(condition)) < special.expit(log_odds)] = np.nan
        return found

    def _sized(self, rng: np.random.Generator, arm: Ints) -> tuple[Ints, Ints, Ints | None]:
        """The clusters' arms and sizes; and their (K, P) sizes in each period, where they are a real trial's."""
        if not (own := self.clusters.scenario.own_clusters):
            return arm, self.clusters.sizes.draw(rng, arm), None
        arm, by_period = deal_own_clusters(rng, own, arm)
        return arm, by_period.max(axis=1), by_period

    def _intercepts(self, own: Floats, shared: Floats, stratum: Ints) -> Floats:
        """Standard normal, and alike within a pair."""
        matching = self.clusters.scenario.matching
        if not matching:
            return own
        return math.sqrt(1 - matching.correlation) * own + math.sqrt(matching.correlation) * shared[stratum]

    def _trial(
        self,
        rng: np.random.Generator,
        enrolled: _Enrolled,
        draw_outcome: Callable[[str], OutcomeValues],
        person: Ints | None = None,
    ) -> Trial:
        randomiser = self.clusters.randomiser
        covariates = {}
        for name, model in self.clusters.covariates.items():
            centred = enrolled.between[name]
            if name in enrolled.within:
                centred = centred[enrolled.cluster] + enrolled.within[name]
            covariates[name] = CovariateValues(model.values(centred), model.levels)
        strata = randomiser.names
        if matching := self.clusters.scenario.matching:
            strata = self.names[: enrolled.stratum[-1] + 1]
            covariates[matching.covariate] = CovariateValues(enrolled.stratum.astype(float), strata)
        rows = len(enrolled.cluster)
        person = np.arange(rows) if person is None else person
        populations = {
            name: Membership(rng.random(person.max(initial=-1) + 1)[person] < share, np.zeros(rows, dtype=bool))
            for name, share in sorted(self.clusters.scenario.populations.items())
        }
        outcomes = {name: draw_outcome(name) for name in self.outcomes}
        if self.clusters.scenario.cluster_loss:
            lost = self._lost(rng)[enrolled.cluster]
            for outcome in outcomes.values():
                outcome.values[lost] = np.nan
        trial = Trial(
            enrolled.cluster, self.names, enrolled.arm, enrolled.stratum, strata, outcomes, covariates, populations
        )
        return with_factors(self.plan, self.uptake.observed(trial) if self.uptake else trial)

    def _lost(self, rng: np.random.Generator) -> Bools:
        """The clusters that give no outcome. An unclustered control has no cluster to lose."""
        scenario = self.clusters.scenario
        return np.pad(rng.random(scenario.total_clusters) < scenario.cluster_loss, (0, scenario.unclustered))

    def _enrol(self, rng: np.random.Generator) -> _Enrolled:
        model, scenario = self.clusters, self.clusters.scenario
        cells = model.randomiser.cells(rng, scenario.total_clusters)
        arm, size, _ = self._sized(rng, model.randomiser.allocate(rng, cells))
        if scenario.unclustered:  # Each is a cluster of one, in control.
            cells, arm = (np.pad(each, (0, scenario.unclustered)) for each in (cells, arm))
            size = np.pad(size, (0, scenario.unclustered), constant_values=1)
        cluster = np.repeat(np.arange(len(size)), size)
        between, within = model.between(size, cells, rng.random), model.within(len(cluster), rng.random)
        return _Enrolled(arm, model.randomiser.strata(cells), cluster, between, within)

    def _outcome(self, rng: np.random.Generator, name: str, enrolled: _Enrolled) -> OutcomeValues:
        model, cluster = self.outcomes[name], enrolled.cluster
        u, v, shared = rng.standard_normal((3, len(enrolled.arm)))
        u = self._intercepts(u, shared, enrolled.stratum)
        arm = enrolled.arm[cluster]
        predictor = model.of_clusters(enrolled.between, enrolled.arm, u, v)[cluster]
        if self.uptake and name in self.uptake.outcomes:
            arm = arm * self.uptake.complies(enrolled.between, enrolled.within, cluster)
            predictor = np.where(
                arm > 0, predictor, model.of_clusters(enrolled.between, 0 * enrolled.arm, u, v)[cluster]
            )
        if enrolled.within:
            predictor += model.explained(enrolled.within, arm)
        exposure = model.draw_exposure(rng, len(arm))
        if model.spec.follow_up:
            values, time = draw_times(rng, model.spec, predictor, arm)
        else:
            values, time = model.draw(rng, predictor, arm, exposure), None
        if model.missing.any():
            values[rng.random(len(arm)) < _chance_missing(model, enrolled)] = np.nan
        return OutcomeValues(values, exposure, np.ones(len(arm)) if model.spec.has_trials else None, time=time)


def _chance_missing(model: OutcomeModel, enrolled: _Enrolled) -> Floats:
    slopes = model.spec.missing_depends_on
    between = special.logit(model.missing)[enrolled.arm] + weighted_sum(slopes, enrolled.between, len(enrolled.arm))
    within = weighted_sum(slopes, enrolled.within, len(enrolled.cluster))
    return np.asarray(special.expit(between[enrolled.cluster] + within))


def trial_model(plan: Plan, name: str, scenario: ScenarioSpec) -> TrialModel:
    clusters, population = cluster_model(scenario)
    outcomes, uptake = {}, uptake_of(plan, clusters)
    for outcome, stated in sorted(scenario.outcomes.items()):
        spec = (
            uptake.of_compliers(stated, f"simulation.scenarios.{name}.outcomes.{outcome}")
            if uptake and outcome in uptake.outcomes
            else stated
        )
        try:
            outcomes[outcome] = outcome_model(spec, population)
        except (ValueError, ArithmeticError):
            raise PlanError(
                f"simulation.scenarios.{name}.outcomes.{outcome}: these numbers are too extreme to simulate. Check the "
                "ICC, and that each slope is for one unit of its covariate, in log odds or log rates."
            ) from None
    return TrialModel(
        clusters,
        outcomes,
        names=tuple(map(str, range(1, scenario.total_clusters + scenario.unclustered + 1))),
        truths={
            key: true_value(given(plan.design), estimand, clusters, outcomes[estimand.outcome], population, uptake)
            for key, estimand in plan.estimands.items()
            if estimand.outcome in outcomes
        },
        mean_size=float(population.size.mean()),
        size_cv=float(population.size.std() / population.size.mean()),
        plan=plan,
        uptake=uptake,
    )
