"""The trial that a sample size calculation plans."""

from dataclasses import dataclass
from typing import Any

from sapflow.errors import PlanError
from sapflow.plan.schema.design import Design
from sapflow.plan.schema.plan import Plan
from sapflow.planner.sample_size import calculation_of, clusters_over_arms, is_scheduled_as
from sapflow.planner.sample_size_specs import Calculation, Case, Rates
from sapflow.sample_size.counts import Counts, to_recruit
from sapflow.sample_size.formulas import Proposal
from sapflow.sample_size.searching import answer

DECLARE = "Declare `scenarios` under `simulation`."

Keys = dict[str, Any]  # of a scenario, or of a part of one, as a plan would write them


@dataclass(frozen=True)
class Planned:
    """The first reachable row of the calculation, in the plan's design."""

    plan: Plan
    design: Design
    calculation: Calculation
    case: Case
    trial: Proposal

    @property
    def recruited(self) -> Counts:
        return to_recruit(self.trial, self.case)

    @property
    def calculated_clusters(self) -> int:
        return clusters_over_arms(self.plan, self.case.layout, self.recruited.clusters)

    @property
    def total_clusters(self) -> int:
        """A design may randomise more than the calculation has, to allow for losses. It cannot analyse more."""
        return min(self.calculated_clusters, self.design.planned_clusters or self.calculated_clusters)

    def describes(self, outcome: str) -> bool:
        powered = self.calculation.outcome in (outcome, None)
        return powered and self.plan.outcomes[outcome].type == self.case.outcome.kind

    def mean_of(self, outcome: str, value: float) -> float:
        """A rate of the calculation is a mean count, for an outcome that has no person-time."""
        rates = self.case.outcome
        return (
            value * rates.person_time
            if isinstance(rates, Rates) and not self.plan.outcomes[outcome].exposure
            else value
        )


def planned_trial(plan: Plan) -> Planned:
    calculation = calculation_of(plan)
    if calculation is None or plan.design is None:
        like = "Or, after a run, give its results with `--like`."
        raise PlanError(f"There is no scenario, and no `sample_size` to derive one from. {DECLARE} {like}")
    for case in calculation.cases:
        if not is_scheduled_as(plan.design, case.layout):
            raise PlanError(
                f"No scenario can be derived, since the calculation's periods are not the design's. {DECLARE}"
            )
        if isinstance(trial := answer(case), Proposal):
            return Planned(plan, plan.design, calculation, case, trial)
    raise PlanError(f"No scenario can be derived, since the target power is not reachable. {DECLARE}")
