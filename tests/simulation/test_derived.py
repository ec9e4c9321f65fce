"""The trials of a derived scenario are those that the sample size calculation describes."""

import numpy as np
import pytest

from sapflow.errors import PlanError
from sapflow.simulation.derived.scenarios import derived_scenarios
from sapflow.simulation.generating.trials import trial_model

BLOCK = {"estimator": "primary", "effect": 2, "sd": 5, "icc": 0.1, "clusters": 2000, "cluster_size": 8}


@pytest.fixture
def drawn(resolve_small):
    def draw(block, **changes):
        plan = resolve_small(sample_size=BLOCK | block, **changes).plan
        trial = trial_model(plan, "s", derived_scenarios(plan)[0]["no_ics"]).draw(np.random.default_rng(0))
        return trial, trial.arm[trial.cluster]

    return draw


def by_cluster(trial, values):
    return np.bincount(trial.cluster, values) / np.bincount(trial.cluster)


def test_losses_leave_the_numbers_to_be_analysed(drawn):
    trial, _ = drawn({"participant_loss": 0.2, "cluster_loss": 0.2})
    left = np.bincount(trial.cluster, ~np.isnan(trial.outcomes["score"].values))
    assert (len(left), len(trial.cluster)) == (5000, 50_000)
    assert (np.count_nonzero(left), left[left > 0].mean()) == pytest.approx((4000, 8), rel=0.02)


@pytest.mark.parametrize(("name", "baseline"), [("age", {}), ("age", {"icc": 0}), ("beds", {"correlation": 0.25})])
def test_a_baseline_measure_has_its_correlation_and_leaves_the_sd_and_icc(drawn, name, baseline):
    baseline = {"covariate": name, "correlation": 0.6} | baseline
    trial, arm = drawn({"baseline": baseline})
    y, x = trial.outcomes["score"].values - 2 * arm, trial.covariates[name].values
    assert np.corrcoef(y, x[trial.cluster] if name == "beds" else x)[0, 1] == pytest.approx(
        baseline["correlation"], abs=0.02
    )
    assert y.std() == pytest.approx(5, rel=0.02)
    assert by_cluster(trial, y).var() == pytest.approx(25 * (0.1 + 0.9 / 8), rel=0.06)


def test_pairs_differ_as_the_matching_says(drawn):
    pairs = {"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}
    trial, arm = drawn({"matching": 0.8, "icc": 0.4}, design=pairs)
    means = by_cluster(trial, trial.outcomes["score"].values - 2 * arm)
    assert np.var(means[::2] - means[1::2]) == pytest.approx(50 * (0.4 * 0.2 + 0.6 / 8), rel=0.08)


def test_rates_vary_as_hayes_and_bennett_say_in_arms_of_the_stated_ratio(drawn):
    block = {"sd": None, "icc": None, "control_rate": 2, "effect": -1, "person_time": 3, "between_cv": 0.3}
    design = {"randomisation": {"ratio": {"usual": 2, "new": 1}}}
    trial, _ = drawn(block | {"allocation_ratio": 0.5}, design=design, estimands={"main": {"outcome": "falls"}})
    falls = trial.outcomes["falls"]
    rates = by_cluster(trial, falls.values) / by_cluster(trial, falls.exposure)
    assert np.bincount(trial.arm).tolist() == [4000, 2000]
    for arm, rate in enumerate((2, 1)):
        assert rates[trial.arm == arm].mean() == pytest.approx(rate, rel=0.02)
        assert rates[trial.arm == arm].var() == pytest.approx(rate / 24 + (0.3 * rate) ** 2, rel=0.1)


def test_a_calculation_over_periods_is_not_simulated_as_something_else(drawn):
    with pytest.raises(PlanError, match="periods are not the design's"):
        drawn({"schedule": ["00", "01"]})
