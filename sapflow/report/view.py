"""Results, with the look-ups and the formats that every section needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from sapflow.plan.analyses import Average, Estimand, Estimator, Scale
from sapflow.plan.schema import Plan
from sapflow.report import numbers
from sapflow.report.content import Cell, Column
from sapflow.report.numbers import Precision, decimals_for, fixed, percent
from sapflow.report.prose.names import VERDICTS, Names, capital
from sapflow.runner.analysis_records import EstimateResult
from sapflow.runner.records import Attempt, Numbers
from sapflow.runner.results import Results
from sapflow.runner.trial_records import AnalysisSetResult, ArmFlow

BLIND = "BLIND RUN: dummy allocation, not the trial’s results"


@dataclass(frozen=True)
class View:
    results: Results

    @property
    def plan(self) -> Plan:
        return self.results.plan

    @cached_property
    def names(self) -> Names:
        return Names(self.plan, self.results.labels.outcomes, self.results.labels.covariates)

    @property
    def ci(self) -> str:
        return numbers.confidence(self.plan.alpha)

    def estimates(self, estimand: str | None = None) -> Iterator[tuple[str, EstimateResult]]:
        """Of one estimand or of all, in the order of the report."""
        for each in [estimand] if estimand else self.names.ordered:
            yield from ((name, self.results.estimates[name]) for name in self.names.estimators(each))

    def estimand(self, result: EstimateResult) -> Estimand:
        return self.plan.estimands[result.estimand]

    def estimator(self, name: str) -> Estimator:
        """The one that gave the numbers."""
        fallback = self.results.estimates[name].fallback
        return self.plan.estimators[fallback.estimator if fallback else name]

    def rows(self, result: EstimateResult) -> AnalysisSetResult | None:
        return self.results.analysis_sets.get(result.analysis_set or "")

    def precision(self, outcome: str, scale: Scale) -> Precision:
        """The same for every effect on an outcome and scale."""
        if scale != "difference":
            return Precision(ratio=True)
        alike = [each for each in self.results.estimates.values() if each.scale == scale]
        errors = [each.se for each in alike if self.estimand(each).outcome == outcome]
        errors = errors or [
            each.effect.se for each in self.results.diagnostics.values() if each.effect and each.outcome == outcome
        ]
        return Precision.of_differences(errors, self.factor(outcome))

    def precision_of(self, result: EstimateResult) -> Precision:
        return self.precision(self.estimand(result).outcome, result.scale)

    def factor(self, outcome: str) -> float:
        """Risks are shown as percentages."""
        return 100 if self.plan.outcomes[outcome].type == "binary" else 1

    def mean(self, outcome: str, value: float | None) -> str:
        """A risk, rate or mean."""
        return percent(value) if self.factor(outcome) == 100 else fixed(value, self._decimals.get(outcome, 2))

    @cached_property
    def _decimals(self) -> dict[str, int]:
        flows = [(rows.outcome, arm) for rows in self.results.analysis_sets.values() for arm in rows.arms.values()]
        return {outcome: decimals_for(arm.sd or arm.participant_average) for outcome, arm in reversed(flows)}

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


def observed(flow: ArmFlow, average: Average) -> float | None:
    return flow.participant_average if average == "participant" else flow.cluster_average


def with_interval(found: Numbers, precision: Precision) -> str:
    return f"{precision.number(found.estimate)} ({precision.interval(found.ci_low, found.ci_high)})"


def unavailable(attempt: Attempt, span: int = 1) -> Cell:
    return Cell(capital(attempt.status), attempt.reason, "error" if attempt.status == "failed" else "absent", span)


def verdict_cell(result: EstimateResult) -> Cell:
    return Cell(VERDICTS[result.alignment], style=result.alignment)
