"""Weighting for missing outcomes in whole runs, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import special

STANDARDISED = {"method": "standardised", "model": "iee", "adjust": ["age"]}
ODDS = {"outcome": "cured", "scale": "odds_ratio"}
PAIRS = {"randomisation": {"scheme": "matched_pairs", "strata": ["pair"]}}


@pytest.fixture
def incomplete(small_trial):
    """Older participants are lost more often, and the first pair of clusters has no outcome at all."""
    data = small_trial()
    lost = (np.random.default_rng(1).logistic(size=len(data)) < (data.age - 72) / 10) | (data.pair == 0)
    data.loc[lost, ["cured", "score"]] = np.nan
    return data


def log_odds_ratio(data):
    """The cluster average weighted by beds, with a probability of a half."""
    site, treated, seen = data.groupby("site"), (data.arm == "new").to_numpy(), data.cured.notna().to_numpy()
    size, ones = site.age.transform("size"), np.ones(len(data))
    predictors, chance = np.column_stack([ones, data.age, data.beds, size]), np.empty(len(data))
    for arm in (treated, ~treated):
        chance[arm] = sm.GLM(seen[arm], predictors[arm], sm.families.Binomial()).fit().predict()
    x = np.column_stack([ones, treated, data.age, site.age.transform("mean")])
    fit = sm.GLM(data.cured[seen], x[seen], sm.families.Binomial(), var_weights=1 / chance[seen]).fit()
    means = []
    for arm in (0, 1):
        x[:, 1] = arm
        predicted = fit.predict(x)
        correction = (treated == arm) * (data.cured - predicted).fillna(0) / chance / 0.5
        means.append(np.average(predicted + correction, weights=data.beds / size))
    return np.diff(special.logit(means))[0]


@pytest.mark.parametrize(("unit", "column", "df"), [("cluster", "site", 13), ("block", "pair", 6)])
def test_standardisation_predicts_for_everyone_and_weights_the_residuals(run_small, incomplete, unit, column, df):
    result = run_small(
        incomplete,
        design=PAIRS,
        estimands={"main": ODDS | {"average": "cluster", "weight": "beds"}},
        estimators={"primary": STANDARDISED | {"missing": "weighting", "unit": unit}},
    ).estimates["primary"]
    without = [log_odds_ratio(incomplete[incomplete[column] != each]) for each in set(incomplete[column])]
    expected = log_odds_ratio(incomplete), np.sqrt((len(without) - 1) * np.var(without)), df
    assert (np.log(result.estimate), result.se, result.df) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("estimand", [{}, ODDS])
def test_with_nothing_missing_it_is_plain_standardisation(run_small, estimand):
    plain, weighted = (
        run_small(estimands={"main": estimand}, estimators={"primary": STANDARDISED | {"missing": missing}})
        for missing in ("complete_case", "weighting")
    )
    first, second = plain.estimates["primary"], weighted.estimates["primary"]
    assert (second.estimate, second.se, second.control_mean.se) == pytest.approx(
        (first.estimate, first.se, first.control_mean.se)
    )


def test_clusters_with_no_outcome_give_no_degrees_of_freedom(run_small, incomplete):
    estimator = {"missing": "weighting", "subgroups": ["sex"]}
    result = run_small(incomplete, estimators={"primary": estimator}).estimates["primary"]
    fewest = incomplete.dropna().groupby("sex").site.nunique().min()
    assert (result.clusters, result.df, result.subgroups["sex"].interaction.df) == (16, 13, fewest - 1)


def test_a_weighted_conditional_odds_ratio_has_a_companion(run_small, incomplete):
    estimator = {"missing": "weighting", "adjust": ["age"]}
    results = run_small(incomplete, estimands={"main": ODDS}, estimators={"primary": estimator})
    companion = results.companions["primary"]
    assert (companion.method, companion.estimator.missing.method) == ("standardised", "weighting")
    assert companion.gap.estimate == pytest.approx(results.estimates["primary"].estimate / companion.estimate)
