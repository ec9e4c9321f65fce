"""Whole runs, against closed forms and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

PAIRS = {"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}


def arm_difference(values):
    return values["new"] - values["usual"]


def test_an_adjusted_sandwich_is_that_of_statsmodels(run_small, small_trial):
    data = small_trial()
    result = run_small(estimators={"primary": {"adjust": ["age", "region"], "variance": "sandwich"}}).estimates[
        "primary"
    ]
    groups = {"groups": pd.factorize(data.site)[0], "use_correction": False}
    fit = smf.ols("score ~ I(arm == 'new') + age + region", data).fit(cov_type="cluster", cov_kwds=groups)
    assert (result.estimate, result.se) == pytest.approx((fit.params.iloc[1], fit.bse.iloc[1]))
    assert (result.df, result.clusters, result.participants) == (13, 16, len(data))
    assert result.ci_high == pytest.approx(result.estimate + stats.t.ppf(0.975, 13) * result.se)


@pytest.mark.parametrize("variance", ["jackknife", "mancl_derouen"])
def test_every_column_of_a_regression_of_summaries_costs_a_degree_of_freedom(run_small, variance):
    estimator = {"method": "cluster_summary", "adjust": ["age", "beds"], "variance": variance, "df": "between_within"}
    assert run_small(estimators={"primary": estimator}).estimates["primary"].df == 16 - 4


@pytest.mark.parametrize(("model", "exact"), [("iee", True), ("gee", False)])
def test_standardised_weights_are_exact_only_if_they_give_the_estimate(run_small, small_trial, model, exact):
    result = run_small(estimators={"primary": {"method": "standardised", "model": model}}).estimates["primary"]
    by_weights = arm_difference(small_trial().groupby("arm").score.mean())
    assert result.implied_weights.exact == (result.estimate == pytest.approx(by_weights)) == exact


def test_a_rate_ratio_is_events_over_person_time(run_small, small_trial):
    totals = small_trial().groupby("arm")[["falls", "years"]].sum()
    result = run_small(estimands={"main": {"outcome": "falls", "scale": "ratio"}}).estimates["primary"]
    assert np.log(result.estimate) == pytest.approx(arm_difference(np.log(totals.falls / totals.years)))


def test_events_out_of_trials_equal_a_row_for_each_participant(run_small, small_trial, small_plan):
    data = small_trial()
    grouped = data.groupby(["site", "arm", "sex", "region", "beds"], as_index=False).agg(
        cured=("cured", "sum"),
        n=("cured", "size"),
        age=("age", "mean"),
        **dict.fromkeys(["score", "falls", "years"], ("falls", "size")),
    )
    plan = {
        "estimands": {"main": {"outcome": "cured", "scale": "odds_ratio"}},
        "estimators": {"primary": {"method": "standardised", "model": "gee", "adjust": ["sex"]}},
    }
    long, short = run_small(data, **plan), run_small(grouped, outcomes={"cured": {"trials": "n"}}, **plan)
    for key in ("estimate", "se", "participants"):
        assert getattr(short.estimates["primary"], key) == pytest.approx(getattr(long.estimates["primary"], key))
    assert short.baseline[1] == long.baseline[1]


def test_a_matched_analysis_of_cluster_means_is_the_paired_t_test(run_small, small_trial):
    means = small_trial().groupby(["arm", "pair"]).score.mean()
    paired = stats.ttest_rel(means["new"], means["usual"])
    for variance in ("jackknife", "kauermann_carroll"):
        estimator = {"method": "cluster_summary", "unit": "block", "variance": variance}
        results = run_small(design=PAIRS, estimands={"main": {"average": "cluster"}}, estimators={"primary": estimator})
        assert (results.estimates["primary"].p_value, results.estimates["primary"].df) == pytest.approx(
            (paired.pvalue, 7)
        )


def test_a_triple_and_a_broken_pair_are_blocks_too(run_small, small_trial):
    data = small_trial()
    data.loc[data.site == "s14", "pair"] = 0
    result = run_small(data, design=PAIRS, estimators={"primary": {"unit": "block", "variance": "jackknife"}})
    without = [arm_difference(data[data.pair != pair].groupby("arm").score.mean()) for pair in range(8)]
    assert result.estimates["primary"].se == pytest.approx(np.sqrt(7 * np.var(without)))


@pytest.mark.parametrize(
    ("randomisation", "north", "south"),
    [
        ({"probability": 0.4}, 0.4, 0.4),
        ({"ratio": {"usual": 1, "new": 3}}, 0.75, 0.75),
        ({"scheme": "stratified", "strata": "region", "probability": {"north": 0.4, "south": 0.6}}, 0.4, 0.6),
        ({"scheme": "stratified", "strata": "region"}, 4 / 7, 0.5),
    ],
)
def test_standardisation_uses_the_design_and_the_weight_column(run_small, small_trial, randomisation, north, south):
    data = small_trial().query("site != 's00'")
    results = run_small(
        data,
        design={"randomisation": randomisation},
        estimands={"main": {"average": "cluster", "weight": "beds"}},
        estimators={"primary": {"method": "standardised", "model": "iee"}},
    )
    clusters = data.groupby(["site", "arm", "region", "beds"], as_index=False).score.mean()
    chance, expected = np.where(clusters.region == "north", north, south), {}
    for arm, p in (("new", chance), ("usual", 1 - chance)):
        predicted = data.score[data.arm == arm].mean()
        expected[arm] = np.average(
            predicted + (clusters.arm == arm) * (clusters.score - predicted) / p, weights=clusters.beds
        )
    result = results.estimates["primary"]
    assert (result.estimate, result.control_mean.estimate) == pytest.approx(
        (arm_difference(expected), expected["usual"])
    )


def test_a_matched_cluster_without_its_partner_had_an_even_chance(run_small, small_trial):
    data, estimators = small_trial().query("site != 's00'"), {"primary": {"method": "standardised", "model": "iee"}}
    matched = {"scheme": "matched_pairs", "strata": "pair"}
    implied, stated = (
        run_small(data, design={"randomisation": each}, estimators=estimators).estimates["primary"]
        for each in (matched, matched | {"probability": 0.5})
    )
    assert (implied.status, implied.estimate, implied.se) == ("ok", stated.estimate, stated.se)


def test_rows_of_trials_fill_a_missing_covariate_as_their_participants_would(run_small, small_trial):
    data = small_trial().assign(age=lambda frame: frame.age.round(-1).mask(frame.sex == 1))
    grouped = data.groupby(["site", "arm", "age"], dropna=False).cured.agg(cured="sum", n="size").reset_index()
    plan = {
        "covariates": {"age": {"missing": "indicator"}},
        "estimands": {"main": {"outcome": "cured"}},
        "estimators": {"primary": {"adjust": ["age"], "variance": "fay_graubard"}},
    }
    grouped = grouped.assign(score=0, falls=0, years=1, sex=0, beds=1, region="north")
    whole = run_small(grouped, outcomes={"cured": {"trials": "n"}}, **plan).estimates["primary"]
    assert whole.se == pytest.approx(run_small(data, **plan).estimates["primary"].se, rel=1e-10)


def test_a_ratio_of_cluster_means_needs_them_positive(run_small, small_trial):
    data = small_trial()
    largest = data.groupby("site").site.transform("size") > 35
    results = run_small(
        data.assign(score=data.score / 100 + np.where(largest, 2, -1)),
        estimands={"main": {"average": "cluster", "scale": "ratio"}},
        estimators={"primary": {"method": "cluster_summary"}},
    )
    assert "so the ratio has no finite estimate" in results.estimates["primary"].reason


def test_a_run_warns_of_fewer_clusters_than_were_solved_for(run_small):
    block = {"effect": 0.2, "sd": 1, "icc": 0.05, "cluster_size": 20, "power": 0.9}
    results = run_small(design={"planned_clusters": 16}, sample_size=block)
    assert "PWR003" in [finding.rule for finding in results.findings]


def test_a_constrained_design_gives_probabilities_and_allocations(run_small, small_trial, tmp_path):
    data, rng = small_trial(), np.random.default_rng(1)
    space = np.array([np.arange(16) % 2, *(rng.permutation(16) % 2 for _ in range(59))])
    pd.DataFrame(space, columns=sorted(set(data.site))).to_csv(tmp_path / "space.csv", index=False)
    results = run_small(
        design={"randomisation": {"scheme": "constrained", "space": "space.csv"}},
        estimators={"primary": {"method": "standardised", "model": "iee"}},
        diagnostics={"d": {"outcome": "score", "test": "randomisation"}},
    )
    clusters, mean = data.groupby("site").score.agg(["mean", "size"]), data.score[data.arm == "new"].mean()
    expected = np.average(mean + space[0] * (clusters["mean"] - mean) / space.mean(axis=0), weights=clusters["size"])
    assert results.estimates["primary"].intervention_mean.estimate == pytest.approx(expected)
    assert (results.diagnostics["d"].exact, results.diagnostics["d"].allocations) == (True, 60)


def test_one_of_several_arms_is_analysed_as_a_two_arm_trial(run_small, small_trial):
    data = small_trial(24)
    data.loc[data.site.isin([f"s{n:02}" for n in range(0, 24, 3)]), "arm"] = "other"
    estimators = {"primary": {"method": "standardised", "model": "gee", "adjust": ["age"]}}
    three = run_small(
        data,
        design={"arm": {"intervention": ["other", "new"]}, "randomisation": {"probability": 0.3}},
        estimands={"main": {"intervention": "new"}},
        estimators=estimators,
    )
    two = run_small(data[data.arm != "other"], design={"randomisation": {"probability": 3 / 7}}, estimators=estimators)
    for key in ("estimate", "se", "clusters"):
        assert getattr(three.estimates["primary"], key) == pytest.approx(getattr(two.estimates["primary"], key))


def test_the_gap_and_influence_come_from_leaving_each_cluster_out(run_small, small_trial):
    data = small_trial()
    results = run_small(estimators={"primary": {"weights": "cluster"}})

    def averages(rows):
        by_cluster = rows.groupby(["arm", "site"]).score.mean().groupby("arm").mean()
        return arm_difference(by_cluster), arm_difference(rows.groupby("arm").score.mean())

    whole, without = averages(data), pd.DataFrame({s: averages(data[data.site != s]) for s in set(data.site)}).T
    gap = results.companions["primary"].gap
    assert (gap.estimate, gap.se) == pytest.approx((whole[0] - whole[1], np.sqrt(15 * np.var(without[0] - without[1]))))
    result = results.estimates["primary"]
    most = (without[0] - whole[0]).abs().idxmax()
    assert (result.influence.units[0].unit, result.influence.units[0].estimate) == (
        most,
        pytest.approx(without[0][most]),
    )
    sizes = np.array([point.size for point in results.analysis_sets[result.analysis_set].clusters])
    assert result.implied_weights.estimator == pytest.approx([1 / 8] * 16)
    assert result.implied_weights.estimand[::2] == pytest.approx(sizes[::2] / sizes[::2].sum())


def test_a_missing_indicator_keeps_every_row(run_small, small_trial):
    data = small_trial()
    data.loc[::7, "age"] = np.nan
    results = run_small(data, covariates={"age": {"missing": "indicator"}}, estimators={"primary": {"adjust": ["age"]}})
    fit = smf.ols(
        "score ~ I(arm == 'new') + I(age.fillna(0)) + I(age.isna())", data.assign(age=data.age), missing="none"
    ).fit()
    assert results.estimates["primary"].estimate == pytest.approx(fit.params.iloc[1])
    assert results.estimates["primary"].participants == len(data)


def test_clustering_in_one_arm_takes_its_degrees_of_freedom_from_the_clusters(run_small, small_trial):
    data = small_trial()
    data.loc[data.arm == "usual", "site"] = None
    results = run_small(
        data,
        design={"type": "one_arm_clustered"},
        estimators={"mixed": {"estimand": "main", "role": "sensitivity", "method": "mixed"}},
    )
    plain, mixed = results.estimates["primary"], results.estimates["mixed"]
    assert plain.estimate == pytest.approx(arm_difference(data.groupby("arm").score.mean()))
    assert (plain.df, plain.clusters, mixed.status) == (7, 8, "ok")
    assert {point.arm for each in results.analysis_sets.values() for point in each.clusters} == {"new"}
