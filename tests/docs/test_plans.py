"""The plans to adapt pass every rule, lock, and run on simulated data of their shape."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import sapflow
from sapflow.cli.main import main
from sapflow.planner.resolve import read_plan

ROOT = Path(__file__).parents[2]
KINDS = ["binary", "constrained", "continuous", "factorial", "matched_pairs", "rates", "stratified", "time_to_event"]
KINDS += ["crossover", "repeated_measures", "stepped_wedge"]


def simulated(plan, folder):
    rng, clusters = np.random.default_rng(1), plan.design.planned_clusters
    cluster = np.repeat(np.arange(clusters), rng.integers(10, 30, clusters))
    period, patient = plan.design.period, np.arange(len(cluster))
    if period:
        at = np.repeat(np.arange(len(period.levels)), len(cluster))
        cluster, patient = (np.tile(each, len(period.levels)) for each in (cluster, patient))
        patient = patient if period.sampling == "cohort" else np.arange(len(cluster))
    rows, shared = len(cluster), rng.normal(0, 0.3, clusters)[cluster]
    data = {plan.design.cluster: cluster}
    if period:
        data[period.column] = np.array(period.levels)[at]
    if period and period.schedule:
        schedule = np.array([list(map(int, each)) for each in period.schedule])
        data[plan.arm.column] = np.array(plan.arm.names)[schedule[cluster % len(schedule), at]]
    for variable in [*plan.outcomes.values(), *plan.covariates.values()]:
        if variable.derive:
            continue
        by_cluster = getattr(variable, "level", None) == "cluster"
        noise = rng.normal(size=clusters)[cluster] if by_cluster else shared + rng.normal(size=rows)
        data[variable.column] = {
            "continuous": 100 + 5 * noise,
            "binary": noise > 0,
            "time_to_event": noise > 0,
            "count": rng.poisson(np.exp(noise)),
            "categorical": np.resize(getattr(variable, "levels", None) or range(clusters), clusters)[cluster // 2],
        }[variable.type]
    arms = np.array([plan.arm.levels_in(name) for name in plan.arm.names])[cluster % len(plan.arm.names)]
    if not (period and period.schedule):
        data |= dict(zip(plan.arm.columns, arms.T, strict=True))
    if any(each.time for each in plan.outcomes.values()):
        data["days"] = rng.integers(1, 900, rows)
    if space := plan.design.randomisation.space:
        allocations = [np.arange(clusters) % 2, *(rng.permutation(clusters) % 2 for _ in range(100))]
        pd.DataFrame(allocations).to_csv(folder / space, index=False)
    return pd.DataFrame({"patient": patient, "years": rng.uniform(1, 2, rows)} | data)


def test_every_kind_of_trial_has_a_plan_that_passes_strictly():
    plans = sorted(ROOT.glob("plans/*.yaml"))
    assert set(KINDS) <= {plan.stem for plan in plans}
    assert main(["check", "--strict", *map(str, plans)]) == 0


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_locks_and_runs(kind, tmp_path):
    path = Path(shutil.copy(ROOT / "plans" / f"{kind}.yaml", tmp_path))
    data = simulated(read_plan(path).plan, tmp_path)
    sapflow.lock(path)
    results = sapflow.run(path, data)
    assert results.ok
    outcomes = [*results.estimates.values(), *results.diagnostics.values()]
    assert {(each.status, each.registration) for each in outcomes} == {("ok", "pre_specified")}


@pytest.mark.parametrize("kind", ["stepped_wedge", "time_to_event"])
def test_a_plan_is_not_told_to_state_what_it_states(kind, tmp_path):
    findings = sapflow.check(sapflow.init(tmp_path, template=kind)).findings
    stated = [each for each in findings if each.message.endswith("The plan states this.")]
    assert stated
    assert not [each.fix for each in stated if "assumes" in each.fix]


def test_the_hook_picks_plans_and_leaves_other_files():
    (hook,) = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    plans = ["plan.yaml", "a/sap.yml", "trial.plan.yaml", "analysis_plan.yaml", "plans/rates.yaml"]
    others = ["plan.lock.json", "floorplan.yaml", ".github/workflows/plans.yml", ".pre-commit-config.yaml"]
    assert [name for name in plans + others if re.search(hook["files"], name)] == plans
