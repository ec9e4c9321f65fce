"""Every stage of the flow that the plan asks for."""

from sapflow.data.assembly.flow.columns import Counting
from sapflow.data.assembly.flow.stated import stated_stages
from sapflow.data.joining.statuses import stages_to_count
from sapflow.data.trial import Trial
from sapflow.data.typing.clusters import Clusters
from sapflow.data.typing.inputs import Inputs
from sapflow.plan.schema.reporting import STAGES
from sapflow.planner.resolve import Resolved
from sapflow.results.reporting import Stage


def count_flow(resolved: Resolved, inputs: Inputs, clusters: Clusters, trial: Trial, blind: bool) -> tuple[Stage, ...]:
    """A blind run counts nothing by arm: even by dummy arm, statuses could show which clusters had the intervention."""
    stages = list(stated_stages(resolved, trial, blind, inputs.faults))
    for each in stages_to_count(inputs.plan, blind):
        with inputs.faults.gathering():
            stages.append(Counting(inputs, clusters, trial, blind, *each).count())
    inputs.faults.stop_if_any()
    return tuple(sorted(stages, key=lambda each: STAGES.index((each.level, each.stage))))
