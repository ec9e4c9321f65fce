"""Results, with the look-ups and the formats that every section needs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import assert_never

from sapflow.planner.arms import Sides, side_name
from sapflow.planner.quantities import About, Quantity, quantity_of
from sapflow.planner.specifying import specify
from sapflow.planner.specs import EstimandSpec, EstimatorSpec, TrialSpec
from sapflow.report import numbers
from sapflow.report.content import Cell, Column
from sapflow.report.numbers import Precision, decimals_for, fixed, percent
from sapflow.report.prose.names import STANDINGS, VERDICTS, Names, capital
from sapflow.results.analyses import EstimateResult
from sapflow.results.base import Attempt, Numbers
from sapflow.results.periods import PeriodSummary
from sapflow.results.record import Results
from sapflow.results.trial import AnalysisSetResult, ArmFlow
from sapflow.vocabulary.assumptions import Verdict
from sapflow.vocabulary.averages import Average
from sapflow.vocabulary.measures import MEASURES, Scale

BLIND = "BLIND RUN: dummy allocation, not the trial’s results"
DRAFT = "DRAFT: the plan has not been checked"


def mark(results: Results) -> str | None:
    """The warning for every page."""
    if results.plan.draft:
        return f"DRAFT {BLIND}" if results.blind else DRAFT
    return BLIND if results.blind else None


@dataclass(frozen=True)
class View:
    results: Results

    @cached_property
    def plan(self) -> TrialSpec:
        return specify(self.results.plan)

    @cached_property
    def names(self) -> Names:
        labels, observed = self.results.labels, self.results.over_time.observed if self.results.over_time else {}
        names = Names(self.plan, labels.outcomes, labels.covariates, tuple(self.results.enrolment))
        names = replace(names, matched_sets={int(size): n for size, n in (self.results.matched_sets or {}).items()})
        covered: dict[str, list[str]] = {}
        exposures: dict[str, dict[int, float]] = {}
        for estimand in self.plan.estimands if observed else ():
            for name in names.estimators(estimand):  # The first that can tell speaks for the estimand.
                covered.setdefault(estimand, observed[name].periods)
                if found := self.results.estimates[name].over_time:
                    exposures.setdefault(estimand, {each.exposure: each.estimand for each in found.exposures})
        return replace(names, covered=covered, exposures=exposures)

    @property
    def ci(self) -> str:
        return numbers.confidence(self.plan.alpha)

    def estimates(self, estimand: str | None = None) -> Iterator[tuple[str, EstimateResult]]:
        """Of one estimand or of all, in the order of the report."""
        for each in [estimand] if estimand else self.names.ordered:
            yield from ((name, self.results.estimates[name]) for name in self.names.estimators(each))

    def estimand(self, result: EstimateResult) -> EstimandSpec:
        return self.plan.estimands[result.estimand]

    def used(self, name: str) -> str:
        """The estimator that gave the numbers: this one, or its fallback."""
        fallback = self.results.estimates[name].fallback
        return fallback.estimator if fallback else name

    def estimator(self, name: str) -> EstimatorSpec:
        return self.plan.estimators[self.used(name)]

    def rows(self, result: EstimateResult) -> AnalysisSetResult | None:
        return self.results.analysis_sets.get(result.analysis_set or "")

    def observed(self, name: str) -> list[float | None]:
        """The unadjusted means of an estimator's intervention and comparator, averaged as its estimand is."""
        result = self.results.estimates[name]
        rows, estimand = self.rows(result), self.estimand(result)
        if self.results.over_time:
            means = self.results.over_time.observed[self.used(name)].means
            return [means.get(side_name(arms)) for arms in reversed(Sides.of(self.plan.arm, estimand).both)]
        if not (flows := rows.sides(self.plan.arm) if rows else None):
            return [None, None]
        return [observed(flow, estimand.average, estimand.measure.of_logarithms) for flow in reversed(flows)]

    def precision(self, about: About, scale: Scale) -> Precision:
        """The same for every effect on a quantity and scale."""
        return Precision(ratio=True) if MEASURES[scale].is_ratio else self._differences[quantity_of(self.plan, about)]

    @cached_property
    def _differences(self) -> dict[Quantity, Precision]:
        """Fine enough for the narrowest interval, and for the arms' means, which are shown to the same decimals."""
        found = {}
        subjects: list[About] = [*self.plan.outcomes, *self.plan.estimands.values()]
        for quantity in dict.fromkeys(quantity_of(self.plan, about) for about in subjects):
            effects = [each for _, each in self.estimates() if quantity_of(self.plan, self.estimand(each)) == quantity]
            errors = [each.se for each in effects if not MEASURES[each.scale].is_ratio]
            seconds = [each.second_effect for each in effects if each.second_effect]
            errors += [each.se for each in seconds if not MEASURES[each.scale].is_ratio]
            sets = [rows for rows in self.results.analysis_sets.values() if rows.outcome == quantity.outcome]
            summaries: list[ArmFlow | PeriodSummary] = [arm for rows in sets for arm in rows.arms.values()]
            for each in self.results.over_time.outcomes if self.results.over_time else ():
                summaries += [each.untreated] if each.outcome == quantity.outcome and each.untreated else []
            spread = max((abs(each.sd or each.participant_average or 0) for each in summaries), default=0)
            if self.plan.outcomes[quantity.outcome].time:
                spread = quantity.values[1]
            least = 1 if quantity.as_percent else decimals_for(spread)
            found[quantity] = Precision.of_differences(errors, 100 if quantity.as_percent else 1, least)
        return found

    def precision_of(self, result: EstimateResult) -> Precision:
        return self.precision(self.estimand(result), result.scale)

    def factor(self, about: About) -> float:
        """Risks are shown as percentages."""
        return 100 if quantity_of(self.plan, about).as_percent else 1

    def mean(self, about: About, value: float | None) -> str:
        """A risk, rate or mean."""
        decimals = self._differences[quantity_of(self.plan, about)].decimals
        return percent(value, decimals) if self.factor(about) == 100 else fixed(value, decimals)

    def arm_values(self, name: str) -> list[str]:
        """What was observed with the intervention and the comparator; or else what their survival curves give."""
        result = self.results.estimates[name]
        estimand = self.estimand(result)
        if not estimand.summary:
            return [self.mean(estimand, each) for each in self.observed(name)]
        means = result.intervention_mean, result.control_mean
        return [
            self.mean(estimand, each.estimate) if each and each.status == "ok" else numbers.ABSENT for each in means
        ]

    def contrary(self, result: EstimateResult) -> bool:
        """Whether an effect is significant in the direction that the plan calls worse."""
        better, null = self.estimand(result).hypothesis.better, self.precision_of(result).null
        low, high = result.ci_low, result.ci_high
        worse = low is not None and low > null if better == "lower" else high is not None and high < null
        return better is not None and worse

    def second_standing(self, result: EstimateResult) -> str:
        """Such as "post hoc", where the second effect was asked for later than its analysis."""
        locked, order = self.results.registration, list(STANDINGS)
        own = locked.second_scales.get(result.estimand) if locked else None
        later = own and result.registration and order.index(own) > order.index(result.registration)
        return STANDINGS[own] if own and later else ""

    def p(self, p_value: float | None) -> str:
        return numbers.p_value(p_value, self.plan.alpha)

    @property
    def effect_columns(self) -> list[Column]:
        return [Column("Estimate", 1, True), Column(self.ci, 1.7, True), Column("p", 0.9, True)]

    def effect_cells(self, found: Numbers, precision: Precision) -> list[Cell]:
        """The estimate, its interval and its p-value, or the reason that there are none."""
        if found.status != "ok":
            return [unavailable(found, 3)]
        interval = precision.interval(found.ci_low, found.ci_high)
        return [Cell(precision.number(found.estimate)), Cell(interval), Cell(self.p(found.p_value))]


def observed(flow: ArmFlow, average: Average, geometric: bool = False) -> float | None:
    match average:
        case "participant" | "period":
            return flow.geometric_participant_average if geometric else flow.participant_average
        case "cluster" | "cluster_period":
            return flow.geometric_cluster_average if geometric else flow.cluster_average
        case _:
            assert_never(average)


def with_interval(found: Numbers, precision: Precision) -> str:
    return f"{precision.number(found.estimate)} ({precision.interval(found.ci_low, found.ci_high)})"


def estimate_cell(found: Numbers, precision: Precision) -> Cell:
    return Cell(with_interval(found, precision)) if found.status == "ok" else unavailable(found)


def unavailable(attempt: Attempt, span: int = 1) -> Cell:
    style = "error" if attempt.status == "failed" else "absent"
    return Cell(capital(attempt.status), attempt.reason, style, span, message=True)


def verdict_cell(verdict: Verdict) -> Cell:
    return Cell(VERDICTS[verdict], style=verdict)
