"""What a worker does: draw trials, and run the plan on each.

A replicate's numbers depend on the plan's seed, the scenario's name and its own number, and on nothing else.
"""

import hashlib
import pickle
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import ThreadpoolController

from sapflow.data.trial import Trial
from sapflow.errors import SapflowError
from sapflow.plan.schema.analyses import Estimator
from sapflow.plan.schema.plan import Plan
from sapflow.planner.alignment.targets import scale_of
from sapflow.planner.graph.building import Graph, build_graph
from sapflow.planner.resolve import Resolved
from sapflow.planner.scenario_specs import ScenarioSpec
from sapflow.planner.specs import EstimandSpec, TrialSpec
from sapflow.results.base import Numbers
from sapflow.runner.analyses.conclusions import conclusion
from sapflow.runner.execution import Execution
from sapflow.runner.headline import few_events, headline
from sapflow.runner.values import Setting
from sapflow.simulation.generating.trials import TrialModel, trial_model
from sapflow.version import __version__
from sapflow.vocabulary.measures import MEASURES

# What a replicate's numbers may depend on, besides the plan.
VERSIONS = {"sapflow": __version__, "numpy": np.__version__, "scipy": scipy.__version__}
BATCH = 10  # replicates: the unit that is sent to a worker, and saved

# An estimate, its se, interval and p-value, whether it shows the hypothesis, and whether events were few; a test's
# p-value; or why not.
Outcome = list[float | None] | str
Replicate = list[Outcome]  # estimators, then diagnostics


class Batch(NamedTuple):
    scenario: str
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class Experiment:
    """A scenario, and the part of the plan that it can try."""

    name: str
    plan: TrialSpec
    graph: Graph
    model: TrialModel

    def draw(self, number: int) -> tuple[Trial, int]:
        """A replicate's trial, and the seed for its analysis."""
        name = int.from_bytes(hashlib.sha256(self.name.encode(errors="replace")).digest()[:4])
        rng = np.random.default_rng(np.random.SeedSequence(self.plan.seed, spawn_key=(name, number)))
        return self.model.draw(rng), int(rng.integers(2**63))

    def replicate(self, number: int) -> Replicate:
        execution = Execution(Setting(self.plan, *self.draw(number)))
        estimates, tests = headline(execution, self.graph)
        outcomes = [
            self._outcome(name, each, few_events(self.graph, execution, name)) for name, each in estimates.items()
        ]
        return outcomes + [each.reason or [each.p_value] for each in tests.values()]

    def _outcome(self, name: str, result: Numbers, few: bool) -> Outcome:
        if result.status != "ok":
            return result.reason or result.status
        if result.p_value is None or (result.estimate == 0 and self._is_ratio(name)):
            return "The standard error or the ratio is zero."
        estimand = tested_estimand(self.plan, name)
        concluded = conclusion(estimand, result, self.plan.alpha) if estimand else None
        shown = float(concluded.shown) if concluded else None
        return [result.estimate, result.se, result.ci_low, result.ci_high, result.p_value, shown, float(few)]

    def _is_ratio(self, name: str) -> bool:
        return MEASURES[scale_of(self.plan, self.plan.estimators[name])].is_ratio


def tested_estimand(plan: TrialSpec, estimator: str) -> EstimandSpec | None:
    """An estimator's estimand, if its hypothesis says more than that there is an effect, and on the same scale."""
    estimand = plan.estimands[plan.estimators[estimator].estimand]
    directed = estimand.hypothesis.margin is not None or estimand.hypothesis.better
    return estimand if directed and scale_of(plan, plan.estimators[estimator]) == estimand.scale else None


def experiment(resolved: Resolved, name: str, scenario: ScenarioSpec) -> Experiment:
    tried = replace(resolved, plan=_simulable(resolved.plan, scenario))
    return Experiment(name, tried.spec, build_graph(tried), trial_model(tried.plan, name, scenario))


def _simulable(plan: Plan, scenario: ScenarioSpec) -> Plan:
    """The analyses of the scenario's outcomes, in a design without constraints."""
    design = plan.design
    if design and design.randomisation.scheme == "constrained":
        free = {"scheme": "stratified" if design.randomisation.strata else "simple", "space": None}
        design = design.model_copy(update={"randomisation": design.randomisation.model_copy(update=free)})
    estimands = {name: each for name, each in plan.estimands.items() if each.outcome in scenario.outcomes}
    return plan.model_copy(
        update={
            "design": design,
            "estimands": estimands,
            "estimators": {name: _alone(each) for name, each in plan.estimators.items() if each.estimand in estimands},
            "diagnostics": {name: each for name, each in plan.diagnostics.items() if each.outcome in scenario.outcomes},
            "multiplicity": {},
            "companions": False,
            "simulation": None,
        }
    )


def _alone(estimator: Estimator) -> Estimator:
    """Without the other outcomes that help to impute its own, which the scenario need not describe."""
    return estimator.model_copy(update={"missing": estimator.missing.model_copy(update={"other_outcomes": None})})


def run_batch(packed: bytes, batch: Batch, versions: dict[str, str]) -> list[Replicate]:
    """`packed` is an Experiment that the calling process pickled once, for all its batches. `versions` are its own."""
    if unlike := [name for name in VERSIONS if versions.get(name) != VERSIONS[name]]:
        there, here = (", ".join(f"{name} {each.get(name)}" for name in unlike) for each in (VERSIONS, versions))
        raise SapflowError(
            f"A worker has {there}, and this machine has {here}, so they could draw different trials. Install the "
            "same versions on both, restart the workers, and run again."
        )
    unpacked, libraries = _unpacked(packed)
    with libraries.limit(limits=1):  # More threads would crowd the other workers, and can change the last digits.
        return [unpacked.replicate(number) for number in range(batch.start, batch.stop)]


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> tuple[Experiment, ThreadpoolController]:
    return pickle.loads(packed), ThreadpoolController()
