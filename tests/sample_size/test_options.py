"""Losses, a baseline measure, unequal arms, pairs, rates and the detectable effect."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

from sapflow.plan.locking.meaning import fingerprint, spelt_out
from sapflow.plan.reader.problems import InvalidPlan
from sapflow.planner.resolve import resolve
from sapflow.report.power.text import power_text
from tests.sample_size.blocks import first, plan_of, solved

BASE = {"effect": 0.3, "sd": 1, "icc": 0.05, "clusters": 12, "cluster_size": 20}
RISKS = {"sd": None, "control_risk": 0.4, "effect": -0.1}
RATES = {"sd": None, "icc": None, "control_rate": 0.5, "effect": -0.15, "person_time": 2, "between_cv": 0.25}
ONE_ARM = {"design": "one_arm_clustered", "allocation_ratio": 1}
DESIGNS = [
    {},
    {"allocation_ratio": 1.5},
    {"matching": 0.4, "imbalance": {"sizes": [10, 20, 50]}},
    ONE_ARM,
    {"design": "stepped_wedge", "sequences": 3, "clusters": 4, "cluster_autocorrelation": 0.8, "decay": True},
]
OUTCOMES = [{}, RISKS, RATES]
Z = stats.norm.isf(0.025)


def t_power(effect, variance, df):
    return pytest.approx(stats.t.cdf(effect / np.sqrt(variance) - stats.t.isf(0.025, df), df))


def test_losses_leave_the_power_and_give_the_numbers_to_recruit():
    row = first(BASE, participant_loss=0.2, cluster_loss=0.1)
    assert row.power == first(BASE).power
    assert (row.clusters_to_recruit, row.cluster_size_to_recruit, row.participants_to_recruit) == (28, 25, 700)
    assert row.sentence.endswith("it will recruit 14 clusters and 350 participants in each arm (a mean size of 25).")
    assert first(BASE, cluster_loss=0.1, matching=0.3).clusters_to_recruit == 2 * 15  # 12 / 0.81
    assert first(BASE, ONE_ARM, participant_loss=0.2, cluster_loss=0.1).participants_to_recruit == 14 * 25 + 300
    assert first(BASE, cluster_loss=0.4).clusters_to_recruit == 40  # 12 / 0.6 is whole


def test_unequal_arms():
    row = first(BASE, RISKS, clusters=21, allocation_ratio=2)
    assert (row.control_clusters, row.control_participants, row.intervention_participants) == (11, 220, 420)
    assert row.power == t_power(0.1, 1.95 / 20 * (0.24 / 11 + 0.21 / 21), 30)
    assert "21 clusters with 420 participants in the intervention arm and 11 with 220 in the control" in row.sentence
    mirrored = first(BASE, clusters=8, allocation_ratio=0.5)
    assert first(BASE, clusters=16, allocation_ratio=2).power == pytest.approx(mirrored.power)


def test_a_baseline_measure_takes_away_what_it_explains_at_each_level():
    assert first(BASE, baseline={"correlation": 0.6}).power == pytest.approx(first(BASE, sd=0.8).power)
    assert first(BASE, baseline={"correlation": 0.6, "icc": 0}).power == t_power(0.3, (0.05 + 0.59 / 20) / 6, 22)
    of_cluster = first(BASE, baseline={"correlation": 0.2, "icc": 1})
    assert of_cluster.power == t_power(0.3, (0.01 + 0.95 / 20) / 6 * 21 / 20, 21)
    row = first(
        BASE, ONE_ARM, baseline={"correlation": 0.6}, variance_ratio=1.2, convention="pass", sides=1, alpha=0.025
    )
    assert row.power == pytest.approx(stats.norm.cdf(0.3 / np.sqrt(0.06 / 12 + (1.14 - 0.36 + 0.64) / 240) - Z))


def test_a_baseline_measure_is_a_baseline_period_with_that_correlation_at_both_levels():
    period = first(BASE, schedule=["00", "01"], cluster_autocorrelation=0.6, individual_autocorrelation=0.6)
    assert first(BASE, baseline={"correlation": 0.6}).power == pytest.approx(period.power)


@pytest.mark.parametrize("correction", ["none", "equal_weights", "size_weights", "minimum_variance"])
def test_equal_pairs_are_a_paired_t_test(correction):
    row = first(BASE, matching=0.6, correction=correction)
    assert row.power == t_power(0.3, 2 * (0.05 * 0.4 + 0.95 / 20) / 12, 11)


def test_unequal_pairs_against_the_covariance_matrix_of_their_means():
    pairs = list(product([5, 15, 70], repeat=2))
    sizes, arm = np.ravel(pairs), np.tile([0, 1], 9)
    covariance = linalg.block_diag(*[[[0.05, 0.03], [0.03, 0.05]]] * 9) + np.diag(0.95 / sizes)
    x = np.column_stack([arm, np.repeat(np.eye(9), 2, axis=0)])
    mixed = np.linalg.inv(x.T @ np.linalg.solve(covariance, x))[0, 0]
    by_size = (2 * arm - 1) * sizes / 270
    block = BASE | {"clusters": 9, "cluster_size": None, "imbalance": {"sizes": [5, 15, 70]}, "matching": 0.6}
    assert first(block).power == t_power(0.3, mixed, 8)
    assert first(block, correction="size_weights").power == t_power(0.3, by_size @ covariance @ by_size, 8)


@pytest.mark.parametrize(("matching", "k", "added"), [(None, 0.29, 1), (0, 0.29, 2), (0, 0.1, 2)])
def test_hayes_and_bennetts_formula_for_rates(matching, k, added):
    low, high, years = 0.0104, 0.0148, 424
    clusters = (Z + stats.norm.ppf(0.8)) ** 2 * ((low + high) / years + k**2 * (low**2 + high**2)) / (high - low) ** 2
    block = {"control_rate": high, "intervention_rate": low, "between_cv": k, "matching": matching, "power": 0.8}
    block |= {"cluster_size": 212, "person_time": 2}
    assert first(block, df="hayes_bennett").clusters == np.ceil(clusters + added)
    assert first(block, df="normal").clusters == np.ceil(clusters)
    assert abs(first(block).clusters - clusters - added) < 1.1


def test_a_rate_does_not_depend_on_the_unit_of_time_or_on_how_it_is_shared():
    power = pytest.approx(first(BASE, RATES).power)
    assert first(BASE, RATES, control_rate=50, effect=-15, person_time=0.02).power == power
    assert first(BASE, RATES, person_time=1, cluster_size=40).power == power
    assert first(BASE, RATES).icc == pytest.approx(0.25**2 / (1 + 0.25**2))


@pytest.mark.parametrize("direction", ["increase", "decrease"])
@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_detectable_effect_has_the_target_power(design, outcome, direction):
    row = first(BASE, design, outcome, effect=None, power=0.85, direction=direction)
    assert (row.effect > 0) == (direction == "increase")
    assert first(BASE, design, outcome, effect=row.effect).power == pytest.approx(0.85, abs=1e-9)


def test_the_detectable_difference_in_closed_form():
    result = solved(BASE, effect=None, sd=[10, 20], power=0.9)
    expected = (stats.t.isf(0.025, 22) + stats.t.isf(0.1, 22)) * 10 * np.sqrt(2 * 1.95 / 240)
    assert result.charts[-1].lines[0].y == pytest.approx([expected, 2 * expected])
    assert f"90.0% power to detect a difference in means of {expected:.4g}" in result.rows[0].sentence


def test_a_rare_outcome_cannot_fall_far_enough():
    block = BASE | RISKS | {"control_risk": 0.02, "effect": None, "power": 0.9, "direction": "decrease"}
    result = solved(block)
    row = result.rows[0]
    assert (row.reachable, row.effect, row.intervention_risk) == (False, None, None)
    assert row.greatest_power == t_power(0.02, 0.02 * 0.98 * 1.95 / 240, 22)
    assert [first(block, clusters=row.least_clusters - n).reachable for n in (0, 1)] == [True, False]
    assert "any fall in risk from 2%" in row.sentence
    assert f"at least {row.least_clusters} clusters in each arm" in power_text(result)


@pytest.mark.parametrize("outcome", [*OUTCOMES, {"baseline": {"correlation": 0.5, "icc": 0}}])
@pytest.mark.parametrize("design", DESIGNS)
def test_the_planned_point_lies_on_every_curve(design, outcome):
    if "sequences" in design and "baseline" in outcome:
        outcome = {"individual_autocorrelation": 0.5}
    for chart in solved(BASE, design, outcome).charts:
        (line,) = (each for each in chart.lines if each.planned)
        assert np.interp(chart.point[0], line.x, line.y) == pytest.approx(chart.point[1], abs=3e-3)


def test_a_default_that_is_spelt_out_leaves_the_fingerprint():
    defaults = {"allocation_ratio": 1, "df": "between_within", "participant_loss": 0, "cluster_loss": 0}
    assert fingerprint(plan_of(BASE, defaults)) == fingerprint(plan_of(BASE))
    for design, outcome in product(DESIGNS, OUTCOMES):
        plan = plan_of(BASE, design, outcome)
        assert fingerprint(resolve(json.dumps(spelt_out(plan)).encode(), Path("p.yaml")).plan) == fingerprint(plan)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"icc": None}, "`icc` is missing"),
        ({"clusters": 1}, "at least 2"),
        ({"cluster_loss": 10}, "not a percentage"),
        ({"direction": "increase"}, "only where the effect is solved for"),
        (RISKS | {"effect": None, "power": 0.8}, "Add `direction"),
        ({"effect": None, "power": 0.02}, "above `alpha`"),
        (RATES | {"icc": 0.1}, "takes `between_cv`"),
        (RATES | {"effect": -0.6}, "give a rate of -0.1"),
        (RATES | {"intervention_rate": 0.2}, "either `intervention_rate` or `effect`"),
        ({"person_time": 2}, "goes with `control_rate`"),
        (RISKS | {"baseline": {"correlation": 0.5}}, "baseline as a period"),
        ({"baseline": {"correlation": 0.6, "icc": 1}}, "more variance between"),
        ({"baseline": {"correlation": 0.99, "icc": 0}}, "more variance within"),
        ({"baseline": {"correlation": 0.5, "covariate": "x"}}, "not declared"),
        ({"baseline": {"correlation": 0.1, "icc": 1}, "matching": 0, "clusters": 3}, "at least 4"),
        ({"matching": 0.5, "allocation_ratio": 2}, "arms of equal size"),
        (ONE_ARM | {"matching": 0.5}, "no pairs"),
        (ONE_ARM | {"df": "normal"}, "which test"),
    ],
)
def test_a_faulty_option_is_refused_with_the_reason(keys, words):
    with pytest.raises(InvalidPlan, match=words):
        solved(BASE, keys)
