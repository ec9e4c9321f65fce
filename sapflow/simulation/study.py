"""A simulation study of a plan, from its scenarios to its results."""

import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sapflow.errors import PlanError
from sapflow.plan.schema.simulation import REPLICATES
from sapflow.planner.alignment.words import estimand_words
from sapflow.planner.resolve import Resolved
from sapflow.planner.scenarios import declared_scenarios
from sapflow.results.record import Results
from sapflow.simulation.derived.scenarios import derived_scenarios
from sapflow.simulation.journal import Journal
from sapflow.simulation.like.planning import likenesses
from sapflow.simulation.like.summary import summary
from sapflow.simulation.omissions import plan_omissions, scenario_omissions
from sapflow.simulation.performance import diagnostic_performance, estimator_measures
from sapflow.simulation.records import EstimatorPerformance, ScenarioResult, SimulationResult, TrueEffect
from sapflow.simulation.replicates import BATCH, VERSIONS, Batch, Experiment, Replicate, experiment
from sapflow.simulation.workers import run_batches
from sapflow.vocabulary.measures import MEASURES


class Study:
    """With a `folder`, finished batches are saved in a journal there, and those found there are not run again.

    With the results of a run as `like`, the scenarios are made from those, and the plan's own are not used.
    """

    def __init__(
        self, resolved: Resolved, replicates: int | None = None, folder: Path | None = None, like: Results | None = None
    ) -> None:
        plan, self.resolved = resolved.plan, resolved
        if not (plan.estimators or plan.diagnostics):
            raise PlanError("There is nothing to simulate. Declare `estimands` and their `estimators`.")
        self.replicates = replicates or (plan.simulation.replicates if plan.simulation else REPLICATES)
        self.likenesses, self.notes = likenesses(resolved, like) if like else ([], [])
        self.experiments = {
            name: experiment(likeness.resolved, name, each.scenario)
            for likeness in self.likenesses
            for name, each in likeness.scenarios.items()
        }
        if not like:
            declared = declared_scenarios(plan)
            scenarios, self.notes = (declared, []) if declared else derived_scenarios(plan)
            self.experiments = {name: experiment(resolved, name, each) for name, each in scenarios.items()}
        self.batches = [
            Batch(name, start, min(start + BATCH, self.replicates))
            for name in self.experiments
            for start in range(0, self.replicates, BATCH)
        ]
        identity = plan.model_dump_json(exclude={"simulation": {"replicates"}}) + repr(VERSIONS)
        identity += repr([each.scenarios for each in self.likenesses]) if like else ""
        self.journal = Journal(folder, identity) if folder else None
        saved = dict(self.journal.read()) if self.journal else {}
        self.done = {batch: saved[batch] for batch in self.batches if batch in saved}

    def run(self, jobs: int = 1, scheduler: str | None = None) -> SimulationResult:
        packed = {name: pickle.dumps(each) for name, each in self.experiments.items()}
        left = [batch for batch in self.batches if batch not in self.done]
        with (
            closing(run_batches(packed, left, jobs, scheduler)) as finished,
            _progress(self.finished, self.replicates * len(packed)) as advance,
        ):
            for batch, replicates in finished:
                self.done[batch] = replicates
                if self.journal:
                    self.journal.add(batch, replicates)
                advance(len(replicates))
        plan, results = self.resolved.plan, {name: self._summary(each) for name, each in self.experiments.items()}
        parts = [each.resolved.plan for each in self.likenesses] or [plan]
        return SimulationResult(
            title=plan.title,
            replicates=self.replicates,
            alpha=plan.alpha,
            seed=plan.seed,
            scenarios=results,
            summary=[words for each in self.likenesses for words in summary(each, results, plan.alpha)] or None,
            notes=[*self.notes, *dict.fromkeys(note for part in parts for note in plan_omissions(part))],
            plan_sha256=self.resolved.source.sha256,
            versions=VERSIONS,
        )

    @property
    def finished(self) -> int:
        return sum(map(len, self.done.values()))

    def replicates_of(self, scenario: str) -> list[Replicate]:
        """In their own order, however they were run."""
        return [each for batch in self.batches if batch.scenario == scenario for each in self.done[batch]]

    def _summary(self, tried: Experiment) -> ScenarioResult:
        plan, model = tried.plan, tried.model
        columns = zip(*self.replicates_of(tried.name), strict=True)
        estimands = {
            name: TrueEffect(description=estimand_words(plan, each), scale=each.scale, **vars(model.truths[name]))
            for name, each in plan.estimands.items()
        }
        notes = [] if self.likenesses else list(scenario_omissions(self.resolved.plan, model.clusters.scenario))
        estimators = {}
        for name in (name for name, each in estimands.items() if each.value is None):
            reason = "some means are 0 or less, or some risks are 1"
            if plan.estimands[name].measure.of_logarithms:
                reason = "a normal outcome can be negative. Give the outcome `log_normal: true`"
            notes.append(f"Estimand {name} has no true value, since {reason}.")
        for name, estimator in plan.estimators.items():
            target, truth = self.resolved.targets[name], estimands[estimator.estimand]
            comparable = MEASURES[target.scale].is_ratio == MEASURES[truth.scale].is_ratio
            if not comparable:
                notes.append(f"Estimator {name} has no bias or coverage: a difference and a ratio do not compare.")
            measures = estimator_measures(next(columns), target.scale, truth.value if comparable else None, plan.alpha)
            estimators[name] = EstimatorPerformance(
                estimand=estimator.estimand, alignment=target.verdict, scale=target.scale, **measures
            )
        return ScenarioResult(
            scenario=model.clusters.scenario.spelt_out,
            mean_size=model.mean_size,
            size_cv=model.size_cv,
            estimands=estimands,
            estimators=estimators,
            diagnostics={name: diagnostic_performance(next(columns), plan.alpha) for name in plan.diagnostics},
            notes=notes,
        )


@contextmanager
def _progress(finished: int, total: int) -> Iterator[Callable[[int], object]]:
    """A bar, on a terminal only."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda replicates: None
        return
    from tqdm import tqdm

    with tqdm(total=total, initial=finished, unit=" trials", desc="Simulating", leave=False) as bar:
        yield bar.update
