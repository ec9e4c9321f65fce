"""How often a run would warn of a cell's interval. No model need be fitted to tell."""

from sapflow.planner.alignment.targets import Seen, target_of
from sapflow.runner.execution import Execution
from sapflow.runner.findings.icc_doubts import icc_doubt
from sapflow.runner.findings.of_sets import few_clusters
from sapflow.runner.headline import few_events
from sapflow.runner.values import Setting, Stopped
from sapflow.simulation.replicates import Experiment
from validation.calibration.intervals import ICC
from validation.calibration.measuring import Cell

TRIALS = 50


def record_warnings(tried: Experiment, cells: list[Cell]) -> None:
    executions = [Execution(Setting(tried.plan, *tried.draw(number))) for number in range(TRIALS)]
    for cell in cells:
        cell.warned = sum(_is_warned(tried, each, cell.estimator) for each in executions) / TRIALS


def _is_warned(tried: Experiment, execution: Execution, name: str) -> bool:
    wanted = tried.graph.estimators["iee" if name == ICC else name].main.rows
    if isinstance(rows := execution[wanted], Stopped):
        return True  # The run ends with an error.
    if name == ICC:
        return icc_doubt(execution, wanted) is not None
    if "inner_intercepts" in target_of(tried.plan, tried.plan.estimators[name], Seen()).needs:
        return True  # by `check` too
    about_clusters = list(few_clusters(execution.setting, name, tried.plan.estimators[name], rows))
    return bool(about_clusters) or few_events(tried.graph, execution, name)
